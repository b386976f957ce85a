"""Which worker samples which point.

Building a point can take longer than sampling it, so a point stays on one worker. A second joins it only when no point
is waiting, and when it would then sample for longer than it builds. The work for one row does not depend on how many
points there are.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import sinter

from wtsim.errors import log
from wtsim.sweeps.counts import recorded_dilution
from wtsim.sweeps.jobs import Job, Outcome
from wtsim.sweeps.points import Point
from wtsim.sweeps.sampler import Tuning
from wtsim.sweeps.tasks import stats_of

JOB_SECONDS = 20.0
"""The most sampling that a worker holds unrecorded."""
_FIRST_JOB_SECONDS, _GROWTH = 1.0, 4
"""A point's first rows come sooner, to show its speed."""
_SPLIT_PAYS, _LEAST_SPLIT_SECONDS = 2, 1.0
"""A worker that joins a point must expect to sample for so many times its building, and for this long."""
_MOST_LOSSES, _PAUSE_SECONDS = 5, 2.0
"""A point fails once it has lost so many workers in a row. It waits after each, as a dying job takes several with it."""
_QUIET_SECONDS, _REMINDER_SECONDS = 10, 600
"""Before a sweep with no worker says so, and before it says the same again."""


class Joined(NamedTuple):
    worker: Hashable


class Lost(NamedTuple):
    worker: Hashable
    why: str


class Finished(NamedTuple):
    worker: Hashable
    outcome: Outcome


Event = Joined | Lost | Finished


class Pool(Protocol):
    """Workers that come and go. Each runs one job at a time, and nothing is heard of a job whose worker was lost."""

    def now(self) -> float: ...

    def submit(self, worker: Hashable, job: Job) -> None: ...

    def events(self) -> Iterable[Event]:
        """What has happened. It waits for something, but for no more than about a second."""

    def awaited(self) -> str:
        """Why there is no worker."""


@dataclass(eq=False)
class _Progress:
    """Of one point."""

    point: Point
    tuning: Tuning
    to_go: int
    """A guess, which is zero exactly when it is finished."""
    promised: int = 0
    """To jobs that are running."""
    workers: set[Hashable] = field(default_factory=set)
    build_seconds: float = 0.0
    job_seconds: float = _FIRST_JOB_SECONDS
    rate: float = 0.0
    """Shots a second, in its latest job."""
    losses: int = 0

    @property
    def gain_of_joining(self) -> float:
        """The seconds for which one more worker would sample, beyond what makes that worth its building."""
        if not self.rate or self.tuning.calibrated is None:
            return -math.inf
        left = (self.to_go - self.promised) / self.rate - len(self.workers) * self.build_seconds
        return left / (len(self.workers) + 1) - max(_SPLIT_PAYS * self.build_seconds, _LEAST_SPLIT_SECONDS)


