"""Which worker samples which point.

Building a point can take longer than sampling it, so a point stays on one worker. A second joins it only when no point
is waiting, and when it would then sample for longer than it builds. The work for one row does not depend on how many
points there are.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import sinter

from wtsim.errors import log
from wtsim.sweeps.blame import MOST_FAILURES, Blame, Failures
from wtsim.sweeps.counts import recorded_tuning
from wtsim.sweeps.jobs import Job, Outcome
from wtsim.sweeps.points import Point
from wtsim.sweeps.pool import Joined, Lost, Pool, Worker
from wtsim.sweeps.sampler import Tuning
from wtsim.sweeps.tasks import stats_of

JOB_SECONDS = 20.0
"""The most sampling that a worker holds unrecorded."""
_FIRST_JOB_SECONDS, _GROWTH = 1.0, 4
"""A point's first rows come sooner, to show its speed."""
_SPLIT_PAYS, _LEAST_SPLIT_SECONDS = 2, 1.0
"""A worker that joins a point must expect to sample for so many times its building, and for this long."""
_PAUSE_SECONDS = 2.0
"""A point waits after losing a worker, as a dying job takes several with it."""
_RETRIES_AT_ONCE = 200
_QUIET_SECONDS, _REMINDER_SECONDS = 10, 600
"""Before a sweep with no worker says so, and before it says the same again."""


@dataclass(eq=False)
class _Progress:
    """Of one point."""

    point: Point
    tuning: Tuning
    to_go: int
    """A guess, which is zero exactly when it is finished."""
    promised: int = 0
    """To jobs that are running."""
    workers: set[Worker] = field(default_factory=set)
    build_seconds: float = 0.0
    job_seconds: float = _FIRST_JOB_SECONDS
    rate: float = 0.0
    """Shots a second, in its latest job."""
    failures: Failures = field(default_factory=Failures)

    @property
    def gain_of_joining(self) -> float:
        """The seconds for which one more worker would sample, beyond what makes that worth its building."""
        if not self.rate or self.tuning.calibrated is None:
            return -math.inf
        left = (self.to_go - self.promised) / self.rate - len(self.workers) * self.build_seconds
        return left / (len(self.workers) + 1) - max(_SPLIT_PAYS * self.build_seconds, _LEAST_SPLIT_SECONDS)


