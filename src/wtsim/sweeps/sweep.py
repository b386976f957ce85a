"""`wtsim sweep`, as a function."""

import re
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import sinter

from wtsim.errors import InputError, log
from wtsim.files import PathLike, exists
from wtsim.statistics.progress import progress_bar
from wtsim.sweeps.cluster import collect_on_cluster
from wtsim.sweeps.counts import recorded_dilution
from wtsim.sweeps.local import collect_locally, worker_count
from wtsim.sweeps.points import Point, read_points
from wtsim.sweeps.sampler import CompiledSampler
from wtsim.sweeps.store import StatsFile, read_stats
from wtsim.sweeps.tasks import stats_of

_PILOT_POINTS = 12


@dataclass(frozen=True)
class SweepSummary:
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

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def sweep(
    file: PathLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    dry_run: bool = False,
    shots: float | None = None,
    errors: int | None = None,
    precision: float | None = None,
    progress: bool = False,
) -> SweepSummary:
    """Sample the points of a sweep file into `out`, resuming from what it holds.

    `shots`, `errors` and `precision`, if any is given, replace the file's limits. Call it under
    `if __name__ == "__main__":`, as workers are spawned.
    """
    started = time.perf_counter()
    if out is None and not dry_run:
        raise InputError("Name the statistics file, as in --out stats.csv.")
    count = worker_count(workers)
    if workers is not None and scheduler and not dry_run:
        log.warning("--workers has no effect with --scheduler, as the cluster brings its own.")
    share = _share(shard)
    limits = {
        name: value
        for name, value in {"shots": shots, "errors": errors, "precision": precision}.items()
        if value is not None
    }
    points = read_points(file, limits)[share]

    def summary(totals: Mapping[str, sinter.TaskStats], sampled: int, estimate: float | None = None) -> SweepSummary:
        finished = sum(not point.shots_to_go(totals.get(point.id)) for point in points)
        settings = [point.task.json_metadata for point in points] if dry_run else None
        return SweepSummary(len(points), finished, sampled, time.perf_counter() - started, estimate, settings)

    if dry_run or out is None:
        totals = read_stats([out] if out is not None and exists(out) else [])
        return summary(totals, 0, _estimated_seconds(points, totals) / count)
    with closing(StatsFile(out)) as stats_file:
        sampled = collect(points, stats_file, count, scheduler, progress)
        if short := sum(point.falls_short(stats_file.totals[point.id]) for point in points):
            log.warning("%d of %d points stopped at their cap on shots, short of their precision.", short, len(points))
        return summary(stats_file.totals, sampled)


def collect(points: Sequence[Point], stats_file: StatsFile, workers: int, scheduler: str | None, progress: bool) -> int:
    """Sample until every point is finished, and return the shots taken."""
    totals, by_id, sampled = stats_file.totals, {point.id: point for point in points}, 0
    shares = {point.id: _share_done(point, totals.get(point.id)) for point in points}
    if not (waiting := [point for point in points if shares[point.id] < 1]):
        return 0
    with progress_bar(round(len(points) - sum(shares.values()), 2), progress, "point") as bar:

        def record(stats: sinter.TaskStats) -> None:
            nonlocal sampled
            stats_file.record(stats)
            sampled += stats.shots
            share = max(shares[stats.strong_id], _share_done(by_id[stats.strong_id], totals[stats.strong_id]))
            bar.update(min(share - shares[stats.strong_id], bar.total - bar.n))
            shares[stats.strong_id] = share

        if scheduler:
            collect_on_cluster(waiting, totals, record, scheduler)
        else:
            collect_locally(waiting, totals, record, workers)
    return sampled


def _share_done(point: Point, stats: sinter.TaskStats | None) -> float:
    return stats.shots / (stats.shots + point.expected_to_go(stats)) if stats and stats.shots else 0.0


def _share(shard: str | None) -> slice:
    """Shard N is shard 0, so job arrays may count from 0 or from 1."""
    if shard is None:
        return slice(None)
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(shard))
    if not match or not 0 <= int(match[1]) <= int(match[2]) > 0:
        raise InputError(f"A shard is I/N, with I from 0 to N - 1 or from 1 to N; got {shard!r}.")
    return slice(int(match[1]) % int(match[2]), None, int(match[2]))


def _estimated_seconds(points: Sequence[Point], totals: Mapping[str, sinter.TaskStats]) -> float:
    """On one core, from short pilots of some evenly spread points."""
    waiting = [point for point in points if point.shots_to_go(totals.get(point.id))]
    picked = {index * len(waiting) // _PILOT_POINTS for index in range(_PILOT_POINTS)} if waiting else set()
    times = [_point_seconds(waiting[index], totals.get(waiting[index].id)) for index in picked]
    return sum(times) / max(len(times), 1) * len(waiting)


def _point_seconds(point: Point, recorded: sinter.TaskStats | None) -> float:
    started = time.perf_counter()
    sampler = CompiledSampler(point.task, recorded_dilution(recorded))
    setup, done = time.perf_counter() - started, recorded.shots if recorded else 0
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
