"""`wtsim sweep`, as a function."""

import os
import random
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sinter

from wtsim.display import Displayed
from wtsim.errors import InputError, flag, log
from wtsim.files import PathLike, exists
from wtsim.statistics.progress import ProgressBar, duration
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS, parse_hours
from wtsim.sweeps.cluster import DaskPool
from wtsim.sweeps.counts import recorded_tuning
from wtsim.sweeps.driver import Driver
from wtsim.sweeps.job_script import JobScript, SlurmJobs
from wtsim.sweeps.jobs import described_error
from wtsim.sweeps.local import LocalPool, worker_count
from wtsim.sweeps.points import Point, read_points
from wtsim.sweeps.sampler import CompiledSampler, Tuning
from wtsim.sweeps.shards import shard_of
from wtsim.sweeps.sinter_driver import check_limits, collect_with_sinter
from wtsim.sweeps.slurm import SlurmPool, cancel_abandoned
from wtsim.sweeps.store import StatsFile, read_stats
from wtsim.sweeps.tasks import stats_of
from wtsim.values import parse_choice, parse_count, parse_switch

_PILOT_POINTS, _PILOT_SECONDS = 12, 6

OpenPool = Callable[[], LocalPool | DaskPool]


@dataclass(frozen=True, repr=False)
class SweepSummary(Displayed):
    """The fields are the keys of `wtsim sweep --json`."""

    points: int
    finished: int
    """Points that have reached a limit."""
    shots: int
    """Sampled by this call."""
    seconds: float
    estimated_seconds: float | None
    """For a dry run: a rough time for what is left, on the workers asked for."""
    settings: list[dict[str, Any]] | None
    """For a dry run: those of each point."""
    failed: list[dict[str, Any]] = field(default_factory=list)
    """The `settings` and the `error` of each point that could not be sampled."""

    _headline = ("points", "finished", "shots", "seconds", "failed")

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def sweep(
    file: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    slurm: int | None = None,
    shard: str | None = None,
    done: PathLike | Sequence[PathLike] = (),
    skip_invalid: bool = False,
    dry_run: bool = False,
    shots: float | None = None,
    errors: int | None = None,
    precision: float | None = None,
    max_hours: float = DEFAULT_MAX_HOURS,
    progress: bool = False,
    driver: str = "wtsim",
    **job: Any,
) -> SweepSummary:
    """Sample the points of a sweep file into `out`, resuming from what it holds.

    A point that fails is listed in the summary, and the others finish. In a script, call this under
    `if __name__ == "__main__":`, as workers are spawned.

    Args:
        file: The sweep file; or a dict with its content, or with that of one `[[sweep]]` table.
        out: The statistics file, which is added to.
        workers: Processes on this machine. By default, every CPU available.
        scheduler: The address of a Dask cluster to sample on instead.
        slurm: How many SLURM jobs to keep running instead.
        shard: `I/N`, to take one of N like shares of the points.
        done: Other statistics files, whose shots count towards the limits.
        skip_invalid: Leave out invalid combinations of settings with a warning, and do not refuse the file.
        dry_run: Only list the points and estimate the time.
        shots: With `errors` and `precision`, limits that replace the file's, if any is given.
        max_hours: Refuse a point on `aer-mps` that is estimated to take longer.
        progress: Whether to draw a progress bar.
        driver: What hands out the work: `wtsim`, or `sinter` for `sinter.collect` on this machine.
        job: With `slurm`: `interface`, and for each job `worker_interface`, `cores`, `memory`, `walltime`,
            `partition`, `account`, and a list of further options as `sbatch`.
    """
    started = time.perf_counter()
    own = shard_of(shard)
    if out is None and not dry_run:
        raise InputError("Name the statistics file, as in --out stats.csv.")
    is_sinters = parse_choice(driver, "driver", ("wtsim", "sinter")) == "sinter"
    if is_sinters and (scheduler or slurm is not None):
        raise InputError("sinter samples on this machine alone. For --scheduler or --slurm, leave out --driver sinter.")
    logs = f"{os.path.abspath(out or 'stats.csv')}.logs"
    count, open_pool = _workers(workers, scheduler, slurm, job, logs, dry_run)
    others = [done] if isinstance(done, str | os.PathLike) else list(done)
    limits = {"shots": shots, "errors": errors, "precision": precision}
    points = own(read_points(file, limits, parse_switch(skip_invalid, "skip invalid")))
    if is_sinters:
        check_limits(points)

    if dry_run or out is None:
        totals = read_stats([*others, out] if out is not None and exists(out) else others)
        finished = sum(not point.shots_to_go(totals.get(point.id)) for point in points)
        estimate = _estimated_seconds(points, totals) / count
        settings = [point.task.json_metadata for point in points]
        return SweepSummary(len(points), finished, 0, time.perf_counter() - started, estimate, settings)
    with closing(StatsFile(out, others)) as stats_file:
        totals = stats_file.totals
        cancel_abandoned(logs)
        _check_time(points, totals, count, parse_hours(max_hours))
        sampled, failed = collect(points, stats_file, count if is_sinters else open_pool, progress)
    if short := sum(point.falls_short(totals[point.id]) for point in points if point.id in totals):
        log.warning("%d of %d points stopped at their cap on shots, short of their precision.", short, len(points))
    failures = [{"settings": point.task.json_metadata, "error": error} for point, error in failed]
    return SweepSummary(
        len(points), len(points) - len(failed), sampled, time.perf_counter() - started, None, None, failures
    )


