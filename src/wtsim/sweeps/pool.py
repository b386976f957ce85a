"""What the driver asks of its workers, wherever they run."""

import queue
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from wtsim.sweeps.jobs import Job, Outcome


class Worker(NamedTuple):
    """What runs one job at a time."""

    name: str
    """Threads of one process share it, and a process that Dask restarts keeps it."""
    host: str = ""
    address: str = ""
    thread: int = 0


class Joined(NamedTuple):
    worker: Worker


class Lost(NamedTuple):
    worker: Worker
    why: str


class Finished(NamedTuple):
    worker: Worker
    outcome: Outcome


Event = Joined | Lost | Finished


class Pool(Protocol):
    """Workers that come and go. Nothing is heard of a job whose worker was lost."""

    def now(self) -> float: ...

    def submit(self, worker: Worker, job: Job) -> None: ...

    def events(self) -> Iterable[Event]:
        """What has happened. It waits for something, but for no more than about a second."""

    def retire(self, name: str, why: str) -> None:
        """Say so, and report this worker as lost for good."""

    def expects_another(self) -> bool:
        """Whether a new worker is on its way. The pool may start one for the asking."""

    def awaited(self) -> str:
        """Why there is no worker."""


def arrivals(inbox: "queue.SimpleQueue[Any]") -> list[Any]:
    """All that is there, after waiting up to half a second for the first."""
    found = []
    with suppress(queue.Empty):
        found.append(inbox.get(timeout=0.5))
        while True:
            found.append(inbox.get_nowait())
    return found
