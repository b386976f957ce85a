"""From a description to its circuit, with every default filled in."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import stim

from wtsim.circuits.blocks import Blocks, blocks_of_code
from wtsim.circuits.extraction import extraction_layers
from wtsim.circuits.gadgets.coupled import Couplers, checking_round
from wtsim.circuits.gadgets.cutting import gadget_layers
from wtsim.circuits.gadgets.ladder import CUTS
from wtsim.circuits.memory import labelled_memory
from wtsim.circuits.own.loading import load_circuit
from wtsim.circuits.own.rotation import OwnRound
from wtsim.circuits.schedule import Sites
from wtsim.circuits.settings import MAX_DETECTORS, Gadget, Hardware, Memory
from wtsim.circuits.sites import layers_with
from wtsim.errors import InputError, collected_warnings, flag, log
from wtsim.noise.adding import Noise, load_noise
from wtsim.noise.model import KINDS
from wtsim.schedules.loading import Layout, load_layout
from wtsim.stim_text import instructions
from wtsim.theory.partition import most_parts

AnyGadget = TypeVar("AnyGadget", bound=Gadget)
AnyMemory = TypeVar("AnyMemory", bound=Memory)


def noise_of(hardware: Hardware) -> Noise:
    extras = {name: getattr(hardware, name) for name in ("over_rotation", "idle_rotation", "damping")}
    noise = load_noise(hardware.noise, hardware.p)
    if hardware.p not in (0, Hardware.p) and not any(
        rate.scales for rule in noise.rules.values() for rate in rule.rates
    ):
        log.warning("-p has no effect, since no probability in this noise model is a multiple of p.")
    return dataclasses.replace(noise, two_qubit_gate=hardware.two_qubit_gate or noise.two_qubit_gate, **extras)


def _warn_of_unused_gates(noise: Noise, circuits: Sequence[stim.Circuit]) -> None:
    if named := noise.rules.keys() - set(KINDS):
        used = {item.name for circuit in circuits for item in instructions(circuit)}
        for name in sorted(named - used - {n.replace("MR", half) for n in used for half in "MR"}):
            hint = " Try --two-qubit-gate cz." if name == "CZ" else ""
            log.warning("The noise model's [%s] has no effect, since the circuit has no such gate.%s", name, hint)


def check_size(detectors: int) -> None:
    if detectors > MAX_DETECTORS:
        raise InputError(
            f"A shot could have {detectors:,} detectors, and the limit is {MAX_DETECTORS:,}. "
            "Use fewer attempts or rounds, or a smaller code."
        )


def checked_parts(layout: Layout, asked: int | tuple[int, ...] | None) -> int:
    if isinstance(asked, tuple):
        raise InputError("This takes one gadget. Give --parts a single M.")
    code, axis, parts = layout.code, layout.basis[1], asked or layout.default_parts
    if not any(code.columns(axis).values()):
        raise InputError(
            f"Logical {layout.axis} of {code.name} is an unprotected axis: no check sees any part of it, so the "
            "syndrome cannot reveal the angle. Choose another --pauli."
        )
    if (distance := layout.distance) is not None and parts > distance:
        largest = min((distance - 1) | 1, most_parts(code, axis))
        raise InputError(
            f"M = {parts} parts is above the distance {distance} of {code.name}. Use an odd M up to {largest}."
        )
    return parts


def checked_gadgets(layout: Layout, asked: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(checked_parts(layout, parts) for parts in asked or [None])


def check_angles(angles: object, counts: Sequence[int]) -> None:
    if isinstance(angles, tuple) and set(counts) != {len(angles)}:
        raise InputError(
            f"--physical-angle has {len(angles)} angles, and M = {','.join(map(str, counts))}. "
            "Give one angle, or one for each part."
        )


def build_rotation(gadget: AnyGadget) -> tuple[AnyGadget, Blocks]:
    """The description with its code, axis and parts resolved, and its blocks."""
    noise = dataclasses.replace(noise_of(gadget), angle_error=gadget.angle_error)
    if gadget.circuit:
        own = OwnRound(gadget, noise)
        sizes = gadget.gadgets or (own.default_parts,)
        check_angles(gadget.physical_angle, sizes)
        found = {"pauli": own.axis, "parts": sizes, "two_qubit_gate": noise.two_qubit_gate}
        blocks = own.blocks(sizes)
        _warn_of_unused_gates(noise, [block.labelled for block in blocks.all])
        return type(gadget).of(gadget, found), blocks
    layout = load_layout(gadget)
    code, counts = layout.code, checked_gadgets(layout, gadget.gadgets)
    check_angles(gadget.physical_angle, counts)
    plain, sites = extraction_layers(code, layout.schedule), layout.sites_of_gadgets(counts)
    if gadget.rotation_gates == "ancilla":
        _check_folds(layout, sites)

    def before_round(parts: int) -> list[list[str]]:
        layers = gadget_layers(code, layout.basis[1], parts, gadget)
        return layers + (checking_round(layers, plain) if gadget.rotation_gates == "ancilla" else plain)

    rounds = [
        layers_with(found, plain) if found else before_round(parts) for parts, found in zip(counts, sites, strict=True)
    ]
    blocks = blocks_of_code(code, layout.basis, [*rounds, plain], noise)
    if any(found and not blocks.product_value(block) for found, block in zip(sites, blocks.gadgets, strict=True)):
        raise InputError(
            f"The rotations in {layout.schedule_name} do not multiply to logical {layout.axis} at their instant. "
            "Move them, or delete [rotations] to have them found."
        )
    _warn_of_unused_gates(noise, [block.labelled for block in blocks.all])
    resolved = dataclasses.replace(
        gadget,
        code=code.spec,
        schedule=layout.schedule_name,
        pauli=layout.axis,
        parts=tuple(counts),
        two_qubit_gate=noise.two_qubit_gate,
    )
    return resolved, blocks


def can_spread(gadget: Gadget) -> bool:
    """Whether `--cut spread` gives another circuit than `straight`."""
    with collected_warnings(quiet=True):
        built = (build_rotation(dataclasses.replace(gadget, cut=cut, physical_angle=None, p=0))[1] for cut in CUTS)
        first, second = ([block.circuit for block in blocks.gadgets] for blocks in built)
    return first != second


def _check_folds(layout: Layout, sites: Sequence[Sites | None]) -> None:
    couplers = Couplers.of_code(layout.code)
    for source, into in (fold for found in sites if found for fold in found.folds):
        if into not in couplers.neighbours[source]:
            names = " and ".join(map(layout.code.qubit_name, (source, into)))
            raise InputError(f"{layout.schedule_name} folds {names}, which --rotation-gates ancilla does not couple.")


def build_memory(experiment: AnyMemory, only_basis: bool = False) -> tuple[AnyMemory, stim.Circuit]:
    """The description with its code and rounds resolved, and its circuit, whose channels are tagged by kind."""
    noise = noise_of(experiment)
    if experiment.circuit:
        return dataclasses.replace(experiment, two_qubit_gate=noise.two_qubit_gate), _own_memory(experiment, noise)
    layout = load_layout(experiment)
    code, rounds = layout.code, experiment.rounds or layout.code.distance
    if rounds is None:
        raise InputError(f"Give --rounds: the default is the distance, which is not known for {code.name}.")
    check_size(rounds * len(code.checks))
    circuit = labelled_memory(code, layout.schedule, experiment.basis, rounds, noise, only_basis)
    _warn_of_unused_gates(noise, [circuit])
    if experiment.pauli and not layout.is_doped:
        log.warning("--pauli has no effect on this memory: it only steers hook doping. --basis says what is stored.")
    pauli = layout.axis if layout.is_doped else None
    return dataclasses.replace(
        experiment,
        code=code.spec,
        schedule=layout.schedule_name,
        pauli=pauli,
        rounds=rounds,
        two_qubit_gate=noise.two_qubit_gate,
    ), circuit


def _own_memory(experiment: Memory, noise: Noise) -> stim.Circuit:
    circuit, has_own_noise = load_circuit(experiment.circuit, noise)
    check_size(circuit.num_detectors)
    of_noise = ("p", "noise", "over_rotation", "idle_rotation", "damping") if has_own_noise else ()
    defaults = Memory(two_qubit_gate=noise_of(Memory(noise=experiment.noise, p=0)).two_qubit_gate)
    for name in ("basis", "rounds", "pauli", "two_qubit_gate", *of_noise):
        if getattr(experiment, name) not in (None, getattr(defaults, name)):
            why = "has noise of its own" if name in of_noise else "runs as it is written"
            log.warning("%s has no effect, since %s %s.", flag(name), experiment.circuit, why)
    _warn_of_unused_gates(noise, [circuit])
    return circuit


def rounds_per_attempt(gadget: Gadget, needed: int) -> int:
    """The rounds asked for, by default the `needed` ones that show the whole branch."""
    rounds = gadget.rounds_per_attempt or needed
    if rounds < needed:
        raise InputError(
            f"{rounds} round per attempt is too few here: the rotations sit inside the round, so some of a "
            f"branch's detectors fire only in the next round. Use --rounds-per-attempt {needed} or more."
        )
    return rounds
