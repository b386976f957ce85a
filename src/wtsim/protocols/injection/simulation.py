"""Injection made ready to sample.

A batch samples how often each outcome occurs. Every figure is a known function of those shares, summed exactly over
branches and levels, and its uncertainty follows from that function's slopes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wtsim.circuits.blocks import check_size
from wtsim.errors import InputError
from wtsim.jit import Floats
from wtsim.protocols.injection.outcomes import HARMLESS, Outcomes
from wtsim.protocols.injection.setup import Factory, with_injection_defaults
from wtsim.protocols.injection.state import RotatedState
from wtsim.protocols.injection.teleportation import Teleportation
from wtsim.settings import MAX_PLAIN_ROUNDS, Experiment
from wtsim.statistics.batches import PILOT_SEED
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import headline, summarize
from wtsim.statistics.tally import ACCEPTED, COLUMNS, SHOTS, Q, S, Tally, rounding
from wtsim.theory.doubling import FLIPS_Q, chained, chained_scores, composed, level_angles, rotation_map

_LAYERS = len(COLUMNS)
_LEAST_KEPT, _MOST_TRIES = 1024, 10**7
"""A chain divides by each acceptance, so a batch tries until it expects this many to pass. The bias is then under 1e-3."""
_PILOT_FAULTS = 1e6
"""Decoding this many takes about a second."""
_NEGLIGIBLE = 0.025
"""Of the whole chain's error. Each level may concede this much, which adds up to at most twice as much."""
_RAREST = 100.0
"""The most faults in a try that are reckoned with, to keep their exponential finite."""
_STEP = 1e-100
"""An imaginary step gives a slope with no rounding."""


class Level(NamedTuple):
    angle: float
    state: RotatedState
    table: Floats

    @property
    def expected_tries(self) -> float:
        """Until one is kept, as the first-order model has it."""
        odds = self.state.odds
        return float(math.exp(min(odds[1:].sum(), _RAREST)) / (self.table[0] @ odds))


