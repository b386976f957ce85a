"""From a description to its circuit, with every default filled in."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import stim

from wtsim.circuits.blocks import Blocks, check_size
from wtsim.circuits.layout import CodeRound, Layout
from wtsim.circuits.memory import labelled_memory
from wtsim.circuits.own.loading import load_circuit
from wtsim.circuits.own.round import FileRound
from wtsim.circuits.parallel.axes import Axis, placed_axes
from wtsim.circuits.parallel.pieces import parallel_blocks
from wtsim.circuits.round import Round
from wtsim.codes.code import pauli_targets
from wtsim.declaring import declared
from wtsim.errors import InputError, collected_warnings, flag, log
from wtsim.noise.adding import NOT_PAULI, Noise, load_noise
from wtsim.noise.model import KINDS
from wtsim.schedules.loading import block_layout, load_layout
from wtsim.settings import CUTS, Experiment, Gadget, Hardware, MemoryExperiment
from wtsim.sources import Loaded
from wtsim.stim_text import instructions
from wtsim.user_code.importing import import_object, is_users

_BEYOND_THE_MODEL = (*NOT_PAULI, "angle_error")
AnyGadget = TypeVar("AnyGadget", bound=Gadget)


def noise_of(hardware: Hardware) -> Noise:
    extras = {name: value for name, value in vars(hardware).items() if name in _BEYOND_THE_MODEL}
    noise = load_noise(hardware.noise, hardware.p, hardware.sources)
    if hardware.p not in (0, Hardware.p) and not any(
        rate.scales for rule in noise.rules.values() for rate in rule.rates
    ):
        log.warning("-p has no effect, since no probability in this noise model is a multiple of p.")
    return dataclasses.replace(noise, two_qubit_gate=hardware.two_qubit_gate or noise.two_qubit_gate, **extras)


def native_gate(hardware: Hardware) -> str:
    """The two-qubit gate that its noise model is for."""
    return load_noise(hardware.noise, 0, hardware.sources).two_qubit_gate


def memory_decoder_of(experiment: Experiment | MemoryExperiment) -> str | None:
    """Its name. A user's own comes loaded, as only here is it known where its file lies."""
    name = experiment.memory_decoder
    if name is None or isinstance(name, Loaded) or not is_users(name):
        return name
    return Loaded.of(name, import_object(name, experiment.sources))


def round_of(hardware: Hardware) -> Round:
    noise = noise_of(hardware)

    def made() -> Round:
        return FileRound(hardware, noise) if hardware.circuit else CodeRound(load_layout(hardware), noise)

    key = [getattr(hardware, name, 0) for name in (*declared(Hardware), *_BEYOND_THE_MODEL)]
    return hardware.sources.once(("round", *key), made)


def _warn_of_unused_gates(noise: Noise, circuits: Sequence[stim.Circuit]) -> None:
    if named := noise.rules.keys() - set(KINDS):
        used = {item.name for circuit in circuits for item in instructions(circuit)}
        for name in sorted(named - used - {n.replace("MR", half) for n in used for half in "MR"}):
            hint = " Try --two-qubit-gate cz." if name == "CZ" else ""
            log.warning("The noise model's [%s] has no effect, since the circuit has no such gate.%s", name, hint)


def check_angles(angles: object, counts: Sequence[int]) -> None:
    if isinstance(angles, tuple) and set(counts) != {len(angles)}:
        raise InputError(
            f"--physical-angle has {len(angles)} angles, and M = {','.join(map(str, counts))}. "
            "Give one angle, or one for each part."
        )


def build_rotation(gadget: AnyGadget) -> tuple[AnyGadget, Blocks]:
    """The description with its code, axis and parts resolved, and its blocks."""
    if gadget.is_parallel:
        layout, axes = axes_of(gadget)
        counts = tuple(len(each.parts) for each in axes[0].gadgets)
        blocks = parallel_blocks(layout, axes, noise_of(gadget), gadget.keeps_to_couplers)
        names = ",".join(axis.name for axis in axes)
        resolved = {"code": layout.code.spec, "schedule": layout.schedule_name, "pauli": names}
    else:
        found = round_of(gadget)
        counts = gadget.gadgets or (found.default_parts,)
        blocks = found.blocks(counts, gadget)
        resolved = found.resolved()
    check_angles(gadget.physical_angle, counts)
    noise = noise_of(gadget)
    _warn_of_unused_gates(noise, [block.labelled for block in blocks.all])
    if "zz" in noise.rules and 2 not in blocks.native_widths:
        log.warning("The noise model's [zz] has no effect, since no part is turned by a native two-qubit rotation.")
    return gadget.but(**resolved, parts=counts, two_qubit_gate=noise.two_qubit_gate), blocks


