"""Workers that exist only on a clock of their own, for the real driver to schedule."""

import heapq
import itertools
from collections import Counter

import sinter

from wtsim.sweeps.jobs import Outcome
from wtsim.sweeps.pool import Finished, Joined, Lost, Worker
from wtsim.sweeps.sampler import Tuning


def worker(number, host=""):
    return Worker(str(number), host)


class SimulatedPool:
    """`costs(point)` gives the seconds to build it, and to sample all its shots. `row(point, shots)` gives the counts."""

    def __init__(self, workers, costs, row=lambda point, shots: Counter(), latency=0.05):
        self.clock, self._costs, self._row, self._latency = 0.0, costs, row, latency
        self.builds, self.calibrations, self.seconds = Counter(), Counter(), Counter()
        self._built, self._gone, self._queue, self._order = {}, set(), [], itertools.count()
        self.retired = []
        for number in range(workers):
            self.plan(0, Joined(worker(number)))

    def plan(self, when, event):
        heapq.heappush(self._queue, (when, next(self._order), event))

    def now(self):
        return self.clock

    def awaited(self):
        return "None is planned."

    def retire(self, name, why):
        self.retired.append(name)

    def expects_another(self):
        return any(isinstance(event, Joined) for *_, event in self._queue)

    def submit(self, worker, job):
        point, (build, whole) = job.point, self._costs(job.point)
        if self._built.get(worker) == point.id:
            build = 0.0
        else:
            self._built[worker] = point.id
            self.seconds["rebuilding" if self.builds[point.id] else "building"] += build
            self.builds[point.id] += 1
            self.calibrations[point.id] += job.tuning.calibrated is None
        shots = min(job.shots, max(1, int(job.seconds / whole * point.shots)))
        seconds = whole * shots / point.shots
        self.seconds["sampling"] += seconds
        stats = sinter.AnonTaskStats(shots=shots, seconds=seconds, custom_counts=self._row(point, shots))
        self.plan(self.clock + self._latency + build + seconds, Finished(worker, Outcome(stats, Tuning({}, {}), build)))

    def events(self):
        if not self._queue or self._queue[0][0] > self.clock + 0.5:
            self.clock += 0.5
            return
        when, _, event = heapq.heappop(self._queue)
        self.clock = max(self.clock, when)
        if isinstance(event, Lost):
            self._gone.add(event.worker)
        if isinstance(event, Lost) or event.worker not in self._gone:
            yield event
