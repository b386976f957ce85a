"""Workers on this machine."""

import multiprocessing
import os
import queue
import time
from collections.abc import Hashable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

from wtsim.errors import InputError, log
from wtsim.statistics.batches import MAX_WORKERS, WORKER_DIED, start_worker
from wtsim.sweeps.driver import Event, Finished, Joined, Lost
from wtsim.sweeps.jobs import Job, forget, run_job
from wtsim.values import parse_count

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def worker_count(asked: object) -> int:
    """By default, every CPU available. SLURM may say how many in the affinity mask, or only in a variable."""
    if asked is not None:
        return parse_count(asked, "workers", 1, MAX_WORKERS)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(available, int(granted)) if granted.isdecimal() and int(granted) else available


def arrivals(inbox: "queue.SimpleQueue[Any]") -> list[Any]:
    """All that is there, after waiting up to half a second for the first."""
    found = []
    with suppress(queue.Empty):
        found.append(inbox.get(timeout=0.5))
        while True:
            found.append(inbox.get_nowait())
    return found


class LocalPool:
    """Each worker is an executor of one process, so that a job goes to the process that has its point."""

    now = staticmethod(time.monotonic)

    def __init__(self, workers: int) -> None:
        self._inbox: queue.SimpleQueue[tuple[ProcessPoolExecutor, Future[Any]]] = queue.SimpleQueue()
        self._others = set(multiprocessing.active_children())
        self._workers: set[ProcessPoolExecutor] = set()
        self._has_started = False
        for _ in range(workers):
            self._add()

    def close(self) -> None:
        for child in set(multiprocessing.active_children()) - self._others:
            child.kill()
        for worker in self._workers:
            worker.shutdown(cancel_futures=True)

    def submit(self, worker: Hashable, job: Job) -> None:
        assert isinstance(worker, ProcessPoolExecutor)
        self._call(worker, run_job, job)

    def events(self) -> Iterator[Event]:
        for worker, future in arrivals(self._inbox):
            try:
                outcome = future.result()
            except BrokenProcessPool as error:
                if not self._has_started:
                    raise InputError(WORKER_DIED) from error
                log.warning("A worker died. Starting another; nothing recorded is lost.")
                self._workers.remove(worker)
                worker.shutdown()
                self._add()
                yield Lost(worker, "died, as when memory runs out")
            else:
                self._has_started = True
                yield Finished(worker, outcome) if outcome else Joined(worker)

    def awaited(self) -> str:
        return "They are still starting, which is slow on a busy network disk."

    def _add(self) -> None:
        self._workers.add(worker := ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), start_worker))
        with _one_thread_each():
            self._call(worker, forget)  # it answers once it has imported everything

    def _call(self, worker: ProcessPoolExecutor, *call: Any) -> None:
        try:
            future = worker.submit(*call)
        except BrokenProcessPool as error:  # it died while idle
            (future := Future()).set_exception(error)
        future.add_done_callback(lambda done: self._inbox.put((worker, done)))


@contextmanager
def _one_thread_each() -> Iterator[None]:
    added = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
