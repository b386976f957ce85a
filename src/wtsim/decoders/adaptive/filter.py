"""A few likely accounts of each shot so far, updated step by step.

Accounts that predict the same future are merged, so the missing angle is a posterior mean.
"""

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable
from wtsim.decoders.adaptive.accounts import KEPT, MISSING, PENDING, WEIGHT
from wtsim.decoders.adaptive.coverts import Coverts
from wtsim.decoders.adaptive.filter_kernel import Effects, Reader, update
from wtsim.decoders.adaptive.steps import Effect, StepReader, branch_span, watched_detectors
from wtsim.decoders.lookup import pivot_tables
from wtsim.jit import Floats, Words

CARRIED = KEPT + 1
"""The kept accounts, likeliest first, and then the plainest."""


class Filter:
    def __init__(self, table: FaultTable, rounds: int) -> None:
        self._words = gf2.word_count(table.detectors_per_round)
        self._width = width = rounds * self._words
        watched, span = watched_detectors(table), branch_span(table, True)
        waiting, rotating = (StepReader(table, rounds, rotates, watched) for rotates in (False, True))
        wait, attempt, first = waiting.effects(), rotating.effects(), rotating.effects(is_first=True)
        self.typical_fault = max((*wait.values(), *attempt.values()), default=0.0)
        covert = {effect: chance for effect, chance in attempt.items() if effect.pending and not effect.events}
        attempt, first = ({e: chance for e, chance in found.items() if e not in covert} for found in (attempt, first))

        mask = np.tile(gf2.to_words([watched], self._words)[0], rounds)
        self._reader = Reader(len(table.parts), max(self.typical_fault, 1e-12), mask, *pivot_tables(span, width))
        self._first, self._later = self._by_first_event([{}, first]), self._by_first_event([wait, attempt])
        self._coverts = Coverts.of(covert, span, self._words, rounds)

    def _by_first_event(self, by_step: list[dict[Effect, float]]) -> Effects:
        """By kind of step, by first event (none comes last), then largest and likeliest first."""
        places = 64 * self._width + 1
        entries = [
            (kind * places + next(gf2.ones(effect.events), places - 1), effect, chance)
            for kind, effects in enumerate(by_step)
            for effect, chance in effects.items()
        ]
        entries.sort(key=lambda entry: (entry[0], -entry[1].events.bit_count(), -entry[2]))
        effects = [effect for _, effect, _ in entries]
        return Effects(
            np.searchsorted([place for place, _, _ in entries], np.arange(2 * places + 1)),
            gf2.to_words((e.events | e.pending << 64 * self._width for e in effects), self._width + self._words),
            np.array([effect.branch for effect in effects], dtype=np.uint64),
            np.array([effect.signs for effect in effects], dtype=np.uint64),
            np.array([chance for _, _, chance in entries], dtype=np.float64),
        )

    def first_accounts(self, missing: float) -> Words:
        accounts = np.zeros((CARRIED, PENDING + self._words))
        accounts[0, WEIGHT], accounts[0, MISSING] = 1, missing
        return accounts.view(np.uint64)

    def update(self, step: int, accounts: Words, events: Words, angles: Floats, earlier_angles: Floats) -> Floats:
        """Advance `accounts[row, account]` in place. A NaN angle is a wait.

        Returns each row's doubt: the expected error that one more step without a rotation would remove.
        """
        tables = self._reader, self._later if step else self._first, self._coverts
        return update(accounts, events.reshape(len(angles), -1), angles, earlier_angles, *tables)
