"""wtsim as a `sinter.Sampler`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sinter

from wtsim.experiments.batches import Simulation, start_worker, timed, warm_up
from wtsim.experiments.memory import MemorySimulation
from wtsim.experiments.settings import Experiment, MemoryExperiment
from wtsim.experiments.simulation import RotationSimulation
from wtsim.files import bundled
from wtsim.sweeps.counts import to_sinter
from wtsim.sweeps.tasks import experiment_of, files_of, stats_of

_BEGINNING_SECONDS = 5


class SinterSampler(sinter.Sampler):  # type: ignore[misc]
    """Samples the tasks of `sinter_task`, on either backend. `split` oversamples rare events, as `precision` does."""

    def __init__(self, split: bool = False) -> None:
        self.split = split

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledSampler":
        return CompiledSampler(task, self.split)


class SweepSampler(SinterSampler):
    """For `wtsim sweep`. It also makes sinter's workers leave Ctrl-C to the driver, and die with it."""

    def __init__(self, by_precision: dict[str, Callable[[sinter.TaskStats], int] | None]) -> None:
        """The points to split, by id; and for those not yet begun, how many shots remain after given ones."""
        self._by_precision = by_precision

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        start_worker()

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledSampler":
        to_go = self._by_precision.get(task.strong_id())
        return _Beginning(task, to_go) if to_go else CompiledSampler(task, task.strong_id() in self._by_precision)


class CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, task: sinter.Task, split: bool) -> None:
        experiment, self._split = experiment_of(task.json_metadata), split
        self.simulation: Simulation
        with bundled(files_of(task)):
            self.simulation = (
                RotationSimulation(experiment) if isinstance(experiment, Experiment) else MemorySimulation(experiment)
            )
        self._calibrated = _calibrated(experiment, self.simulation.experiment)
        self._size = self.simulation.next_batch_size(None, split)
        warm_up(self.simulation, split)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        # Fresh entropy for every batch: no worker, shard or resumed run can repeat another's stream.
        rng = np.random.default_rng()
        statistics, seconds = timed(self.simulation, min(suggested_shots, self._size), rng, self._split)
        self._size = max(self._size, self.simulation.next_batch_size(statistics, self._split))
        return to_sinter(statistics, seconds, rng, self._calibrated)


def _calibrated(asked: Experiment | MemoryExperiment, built: Experiment | MemoryExperiment) -> dict[str, float]:
    """What pilots and searches chose. A point's id leaves it out, and another version could choose otherwise."""
    if not isinstance(asked, Experiment):
        return {}
    found = {name: getattr(built, name) for name in ("dilute", "dilute_weight")}
    if asked.decoder == "adaptive":
        # Rounded, as the last digits can differ between the machines of a cluster.
        unset = (name for name in ("physical_angle", "aim_off") if getattr(asked, name) is None)
        found |= {name: float(f"{getattr(built, name):.6g}") for name in unset}
    return {f"calibrated_{name}": value for name, value in found.items() if value not in (None, getattr(asked, name))}


class _Beginning(CompiledSampler):
    """Goes on past its first shots for a few seconds, which finishes most points without building them again."""

    def __init__(self, task: sinter.Task, to_go: Callable[[sinter.TaskStats], int]) -> None:
        super().__init__(task, split=True)
        self._task, self._to_go = task, to_go

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        total, task = super().sample(suggested_shots), self._task
        while total.seconds < _BEGINNING_SECONDS and (shots := self._to_go(stats_of(task, total))):
            total += super().sample(shots)
        return total
