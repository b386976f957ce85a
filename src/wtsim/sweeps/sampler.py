"""wtsim as a `sinter.Sampler`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sinter

from wtsim.errors import log
from wtsim.experiments.memory import MemorySimulation
from wtsim.experiments.pilots import prepared
from wtsim.experiments.settings import Experiment
from wtsim.experiments.simulation import RotationSimulation
from wtsim.files import bundled
from wtsim.statistics.batches import Simulation, start_worker, timed, warm_up
from wtsim.sweeps.counts import Calibration, to_sinter
from wtsim.sweeps.tasks import experiment_of, files_of, stats_of

_BEGINNING_SECONDS = 5


class SinterSampler(sinter.Sampler):  # type: ignore[misc]
    """Samples the tasks of `sinter_task`, on either backend.

    `split` is accepted so that older scripts run. Sampling is always plain, and a warning says so.
    """

    def __init__(self, split: bool = False) -> None:
        if split:
            log.warning("SinterSampler(split=True) has no effect: sampling is always plain, with the same means.")
        self.split = split

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledSampler":
        return CompiledSampler(task)


class SweepSampler(SinterSampler):
    """For `wtsim sweep`. It also makes sinter's workers leave Ctrl-C to the driver, and die with it."""

    def __init__(self, to_go: dict[str, Callable[[sinter.TaskStats], int]], recorded: dict[str, Calibration]) -> None:
        """By id: for a new point with a precision, how many shots remain after given ones; and earlier calibrations."""
        self._to_go, self._recorded = to_go, recorded

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        start_worker()

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledSampler":
        to_go = self._to_go.get(task.strong_id())
        return _Beginning(task, to_go) if to_go else CompiledSampler(task, self._recorded.get(task.strong_id()))


class CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, task: sinter.Task, recorded: Calibration | None = None) -> None:
        """A point that has rows goes on with their dilution, as a new pilot could choose another."""
        asked = experiment_of(task.json_metadata)
        self.simulation: Simulation
        with bundled(files_of(task)):
            if isinstance(asked, Experiment):
                self.simulation = rotation = prepared(Experiment.of(asked, recorded or {}))
                self._calibrated = _calibrated(asked, rotation)
            else:
                self.simulation, self._calibrated = MemorySimulation(asked), {}
        self._size = self.simulation.next_batch_size(None)
        warm_up(self.simulation)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        # Fresh entropy for every batch: no worker, shard or resumed run can repeat another's stream.
        rng = np.random.default_rng()
        statistics, seconds = timed(self.simulation, min(suggested_shots, self._size), rng)
        self._size = max(self._size, self.simulation.next_batch_size(statistics))
        return to_sinter(statistics, seconds, rng, self._calibrated)


def _calibrated(asked: Experiment, simulation: RotationSimulation) -> dict[str, float]:
    """What pilots and searches chose. A point's id leaves it out, and another version could choose otherwise."""
    built = simulation.experiment
    found = {name: getattr(built, name) for name in ("dilute", "dilute_weight")}
    for name in simulation.controller.searched:
        if getattr(asked, name) is None:
            # Rounded, as the last digits can differ between the machines of a cluster.
            found[name] = float(f"{getattr(built, name):.6g}")
    chosen = {f"calibrated_{name}": value for name, value in found.items() if value not in (None, getattr(asked, name))}
    if built.pad and built.dilute is not None:
        chosen["idle_rounds"] = simulation.facts["idle_rounds"]
    return chosen


class _Beginning(CompiledSampler):
    """Goes on past its first shots for a few seconds, which finishes most points without building them again."""

    def __init__(self, task: sinter.Task, to_go: Callable[[sinter.TaskStats], int]) -> None:
        super().__init__(task)
        self._task, self._to_go = task, to_go

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        total, task = super().sample(suggested_shots), self._task
        while total.seconds < _BEGINNING_SECONDS and (shots := self._to_go(stats_of(task, total))):
            total += super().sample(shots)
        return total
