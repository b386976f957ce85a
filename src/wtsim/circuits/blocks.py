"""Blocks: the noisy rounds from which every shot is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.compiling import compiled
from wtsim.circuits.extraction import coordinate_lines, detector_lines, round_circuit
from wtsim.circuits.layers import Layer
from wtsim.codes.code import Code, letter_at, pauli_targets
from wtsim.errors import InputError
from wtsim.noise.adding import Noise, native_parts, without_labels
from wtsim.noise.beyond_pauli import first_channel, pauli_approximation
from wtsim.rotations import Rotation, bind_angles, rotations_in, split_at_rotations
from wtsim.stim_text import line, parse_lines

PLAIN = -1
"""The number of the block with no rotation. Gadgets are numbered from 0."""
SHARED = -1
"""The axis of a piece that belongs to none."""
MAX_DETECTORS = 1_000_000
"""In the longest history. A matching graph takes about a kilobyte per detector."""
_FEW_QUBITS = 100
"""Up to this many, Stim's general encoder is quick, and shallower. Its time grows faster than the cube."""


@dataclass(frozen=True)
class Block:
    """One round of syndrome extraction. A gadget is a block that also holds one layer of rotations."""

    labelled: stim.Circuit
    """Each noise channel is tagged with its kind. The angles are scales, near 1 or -1, for `bind_angles`."""

    @cached_property
    def circuit(self) -> stim.Circuit:
        return without_labels(self.labelled)

    @cached_property
    def rotations(self) -> list[Rotation]:
        return [rotation for item in self.labelled for rotation in rotations_in(item)]

    @property
    def layers(self) -> int:
        return int(self.labelled.num_ticks)


class Piece(NamedTuple):
    """Where several axes turn at once, a block that has only one axis's noise and rotations."""

    block: Block
    longest: int
    """The gadget that sets the length of the step."""
    axis: int
    gadget: int
    """`PLAIN` where the axis idles."""


@dataclass(frozen=True)
class Blocks:
    """All that a backend knows. A shot is `prepare`, blocks in any order, then `closing`.

    Every block has the same detectors, each comparing with the round before.
    """

    prepare: stim.Circuit
    """Noiseless: every stabilizer and Q at +1, and a record for the first round to compare with."""
    gadgets: tuple[Block, ...]
    plain: Block
    observables: tuple[stim.PauliString, ...]
    """The rotation basis: Q, the axis P, then the other logical qubits."""
    is_matchable: bool = False
    """Whether matching suits the code, whatever its schedule."""
    in_use: int | None = None
    """How many qubits there are, where their numbers have gaps."""
    fitting_p: float | None = None
    """Where a user's file has noise of its own, the p at which added gates would be as noisy."""
    is_amended: bool = False
    """Whether some of a user's qubits are taken for gauge, or detectors were added to the file's."""
    axes: int = 1
    """So many pairs (Q, P) lead the observables, and each gadget has the rotations of each in turn."""
    pieces: tuple[Piece, ...] = ()

    @property
    def all(self) -> tuple[Block, ...]:
        """Indexed by a block's number."""
        return (*self.gadgets, self.plain)

    @cached_property
    def closing(self) -> stim.Circuit:
        return self.plain.circuit.without_noise()

    @cached_property
    def as_pauli_noise(self) -> "Blocks":
        """The blocks as decoders model them."""
        if not any(first_channel(block.labelled) for block in self.all):
            return self
        *gadgets, plain = (Block(pauli_approximation(block.labelled)) for block in self.all)
        return replace(self, gadgets=tuple(gadgets), plain=plain)

    @property
    def detectors_per_round(self) -> int:
        return int(self.plain.labelled.num_detectors)

    @property
    def qubits(self) -> int:
        return int(max(block.labelled.num_qubits for block in self.all))

    @property
    def native_widths(self) -> set[int]:
        """How many qubits its native multi-qubit rotations have, if it has any."""
        return {len(part) for gadget in self.gadgets for part in native_parts(list(gadget.circuit))}

    def by_axis(self, gadget: Block) -> list[list[Rotation]]:
        parts = len(gadget.rotations) // self.axes
        return [gadget.rotations[axis * parts : (axis + 1) * parts] for axis in range(self.axes)]

    def product_value(self, gadget: Block, axis: int = 0) -> int:
        """The signed product of the parts in the +1 eigenstate of the axis: +1, -1, or 0 where it is random."""
        simulator = stim.TableauSimulator(seed=0)
        simulator.do(self.prepare)
        simulator.postselect_observable(self.observables[2 * axis + 1])
        simulator.do(split_at_rotations(gadget.circuit)[0].without_noise())
        product = stim.PauliString(self.qubits)
        for rotation in gadget.rotations:
            product[rotation.qubit] = rotation.axis
            product *= -1 if rotation.angle < 0 else 1
        return int(simulator.peek_observable_expectation(product))

    def run_of(self, block: int, angles: Sequence[float], rounds: int) -> stim.Circuit:
        """This block at these angles, and then plain ones, up to this many rounds."""
        if block == PLAIN:
            return self.plain.circuit * rounds
        return bind_angles(self.gadgets[block].circuit, angles) + self.plain.circuit * (rounds - 1)

    def whole_circuit(self, body: stim.Circuit) -> stim.Circuit:
        """These rounds from the start to a noiseless readout of Q, as observable 0; or of each axis's Q in turn."""
        if self.axes > 1:
            products = ("*".join(pauli_targets(q)) for q in self.observables[: 2 * self.axes : 2])
            lines = (f"MPP {product}\nOBSERVABLE_INCLUDE({axis}) rec[-1]" for axis, product in enumerate(products))
            return self.prepare + body + self.closing + parse_lines(lines)
        q = self.observables[0]
        support = q.pauli_indices()
        inverted = ["!" if q.sign == -1 and qubit == support[0] else "" for qubit in support]
        readout = [
            line(f"M{letter_at(q, qubit)}", [f"{mark}{qubit}"]) for qubit, mark in zip(support, inverted, strict=True)
        ]
        readout.append(line("OBSERVABLE_INCLUDE", [f"rec[{-1 - i}]" for i in range(len(support))], [0]))
        return self.prepare + body + self.closing + parse_lines(readout)


