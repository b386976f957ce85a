"""What each fault, and each part of the rotation, does to detectors and to the logical frame."""

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.error_model import read_mechanisms
from wtsim.circuits.rotations import Rotation, rewritten_lines, split_at_rotations
from wtsim.circuits.rounds import RotationCircuit
from wtsim.circuits.text import line, parse_lines
from wtsim.codes.code import pauli_targets
from wtsim.errors import InputError


class Fault(NamedTuple):
    """An independent Pauli fault in one round."""

    probability: float
    detectors: tuple[int, ...]
    """Numbered on from this round's first detector, into the next round."""
    observables: int
    """A mask over the rotation basis."""
    reverses_now: bool = False
    """Whether it reverses the rotation of its own round."""
    reverses_later: bool = False
    """Whether, left uncorrected, it reverses the rotation of every later round."""


@dataclass(frozen=True)
class FaultTable:
    """The faults of each kind of round, and the parts seen as if they were faults."""

    detectors_per_round: int
    observables: int
    rotating: tuple[Fault, ...]
    plain: tuple[Fault, ...]
    parts: tuple[Fault, ...]

    @property
    def branch_rounds(self) -> int:
        """The fewest rounds that show the whole branch."""
        last = max((detector for part in self.parts for detector in part.detectors), default=0)
        return last // self.detectors_per_round + 1


def observable_lines(circuit: RotationCircuit) -> list[str]:
    """Placed at both ends of a circuit, these follow every logical operator through it at once."""
    return [line("OBSERVABLE_INCLUDE", pauli_targets(op), [i]) for i, op in enumerate(circuit.observables)]


def part_error(rotation: Rotation, probability: float, tag: str = "") -> str:
    return line("E", [f"{rotation.axis}{rotation.qubit}"], [probability], tag)


def fault_table(circuit: RotationCircuit, with_signs: bool = True) -> FaultTable:
    """Ask Stim about one noisy round of each kind, followed by noiseless ones.

    The signs are extra observables: the product of the parts at the instant of a rotation, times
    the axis at the start. They are defined only if that product does act as the axis.
    """
    ends = observable_lines(circuit)
    now, later, much_later = range(len(ends), len(ends) + 3)
    product = [f"{rotation.axis}{rotation.qubit}" for rotation in circuit.rotations]
    axis = pauli_targets(circuit.observables[1])
    numbers = count()
    # The tags keep the parts apart from faults with the same effect.
    marked = parse_lines(
        rewritten_lines(circuit.rotating, lambda r: f"{r.tagged()}\n{part_error(r, 0.25, str(next(numbers)))}")
    )

    def signed(rotating: stim.Circuit, observable: int) -> tuple[stim.Circuit, stim.Circuit]:
        """What goes at the start of the probe, and the round itself."""
        if not with_signs:
            return stim.Circuit(), rotating
        before, after = split_at_rotations(rotating)
        start, instant = (stim.Circuit(line("OBSERVABLE_INCLUDE", on, [observable])) for on in (axis, product))
        return start, before + instant + after

    def read(opening: stim.Circuit, noisy_round: stim.Circuit) -> list[tuple[str, Fault]]:
        followers = [signed(circuit.rotating.without_noise(), sign) for sign in (later, much_later)]
        probe = circuit.prepare + parse_lines(ends) + opening + followers[0][0] + followers[1][0]
        probe += noisy_round + followers[0][1] + followers[1][1] + parse_lines(ends)
        faults = []
        for probability, ((detectors, flips),), tag in read_mechanisms(_error_model(probe)):
            if max(detectors, default=0) >= 2 * circuit.detectors_per_round or flips >> later in (1, 2):
                raise InputError("A fault in this circuit outlasts the next round. Reset ancillas in every round.")
            logical = flips & ((1 << now) - 1)
            faults.append((tag, Fault(probability, detectors, logical, bool(flips >> now & 1), bool(flips >> later))))
        return faults

    rotating = read(*signed(marked, now))
    parts = {tag: fault for tag, fault in rotating if tag}
    return FaultTable(
        detectors_per_round=circuit.detectors_per_round,
        observables=len(ends),
        rotating=tuple(fault for tag, fault in rotating if not tag),
        plain=tuple(fault for _, fault in read(stim.Circuit(), circuit.plain)),
        parts=tuple(parts.get(str(i), Fault(0.0, (), 0))._replace(probability=0.0) for i in range(len(product))),
    )


def _error_model(probe: stim.Circuit) -> stim.DetectorErrorModel:
    try:
        return probe.detector_error_model()
    except ValueError as error:
        raise InputError(f"Stim cannot analyse this circuit's faults: {str(error).splitlines()[0]}") from error


def padded_mask(detectors: tuple[int, ...], per_round: int) -> int:
    """Detectors as a mask in which each round starts a new 64-bit word, as in packed events."""
    stride = 64 * gf2.word_count(per_round)
    return gf2.from_positions(detector // per_round * stride + detector % per_round for detector in detectors)
