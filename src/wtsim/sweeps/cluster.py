"""Workers on a Dask cluster. Only the driver touches the disk."""

import asyncio
import pickle
import queue
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

from wtsim.errors import InputError, log
from wtsim.sweeps.driver import Event, Finished, Joined, Lost
from wtsim.sweeps.jobs import Job, forget, run_on_cluster
from wtsim.sweeps.local import arrivals

_CONNECT_SECONDS, _LOOK_SECONDS = 15, 2


class _Thread(NamedTuple):
    address: str
    number: int


class _Call(NamedTuple):
    """Unpickling it makes the call. So a job crosses the scheduler as plain bytes, and the scheduler needs no wtsim."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> Any:
        return self.function, self.arguments


class DaskPool:
    """Each job is tied to its worker. If that is lost, the driver decides where the point goes, and Dask does not."""

    now = staticmethod(time.monotonic)

    def __init__(self, address: str) -> None:
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
        self._address, self._next_look, self.has_had_workers = address, 0.0, False
        self._inbox: queue.SimpleQueue[tuple[_Thread, Future[Any]]] = queue.SimpleQueue()
        self._threads: set[_Thread] = set()
        self._paused: set[str] = set()
        self._jobs: dict[_Thread, tuple[Any, Future[Any]]] = {}

    def close(self) -> None:
        self._client.close()

    def submit(self, worker: Hashable, job: Job) -> None:
        assert isinstance(worker, _Thread)
        payload = pickle.dumps(_Call(run_on_cluster, (job, worker.number)))
        task = self._asked(self._client.submit, pickle.loads, payload, workers=[worker.address], pure=False)

        async def fetched() -> Any:
            return await task

        # Fetching can hang if the worker dies just then, so the driver's own thread never does it.
        future = asyncio.run_coroutine_threadsafe(fetched(), self._client.loop.asyncio_loop)
        self._jobs[worker] = task, future
        future.add_done_callback(lambda done: self._inbox.put((worker, done)))

    def events(self) -> Iterator[Event]:
        from distributed import KilledWorker

        for worker, future in arrivals(self._inbox):
            if worker not in self._jobs or self._jobs[worker][1] is not future:  # it was given up
                continue
            try:
                outcome = future.result()
            except (KilledWorker, CancelledError, BrokenProcessPool, OSError):
                yield self._drop(worker, "died")
            except ImportError as error:
                raise InputError(
                    f"The worker at {worker.address} lacks a package that this sweep needs: {error}."
                ) from error
            else:
                del self._jobs[worker]
                yield Finished(worker, outcome)
        if self.now() >= self._next_look:
            self._next_look = self.now() + _LOOK_SECONDS
            yield from self._changes()

    def awaited(self) -> str:
        if self._paused:
            return f"All {len(self._paused)} have paused for lack of memory."
        return f"Waiting for some to join the scheduler at {self._address}."

    def _changes(self) -> Iterator[Event]:
        def statuses(dask_scheduler: Any) -> dict[str, tuple[int, str]]:
            return {address: (w.nthreads, w.status.name) for address, w in dask_scheduler.workers.items()}

        workers = self._asked(self._client.run_on_scheduler, statuses)
        paused = {address for address, (_, status) in workers.items() if status == "paused"}
        for address in paused - self._paused:
            log.warning("The worker at %s has paused for lack of memory, so its point moves. Raise its limit.", address)
            self._client.run(pickle.loads, pickle.dumps(_Call(forget, ())), workers=[address], on_error="ignore")
        live = {_Thread(a, n) for a, (count, status) in workers.items() if status == "running" for n in range(count)}
        self._paused, self.has_had_workers = paused, self.has_had_workers or bool(workers)
        for worker in self._threads - live:
            yield self._drop(worker, "paused for lack of memory" if worker.address in paused else "left the cluster")
        for worker in live - self._threads:
            self._threads.add(worker)
            yield Joined(worker)

    def _drop(self, worker: _Thread, why: str) -> Lost:
        self._threads.discard(worker)
        if job := self._jobs.pop(worker, None):
            job[1].cancel()
            job[0].release()
        return Lost(worker, why)

    def _asked(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return call(*arguments, **options)
        except Exception as error:  # Dask raises several kinds once its scheduler is gone
            raise InputError(
                f"Lost the scheduler at {self._address}: {error}. What was recorded is kept; run the same command to resume."
            ) from error
