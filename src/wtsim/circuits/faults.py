"""Blocks compiled to tables: what each fault, and each part of a rotation, does to detectors and to the frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, count, product
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Blocks, Piece
from wtsim.circuits.error_model import Symptom, read_mechanisms
from wtsim.circuits.exclusive import has_exclusive_channels, split_faults
from wtsim.circuits.origins import Origin, origins_by_symptom
from wtsim.codes.code import pauli_targets
from wtsim.errors import InputError
from wtsim.rotations import Rotation, rewritten_lines, split_at_rotations
from wtsim.stim_text import line, parse_lines

_PART_TAG = "part "


class OutlastingFaultError(InputError):
    """A fault has not settled by the end of the next block."""


class Fault(NamedTuple):
    """An independent Pauli fault in one round."""

    probability: float
    detectors: tuple[int, ...]
    """Numbered on from this round's first detector, into the next round."""
    observables: int
    """A mask over the rotation basis."""
    reverses_now: bool = False
    """Whether it reverses the rotation of its own round."""
    reverses_later: int = False
    """Whether, left uncorrected, it reverses the rotation of every later round. A `BlockTable` has a bit for each gadget."""


@dataclass(frozen=True)
class FaultTable:
    """What a decoder knows of one gadget: the faults of its round and of a plain one, and its parts seen as faults."""

    detectors_per_round: int
    observables: int
    rotating: tuple[Fault, ...]
    plain: tuple[Fault, ...]
    parts: tuple[Fault, ...]
    joint: "FaultTable | None" = field(default=None, compare=False, repr=False)
    """The same table, in which `reverses_later` has a bit for each gadget."""

    @property
    def branch_rounds(self) -> int:
        """The fewest rounds that show the whole branch."""
        last = max((detector for part in self.parts for detector in part.detectors), default=0)
        return last // self.detectors_per_round + 1


def observable_lines(blocks: Blocks) -> list[str]:
    """Placed at both ends of a circuit, these follow every logical operator through it at once."""
    return [line("OBSERVABLE_INCLUDE", pauli_targets(op), [i]) for i, op in enumerate(blocks.observables)]


def part_error(rotation: Rotation, probability: float, tag: str = "") -> str:
    return line("E", [f"{rotation.axis}{rotation.qubit}"], [probability], tag)


