"""A quick look, before a run, at whether its schedule or its decoder loses distance."""

from collections.abc import Iterator

from wtsim.circuits.layout import Layout
from wtsim.circuits.memory import memory_circuit
from wtsim.errors import collected_warnings
from wtsim.noise.adding import Noise, load_noise
from wtsim.schedules.distance.bounds import distance_bounds
from wtsim.schedules.loading import block_layout
from wtsim.settings import Hardware

MAX_QUBITS = 200
"""Larger codes are not looked at, as that would take longer than many runs."""
_ANY_P = 1e-3
_GATE_NOISE = load_noise("gates", _ANY_P)
_DATA_NOISE = load_noise('{"data": {"depolarize": "p"}}', _ANY_P)


def lost_distance(hardware: Hardware) -> Iterator[str]:
    """A warning, unless the schedule is the code's own or a published one, or gives up distance to hold rotations."""
    if hardware.circuit:
        return
    with collected_warnings(quiet=True):  # the run has said those
        layout = block_layout(hardware)
    code = layout.code
    sites = layout.schedule.sites
    if getattr(hardware, "memory_decoder", None) == "correlated" and code.distance == 3:
        yield "At distance 3, correlated matching can fail on a single fault. Compare it with --memory-decoder pymatching."
    noise = load_noise(hardware.noise, hardware.p, hardware.sources)
    has_hooks = any(noise.rule("two_qubit", gate).total(noise.p) for gate in ("CX", "CZ"))
    if layout.is_designed or code.n > MAX_QUBITS or not has_hooks:
        return
    for basis in getattr(hardware, "basis", "XZ"):
        kept, own = (_distance(layout, basis, noise) for noise in (_GATE_NOISE, _DATA_NOISE))
        if kept and own and kept < (min(own, len(sites.qubits) + len(sites.folds)) if sites else own):
            faults = "1 fault" if kept == 1 else f"{kept} faults"
            advice = "No better one was found." if layout.schedule_name == "auto" else "Try --schedule auto."
            yield (
                f"The {layout.schedule_name} schedule loses distance: {faults} can make a logical error, where "
                f"{code.name} alone has distance {own}. {advice}"
            )
            return


def _distance(layout: Layout, basis: str, noise: Noise) -> int:
    """An upper bound, which is the same on every run. It is 0 where no fault is logical."""
    circuit = memory_circuit(layout.code, layout.schedule, basis, 1, noise, only_basis=True)
    return len(distance_bounds(circuit, seconds=0).witness)
