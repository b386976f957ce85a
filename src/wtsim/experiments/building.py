"""From a description to its circuit, with every default filled in."""

import dataclasses
from typing import TypeVar

import stim

from wtsim.circuits.extraction import extraction_layers
from wtsim.circuits.faults import fault_table
from wtsim.circuits.gadget import rotation_layers
from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.noise import NoiseModel, noise_model
from wtsim.circuits.rounds import RotationCircuit, rotation_circuit
from wtsim.circuits.schedule import Schedule, standard_schedule
from wtsim.codes.catalog import load_code
from wtsim.codes.code import Code
from wtsim.codes.logical import axis_name, parse_axis, rotation_basis
from wtsim.errors import InputError
from wtsim.experiments.settings import MAX_ROUNDS, Gadget, Hardware
from wtsim.theory.partition import balanced_partition, most_parts
from wtsim.values import parse_choice, parse_count

AnyGadget = TypeVar("AnyGadget", bound=Gadget)


def load_hardware(hardware: Hardware) -> tuple[Code, Schedule]:
    code = load_code(hardware.code)
    parse_choice(hardware.schedule, "schedule", ["standard"])
    return code, standard_schedule(code)


def noise_of(hardware: Hardware) -> NoiseModel:
    extras = {name: getattr(hardware, name) for name in ("over_rotation", "idle_rotation", "damping")}
    return dataclasses.replace(noise_model(hardware.noise, hardware.p), **extras)


def build_rotation(gadget: AnyGadget) -> tuple[AnyGadget, RotationCircuit]:
    """The description with its code, axis and parts resolved, and its circuit."""
    code, schedule = load_hardware(gadget)
    axis = parse_axis(gadget.pauli or code.default_axis, code)
    name = axis_name(axis, code)
    basis = rotation_basis(code, axis)
    parts = gadget.parts or code.default_parts
    if not any(code.columns(basis[1]).values()):
        raise InputError(
            f"Logical {name} of {code.name} is an unprotected axis: no check sees any part of it, so the "
            f"syndrome cannot reveal the angle. Rotate about {code.default_axis} instead."
        )
    if code.distance is not None and parts > code.distance:
        largest = min((code.distance - 1) | 1, most_parts(code, basis[1]))
        raise InputError(
            f"M = {parts} parts is above the distance {code.distance} of {code.name}. Use an odd M up to {largest}."
        )

    plain = extraction_layers(code, schedule)
    rotating = rotation_layers(code, balanced_partition(code, basis[1], parts), gadget.rotation_gates) + plain
    circuit = rotation_circuit(code, basis, rotating, plain, noise_of(gadget))
    return dataclasses.replace(gadget, code=code.name, pauli=name, parts=parts), circuit


def rounds_per_attempt(gadget: Gadget, needed: int) -> int:
    """The rounds asked for, by default the `needed` ones that show the whole branch."""
    rounds = gadget.rounds_per_attempt or needed
    if rounds < needed:
        raise InputError(
            f"{rounds} round per attempt is too few here: some of a branch's detectors fire only in round "
            f"{needed}, so the decoder could not read it. Use --rounds-per-attempt {needed} or more."
        )
    return rounds


def circuit(*, memory: str | None = None, rounds: int | None = None, **settings: object) -> stim.Circuit:
    """A memory experiment (`memory`, `rounds`) or one attempt (`physical_angle`), as in `wtsim circuit`.

    The other settings are those of `Experiment` that shape the circuit.

    >>> circuit(code="surface:3", physical_angle=0.1).num_detectors
    16
    """
    gadget = Gadget.of(None, settings)
    if (memory is None) == (gadget.physical_angle is None):
        raise InputError("Give either --physical-angle T, for one attempt, or --memory X|Z, for a memory experiment.")
    if gadget.physical_angle is not None:
        if rounds is not None:
            raise InputError("--rounds belongs to --memory. For an attempt, use --rounds-per-attempt.")
        _, pieces = build_rotation(gadget)
        needed = fault_table(pieces, with_signs=False).branch_rounds
        return pieces.one_attempt(gadget.physical_angle, rounds_per_attempt(gadget, needed))

    for name in ("pauli", "parts", "rounds_per_attempt"):
        if getattr(gadget, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} describes a rotation, and does not apply to --memory.")
    code, schedule = load_hardware(gadget)
    count = parse_count(code.distance if rounds is None else rounds, "rounds", 1, MAX_ROUNDS)
    basis = parse_choice(memory, "memory basis", ("X", "Z"))
    return memory_circuit(code, schedule, basis, count, noise_of(gadget))
