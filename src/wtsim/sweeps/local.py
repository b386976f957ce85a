"""Workers on this machine."""

import os
import queue
import time
from collections.abc import Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from wtsim.errors import InputError, log
from wtsim.processes import MAX_WORKERS, WORKER_DIED, Processes
from wtsim.sweeps.jobs import Job, greet, run_job
from wtsim.sweeps.pool import Event, Finished, Joined, Lost, Worker, arrivals
from wtsim.values import parse_count

_LOOK_SECONDS = 5
"""A process that is found stopped twice in a row counts as frozen."""


def worker_count(asked: object) -> int:
    """By default, every CPU available. SLURM may say how many in the affinity mask, or only in a variable."""
    if asked is not None:
        return parse_count(asked, "workers", 1, MAX_WORKERS)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(available, int(granted)) if granted.isdecimal() and int(granted) else available


class LocalPool:
    """Each worker is a pool of one process, so that a job goes to the process that has its point."""

    now = staticmethod(time.monotonic)

    def __init__(self, workers: int) -> None:
        import psutil

        self._psutil = psutil
        self._inbox: queue.SimpleQueue[tuple[Worker, Future[Any]]] = queue.SimpleQueue()
        self._executors: dict[Worker, Processes] = {}
        self._processes: dict[Worker, Any] = {}
        self._starting: set[Worker] = set()
        self._stopped: set[Worker] = set()
        self._next_look = 0.0
        self._has_started = False
        for _ in range(workers):
            self._add()

    def close(self) -> None:
        for worker in list(self._executors):
            self._remove(worker)

    def submit(self, worker: Worker, job: Job) -> None:
        self._call(worker, run_job, job)

    def events(self) -> Iterator[Event]:
        for worker, future in arrivals(self._inbox):
            if worker not in self._executors:
                continue
            self._starting.discard(worker)
            try:
                outcome = future.result()
            except BrokenProcessPool as error:
                if not self._has_started:
                    raise InputError(WORKER_DIED) from error
                log.warning("A worker died (%s). Starting another; nothing recorded is lost.", worker.name)
                self._remove(worker)
                self._add()
                yield Lost(worker, "died, as when memory runs out")
            else:
                self._has_started = True
                yield Finished(worker, outcome) if outcome else Joined(worker)
        if self.now() >= self._next_look:
            self._next_look = self.now() + _LOOK_SECONDS
            self._retire_frozen()

    def retire(self, name: str, why: str) -> None:
        for worker in self._processes:
            if worker.name == name:
                log.warning("The worker %s is retired, as %s", name, why)
                self._executors[worker].kill()
                self._call(worker, greet)  # so that its end is heard of, even if it was idle

    def expects_another(self) -> bool:
        if len(self._executors) == 1:
            self._add()
        return bool(self._starting)

    def awaited(self) -> str:
        return "They are still starting, which is slow on a busy network disk."

    def _retire_frozen(self) -> None:
        stopped = set()
        for worker, process in self._processes.items():
            with suppress(self._psutil.Error):
                if process.status() == self._psutil.STATUS_STOPPED:
                    stopped.add(worker)
        for worker in stopped & self._stopped:
            self.retire(worker.name, "it has frozen.")
        self._stopped = stopped

    def _add(self) -> None:
        executor = Processes(1)
        greeting = executor.submit(greet)  # it answers once it has imported everything
        (pid,) = executor.ids
        worker = Worker(f"process {pid}")
        self._executors[worker] = executor
        self._starting.add(worker)
        with suppress(self._psutil.Error):
            self._processes[worker] = self._psutil.Process(pid)
        greeting.add_done_callback(lambda done: self._inbox.put((worker, done)))

    def _remove(self, worker: Worker) -> None:
        self._processes.pop(worker, None)
        self._executors.pop(worker).close()

    def _call(self, worker: Worker, *call: Any) -> None:
        self._executors[worker].submit(*call).add_done_callback(lambda done: self._inbox.put((worker, done)))
