"""Runs shots in seeded batches, in this process or in several."""

import os
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from wtsim.errors import InputError, log
from wtsim.processes import MAX_WORKERS, WORKER_DIED, Processes
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.precision import FIRST_SHOTS, Reading
from wtsim.statistics.progress import Forecast, ProgressBar, slow_pace
from wtsim.values import parse_count

PILOT_SEED = (0x70696C6F74, 1, 1)
"""No batch of a run has this seed, so the shots that choose a setting are never those that judge it."""
_STEADY_SECONDS = 2


class Simulation(Protocol):
    """Built from its description alone, so a worker can build its own."""

    batch_size: int
    seconds_per_shot: float

    @property
    def experiment(self) -> Any: ...

    @property
    def facts(self) -> Mapping[str, Any]:
        """What to report beside the settings."""

    @property
    def compile_seconds(self) -> float:
        """The time spent so far on building decoders, which counts as start-up."""

    def sample(self, shots: int, rng: np.random.Generator) -> Any:
        """Statistics that add with `+=`."""

    def next_batch_size(self, seen: Any, /) -> int:
        """Judged from the statistics of earlier batches. With None, a size for the first."""

    def estimate(self, statistics: Any, /) -> Estimate | None: ...


class Effort(NamedTuple):
    """How much to sample. Unlike the description of an experiment, this does not change what is measured."""

    shots: int
    seed: int
    workers: int

    @staticmethod
    def of(shots: object, seed: object, workers: object) -> "Effort":
        return Effort(
            parse_count(shots, "shots"),
            secrets.randbits(48) if seed is None else parse_count(seed, "seed", 0, 2**128),
            parse_count(workers, "workers", 1, MAX_WORKERS),
        )


class _Job(NamedTuple):
    shots: int
    seed: int
    number: int


class _Batch(NamedTuple):
    statistics: Any
    process: int
    seconds: float