def pool_of(workers: int, scheduler: str | None) -> OpenPool:
    return partial(DaskPool, scheduler) if scheduler else partial(LocalPool, workers)


def collect(
    points: Sequence[Point], stats_file: StatsFile, workers: OpenPool | int, progress: bool
) -> tuple[int, list[tuple[Point, str]]]:
    """Sample until every point has finished or failed. Returns the shots taken, and the failures.

    `workers` opens a pool for our own driver, or is a number of workers for sinter's.
    """
    totals = stats_file.totals
    shares = {point.id: _share_done(point, totals.get(point.id)) for point in points}
    waiting = {point.id: point for point in points if point.shots_to_go(totals.get(point.id))}
    sampled = 0
    if not waiting:
        return 0, []
    with ProgressBar(round(len(points) - sum(shares.values()), 2), progress, "point") as bar:

        def record(stats: sinter.TaskStats) -> None:
            nonlocal sampled
            stats_file.record(stats)
            sampled += stats.shots
            name = stats.strong_id
            share = max(_share_done(waiting[name], totals[name]), shares[name])
            bar.update(share - shares[name])
            shares[name] = share

        if isinstance(workers, int):
            collect_with_sinter(list(waiting.values()), totals, record, workers)
            return sampled, []
        with closing(workers()) as pool:
            driver = Driver(pool, totals, record)
            driver.run(waiting.values())
    return sampled, driver.failed


def _workers(
    workers: int | None, scheduler: str | None, slurm: int | None, job: dict[str, Any], logs: str, dry_run: bool
) -> tuple[int, OpenPool]:
    """How many to reckon with, and how to get them."""
    for name in job:
        if name not in SlurmJobs.__dataclass_fields__:
            raise TypeError(f"sweep() got an unexpected keyword argument {name!r}")
        if slurm is None:
            raise InputError(f"{flag(name)} describes a SLURM job, and needs --slurm JOBS.")
    if slurm is None:
        if workers is not None and scheduler and not dry_run:
            log.warning("The cluster brings its own workers, so --workers only says how many --max-hours reckons with.")
        return worker_count(workers), pool_of(worker_count(workers), scheduler)
    if workers is not None or scheduler:
        raise InputError("--slurm starts its own workers and scheduler. Use --cores for the workers in each job.")
    jobs = parse_count(slurm, "SLURM jobs", 1, 10_000)
    script = JobScript(SlurmJobs(**job))
    return jobs * script.cores, partial(SlurmPool, script, jobs, logs)


def _check_time(points: Sequence[Point], totals: Mapping[str, sinter.TaskStats], workers: int, hours: float) -> None:
    for point in (point for point in points if point.seconds_per_shot):
        if (seconds := point.seconds_per_shot * point.shots_to_go(totals.get(point.id)) / workers) > 3600 * hours:
            raise InputError(
                f"The point with {point.label} would take about {duration(seconds)} on {workers} workers, which is over "
                f"the limit of {hours:g} hours. Use fewer shots or more --workers, or raise --max-hours."
            )


def _share_done(point: Point, stats: sinter.TaskStats | None) -> float:
    return stats.shots / (stats.shots + point.expected_to_go(stats)) if stats and stats.shots else 0.0


def _estimated_seconds(points: Sequence[Point], totals: Mapping[str, sinter.TaskStats]) -> float:
    """On one core, from short pilots of a few points, their tuning included."""
    waiting = [point for point in points if point.shots_to_go(totals.get(point.id))]
    times = []
    deadline = time.perf_counter() + _PILOT_SECONDS
    for point in random.Random(0).sample(waiting, min(len(waiting), _PILOT_POINTS)):
        try:
            times.append(_point_seconds(point, totals.get(point.id)))
        except (Exception, SystemExit) as error:  # as a user's decoder may raise
            log.warning("A point would fail: %s. %s", point.label, described_error(error))
        if time.perf_counter() > deadline:
            break
    return sum(times) / max(len(times), 1) * len(waiting)


def _point_seconds(point: Point, recorded: sinter.TaskStats | None) -> float:
    started = time.perf_counter()
    sampler = CompiledSampler(point.task, Tuning(recorded_tuning(recorded)))
    setup = time.perf_counter() - started
    done = recorded.shots if recorded else 0
    if sampler.simulation.seconds_per_shot > 1:
        return sampler.simulation.seconds_per_shot * (point.shots - done)
    stats = recorded or stats_of(point.task, sinter.AnonTaskStats())
    paces = []
    while stats.seconds < 0.3 and (to_go := point.shots_to_go(stats if stats.shots else None)):
        new = sampler.sample(min(to_go, max(8, 4 * stats.shots)))
        stats += stats_of(point.task, new)
        paces.append(new.seconds / new.shots)
    # Shots get cheaper as batches grow, so the fastest batch is the best guide.
    return setup + (stats.shots + point.expected_to_go(stats) - done) * min([stats.seconds / stats.shots, *paces])