class InjectionSimulation:
    seconds_per_shot = compile_seconds = 0.0

    def __init__(self, experiment: Experiment, factory: Factory | None = None) -> None:
        experiment = with_injection_defaults(experiment)
        self.factory = factory = factory or Factory(experiment)
        self.experiment = Experiment.of(experiment, factory.resolved)
        self.target = experiment.angle or 0.0
        step = factory.teleportation
        of_waiting = _error_of_waiting(step) if step and factory.states[1:] else 0.0
        angles = level_angles(self.target) if step else [self.target]
        self.levels = self._levels(angles, of_waiting)
        states = list(dict.fromkeys(level.state for level in self.levels))
        self.facts: dict[str, Any] = {"qubits": factory.qubits}
        self.least_tries = 1
        if step:
            rate = max((state.odds[1:].sum() for state in states), default=0.0)
            wait = self._mean_wait()
            if rate > math.log(_MOST_TRIES / _LEAST_KEPT) or wait > MAX_PLAIN_ROUNDS:
                raise InputError(
                    f"Only about {1 / max(level.expected_tries for level in self.levels):.0e} of the states would pass, "
                    "which is too few to teleport. Use a lower p, fewer rounds or parts, or --discard near."
                )
            check_size(wait * factory.patch.blocks.detectors_per_round)
            step = Teleportation(factory.patch, self.experiment.memory_decoder, wait)
            self.facts |= {"parts_by_level": [level.state.parts for level in self.levels], "waiting_rounds": wait}
            self.least_tries = math.ceil(_LEAST_KEPT * math.exp(rate))
        self.teleportation = step
        self.samplers: list[Outcomes] = [*states, step] if step else [*states]
        self.batch_size = min(sampler.batch_size for sampler in self.samplers)

    @property
    def does_cancel(self) -> bool:
        """Whether `cancel_coherent` changed any level."""
        physical = self.experiment.physical_angle
        assert not isinstance(physical, tuple)
        return any((level.table != level.state.table(level.angle, False, physical)).any() for level in self.levels)

    def tries(self, shots: int) -> int:
        """How often each circuit is sampled."""
        return max(shots, self.least_tries)

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        return self.tally([sampler.sample(self.tries(shots), rng) for sampler in self.samplers], shots)

    def rehearse(self, shots: int, rng: np.random.Generator) -> None:
        """The work of so many tries, however few would pass."""
        for sampler in self.samplers:
            sampler.sample(shots, rng)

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
        tally.sums = shots * means[:_LAYERS]
        tally.products = products[:_LAYERS, :_LAYERS]
        tally.layers = shots * means[_LAYERS]
        tally.layers_squared = products[_LAYERS, _LAYERS]
        tally.units = tally.timed = tally.rows = shots
        tally.errors = shots if means[S] + means[Q] > rounding(self.target) else 0
        # A logical error that was not seen would have weighed this much, and not one whole shot.
        weight = math.hypot(*(slope[S, FLIPS_Q] - slope[S, HARMLESS] for slope in slopes)) * shots / self.tries(shots)
        tally.spared = shots * (1 - weight)
        if self.teleportation:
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
        step = self.teleportation
        rounds = self.factory.patch.rounds
        sums = [level.table @ shares[level.state] for level in self.levels]
        if not step:
            kept, *scores = sums[0]
            return np.array(np.broadcast_arrays(*scores, 1, kept, 1, rounds, self.levels[0].state.layers))
        channels = []
        maps = []
        times = np.zeros((3, shares[step].shape[1]), dtype=np.complex128)
        for index, (level, (kept, *scores)) in enumerate(zip(self.levels, sums, strict=True)):
            *channel, z, y = scores / kept
            channels.append(composed(channel, step.table(level.angle) @ shares[step]))
            maps.append(step.maps(rotation_map(level.angle, z, y), shares[step]))
            times += np.array([kept**0, rounds / kept + 1, level.state.layers / kept + step.layers]) / 2**index
        whole = chained(channels, np.zeros_like(times))
        return np.array(np.broadcast_arrays(*whole, *chained_scores(self.target, maps), 1, 1, *times))

    def _levels(self, angles: Sequence[float], of_waiting: float) -> list[Level]:
        """For each angle, the quickest M that is not clearly worse than the best, in the first-order model."""
        physical = self.experiment.physical_angle
        assert not isinstance(physical, tuple)

        def error(level: Level) -> float:
            kept, s, _, q, *_ = level.table @ level.state.odds
            return float(max((s + q) / kept + of_waiting * level.expected_tries, rounding(level.angle)))

        cancels = self.experiment.cancel_coherent
        states = self.factory.states
        choices = [[Level(angle, state, state.table(angle, cancels, physical)) for state in states] for angle in angles]
        least = [min(map(error, levels)) for levels in choices]
        slack = _NEGLIGIBLE * sum(value / 2**index for index, value in enumerate(least))
        return [
            min((level for level in levels if error(level) <= best + slack), key=lambda level: level.expected_tries)
            for levels, best in zip(choices, least, strict=True)
        ]

    def _mean_wait(self) -> int:
        """The data's rounds before a teleportation. Its error grows in step with them, so all levels can share the mean."""
        tries = [level.expected_tries for level in self.levels] or [1.0]
        return round(self.factory.patch.rounds * np.average(tries, weights=0.5 ** np.arange(len(tries))))


def _error_of_waiting(step: Teleportation) -> float:
    """Roughly what each try costs the data. It takes several faults, so a pilot run stands in for the model."""
    faults = max(float(step.backend.probabilities.sum()), 1.0)
    shares = step.sample(min(math.ceil(_PILOT_FAULTS / faults), step.batch_size), np.random.default_rng(PILOT_SEED))
    return float(step.table(0.0)[[S, Q]].sum(axis=0) @ shares)
