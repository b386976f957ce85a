"""A Bayesian filter by beam search: a few likely hypotheses about each shot so far, updated step by step.

Hypotheses that predict the same future are merged, so the missing angle is a posterior mean.
"""

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable
from wtsim.decoders.adaptive.filter_kernel import Effects, Observed, StepModel, update
from wtsim.decoders.adaptive.hypotheses import BEAM_WIDTH, MISSING, PENDING, WEIGHT
from wtsim.decoders.adaptive.latent import LatentFaults
from wtsim.decoders.adaptive.steps import Effect, StepReader, watched_detectors
from wtsim.decoders.branches import BranchBasis, branch_span
from wtsim.jit import Floats, Words

CARRIED = BEAM_WIDTH + 1
"""The beam, likeliest first, and then the baseline."""
_LEAST_FAULT = 1e-12
"""Stands in for the likeliest fault's probability when there is no noise."""


class Filter:
    """An attempt has `rounds` rounds. A step of any other length must be a wait."""

    def __init__(self, table: FaultTable, rounds: int) -> None:
        self._table, self._rounds = table, rounds
        self._words = gf2.word_count(table.detectors_per_round)
        self._watched, span = watched_detectors(table), branch_span(table)
        wait, attempt = (StepReader(table, rounds, rotates, self._watched).effects() for rotates in (False, True))
        self.typical_fault = max((*wait.values(), *attempt.values()), default=0.0)
        """The probability of the likeliest effect."""
        latent = {effect: chance for effect, chance in attempt.items() if _is_latent(effect)}
        self._latent = LatentFaults.of(latent, span, self._words, rounds)
        self._basis = BranchBasis.of(span, rounds * self._words)
        self._models: dict[tuple[int, bool], StepModel] = {}
        for is_first in (True, False):
            self._model(rounds, is_first)

    def first_beam(self, missing: float) -> Words:
        beam = np.zeros((CARRIED, PENDING + self._words))
        beam[0, WEIGHT], beam[0, MISSING] = 1, missing
        return beam.view(np.uint64)

    def update(self, beams: Words, events: Words, angles: Floats, earlier_angles: Floats, is_first: bool) -> Floats:
        """Advance `beams[row, hypothesis]` in place. A NaN angle is a wait. A shot's first step inherits no fault.

        Returns each row's value of waiting: the expected error that one more step without a rotation would remove.
        """
        flat = np.ascontiguousarray(events).reshape(len(angles), -1)
        return update(beams, Observed(flat, angles, earlier_angles), self._model(events.shape[1], is_first))

    def _model(self, rounds: int, is_first: bool) -> StepModel:
        if (rounds, is_first) not in self._models:
            wait, attempt = StepReader(self._table, rounds, False, self._watched).effects(is_first), {}
            if rounds == self._rounds:
                attempt = StepReader(self._table, rounds, True, self._watched).effects(is_first)
            visible = {effect: chance for effect, chance in attempt.items() if not _is_latent(effect)}
            self._models[rounds, is_first] = StepModel(
                parts=len(self._table.parts),
                typical_fault=max(self.typical_fault, _LEAST_FAULT),
                watched=np.tile(gf2.to_words([self._watched], self._words)[0], rounds),
                basis=self._basis,
                effects=self._by_first_event([wait, visible], rounds * self._words),
                latent=self._latent,
            )
        return self._models[rounds, is_first]

    def _by_first_event(self, by_step: list[dict[Effect, float]], width: int) -> Effects:
        """By kind of step, by first event (none comes last), then largest and likeliest first."""
        places = 64 * width + 1
        entries = [
            (kind * places + next(gf2.ones(effect.events), places - 1), effect, chance)
            for kind, effects in enumerate(by_step)
            for effect, chance in effects.items()
        ]
        entries.sort(key=lambda entry: (entry[0], -entry[1].events.bit_count(), -entry[2]))
        effects = [effect for _, effect, _ in entries]
        return Effects(
            np.searchsorted([place for place, _, _ in entries], np.arange(2 * places + 1)),
            gf2.to_words((e.events | e.pending << 64 * width for e in effects), width + self._words),
            np.array([effect.branch for effect in effects], dtype=np.uint64),
            np.array([effect.signs for effect in effects], dtype=np.uint64),
            np.array([chance for _, _, chance in entries], dtype=np.float64),
        )


def _is_latent(effect: Effect) -> bool:
    return bool(effect.pending) and not effect.events