class Driver:
    """`record` must add each row to `totals`. `on_progress` is told a point's id, and the share of it that is done."""

    def __init__(
        self,
        pool: Pool,
        totals: Mapping[str, sinter.TaskStats],
        record: Callable[[sinter.TaskStats], None],
        on_progress: Callable[[str, float], None] = lambda *_: None,
    ) -> None:
        self._pool, self._totals, self._record, self._on_progress = pool, totals, record, on_progress
        self._waiting: deque[_Progress] = deque()
        self._paused: list[tuple[float, str, _Progress]] = []
        self._active: dict[_Progress, None] = {}
        self._jobs: dict[Hashable, tuple[_Progress, int]] = {}
        self._idle: dict[Hashable, None] = {}
        self._open = 0
        self._next_split = self._alone_since = self._reminded = pool.now()
        self._said = ""
        self.failed: list[tuple[Point, str]] = []

    def run(self, points: Iterable[Point]) -> None:
        for point in points:
            stats = self._totals.get(point.id)
            if to_go := point.expected_to_go(stats):
                self._waiting.append(_Progress(point, Tuning(recorded_dilution(stats)), to_go))
        self._open = len(self._waiting)
        while self._open:
            self._assign()
            for event in self._pool.events():
                if isinstance(event, Joined):
                    self._idle[event.worker] = None
                elif isinstance(event, Lost):
                    self._lose(*event)
                else:
                    self._finish(*event)
            self._say_what_is_awaited()

    def _assign(self) -> None:
        now = self._pool.now()
        while self._paused and self._paused[0][0] <= now:
            self._waiting.appendleft(heapq.heappop(self._paused)[2])
        while self._idle and self._waiting:
            self._send(self._idle.popitem()[0], self._waiting.popleft())
        if self._idle and now >= self._next_split:  # it looks at every running point, so not for every row
            self._next_split = now + _LEAST_SPLIT_SECONDS
            gains = [(-progress.gain_of_joining, progress.point.id, progress) for progress in self._active]
            heapq.heapify(gains)
            while self._idle and gains and gains[0][0] < 0:
                _, name, progress = gains[0]
                self._start(self._idle.popitem()[0], progress, shots=0)  # no shot waits for it to build
                heapq.heapreplace(gains, (-progress.gain_of_joining, name, progress))

    def _send(self, worker: Hashable, progress: _Progress) -> None:
        """Its next job on this point; or if the others have all that is left, nothing."""
        stats = self._totals.get(progress.point.id)
        shots = progress.point.shots - (stats.shots if stats else 0) - progress.promised
        if progress.rate:
            shots = min(shots, math.ceil(progress.rate * progress.job_seconds))
        if others := len(progress.workers - {worker}):
            shots = min(shots, progress.to_go - progress.promised, math.ceil(progress.to_go / (others + 1)))
        if shots > 0:
            self._start(worker, progress, shots)
        else:
            self._release(worker, progress)

    def _start(self, worker: Hashable, progress: _Progress, shots: int) -> None:
        progress.workers.add(worker)
        progress.promised += shots
        self._jobs[worker], self._active[progress] = (progress, shots), None
        so_far = self._totals.get(progress.point.id)
        self._pool.submit(worker, Job(progress.point, so_far, progress.tuning, shots, progress.job_seconds))

    def _release(self, worker: Hashable, progress: _Progress) -> None:
        progress.workers.discard(worker)
        self._idle[worker] = None
        if not progress.workers:
            self._active.pop(progress, None)

    def _finish(self, worker: Hashable, outcome: Outcome) -> None:
        progress, shots = self._jobs.pop(worker)
        point, new, was_open = progress.point, outcome.stats, bool(progress.to_go)
        progress.promised -= shots
        progress.tuning = outcome.tuning or progress.tuning
        progress.build_seconds = outcome.build_seconds or progress.build_seconds
        if new.shots:
            self._record(stats_of(point.task, new))
            progress.rate, progress.losses = new.shots / max(new.seconds, 1e-6), 0
            progress.job_seconds = min(_GROWTH * progress.job_seconds, JOB_SECONDS)
        if was_open and (stats := self._totals.get(point.id)):
            progress.to_go = point.expected_to_go(stats)
            self._on_progress(point.id, stats.shots / (stats.shots + progress.to_go))
            self._open -= not progress.to_go
        if outcome.error:
            self._fail(progress, outcome.error)
        if progress.to_go:
            self._send(worker, progress)
        else:
            self._release(worker, progress)

    def _lose(self, worker: Hashable, why: str) -> None:
        if worker in self._jobs:
            progress, shots = self._jobs.pop(worker)
            progress.promised -= shots
            self._release(worker, progress)
            if progress.to_go and not progress.workers:
                if (losses := progress.losses + 1) == _MOST_LOSSES:
                    self._fail(
                        progress, f"It lost {losses} workers in a row with no shot recorded. The last one {why}."
                    )
                else:
                    progress.losses = losses
                    heapq.heappush(
                        self._paused, (self._pool.now() + losses * _PAUSE_SECONDS, progress.point.id, progress)
                    )
        self._idle.pop(worker, None)

    def _fail(self, progress: _Progress, error: str) -> None:
        if progress.to_go:
            progress.to_go, self._open = 0, self._open - 1
            self.failed.append((progress.point, error))
            log.warning("A point failed, and the others go on: %s. %s", progress.point.label, error)

    def _say_what_is_awaited(self) -> None:
        now = self._pool.now()
        if self._jobs or self._idle:
            self._alone_since, self._said = now, ""
        if not self._open or now <= self._alone_since + _QUIET_SECONDS:
            return
        if (text := self._pool.awaited()) != self._said or now > self._reminded + _REMINDER_SECONDS:
            log.warning("No worker is running. %s", text)
            self._said, self._reminded = text, now