class BlockTable:
    """One block's faults and parts. Stim is asked about the noisy block, followed by noiseless rounds of each gadget.

    `faults` is for decoders, and takes terms that exclude each other for independent ones. `sites` is exact.

    The signs are extra observables: the product of the parts at the instant of a rotation, times the axis at the
    start. They are defined only if that product does act as the axis. There is one for each gadget and axis.
    """

    def __init__(self, blocks: Blocks, number: int | Piece, with_signs: bool = True, next_gadget: int = 0) -> None:
        self._blocks = blocks
        self._with_signs = with_signs
        self._next_gadget = next_gadget
        piece = number if isinstance(number, Piece) else Piece(blocks.all[number], number, 0, number)
        self.block = block = piece.block
        self.axis = piece.axis
        self.sign = piece.gadget * blocks.axes + piece.axis
        """The bit of `reverses_later` that reverses its rotation, if it has one."""
        parts = count()
        # The tags keep the parts apart from faults with the same effect.
        marked = rewritten_lines(
            block.circuit, lambda r: f"{r.tagged()}\n{part_error(r, 0.25, f'{_PART_TAG}{next(parts)}')}"
        )
        mechanisms = list(read_mechanisms(_error_model(self._probe(parse_lines(marked)))))
        self._symptoms = [m.components[0] for m in mechanisms if not m.tag.startswith(_PART_TAG)]
        self.faults = tuple(
            self._fault(m.probability, m.components[0]) for m in mechanisms if not m.tag.startswith(_PART_TAG)
        )
        marks = {m.tag: m.components[0] for m in mechanisms}
        self.parts = tuple(
            self._fault(0.0, marks.get(f"{_PART_TAG}{part}", Symptom((), 0))) for part in range(len(block.rotations))
        )

    @cached_property
    def sites(self) -> list[tuple[Fault, ...]]:
        """The noise as it is drawn: independent sites, at each of which at most one fault strikes."""
        if self._exclusive is None:
            return [(fault,) for fault in self.faults]
        return [tuple(self._fault(chance, symptom) for symptom, chance in site.items()) for site in self._exclusive]

    @cached_property
    def _exclusive(self) -> list[dict[Symptom, float]] | None:
        circuit = self.block.circuit
        return list(split_faults(self._probe(circuit))) if has_exclusive_channels(circuit) else None

    @cached_property
    def origins(self) -> list[list[Origin]]:
        """For each fault of each site in turn, the places in the block that have its effect, likeliest first."""
        probe = self._probe(self.block.labelled)
        found = origins_by_symptom(probe, self._blocks.prepare.num_ticks)
        return [found[symptom] for symptom in (self._symptoms if self._exclusive is None else chain(*self._exclusive))]

    def _probe(self, noisy: stim.Circuit) -> stim.Circuit:
        """Its observables are the rotation basis, this block's sign, and twice over each gadget's."""
        blocks = self._blocks
        ends = parse_lines(observable_lines(self._blocks))
        now = len(blocks.observables)
        gadgets = len(blocks.gadgets)
        order = [(self._next_gadget + index) % gadgets for index in range(gadgets)]
        rounds = [(noisy, {now: (self.axis, self.block.rotations)} if self.block.rotations else {})]
        for turn, gadget in product(range(2), order):
            first = now + 1 + (turn * gadgets + gadget) * blocks.axes
            signs = dict(enumerate(enumerate(blocks.by_axis(blocks.gadgets[gadget])), start=first))
            rounds.append((blocks.gadgets[gadget].circuit.without_noise(), signs))
        opening = blocks.prepare + ends
        body = stim.Circuit()
        for circuit, signs in rounds:
            for sign, (axis, rotations) in signs.items() if self._with_signs else ():
                parts = [f"{rotation.axis}{rotation.qubit}" for rotation in rotations]
                before, after = split_at_rotations(circuit)
                operator = blocks.observables[2 * axis + 1]
                opening += stim.Circuit(line("OBSERVABLE_INCLUDE", pauli_targets(operator), [sign]))
                circuit = before + stim.Circuit(line("OBSERVABLE_INCLUDE", parts, [sign])) + after
            body += circuit
        return opening + body + ends

    def _fault(self, probability: float, symptom: Symptom) -> Fault:
        (detectors, flips) = symptom
        now = len(self._blocks.observables)
        much_later, later = divmod(flips >> now + 1, 1 << len(self._blocks.gadgets) * self._blocks.axes)
        if max(detectors, default=0) >= 2 * self._blocks.detectors_per_round or later != much_later:
            raise OutlastingFaultError(
                "A fault in this circuit outlasts the next round. Reset ancillas in every round."
            )
        return Fault(probability, detectors, flips & ((1 << now) - 1), bool(flips >> now & 1), later)


def block_tables(blocks: Blocks, with_signs: bool = True) -> tuple[BlockTable, ...]:
    """Indexed by a block's number."""
    return tuple(BlockTable(blocks, number, with_signs) for number in (*range(len(blocks.gadgets)), PLAIN))


def fault_tables(blocks: Blocks, tables: Sequence[BlockTable]) -> tuple[FaultTable, ...]:
    """The same, as the decoder of each gadget sees them."""
    plain = tables[PLAIN].faults
    return tuple(fault_table(blocks, index, own.faults, plain, own.parts) for index, own in enumerate(tables[:PLAIN]))


def fault_table(blocks: Blocks, gadget: int, *faults: tuple[Fault, ...]) -> FaultTable:
    """From the faults of its round, those of a plain one and its parts, with a sign for each gadget."""
    sizes = (blocks.detectors_per_round, len(blocks.observables))
    rotating, plain, parts = (
        tuple(Fault(*fault[:-1], bool(fault.reverses_later >> gadget & 1)) for fault in each) for each in faults
    )
    return FaultTable(*sizes, rotating, plain, parts, FaultTable(*sizes, faults[0], faults[1], faults[2]))


def _error_model(probe: stim.Circuit) -> stim.DetectorErrorModel:
    try:
        return probe.detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:
        raise InputError(f"Stim cannot analyse this circuit's faults: {str(error).splitlines()[0]}") from error


def padded_mask(detectors: tuple[int, ...], per_round: int) -> int:
    """Detectors as a mask in which each round starts a new 64-bit word, as in packed events."""
    stride = 64 * gf2.word_count(per_round)
    return gf2.from_positions(detector // per_round * stride + detector % per_round for detector in detectors)
