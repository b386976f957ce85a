"""A quick look, before a run, at whether its schedule loses distance."""

from collections.abc import Iterator

from wtsim.circuits.error_model import read_mechanisms
from wtsim.circuits.layout import Layout, load_layout
from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.noise import NoiseModel, noise_model
from wtsim.circuits.schedules.light_faults import lightest_logical
from wtsim.circuits.settings import Hardware
from wtsim.errors import collected_warnings

MAX_QUBITS = 200
"""Larger codes are not looked at, as that would take longer than many runs."""
_TRIES = 30
_ANY_P = 1e-3
_GATE_NOISE = NoiseModel(two_qubit=_ANY_P, reset=_ANY_P, measurement=_ANY_P)
_DATA_NOISE = NoiseModel(data_per_round=_ANY_P)


def lost_distance(hardware: Hardware) -> Iterator[str]:
    """A warning, unless the schedule is the code's own, the best found, or gives up distance to hold rotations."""
    with collected_warnings(quiet=True):  # the run has said those
        layout = load_layout(hardware)
    code, sites = layout.code, layout.schedule.sites
    is_designed = (
        layout.is_doped or layout.schedule_name == "auto" or (layout.schedule_name == "standard" and code.orders)
    )
    if is_designed or code.n > MAX_QUBITS or not (hardware.p and noise_model(hardware.noise, hardware.p).two_qubit):
        return
    for basis in getattr(hardware, "basis", "XZ"):
        kept, own = (_distance(layout, basis, noise) for noise in (_GATE_NOISE, _DATA_NOISE))
        if kept and own and kept < (min(own, len(sites.qubits)) if sites else own):
            yield (
                f"The {layout.schedule_name} schedule loses distance: {kept} faults can make a logical error, where "
                f"{code.name} alone has distance {own}. Try --schedule auto."
            )
            return


def _distance(layout: Layout, basis: str, noise: NoiseModel) -> int | None:
    model = memory_circuit(layout.code, layout.schedule, basis, 1, noise, only_basis=True).detector_error_model()
    found = lightest_logical([mechanism.components[0] for mechanism in read_mechanisms(model)], _TRIES)
    return len(found) if found else None
