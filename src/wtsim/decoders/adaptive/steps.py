"""The faults of one step, an attempt or a wait, as the decoder can tell them apart."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from wtsim import gf2
from wtsim.circuits.faults import Fault, FaultTable, padded_mask


class Effect(NamedTuple):
    """What a fault shows, once whatever a branch could have shown is taken out."""

    events: int
    """Within the step, packed as `Events.packed`."""
    pending: int
    """In the round after it."""
    branch: int
    """The branch that was taken out."""
    reverses_now: bool
    reverses_later: bool


def watched_detectors(table: FaultTable) -> int:
    """A round's detectors that a part or a reversing fault fires, and those that share a fault with them."""

    def in_round(fault: Fault) -> set[int]:
        return {detector % table.detectors_per_round for detector in fault.detectors}

    faults = (*table.rotating, *table.plain)
    core = set().union(*map(in_round, (*table.parts, *(f for f in faults if f.reverses_now or f.reverses_later))))
    return gf2.from_positions(core.union(*(fired for fired in map(in_round, faults) if fired & core)))


def branch_span(table: FaultTable, rotates: bool) -> gf2.Span:
    return gf2.Span(padded_mask(part.detectors, table.detectors_per_round) for part in table.parts if rotates)


def step_effects(table: FaultTable, rounds: int, rotates: bool, watched: int | None = None) -> dict[Effect, float]:
    """The probability of each effect.

    The branch is the one, of a complementary pair, that leaves the fault with no logical flip of its own.
    """
    count, span = table.detectors_per_round, branch_span(table, rotates)
    width = 64 * gf2.word_count(count) * rounds
    effects: dict[Effect, float] = defaultdict(float)
    for fault in _faults_of_step(table, rounds, rotates):
        mask = padded_mask(tuple(d for d in fault.detectors if watched is None or watched >> d % count & 1), count)
        events, branch = span.reduce(mask & ((1 << width) - 1))
        if rotates and (fault.observables ^ gf2.total(table.parts[i].observables for i in gf2.ones(branch))) & 1:
            branch ^= (1 << len(table.parts)) - 1
        effect = Effect(events, mask >> width, branch, fault.reverses_now and rotates, fault.reverses_later)
        if mask:
            effects[effect] += fault.probability
    return effects


def _faults_of_step(table: FaultTable, rounds: int, rotates: bool) -> Iterator[Fault]:
    """A fault that shows nothing until the next step counts as the start of that one."""
    count = table.detectors_per_round
    for fault in table.plain:
        if fault.detectors and min(fault.detectors) >= count:
            yield fault._replace(detectors=tuple(d - count for d in fault.detectors), reverses_now=fault.reverses_later)
    for index in range(rounds):
        for fault in table.rotating if rotates and not index else table.plain:
            detectors = tuple(detector + index * count for detector in fault.detectors)
            if detectors and (min(detectors) < rounds * count or fault.reverses_now):
                yield fault._replace(detectors=detectors)
