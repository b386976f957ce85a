"""`wtsim run`, as a function."""

import dataclasses
from typing import Any

from wtsim.experiments.batches import Effort, sample_batches
from wtsim.experiments.result import RunResult, summarize
from wtsim.experiments.settings import Experiment, Hardware
from wtsim.experiments.simulation import RotationSimulation
from wtsim.version import __version__


def run(
    experiment: Experiment | None = None,
    /,
    *,
    shots: float = 1_000_000,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> RunResult:
    """Simulate one logical rotation, from a perfect code state to one noiseless closing round.

    Describe it with an `Experiment`, with that class's fields as keywords, or with both.
    A seed fixes the result, whatever the number of workers.

    >>> result = run(code="surface:3", angle=0.3, p=0, attempts=200, shots=1000, seed=1)
    >>> result.diamond.value, result.shots
    (0.0, 1000)
    """
    effort = Effort.of(shots, seed, workers)
    simulation = RotationSimulation(Experiment.of(experiment, settings))
    tally, seconds = sample_batches(simulation, effort, progress)
    return summarize(tally, seconds, reported_settings(simulation.experiment, effort))


def reported_settings(experiment: Hardware, effort: Effort) -> dict[str, Any]:
    fields = {name: list(v) if isinstance(v, tuple) else v for name, v in dataclasses.asdict(experiment).items()}
    return {**fields, **effort._asdict(), "version": __version__}