class Batches:
    """Batch i has its own random stream and is added in turn, so workers cannot change the result."""

    def __init__(self, simulation: Simulation, effort: Effort, progress: bool) -> None:
        self._simulation = simulation
        self._effort = effort
        self._progress = progress
        self._pool: Processes | None = None
        self._started = 0
        self._forecast = Forecast(_quicker(simulation.experiment))
        self.seconds = 0.0
        """Of sampling and decoding, on the busiest worker."""

    def __enter__(self) -> "Batches":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def sample(self, shots: int) -> Any:
        """The statistics of this many plain shots."""
        simulation = self._simulation
        first = simulation.next_batch_size(None)
        if shots <= simulation.batch_size or first == simulation.batch_size:
            return self._more(None, shots, simulation.batch_size)
        total = self._more(None, first, first)
        size = simulation.next_batch_size(total)
        tried = simulation.batch_size
        while tried < size <= shots / 8:
            # The batches so far were too short to show how many shots a row can hold.
            total = self._more(total, size // 2, size)
            tried = size
            size = max(size, simulation.next_batch_size(total))
        return self._more(total, shots - total.shots, size)

    def _more(self, total: Any, shots: int, size: int) -> Any:
        """`total` with this many more shots, in batches of `size`."""
        if not self._started:
            warm_up(self._simulation)  # also fills the kernel cache once, for every worker
            self._probe(min(size, shots))
        first = self._started
        seed = self._effort.seed
        count = -(-shots // size)
        self._started += count
        jobs = (_Job(min(size, shots - i * size), seed, first + i) for i in range(count))
        parallel = self._effort.workers > 1 and count > 1
        busy: dict[int, float] = {}
        with ProgressBar(shots, self._progress, forecast=self._forecast) as bar:
            for batch in self._in_pool(jobs) if parallel else (_run(self._simulation, job) for job in jobs):
                if total is None:
                    total = batch.statistics
                else:
                    total += batch.statistics
                busy[batch.process] = busy.get(batch.process, 0.0) + batch.seconds
                bar.update(batch.statistics.shots)
        self.seconds += max(busy.values())
        return total

    def _probe(self, batch: int) -> None:
        """Give an estimate now, if the first batch would keep the user waiting for one."""
        simulation = self._simulation
        if not (simulation.seconds_per_shot or getattr(simulation, "has_brief_batches", False)):
            pace = slow_pace(partial(_rehearsed, simulation), _least_work(simulation, batch))
            shots = _least_work(simulation, self._effort.shots / self._effort.workers)
            self._forecast.expect(pace * shots, "up to")

    def sample_to(self, precision: float) -> Any:
        """Sample until the relative error is `precision`, or the shots run out."""
        most = self._effort.shots
        simulation = self._simulation
        total = None
        size = simulation.next_batch_size(None)
        wanted = min(FIRST_SHOTS, most)
        while wanted > (done := total.shots if total else 0):
            total = self._more(total, wanted - done, size)
            reading = Reading(simulation.estimate(total), total.shots, precision, total.acceptance)
            size = max(size, simulation.next_batch_size(total))
            wanted = min(reading.shots_needed(), most)
            if self.seconds > _STEADY_SECONDS:
                growth = min((reading.relative_error / precision) ** 2, most / total.shots)
                self._forecast.expect(self.seconds * (growth - 1), "up to")
        if reading.relative_error > precision:
            log.warning("Stopped at the cap of %s shots, short of precision %g.", f"{most:,}", precision)
        return total

    def _in_pool(self, jobs: Iterator[_Job]) -> Iterator[_Batch]:
        workers = self._effort.workers
        simulation = self._simulation
        self._pool = self._pool or Processes(workers)
        waiting: deque[Future[_Batch]] = deque()
        try:
            for job in jobs:
                waiting.append(self._pool.submit(_run_in_worker, type(simulation), simulation.experiment, job))
                if len(waiting) > 3 * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BrokenProcessPool as error:
            raise InputError(WORKER_DIED) from error


def timed(simulation: Simulation, shots: int, rng: np.random.Generator) -> tuple[Any, float]:
    """A batch's statistics, and its seconds without start-up."""
    started = time.perf_counter() - simulation.compile_seconds
    statistics = simulation.sample(shots, rng)
    return statistics, time.perf_counter() - simulation.compile_seconds - started


def _run(simulation: Simulation, job: _Job) -> _Batch:
    rng = np.random.default_rng(np.random.SeedSequence(job.seed, spawn_key=(job.number,)))
    statistics, seconds = timed(simulation, job.shots, rng)
    return _Batch(statistics, os.getpid(), seconds)


def warm_up(simulation: Simulation) -> None:
    """Load or compile the kernels, outside the timing."""
    if not simulation.seconds_per_shot:
        _rehearsed(simulation, 1, np.random.default_rng(0))


def _rehearsed(simulation: Simulation, shots: int, rng: np.random.Generator) -> float:
    """The seconds for just so many shots, without start-up. Injection's `sample` would take more."""
    started = time.perf_counter() - simulation.compile_seconds
    getattr(simulation, "rehearse", simulation.sample)(shots, rng)
    return time.perf_counter() - simulation.compile_seconds - started


def _least_work(simulation: Simulation, shots: float) -> int:
    return max(int(shots), getattr(simulation, "least_tries", 1))


def _quicker(experiment: Any) -> str:
    advice = "Fewer --shots, a looser --precision or more --workers would be quicker."
    if experiment.memory_decoder in ("bposd", "bplsd"):
        advice += " So may --memory-decoder relay."
    return advice


_worker_simulation: Simulation | None = None


def _run_in_worker(build: Callable[[Any], Simulation], experiment: Any, job: _Job) -> _Batch:
    global _worker_simulation
    if _worker_simulation is None:
        _worker_simulation = build(experiment)
        warm_up(_worker_simulation)
    return _run(_worker_simulation, job)
