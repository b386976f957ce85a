"""Rotated states on several logical qubits of one block, which are kept or discarded together."""

import numpy as np

from wtsim.building import found_axes
from wtsim.jit import Floats, Indices
from wtsim.protocols.injection.outcomes import ERRORS
from wtsim.protocols.injection.setup import Factory
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.settings import Experiment
from wtsim.statistics.tally import ACCEPTED, COLUMNS, ROUNDS, SHOTS, Q, S, Tally, rounding
from wtsim.theory.metrics import Scores, beyond, with_totals


class ParallelStates(InjectionSimulation):
    """Given a row's faults the axes are independent, so it is kept with the product of their branches' chances."""

    def __init__(self, experiment: Experiment, factory: Factory | None = None) -> None:
        super().__init__(experiment, factory)
        self.facts |= found_axes(self.experiment, self.factory.patch.blocks)

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        (level,) = self.levels
        state = level.state
        counts, events, flips, _ = state.backend.sample_rows(shots, rng)
        kept, weights, left = state.read(events, flips)
        errors = left[:, :1] >> 2 * np.arange(state.axes, dtype=np.uint64) & np.uint64(3)
        chances, *weighted = level.table[:, ERRORS * weights + errors.astype(np.int64)]
        scores = np.divide(weighted, chances, out=np.zeros_like(weighted), where=chances > 0)
        by_axis = [Scores(*scores[:, :, axis]) for axis in range(state.axes)]
        tallies = {
            name: self._tally(shots, counts[kept], chances.prod(axis=1), own)
            for name, own in with_totals(by_axis, beyond(left, state.axes)).items()
        }
        tally = tallies.pop("mean")
        tally.details = tallies
        return tally

    def _tally(self, shots: int, counts: Indices, chances: Floats, scores: Scores) -> Tally:
        """A shot counts as accepted by its chance. The shots beyond these rows are discarded."""
        (level,) = self.levels
        values = np.zeros((len(COLUMNS), len(counts) + 1))
        values[SHOTS:] = 1
        values[ROUNDS] = self.factory.patch.rounds
        values[ACCEPTED] = [*chances, 0]
        values[: len(scores), :-1] = chances * np.array(scores)
        weights = np.append(counts, shots - counts.sum())

        tally = Tally.empty(1)
        tally.sums = values @ weights
        tally.products = values * weights @ values.T
        tally.layers = shots * level.state.layers
        tally.layers_squared = shots * level.state.layers**2
        tally.units = tally.timed = tally.rows = shots
        tally.errors = int(counts @ (scores[S] + scores[Q] > rounding(self.target)))
        tally.spared = shots * (1 - level.table[0, 0] ** level.state.axes)
        tally.successes[:, 0] = tally.products[ACCEPTED, [SHOTS, ACCEPTED, SHOTS]]
        return tally
