"""A rotated state, kept only if the watched detectors stay silent.

Given the faults, at most one branch (with its complement) silences them. So an outcome is that branch's weight, and the
logical error that the memory decoder leaves.
"""

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, part_error
from wtsim.decoders.decoder import CircuitDecoder, misread_probability
from wtsim.jit import ONE, Floats, Indices, Words
from wtsim.protocols.branches import BranchBasis
from wtsim.protocols.injection.circuits import Patch
from wtsim.protocols.injection.outcomes import ERRORS, Outcomes, errors_of
from wtsim.protocols.lookup import checks_near_parts
from wtsim.rotations import rewritten_lines
from wtsim.stim_text import parse_lines
from wtsim.theory.branch_law import chance_of_branch, logical_angle, physical_angle
from wtsim.theory.doubling import FLIPS_P, scores_of


class RotatedState(Outcomes):
    """An outcome is `ERRORS` times the weight, plus the logical error. The last outcome is a discard."""

    def __init__(self, patch: Patch, table: FaultTable, is_everywhere: bool, memory_decoder: str | None) -> None:
        super().__init__(patch.state_probe())
        self.axes = patch.blocks.axes
        self.parts = len(table.parts) // self.axes
        self._observables = table.observables
        self.size = ERRORS * (self.parts // 2 + 1) + 1
        self.weights, self.errors = np.divmod(np.arange(self.size - 1), ERRORS)
        self.layers = self.labelled.num_ticks - patch.blocks.plain.layers
        self._scale = abs(patch.blocks.gadgets[0].rotations[0].scale)

        numbers = {place: number for number, place in enumerate(patch.state_detectors)}
        checks = table.detectors_per_round
        words = gf2.word_count(len(numbers))
        watched = set(range(checks)) if is_everywhere else _near(patch, table)
        self.watched = gf2.to_words(
            [gf2.from_positions(n for (r, check), n in numbers.items() if r < patch.rounds and check in watched)], words
        )
        fired = (
            gf2.from_positions(numbers[divmod(patch.before * checks + d, checks)] for d in part.detectors)
            for part in table.parts
        )
        self._basis = BranchBasis.of(gf2.Span(fired), words)
        self._part_flips = gf2.to_words((part.observables for part in table.parts), gf2.word_count(table.observables))

        modelled = rewritten_lines(self.circuit, lambda rotation: part_error(rotation, misread_probability(table)))
        self.decoder = CircuitDecoder(memory_decoder, parse_lines(modelled), patch.blocks.is_matchable)
        self.batch_size = min(self.backend.batch_size, self.decoder.batch_size)

    def of_rows(self, events: Words, flips: Words) -> Indices:
        kept, weights, left = self.read(events, flips)
        outcomes = np.full(len(events), self.size - 1)
        outcomes[kept] = ERRORS * weights[:, 0] + errors_of(left, self._observables)
        return outcomes

    def read(self, events: Words, flips: Words) -> tuple[Indices, Indices, Words]:
        """The rows that a branch can silence. For those, its weight on each axis, and the logical error that is left."""
        events, branches = events.copy(), np.zeros(len(events), dtype=np.uint64)
        for pivot, pattern, branch in zip(*self._basis, strict=True):
            rows = np.flatnonzero(events[:, pivot >> 6] >> np.uint64(pivot & 63) & ONE)
            events[rows] ^= pattern
            branches[rows] ^= branch
        kept = np.flatnonzero(~(events & self.watched).any(axis=1))
        left = flips[kept] ^ self.decoder.of_rows(events[kept])
        branches = branches[kept]
        weights = np.empty((len(kept), self.axes), dtype=np.int64)
        for axis in range(self.axes):
            own = np.uint64((1 << self.parts) - 1 << axis * self.parts)
            branches[2 * np.bitwise_count(branches & own) > self.parts] ^= own
            weights[:, axis] = np.bitwise_count(branches & own)
        for part, part_flips in enumerate(self._part_flips):
            left[branches >> np.uint64(part) & ONE == 1] ^= part_flips
        return kept, weights, left

    def table(self, target: float, cancels: bool = False, physical: float | None = None) -> Floats:
        """For each outcome, the chance that a try is kept, and then that chance times each of the state's scores.

        To cancel the coherent error, a few tries aim as far to one side as a hidden branch misses to the other. Their
        share is that of the first-order model, so that it owes nothing to the shots that judge it.
        """
        physical = float(physical_angle(target, self.parts)) if physical is None else physical
        own = self._table(target, physical, self._scale)
        if not cancels or self.parts == 1:
            return own
        other = float(physical_angle(2 * target - logical_angle(physical, self.parts, 1), self.parts))
        bias, opposite = (self._table(target, angle, 1.0)[2] @ self.odds for angle in (physical, other))
        share = bias / (bias - opposite) if bias * opposite < 0 else 0.0
        return np.asarray((1 - share) * own + share * self._table(target, other, self._scale))

    def _table(self, target: float, physical: float, scale: float) -> Floats:
        # On this state, an error that anticommutes with the axis only reverses the angle.
        turns = logical_angle(scale * physical, self.parts, self.weights) * np.where(self.errors & FLIPS_P, -1, 1)
        chances = chance_of_branch(scale * physical, self.parts, self.weights)
        table = chances * np.vstack([np.ones(len(turns)), *scores_of(target, turns, self.errors & ~FLIPS_P)])
        return np.pad(table, ((0, 0), (0, 1)))


def _near(patch: Patch, table: FaultTable) -> set[int]:
    """The checks that touch the rotated qubits, and those that share a fault with a check that a part fires."""
    support = {qubit for operator in patch.rotated_operators for qubit in operator.pauli_indices()}
    touching = {i for i, check in enumerate(patch.code.checks) if support.intersection(check.pauli.pauli_indices())}
    return touching | set(np.flatnonzero(gf2.unpack(checks_near_parts(table), table.detectors_per_round)).tolist())
