"""Measuring the coherent error that the adaptive decoder's first-order model leaves, and cancelling it."""

import numpy as np

from wtsim.experiments.simulation import RotationSimulation
from wtsim.protocols.adaptive.controller import Adaptive
from wtsim.statistics.batches import PILOT_SEED
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import summarize

_FIRST_SHOTS, _MOST_SHOTS, _MOST_ROWS = 1 << 12, 1 << 32, 1 << 17
"""Time follows the rows, and this many take about a second."""
_HARMLESS = 1 / 4
"""A coherent error of this share of the diamond distance adds 3% to it."""


def corrected_angle(simulation: RotationSimulation, effort: float = 1) -> float | None:
    """A better first physical angle, or None if a pilot run shows no coherent error that matters."""
    controller = simulation.controller
    if not isinstance(controller, Adaptive) or simulation.experiment.postselect or not simulation.weight:
        return None
    coherent = _harmful_coherent(simulation, effort)
    return None if coherent is None else controller.corrected_angle(coherent / simulation.weight)


def _harmful_coherent(simulation: RotationSimulation, effort: float) -> float | None:
    rng = np.random.default_rng(PILOT_SEED)
    most_rows = effort * min(_MOST_ROWS, simulation.loop.memory.batch_size / 4)
    tally = simulation.extended(None, min(_FIRST_SHOTS, simulation.batch_size), rng)
    while True:
        result = summarize(tally, 0.0, {})
        coherent = result.coherent or Estimate(0.0, 0.0)
        harmless = _HARMLESS * (result.diamond.value if result.diamond else 0.0)
        if abs(coherent.value) + 2 * coherent.stderr <= harmless:
            return None
        if coherent.stderr < harmless / 3 / effort**0.5 or 2 * tally.rows > most_rows or tally.shots >= _MOST_SHOTS:
            return coherent.value if abs(coherent.value) > max(harmless, 3 * coherent.stderr) else None
        tally = simulation.extended(tally, 2 * tally.shots, rng)
