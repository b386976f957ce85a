"""Sampling on this machine, through `sinter.collect`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import sinter

from wtsim.errors import InputError, log
from wtsim.statistics.batches import MAX_WORKERS, WORKER_DIED
from wtsim.sweeps.counts import recorded_dilution
from wtsim.sweeps.points import Point
from wtsim.sweeps.sampler import SweepSampler
from wtsim.sweeps.tasks import SAMPLER_NAME
from wtsim.values import parse_count

FLUSH_SECONDS = 20
"""The most work that a worker holds unrecorded."""
_DEATHS_IN_A_ROW = 2


def worker_count(asked: object) -> int:
    """By default, every CPU available. Under SLURM, the affinity mask is the allocation."""
    if asked is not None:
        return parse_count(asked, "workers", 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_locally(
    points: Sequence[Point],
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
    workers: int,
) -> None:
    """Sinter knows no limit by precision, so it is called again until every point is finished."""
    deaths = 0

    def on_progress(progress: sinter.Progress) -> None:
        nonlocal deaths
        for stats in progress.new_stats:
            record(stats)
            deaths = 0

    while tasks := [task for point in points if (task := _remaining(point, totals.get(point.id)))]:
        # Workers that share a point cannot see each other's shots, so each may spend only its part of the cap.
        to_go: dict[str, Callable[[sinter.TaskStats], int]] = {
            point.id: replace(point, shots=point.shots // (2 * workers)).shots_to_go
            for point in points
            if point.precision and point.id not in totals
        }
        recorded = {point.id: recorded_dilution(totals.get(point.id)) for point in points}
        with _one_thread_each(), _watching(workers) as died:
            try:
                sinter.collect(
                    num_workers=workers,
                    tasks=tasks,
                    custom_decoders={SAMPLER_NAME: SweepSampler(to_go, recorded)},
                    progress_callback=on_progress,
                    max_batch_seconds=FLUSH_SECONDS,
                    allowed_cpu_affinity_ids=[],  # by default, every run would pin itself to the same first CPUs
                )
            except KeyboardInterrupt:
                if not died.is_set():
                    raise
            except RuntimeError as error:
                raise error.__cause__ if isinstance(error.__cause__, InputError) else error from None
        if died.is_set():
            if (deaths := deaths + 1) >= _DEATHS_IN_A_ROW:
                raise InputError(WORKER_DIED)
            log.warning("A worker died. Starting the workers again; nothing recorded is lost.")


def _remaining(point: Point, stats: sinter.TaskStats | None) -> sinter.Task | None:
    if not (shots := point.shots_to_go(stats)):
        return None
    task, errors = point.task, point.errors and point.errors - (stats.errors if stats else 0)
    return sinter.Task(
        circuit=task.circuit,
        detector_error_model=task.detector_error_model,
        decoder=task.decoder,
        json_metadata=task.json_metadata,
        collection_options=sinter.CollectionOptions(max_shots=shots, max_errors=errors),
    )


@contextmanager
def _one_thread_each() -> Iterator[None]:
    added = [name for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


@contextmanager
def _watching(workers: int) -> Iterator[threading.Event]:
    """Sinter would wait for a dead worker for ever, so interrupt it. The event tells that from Ctrl-C."""
    others, died, over = set(multiprocessing.active_children()), threading.Event(), threading.Event()
    can_interrupt = threading.current_thread() is threading.main_thread() and hasattr(signal, "pthread_kill")

    def watch() -> None:
        most = short = 0
        while not over.wait(0.2):
            alive = len(set(multiprocessing.active_children()) - others)
            # Workers are also missing as sinter starts and stops them, so a shortfall has to last.
            most, short = max(most, alive), short + 1 if alive < workers and alive <= most else 0
            if short > 25:
                died.set()
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
                return

    def interrupt(*_: object) -> None:
        raise KeyboardInterrupt

    if not can_interrupt:
        yield died
        return
    before, watcher = signal.signal(signal.SIGUSR1, interrupt), threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield died
    finally:
        over.set()
        watcher.join()
        signal.signal(signal.SIGUSR1, before)