def axes_of(gadget: Gadget, valid_only: bool = True) -> tuple[Layout, list[Axis]]:
    """For several axes at once."""
    if gadget.circuit:
        raise InputError("Several axes at once need a --code, whose checks show which can share a round.")
    layout = block_layout(gadget, valid_only)
    if layout.schedule.sites or layout.is_doped:
        raise InputError(
            f"{layout.schedule_name} holds the rotations of one axis inside its round, so it takes no more."
        )
    return layout, placed_axes(layout.code, layout.checked(gadget.gadgets), gadget)


def can_spread(gadget: Gadget) -> bool:
    """Whether `--cut spread` gives another circuit than `straight`."""
    with collected_warnings(quiet=True):
        built = (build_rotation(gadget.but(cut=cut, physical_angle=None, p=0))[1] for cut in CUTS)
        first, second = ([block.circuit for block in blocks.gadgets] for blocks in built)
    return first != second


def build_memory(experiment: MemoryExperiment, only_basis: bool = False) -> tuple[MemoryExperiment, stim.Circuit]:
    """The description with its code and rounds resolved, and its circuit, whose channels are tagged by kind."""
    noise = noise_of(experiment)
    if experiment.circuit:
        return experiment.but(two_qubit_gate=noise.two_qubit_gate), _own_memory(experiment, noise)
    layout = load_layout(experiment)
    code = layout.code
    rounds = experiment.rounds or layout.code.distance
    if rounds is None:
        raise InputError(f"Give --rounds: the default is the distance, which is not known for {code.name}.")
    check_size(rounds * len(code.checks))
    circuit = labelled_memory(code, layout.schedule, experiment.basis, rounds, noise, only_basis)
    _warn_of_unused_gates(noise, [circuit])
    if experiment.pauli and not layout.is_doped:
        log.warning("--pauli has no effect on this memory: it only steers hook doping. --basis says what is stored.")
    pauli = layout.axis if layout.is_doped else None
    return experiment.but(
        code=code.spec,
        schedule=layout.schedule_name,
        pauli=pauli,
        rounds=rounds,
        two_qubit_gate=noise.two_qubit_gate,
    ), circuit


def _own_memory(experiment: MemoryExperiment, noise: Noise) -> stim.Circuit:
    circuit, has_own_noise = load_circuit(experiment.circuit, noise, experiment.sources)
    check_size(circuit.num_detectors)
    of_noise = ("p", "noise", *NOT_PAULI) if has_own_noise else ()
    defaults = MemoryExperiment.of(None, {"two_qubit_gate": native_gate(experiment)})
    for name in ("basis", "rounds", "pauli", "two_qubit_gate", *of_noise):
        if getattr(experiment, name) not in (None, getattr(defaults, name)):
            why = "has noise of its own" if name in of_noise else "runs as it is written"
            log.warning("%s has no effect, since %s %s.", flag(name), experiment.circuit, why)
    _warn_of_unused_gates(noise, [circuit])
    return circuit


def found_axes(gadget: Gadget, blocks: Blocks) -> dict[str, list[str]]:
    """To report beside the settings: the physical operators that `parallel` chose."""
    operators = blocks.observables[1 : 2 * blocks.axes : 2]
    return {"axes": ["*".join(pauli_targets(operator)) for operator in operators]} if gadget.parallel else {}


def rounds_per_attempt(gadget: Gadget, needed: int) -> int:
    """The rounds asked for, by default the `needed` ones that show the whole branch."""
    rounds = gadget.rounds_per_attempt or needed
    if rounds < needed:
        raise InputError(
            f"{rounds} round per attempt is too few here: the rotations sit inside the round, so some of a "
            f"branch's detectors fire only in the next round. Use --rounds-per-attempt {needed} or more."
        )
    return rounds
