"""Sampling on a Dask cluster. Only the driver touches the disk."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

import sinter

from wtsim.errors import InputError, log
from wtsim.sweeps.counts import Calibration, recorded_dilution
from wtsim.sweeps.points import Point
from wtsim.sweeps.sampler import CompiledSampler
from wtsim.sweeps.tasks import stats_of
from wtsim.version import __version__

_JOB_SECONDS = 10.0
_FIRST_JOB_SHOTS = {"frame": 4096, "aer-mps": 16}
_CONNECT_SECONDS = 15

_compiled = threading.local()


def _sample(task: sinter.Task, shots: int, recorded: Calibration, version: str) -> sinter.AnonTaskStats:
    """On a worker. Each thread keeps its last point compiled."""
    if version != __version__:
        raise InputError(f"A worker has wtsim {__version__} and the driver {version}. Install the same on both.")
    if getattr(_compiled, "key", None) != task.strong_id():
        _compiled.sampler, _compiled.key = CompiledSampler(task, recorded), task.strong_id()
    total = sinter.AnonTaskStats()
    while total.shots < shots:
        total += _compiled.sampler.sample(shots - total.shots)
    return total


def collect_on_cluster(
    points: Sequence[Point],
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
    address: str,
) -> None:
    """A job is recorded once, when its result arrives. Dask runs a lost one again."""
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        with client:
            _drive(client, list(points), totals, record)
    except (KilledWorker, CancelledError, OSError) as error:
        raise InputError(
            f"The cluster failed: {error}. What was recorded is kept; run the same command to resume."
        ) from error
    except ModuleNotFoundError as error:
        raise InputError(f"A worker lacks a package that this sweep needs: {error}.") from error


def _drive(
    client: Any,
    open_points: list[Point],
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
) -> None:
    running: dict[Any, tuple[Point, int]] = {}
    promised: Counter[str] = Counter()
    finished = threading.Event()
    threads, counted = None, 0.0
    while open_points or running:
        if time.monotonic() > counted + 2:  # workers come and go
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if not threads and before != 0:
                log.warning("The scheduler has no workers. Waiting for some.")
        # Points are taken in turn, so that a worker seldom has to compile another.
        for point in open_points[: 4 * (threads or 1)]:
            stats = totals.get(point.id)
            if not point.shots_to_go(stats) and not promised[point.id]:
                open_points.remove(point)
            while len(running) < 2 * (threads or 1) and (
                shots := _job_shots(point, stats, promised[point.id], threads or 1)
            ):
                future = client.submit(_sample, point.task, shots, recorded_dilution(stats), __version__, pure=False)
                future.add_done_callback(lambda _: finished.set())
                running[future] = point, shots
                promised[point.id] += shots

        finished.wait(0.5 if running else 0)
        finished.clear()
        for future in [future for future in running if future.done()]:
            new = future.result()
            point, shots = running.pop(future)
            promised[point.id] -= shots
            record(stats_of(point.task, new))


def _job_shots(point: Point, stats: sinter.TaskStats | None, promised: int, threads: int) -> int:
    """Jobs grow towards ten seconds as a point's rate becomes known."""
    first, expected = _FIRST_JOB_SHOTS[point.task.json_metadata["backend"]], point.expected_to_go(stats)
    if not stats:
        return 0 if promised else min(first, expected)
    size = min(stats.shots / max(stats.seconds, 1e-3) * _JOB_SECONDS, 16 * stats.shots, max(expected // threads, first))
    return max(0, min(max(int(size), 1), expected - promised))
