"""Sweeps under `sinter.collect`, from `--driver sinter` or from a user's own script."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sinter

from wtsim.errors import InputError
from wtsim.files import PathLike
from wtsim.processes import one_thread_each, start_worker
from wtsim.sweeps.counts import recorded_tuning
from wtsim.sweeps.driver import JOB_SECONDS
from wtsim.sweeps.points import Point, read_points
from wtsim.sweeps.sampler import CompiledSampler, Tuning
from wtsim.sweeps.tasks import SAMPLER_NAME


def sinter_tasks(
    sweep: PathLike | Mapping[str, Any], *, shots: float | None = None, errors: int | None = None
) -> list[sinter.Task]:
    """A task for each point of a sweep, for `sinter.collect(..., custom_decoders={"wtsim": wtsim.SinterSampler()})`.

    Args:
        sweep: A sweep file; or a dict with its content, or with that of one `[[sweep]]` table.
        shots: With `errors`, limits that replace the sweep's, if either is given.

    Returns:
        The tasks, with the ids that `wtsim sweep` gives them. Each has the sweep's limits as its `collection_options`.
        Where the sweep has none, give `sinter.collect` its `max_shots`.

    >>> tasks = sinter_tasks({"angle": [0.1, 0.2], "shots": 1000})
    >>> [(task.json_metadata["angle"], task.collection_options.max_shots) for task in tasks]
    [(0.1, 1000), (0.2, 1000)]
    """
    points = read_points(sweep, {"shots": shots, "errors": errors})
    check_limits(points)
    return [_task(point, None) if point.has_limits else point.task for point in points]


def check_limits(points: Sequence[Point]) -> None:
    for point in points:
        if point.precision:
            raise InputError(
                f"sinter stops at a count of shots or errors, and cannot stop at the precision of the point with "
                f"{point.label}. Give shots or errors instead, or use wtsim's own driver."
            )


def collect_with_sinter(
    points: Sequence[Point],
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
    workers: int,
) -> None:
    """sinter is asked only for what is left, as its reader stops at a torn line and its writer takes no lock."""

    def on_progress(progress: sinter.Progress) -> None:
        for stats in progress.new_stats:
            if stats.shots:
                record(stats)

    tunings = {point.id: Tuning(recorded_tuning(totals.get(point.id))) for point in points}
    try:
        with one_thread_each():
            sinter.collect(
                num_workers=workers,
                tasks=[_task(point, totals.get(point.id)) for point in points],
                custom_decoders={SAMPLER_NAME: _Resuming(tunings)},
                progress_callback=on_progress,
                max_batch_seconds=int(JOB_SECONDS),
                allowed_cpu_affinity_ids=[],  # pinned, two sweeps on one machine would share the first cores
            )
    except RuntimeError as error:
        cause = error.__cause__ or error
        raise InputError(
            f"A point failed, and sinter stops at the first: {cause if isinstance(cause, InputError) else repr(cause)} "
            "What was recorded is kept, and wtsim's own driver would finish the others."
        ) from error


def _task(point: Point, recorded: sinter.TaskStats | None) -> sinter.Task:
    done = recorded or sinter.AnonTaskStats()
    limits = sinter.CollectionOptions(
        max_shots=point.shots - done.shots, max_errors=point.errors and point.errors - done.errors
    )
    task = copy.copy(point.task)
    task.collection_options = limits
    return task


class _Resuming(sinter.Sampler):  # type: ignore[misc]
    """Goes on with the dilution that a point's rows began with, as wtsim's own workers do."""

    def __init__(self, tunings: Mapping[str, Tuning]) -> None:
        self._tunings = tunings

    def compiled_sampler_for_task(self, task: sinter.Task) -> CompiledSampler:
        _start_once()
        return CompiledSampler(task, self._tunings[task.strong_id()])


_start_once = cache(start_worker)
