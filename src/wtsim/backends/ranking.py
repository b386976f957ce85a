"""How likely each fault is to end in a failure, as splitting needs to know. A wrong guess costs only variance."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wtsim.backends.rivals import RivalFinder, Rivals, blind_danger, danger
from wtsim.circuits.faults import Fault, FaultTable
from wtsim.decoders.adaptive.steps import checks_around
from wtsim.jit import Floats, Indices, borrowing, count_ones

FAR, NEAR, CLOSE, FATAL = 1, 3, 7, 15
"""The level of a fault: on other checks; on checks that share a fault with a part's; on a part's own, or reversing
the rotation; enough on its own to fool the memory decoder. Each holds the bits of those before it, so that OR keeps
the worst."""
PENDING, BRANCHED, NEXT_RIVALS = 4, 1 << 8, 9
"""Marks hold the level of a step's events and, shifted by `PENDING`, that of the events still to come. A row's also
flag a branch other than the trivial one and, shifted by `NEXT_RIVALS`, name the list of rivals for its next branch."""

WIDEST = 1 << 12
# By level: none, `FAR`, `NEAR`, `CLOSE`, `FATAL`. Then for the trivial branch, the wait after another, another, and
# two others running. Fitted for speed on surface:7.
_WINDOWS = np.array([[WIDEST] * 4, [WIDEST] * 4, [32, 16, 4, 4], [8, 4, 1, 1], [1] * 4])
_WINDOWS_WITH_RIVALS = np.array([[WIDEST] * 4, [WIDEST] * 4, [WIDEST] * 4, [WIDEST, WIDEST, 16, 4], [1] * 4])
_WAIT_AFTER_BRANCH = 1
_DANGER_PER_WINDOW = 1.5
_PAIR_DANGER = 1 / 8
"""Of two faults near the parts that show in one step, as rivals are listed for only one."""
_AWAITING_WINDOW = 8
"""For a row that its next branch could endanger."""

Mistakes = Callable[[Sequence[Fault]], Sequence[bool]]
"""Whether the memory decoder gets each of these faults wrong, alone in a shot of one attempt."""


class Ranking(NamedTuple):
    """The first three run over the mechanisms of a step."""

    marks: Indices
    rivals_now: Indices
    """The number of a list, for this step's branch or, in a wait, the one before."""
    rivals_next: Indices
    rivals: Rivals
    windows: Indices
    coarseness: int = 1
    """How many times fewer fine shots a run takes than the windows are meant for."""

    def rate_near(self, rates: Floats) -> float:
        """Of faults near the parts, given the rate of each mechanism."""
        return float(rates[(self.marks | self.marks >> PENDING) & NEAR == NEAR].sum())

    def rate_with_rivals(self, rates: Floats) -> float:
        """Of faults that could be misread."""
        return float(rates @ [blind_danger(self.rivals, number) for number in self.rivals_now])


def rank_faults(table: FaultTable, rounds: int, mistakes: Mistakes, later: int | None) -> dict[bool, Ranking]:
    """For a step that rotates, and one that waits.

    `later` is given for a decoder that weighs explanations: the most rounds that it waits for after an attempt.
    """
    count, (close, near, _) = table.detectors_per_round, checks_around(table, table.parts)
    # A branch is read from the rounds that show it, and from the next two.
    end, read = rounds * count, (table.branch_rounds + 2) * count
    finder = None if later is None else RivalFinder(table, rounds, min(later, 2))

    def level(detectors: list[int]) -> int:
        early = {d % count for d in detectors if d < read}
        return CLOSE if early & close else NEAR if early & near else FAR if detectors else 0

    def columns(faults: Sequence[Fault], index: int, rotates: bool, fatal: Sequence[bool]) -> list[list[int]]:
        found = []
        for fault, is_fatal in zip(faults, fatal, strict=True):
            detectors = [d + index * count for d in fault.detectors]
            within, beyond = level([d for d in detectors if d < end]), level([d - end for d in detectors if d >= end])
            marks = within | beyond << PENDING | CLOSE * (fault.reverses_now or fault.reverses_later) | FATAL * is_fatal
            # A wait's first round is what settles the attempt before it.
            now = finder.number(fault, index if rotates else rounds) if finder and (rotates or not index) else 0
            found.append([marks, now, finder.number(fault, -1) if finder and beyond else 0])
        return found

    plain, tables = (table.plain, mistakes(table.plain)), {}
    for rotates, first in ((True, (table.rotating, mistakes(table.rotating))), (False, plain)):
        by_round = enumerate([first] + [plain] * (rounds - 1))
        tables[rotates] = [row for index, (faults, fatal) in by_round for row in columns(faults, index, rotates, fatal)]
    rivals, windows = (finder.lists(), _WINDOWS_WITH_RIVALS) if finder else (Rivals.of([()]), _WINDOWS)
    arrays = {rotates: np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy() for rotates, rows in tables.items()}
    return {rotates: Ranking(marks, now, after, rivals, windows) for rotates, (marks, now, after) in arrays.items()}


@borrowing
def combined(
    ranking: Ranking,
    mechanisms: Indices,
    start: int,
    stop: int,
    marks: int,
    worst: float,
    setting: int,
    branch: np.uint64,
    law: Floats,
) -> tuple[int, float]:
    """A child's marks and danger, from those that it carries and from these of its mechanisms."""
    next_list = 0
    for hit in range(start, stop):
        mechanism = mechanisms[hit]
        if marks & ranking.marks[mechanism] & NEAR == NEAR:
            worst = max(worst, _PAIR_DANGER)
        marks |= ranking.marks[mechanism]
        next_list = max(next_list, ranking.rivals_next[mechanism])
        now = ranking.rivals_now[mechanism]
        if now and law.shape[1] > 1:
            worst = max(worst, danger(ranking.rivals, now, branch, law))
        elif now and setting == _WAIT_AFTER_BRANCH:
            worst = max(worst, blind_danger(ranking.rivals, now))
    return marks | next_list << NEXT_RIVALS, worst


@borrowing
def windows_for(ranking: Ranking, marks: int, setting: int, worst: float, widest: int) -> tuple[int, int]:
    """The window that a child hands down, and the one for this step alone."""
    coarseness = ranking.coarseness
    window = min(widest * coarseness, ranking.windows[count_ones(np.uint64(marks & FATAL)), setting])
    while window * worst > _DANGER_PER_WINDOW:
        window >>= 1
    now = min(window, _AWAITING_WINDOW) if marks >> NEXT_RIVALS else window
    return max(window // coarseness, 1), max(now // coarseness, 1)
