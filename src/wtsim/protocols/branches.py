"""Splitting a pattern of events into one branch and a remainder, which only faults can explain.

It is Gaussian elimination against the parts' own patterns. `branch_span(table).reduce` does it for the faults that
decoders tabulate, and `take_branch` does the same inside kernels.
"""

from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, padded_mask
from wtsim.jit import ONE, Indices, Words, inlined


def branch_span(table: FaultTable) -> gf2.Span:
    """Of the parts' events, packed as `Events.packed`."""
    return gf2.Span(padded_mask(part.detectors, table.detectors_per_round) for part in table.parts)


class BranchBasis(NamedTuple):
    """The span in reduced echelon form: each row's pivot, its events, and the parts that make them."""

    pivots: Indices
    events: Words
    branches: Words

    @staticmethod
    def of(span: gf2.Span, words: int) -> "BranchBasis":
        splits = {pivot: span.reduce(1 << pivot) for pivot in span.pivots}
        return BranchBasis(
            np.array(span.pivots, dtype=np.int64),
            gf2.to_words((rest ^ 1 << pivot for pivot, (rest, _) in splits.items()), words),
            np.array([branch for _, branch in splits.values()], dtype=np.uint64),
        )


@inlined
def take_branch(basis: BranchBasis, events: Words) -> np.uint64:
    """Leave the remainder in `events`, and return the branch."""
    branch = np.uint64(0)
    for index in range(len(basis.pivots)):
        pivot = basis.pivots[index]
        if events[pivot >> 6] >> np.uint64(pivot & 63) & ONE:
            branch ^= basis.branches[index]
            for word in range(basis.events.shape[1]):
                events[word] ^= basis.events[index, word]
    return branch