def perfect_start(code: Code, logicals: Sequence[stim.PauliString]) -> stim.Circuit:
    """Every check and these logical operators at +1, and a record of zeros for the first round to compare with."""
    # A product state would leave half the stabilizers, and so a rotation's direction, at random.
    state = [*(check.pauli for check in code.checks), *logicals]
    encoder = _css_encoder(state, code.n) if code.n > _FEW_QUBITS else None
    encoder = encoder or stim.Tableau.from_stabilizers(state, allow_redundant=True).to_circuit("graph_state")
    ancillas = range(code.n, code.n + len(code.checks))
    return (
        parse_lines(coordinate_lines(code))
        + encoder
        + parse_lines([line("R", ancillas), "TICK", line("M", ancillas), "TICK"])
    )


def _css_encoder(state: Sequence[stim.PauliString], qubits: int) -> stim.Circuit | None:
    """For a state whose stabilizers are each +X or +Z on some qubits, and else None."""
    span = gf2.Span()
    for pauli in state:
        xs, zs = pauli.to_numpy()
        if pauli.sign != 1 or (xs.any() and zs.any()):
            return None
        span.add(gf2.from_bits(xs))
    lines = [line("R", range(qubits)), line("H", span.pivots)]
    # In this order each pivot is still in |+> when it spreads over its row.
    for pivot, row in zip(span.pivots, span.basis, strict=True):
        lines.append(line("CX", [qubit for target in gf2.ones(row ^ 1 << pivot) for qubit in (pivot, target)]))
    return parse_lines([*lines, "TICK"])


def noisy_round(code: Code, layers: Sequence[Layer], noise: Noise) -> Block:
    clean = compiled(round_circuit(layers, detector_lines(code)), noise)
    return Block(noise.labelled(clean, range(code.n + len(code.checks)), code.n))


def blocks_of_code(
    code: Code, observables: tuple[stim.PauliString, ...], rounds: Sequence[Sequence[Layer]], noise: Noise
) -> Blocks:
    """From the noiseless layers of each gadget's round, and then of the plain one."""
    *gadgets, plain = (noisy_round(code, layers, noise) for layers in rounds)
    return Blocks(perfect_start(code, observables[::2]), tuple(gadgets), plain, observables, code.is_matchable)


def check_size(detectors: int) -> None:
    if detectors > MAX_DETECTORS:
        raise InputError(
            f"A shot could have {detectors:,} detectors, and the limit is {MAX_DETECTORS:,}. "
            "Use fewer attempts or rounds, or a smaller code."
        )
