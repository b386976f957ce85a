"""Workers on a Dask cluster. Only the driver touches the disk."""

import asyncio
import ipaddress
import pickle
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

from wtsim.errors import InputError, log
from wtsim.sweeps.jobs import VERSION, Job, greet, run_on_cluster
from wtsim.sweeps.pool import Event, Finished, Joined, Lost, Worker, arrivals

_CONNECT_SECONDS = 15
_LOOK_SECONDS = 2
_SILENT_SECONDS = 30
"""With no heartbeat, before a worker counts as frozen."""
_PATIENCE_SECONDS = 10
"""For another worker to join, when those that are there will not do."""


class _Call(NamedTuple):
    """Unpickling it makes the call. So a job crosses the scheduler as plain bytes, and the scheduler needs no wtsim."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> Any:
        return self.function, self.arguments


class _Status(NamedTuple):
    """Of a worker's process, as the scheduler sees it."""

    name: str
    host: str
    address: str
    threads: int
    state: str
    silent_seconds: float


class DaskPool:
    """Each job is tied to its worker. If that is lost, the driver decides where the point goes, and Dask does not."""

    now = staticmethod(time.monotonic)

    def __init__(self, address: str, security: Any = None) -> None:
        """Without `security`, keys come from the user's Dask configuration."""
        self._client = _connected(address, security)
        self._address = address
        self._inbox: queue.SimpleQueue[tuple[Worker, Future[Any]]] = queue.SimpleQueue()
        self._calls: dict[Worker, tuple[Any, Future[Any]]] = {}
        self._workers: set[Worker] = set()
        self._greeting: set[Worker] = set()
        self._present: set[str] = set()
        self._unfit: dict[str, str] = {}
        """By name, why a worker cannot be used for now."""
        self._retired: dict[str, str] = {}
        self._silence_limit: float = _SILENT_SECONDS
        self._next_look = 0.0
        self._last_arrival = self.now()

    def close(self) -> None:
        self._client.close()

    def submit(self, worker: Worker, job: Job) -> None:
        self._call(worker, run_on_cluster, job, (self._client.id, worker.thread))

    def events(self) -> Iterator[Event]:
        from distributed import KilledWorker

        for worker, future in arrivals(self._inbox):
            if worker not in self._calls or self._calls[worker][1] is not future:  # it was given up
                continue
            try:
                outcome = future.result()
            except (KilledWorker, CancelledError, BrokenProcessPool, OSError):
                yield self._drop(worker, "died")
            except Exception as error:  # a point's own errors come back in its outcome, so this is the worker's
                self.retire(worker.name, f"it cannot run wtsim: {error}")
                yield self._drop(worker, "was retired")
            else:
                del self._calls[worker]
                self._greeting.discard(worker)
                yield Finished(worker, outcome) if outcome else Joined(worker)
        if self.now() >= self._next_look:
            self._next_look = self.now() + _LOOK_SECONDS
            yield from self._changes()
            self._check_that_some_can_work()

    def retire(self, name: str, why: str) -> None:
        if name not in self._retired:
            log.warning("The worker %s is retired, as %s", name, why)
            self._retired[name] = why
            self._next_look = 0.0

    def expects_another(self) -> bool:
        return bool(self._greeting) or self.now() < self._last_arrival + _PATIENCE_SECONDS

    def awaited(self) -> str:
        if self._unfit:
            name, why = next(iter(self._unfit.items()))
            return f"{len(self._unfit)} cannot work now. For one, {name} {why}."
        return f"Waiting for some to join the scheduler at {self._address}."

    def _changes(self) -> Iterator[Event]:
        statuses, drivers = self._census()
        self._present = {status.name for status in statuses}
        self._find_unfit(statuses)
        usable = {
            Worker(status.name, status.host, status.address, thread)
            for status in statuses
            if status.state == "running" and status.name not in self._unfit and status.name not in self._retired
            for thread in range(status.threads)
        }
        for worker in self._workers - usable:
            yield self._drop(worker, self._unfit.get(worker.name, "left the cluster"))
        for worker in usable - self._workers:
            self._workers.add(worker)
            self._greeting.add(worker)
            self._last_arrival = self.now()
            self._call(worker, greet, VERSION, drivers)

    def _census(self) -> tuple[list[_Status], list[str]]:
        """The workers, and the ids of the clients."""

        def census(dask_scheduler: Any) -> Any:
            workers = dask_scheduler.workers.values()
            return list(dask_scheduler.clients), [
                (w.name, w.nanny, w.host, w.address, w.nthreads, w.status.name, time.time() - w.last_seen)
                for w in workers
            ]

        drivers, rows = self._asked(self._client.run_on_scheduler, census)
        statuses = []
        for name, nanny, host, address, *rest in rows:
            # Dask names a worker after its address by default, and that changes when its nanny restarts it.
            lasting_name = (nanny or address) if name == address else f"{name} on {host}"
            statuses.append(_Status(lasting_name, host, address, *rest))
        return statuses, drivers

    def _find_unfit(self, statuses: list[_Status]) -> None:
        unfit = {}
        has_woken = False
        for status in statuses:
            was_unfit = status.name in self._unfit
            if status.state == "paused":
                unfit[status.name] = "paused for lack of memory"
                if not was_unfit:
                    log.warning(
                        "The worker %s has %s, so its point moves. Raise its limit.", status.name, unfit[status.name]
                    )
                    self._free_memory(status.address)
            elif status.silent_seconds > (_SILENT_SECONDS if was_unfit else self._silence_limit):
                unfit[status.name] = "froze"
                if not was_unfit:
                    log.warning("The worker %s has frozen, so it is retired until it answers again.", status.name)
            elif self._unfit.get(status.name) == "froze":
                has_woken = True
        self._unfit = unfit
        if has_woken:  # it was only in compiled code, which holds up heartbeats
            self._silence_limit *= 4

    def _free_memory(self, address: str) -> None:
        async def forget() -> None:
            call = pickle.dumps(_Call(greet, ()))
            await self._client.run(pickle.loads, call, workers=[address], on_error="ignore")

        asyncio.run_coroutine_threadsafe(forget(), self._client.loop.asyncio_loop)

    def _check_that_some_can_work(self) -> None:
        if self._present and self._present <= self._retired.keys() and not self.expects_another():
            name = min(self._present)
            raise InputError(f"Every worker has been retired. {name} was, as {self._retired[name]}")

    def _call(self, worker: Worker, function: Callable[..., Any], *arguments: Any) -> None:
        payload = pickle.dumps(_Call(function, arguments))
        task = self._asked(self._client.submit, pickle.loads, payload, workers=[worker.address], pure=False)

        async def fetched() -> Any:
            return await task

        # Fetching can hang if the worker dies just then, so the driver's own thread never does it.
        future = asyncio.run_coroutine_threadsafe(fetched(), self._client.loop.asyncio_loop)
        self._calls[worker] = task, future
        future.add_done_callback(lambda done: self._inbox.put((worker, done)))

    def _drop(self, worker: Worker, why: str) -> Lost:
        self._workers.discard(worker)
        self._greeting.discard(worker)
        if worker in self._calls:
            task, future = self._calls.pop(worker)
            future.cancel()
            task.release()
        return Lost(worker, why)

    def _asked(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return call(*arguments, **options)
        except Exception as error:  # Dask raises several kinds once its scheduler is gone
            raise InputError(
                f"Lost the scheduler at {self._address}: {error}. What was recorded is kept; run the same command to resume."
            ) from error


def _connected(address: str, security: Any) -> Any:
    from distributed import Client, Security

    try:
        security = security or Security()
        _check_protection(address, security)
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}{cause}") from error


def _check_protection(address: str, security: Any) -> None:
    from distributed.comm.addressing import parse_address, parse_host_port

    scheme, place = parse_address(address)
    if scheme in ("tls", "wss"):
        if not (security.tls_ca_file and security.tls_client_cert):
            raise InputError(
                f"{address} needs your keys. Set ca-file, client.cert and client.key under distributed.comm.tls in "
                "your Dask configuration."
            )
    elif scheme != "inproc" and not _is_loopback(parse_host_port(place, 8786)[0]):
        log.warning(
            "%s is plain TCP, with no authentication: anyone who can reach it can run code as you. Use tls:// instead.",
            address,
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
