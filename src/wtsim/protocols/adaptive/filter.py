"""A Bayesian filter by beam search: a few likely hypotheses about each shot so far, updated step by step.

Hypotheses that predict the same future are merged, so the missing angle is a posterior mean.
"""

import operator
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN
from wtsim.circuits.faults import FaultTable
from wtsim.jit import Floats, Words
from wtsim.protocols.adaptive.filter_kernel import Effects, Observed, StepModel, update
from wtsim.protocols.adaptive.hypotheses import BEAM_WIDTH, MISSING, PENDING, WEIGHT
from wtsim.protocols.adaptive.latent import LatentFaults
from wtsim.protocols.adaptive.steps import Effect, StepReader, watched_detectors
from wtsim.protocols.branches import BranchBasis, branch_span

CARRIED = BEAM_WIDTH + 1
"""The beam, likeliest first, and then the fallback."""
_LEAST_FAULT = 1e-12
"""Stands in for the likeliest fault's probability when there is no noise."""


class Filter:
    """An attempt has `rounds` rounds. A step of any other length must be a wait. Tables must be the joint ones."""

    def __init__(self, tables: Sequence[FaultTable], rounds: int) -> None:
        self._tables = tables
        self._rounds = rounds
        self._words = gf2.word_count(tables[0].detectors_per_round)
        self._watched = reduce(operator.or_, map(watched_detectors, self._tables))
        self._effects = cache(self._read_effects)
        self._model = cache(self._make_model)
        steps = (self._effects(gadget, rounds, False) for gadget in (PLAIN, *range(len(tables))))
        self.typical_fault = max((chance for effects in steps for chance in effects.values()), default=0.0)
        """The probability of the likeliest effect."""

    def first_beam(self, missing: float) -> Words:
        beam = np.zeros((CARRIED, PENDING + self._words))
        beam[0, WEIGHT] = 1
        beam[0, MISSING] = missing
        return beam.view(np.uint64)

    def update(self, beams: Words, observed: Observed, gadget: int, earlier: int, is_first: bool) -> Floats:
        """Advance `beams[row, hypothesis]` in place. A shot's first step inherits no fault.

        `gadget` is the latest to have run, in this step or before it, and `earlier` is the same as of the last step.
        Returns each row's value of waiting: the expected error that one more step without a rotation would remove.
        """
        flat = np.ascontiguousarray(observed.events).reshape(len(beams), -1)
        model = self._model(gadget, earlier, observed.events.shape[1], is_first)
        return update(beams, observed._replace(events=flat), model)

    def _read_effects(self, block: int, rounds: int, is_first: bool) -> dict[Effect, float]:
        gadget = max(block, 0)
        return StepReader(self._tables[gadget], rounds, block != PLAIN, self._watched, gadget).effects(is_first)

    def _make_model(self, gadget: int, earlier: int, rounds: int, is_first: bool) -> StepModel:
        span = branch_span(self._tables[gadget])

        def latent(source: int) -> LatentFaults:
            effects = self._effects(source, self._rounds, False).items()
            return LatentFaults.of(
                {e: chance for e, chance in effects if _is_latent(e)}, span, self._words, self._rounds
            )

        attempt = self._effects(gadget, rounds, is_first) if rounds == self._rounds else {}
        visible = {effect: chance for effect, chance in attempt.items() if not _is_latent(effect)}
        return StepModel(
            gadget=gadget,
            parts=len(self._tables[gadget].parts),
            typical_fault=max(self.typical_fault, _LEAST_FAULT),
            watched=np.tile(gf2.to_words([self._watched], self._words)[0], rounds),
            basis=BranchBasis.of(span, self._rounds * self._words),
            effects=self._by_first_event([self._effects(PLAIN, rounds, is_first), visible], rounds * self._words),
            latent=latent(gadget),
            earlier_parts=len(self._tables[earlier].parts),
            earlier_latent=latent(earlier),
        )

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