class Driver:
    """`record` must add each row to `totals`."""

    def __init__(
        self,
        pool: Pool,
        totals: Mapping[str, sinter.TaskStats],
        record: Callable[[sinter.TaskStats], None],
    ) -> None:
        self._pool = pool
        self._totals = totals
        self._record = record
        self._waiting: deque[_Progress] = deque()
        self._paused: list[tuple[float, str, _Progress]] = []
        self._active: dict[_Progress, None] = {}
        self._retries: deque[_Progress] = deque()
        self._jobs: dict[Worker, tuple[_Progress, int]] = {}
        self._idle: dict[Worker, None] = {}
        self._blame = Blame()
        self._failing: set[str] = set()
        """Workers whose last job raised an error."""
        self._retired: set[str] = set()
        self._open = 0
        self._next_split = self._alone_since = self._reminded = pool.now()
        self._said = ""
        self.failed: list[tuple[Point, str]] = []

    def run(self, points: Iterable[Point]) -> None:
        for point in points:
            stats = self._totals.get(point.id)
            if to_go := point.expected_to_go(stats):
                self._waiting.append(_Progress(point, Tuning(recorded_tuning(stats)), to_go))
        self._open = len(self._waiting)
        while self._open:
            self._assign()
            for event in self._pool.events():
                if isinstance(event, Joined):
                    self._rest(event.worker)
                elif isinstance(event, Lost):
                    self._lose(*event)
                else:
                    self._finish(*event)
            self._say_what_is_awaited()

    def _assign(self) -> None:
        now = self._pool.now()
        while self._paused and self._paused[0][0] <= now:
            self._queue(heapq.heappop(self._paused)[2])
        while self._idle and self._waiting:
            self._send(self._idle.popitem()[0], self._waiting.popleft())
        # These look at many points, so not for every row.
        if self._idle and (now >= self._next_split or not self._jobs):
            self._next_split = now + _LEAST_SPLIT_SECONDS
            self._retry()
            self._split()

    def _queue(self, progress: _Progress) -> None:
        """One lost worker is no reason to choose the next with care."""
        if progress.failures.errors or len(progress.failures.losses) > 1:
            self._retries.append(progress)
        else:
            self._waiting.appendleft(progress)

    def _retry(self) -> None:
        workers = [*self._idle, *self._jobs]
        for _ in range(min(len(self._retries), _RETRIES_AT_ONCE)):
            if not self._idle:
                return
            progress = self._retries.popleft()
            candidates = self._blame.candidates(progress.failures, workers, can_wait=bool(self._jobs))
            if free := [worker for worker in candidates if worker in self._idle]:
                del self._idle[free[0]]
                self._send(free[0], progress)
            elif candidates or self._jobs or self._could_be_judged_later(progress, workers):
                self._retries.append(progress)
            else:
                self._fail(progress, self._blame.truest_error(progress.failures))

    def _could_be_judged_later(self, progress: _Progress, workers: list[Worker]) -> bool:
        has_proven = any(worker.name in self._blame.proven for worker in workers)
        is_repeated = len(progress.failures.errors) > 1
        return not (is_repeated and has_proven) and self._pool.expects_another()

    def _split(self) -> None:
        gains = [(-progress.gain_of_joining, progress.point.id, progress) for progress in self._active]
        heapq.heapify(gains)
        while self._idle and gains and gains[0][0] < 0:
            _, name, progress = heapq.heappop(gains)
            if worker := next((worker for worker in self._idle if not progress.failures.raised_on(worker)), None):
                del self._idle[worker]
                self._start(worker, progress, shots=0)  # no shot waits for it to build
                heapq.heappush(gains, (-progress.gain_of_joining, name, progress))

    def _send(self, worker: Worker, progress: _Progress) -> None:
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

    def _start(self, worker: Worker, progress: _Progress, shots: int) -> None:
        progress.workers.add(worker)
        progress.promised += shots
        self._jobs[worker] = (progress, shots)
        self._active[progress] = None
        so_far = self._totals.get(progress.point.id)
        self._pool.submit(worker, Job(progress.point, so_far, progress.tuning, shots, progress.job_seconds))

    def _rest(self, worker: Worker) -> None:
        if worker.name not in self._retired:
            self._idle[worker] = None

    def _release(self, worker: Worker, progress: _Progress) -> None:
        progress.workers.discard(worker)
        self._rest(worker)
        if not progress.workers:
            self._active.pop(progress, None)

    def _finish(self, worker: Worker, outcome: Outcome) -> None:
        progress, shots = self._jobs.pop(worker)
        progress.promised -= shots
        progress.tuning = outcome.tuning or progress.tuning
        progress.build_seconds = outcome.build_seconds or progress.build_seconds
        if outcome.stats.shots:
            self._count(progress, outcome.stats)
        if outcome.error:
            self._release(worker, progress)
            if progress.to_go:
                self._judge(worker, progress, outcome.error)
            return
        if outcome.stats.shots:
            self._failing.discard(worker.name)
            for name, why in self._blame.succeeded(worker, progress.failures):
                self._retire(name, why)
        if progress.to_go:
            self._send(worker, progress)
        else:
            self._release(worker, progress)

    def _count(self, progress: _Progress, new: sinter.AnonTaskStats) -> None:
        point = progress.point
        self._record(stats_of(point.task, new))
        progress.rate = new.shots / max(new.seconds, 1e-6)
        progress.job_seconds = min(_GROWTH * progress.job_seconds, JOB_SECONDS)
        if progress.to_go:
            progress.to_go = point.expected_to_go(self._totals[point.id])
            self._open -= not progress.to_go

    def _judge(self, worker: Worker, progress: _Progress, error: str) -> None:
        failures = progress.failures
        if worker.name not in self._retired and not failures.raised_on(worker):
            failures.errors[worker] = failures.unjudged[worker.name] = error
        if self._blame.is_the_points(failures, worker):
            self._fail(progress, self._blame.truest_error(failures))
            return
        if worker.name not in self._failing:  # a broken one may go through the whole grid
            log.warning("The worker %s failed on %s, so another will try. %s", worker.name, progress.point.label, error)
        self._failing.add(worker.name)
        if not progress.workers:
            self._queue(progress)

    def _retire(self, name: str, why: str) -> None:
        self._retired.add(name)
        self._pool.retire(name, why)
        self._idle = {worker: None for worker in self._idle if worker.name != name}
        retries = self._retries
        self._retries = deque()
        for progress in (*retries, *self._active):
            progress.failures.withdraw(name)
        for progress in retries:
            self._queue(progress)

    def _lose(self, worker: Worker, why: str) -> None:
        if worker in self._jobs:
            progress, shots = self._jobs.pop(worker)
            progress.promised -= shots
            self._release(worker, progress)
            progress.failures.unjudged[worker.name] = f"it {why}."
            if progress.to_go and not progress.workers:
                progress.failures.losses.append(worker)
                losses = len(progress.failures.losses)
                if losses == MOST_FAILURES:
                    error = f"It lost {losses} workers in a row with no shot recorded. The last one {why}."
                    self._fail(progress, error)
                else:
                    until = self._pool.now() + losses * _PAUSE_SECONDS
                    heapq.heappush(self._paused, (until, progress.point.id, progress))
        self._idle.pop(worker, None)

    def _fail(self, progress: _Progress, error: str) -> None:
        if progress.to_go:
            progress.to_go = 0
            self._open = self._open - 1
            self.failed.append((progress.point, error))
            log.warning("A point failed, and the others go on: %s. %s", progress.point.label, error)

    def _say_what_is_awaited(self) -> None:
        now = self._pool.now()
        if self._jobs or self._idle:
            self._alone_since = now
            self._said = ""
        if not self._open or now <= self._alone_since + _QUIET_SECONDS:
            return
        if (text := self._pool.awaited()) != self._said or now > self._reminded + _REMINDER_SECONDS:
            log.warning("No worker is running. %s", text)
            self._said = text
            self._reminded = now
