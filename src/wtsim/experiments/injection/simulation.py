"""Injection made ready to sample.

A batch samples how often each outcome occurs. Every figure is a known function of those shares, summed exactly over
branches and levels, and its uncertainty follows from that function's slopes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.experiments.injection.setup import Factory, with_injection_defaults
from wtsim.experiments.settings import Experiment
from wtsim.jit import Floats
from wtsim.protocols.injection.outcomes import HARMLESS, Outcomes
from wtsim.protocols.injection.state import RotatedState
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import headline, summarize
from wtsim.statistics.tally import ACCEPTED, COLUMNS, SHOTS, Q, S, Tally, rounding
from wtsim.theory.doubling import FLIPS_Q, chained, composed, level_angles, scores_of

_LAYERS = len(COLUMNS)
_LEAST_KEPT, _MOST_TRIES = 1024, 10**7
"""A chain divides by each acceptance, so a batch tries until it expects this many to pass. The bias is then under 1e-3."""
_STEP = 1e-100
"""An imaginary step gives a slope with no rounding."""


class Level(NamedTuple):
    angle: float
    state: RotatedState
    table: Floats


class InjectionSimulation:
    seconds_per_shot = compile_seconds = 0.0

    def __init__(self, experiment: Experiment, factory: Factory | None = None) -> None:
        experiment = with_injection_defaults(experiment)
        self.factory = factory = factory or Factory(experiment)
        self.experiment = Experiment.of(experiment, factory.resolved)
        self.target, step = experiment.angle or 0.0, factory.teleportation
        self.levels = [self._best_level(angle) for angle in (level_angles(self.target) if step else [self.target])]
        states = list(dict.fromkeys(level.state for level in self.levels))
        self.samplers: list[Outcomes] = [*states, step] if step else [*states]
        self.batch_size = min(sampler.batch_size for sampler in self.samplers)
        self.facts: dict[str, Any] = {"qubits": factory.qubits}
        self._least_tries = 1
        if step:
            self.facts["parts_by_level"] = [level.state.parts for level in self.levels]
            rate = max((state.odds[1:].sum() for state in states), default=0.0)
            if rate > math.log(_MOST_TRIES / _LEAST_KEPT):
                raise InputError(
                    f"Only about {math.exp(-rate):.0e} of the states would pass, which is too few to teleport. Use a "
                    "lower p, fewer rounds, or --discard near."
                )
            self._least_tries = math.ceil(_LEAST_KEPT * math.exp(rate))

    def tries(self, shots: int) -> int:
        """How often each circuit is sampled."""
        return max(shots, self._least_tries)

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        return self.tally([sampler.sample(self.tries(shots), rng) for sampler in self.samplers], shots)

    def next_batch_size(self, seen: Tally | None) -> int:
        return self.batch_size

    def estimate(self, tally: Tally) -> Estimate | None:
        return headline(summarize(tally, 0.0, {}))

    def tally(self, shares: Sequence[Floats], shots: int) -> Tally:
        """The sums that so many independent shots would give, if they had these means and this uncertainty."""
        means, slopes = self.slopes(shares)
        spread = sum((slope * share) @ slope.T for slope, share in zip(slopes, shares, strict=True))
        products = shots * (np.outer(means, means) + spread * shots / self.tries(shots))
        tally = Tally.empty(self.experiment.attempts or 1)
        tally.sums, tally.products = shots * means[:_LAYERS], products[:_LAYERS, :_LAYERS]
        tally.layers, tally.layers_squared = shots * means[_LAYERS], products[_LAYERS, _LAYERS]
        tally.units = tally.timed = tally.rows = shots
        tally.errors = shots if means[S] + means[Q] > rounding(self.target) else 0
        # A logical error that was not seen would have weighed this much, and not one whole shot.
        weight = math.hypot(*(slope[S, FLIPS_Q] - slope[S, HARMLESS] for slope in slopes)) * shots / self.tries(shots)
        tally.spared = shots * (1 - weight)
        if self.factory.teleportation:
            ends = -np.diff(0.5 ** np.arange(tally.successes.shape[1]), append=0)
            tally.successes[:] = shots * np.array([ends, ends**2, ends])
        else:
            tally.successes[:, 0] = tally.products[ACCEPTED, [SHOTS, ACCEPTED, SHOTS]]
        return tally

    def slopes(self, shares: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """The mean of each column of a tally, and of the layers; and how one shot of each outcome moves those."""
        ends = np.cumsum(list(map(len, shares)))
        stepped = np.concatenate(shares)[:, None] + 1j * _STEP * np.eye(ends[-1])
        found = self._means(dict(zip(self.samplers, np.split(stepped, ends[:-1]), strict=True)))
        slopes = np.split(found.imag / _STEP, ends[:-1], axis=1)
        return found.real[:, 0], [slope - (slope @ share)[:, None] for slope, share in zip(slopes, shares, strict=True)]

    def _means(self, shares: dict[Outcomes, Any]) -> Any:
        step, rounds = self.factory.teleportation, self.factory.patch.rounds
        sums = [level.table @ shares[level.state] for level in self.levels]
        if not step:
            columns: list[Any] = [
                *scores_of(sums[0][1:], self.target),
                1,
                sums[0][0],
                1,
                rounds,
                self.levels[0].state.layers,
            ]
            return np.array(np.broadcast_arrays(*columns))
        channels, times = [], np.zeros((3, shares[step].shape[1]), dtype=np.complex128)
        for index, (level, (kept, *channel)) in enumerate(zip(self.levels, sums, strict=True)):
            channels.append(composed(channel / kept, step.table(level.angle) @ shares[step]))
            times += np.array([kept**0, rounds / kept + 1, level.state.layers / kept + step.layers]) / 2**index
        whole = chained(channels, np.zeros((5, times.shape[1])))
        return np.array(np.broadcast_arrays(*scores_of(whole, self.target), 1, 1, *times))

    def _best_level(self, angle: float) -> Level:
        """The M of least infidelity in the first-order model; or of those alike, the one that is kept most often."""
        physical, cancels = self.experiment.physical_angle, self.experiment.cancel_coherent
        assert not isinstance(physical, tuple)

        def cost(level: Level) -> tuple[float, float]:
            kept, s, _, q, *_ = level.table @ level.state.odds
            return max((s + q) / kept, rounding(angle)), -kept

        return min(
            (Level(angle, state, state.table(angle, cancels, physical)) for state in self.factory.states), key=cost
        )
