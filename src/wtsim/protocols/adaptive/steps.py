"""The faults of one step, an attempt or a wait, as the decoder can tell them apart."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from wtsim import gf2
from wtsim.circuits.faults import Fault, FaultTable, padded_mask
from wtsim.protocols.branches import branch_span


class Effect(NamedTuple):
    """What a fault shows, once whatever a branch could have shown is taken out."""

    events: int
    """Within the step, packed as `Events.packed`."""
    pending: int
    """In the round after it."""
    branch: int
    """The branch that was taken out."""
    reverses_now: bool
    reverses_later: int
    """A bit for each gadget."""

    @property
    def signs(self) -> int:
        return self.reverses_now + 2 * self.reverses_later


def checks_around(table: FaultTable, sources: Iterable[Fault]) -> list[set[int]]:
    """A round's detectors that these fire, and twice more with all that share a fault with the last set."""

    def in_round(fault: Fault) -> set[int]:
        return {detector % table.detectors_per_round for detector in fault.detectors}

    rings = [set().union(*map(in_round, sources))]
    fired = [in_round(f) for f in (*table.rotating, *table.plain)]
    for _ in range(2):
        rings.append(rings[-1].union(*(checks for checks in fired if checks & rings[-1])))
    return rings


def watched_detectors(table: FaultTable) -> int:
    """A round's detectors within two faults of a part's, or within one of a reversing fault's.

    A fault that leaves the watched detectors looks smaller than it is, so it must not also touch a part's.
    """
    reversing = (fault for fault in (*table.rotating, *table.plain) if fault.reverses_now or fault.reverses_later)
    return gf2.from_positions(checks_around(table, table.parts)[2] | checks_around(table, reversing)[1])


class StepReader:
    """Turns faults into effects. Only the `watched` detectors are seen, if given.

    `gadget` is this one's bit in a joint table.
    """

    def __init__(
        self, table: FaultTable, rounds: int, rotates: bool, watched: int | None = None, gadget: int = 0
    ) -> None:
        self._gadget = gadget
        self._table = table
        self._rounds = rounds
        self._rotates = rotates
        self._watched = watched
        self._span = branch_span(table) if rotates else gf2.Span()
        self._count = table.detectors_per_round

    def effect(self, fault: Fault, index: int) -> Effect | None:
        """Of a fault in this round of the step; or None if it belongs to another step, or does nothing.

        A fault that shows nothing until the next step counts as round -1 of that one. The branch is
        the one, of a complementary pair, that leaves the fault with no logical flip of its own.
        """
        count = self._count
        parts = self._table.parts
        detectors = [detector + index * count for detector in fault.detectors]
        reverses_now = self._rotates and bool(
            fault.reverses_later >> self._gadget & 1 if index < 0 else fault.reverses_now
        )
        if not detectors:  # inside a ladder, a fault can act unseen
            branch = (1 << len(parts)) - 1 if fault.observables & 1 else 0
            is_harmful = self._rotates and not index and (branch or reverses_now)
            return Effect(0, 0, branch, reverses_now, fault.reverses_later) if is_harmful else None
        if min(detectors) < 0 or (min(detectors) >= self._rounds * count and not reverses_now):
            return None
        mask = padded_mask(
            tuple(d for d in detectors if self._watched is None or self._watched >> d % count & 1), count
        )
        width = 64 * gf2.word_count(count) * self._rounds
        events, branch = self._span.reduce(mask & ((1 << width) - 1))
        if self._rotates and (fault.observables ^ gf2.total(parts[i].observables for i in gf2.ones(branch))) & 1:
            branch ^= (1 << len(parts)) - 1
        return Effect(events, mask >> width, branch, reverses_now, fault.reverses_later) if mask else None

    def effects(self, is_first: bool = False) -> dict[Effect, float]:
        """The probability of each effect. A shot's first step inherits no fault."""
        found: dict[Effect, float] = defaultdict(float)
        for index in range(0 if is_first else -1, self._rounds):
            for fault in self._table.rotating if self._rotates and not index else self._table.plain:
                if effect := self.effect(fault, index):
                    found[effect] += fault.probability
        return found


def look_alikes(reader: StepReader, confirmed: bool) -> dict[tuple[int, int], dict[tuple[int, bool], float]]:
    """By what a decoder sees, the probability of each (branch, reversal) behind it, no fault at all included.

    With `confirmed`, it also sees the round after the attempt, as a confirming round shows it.
    """
    groups: dict[tuple[int, int], dict[tuple[int, bool], float]] = defaultdict(lambda: defaultdict(float))
    groups[0, 0][0, False] = 1.0
    for effect, chance in reader.effects().items():
        groups[effect.events, effect.pending if confirmed else 0][effect.branch, effect.reverses_now] += chance
    return groups
