"""What a worker is asked to do, and what it gives back."""

import multiprocessing
import time
import traceback
from collections.abc import Collection
from typing import NamedTuple

import sinter

from wtsim.errors import InputError
from wtsim.experiments.revisions import REVISIONS
from wtsim.processes import Processes
from wtsim.sweeps.points import Point
from wtsim.sweeps.sampler import CompiledSampler, Tuning
from wtsim.sweeps.tasks import stats_of
from wtsim.version import __version__

VERSION = f"{__version__} (revision {sum(REVISIONS.values())})"
"""Revisions only rise, so their sum tells apart two commits of one version."""


class Job(NamedTuple):
    """Build the point unless it is built, and sample until it is finished, or the shots or the seconds run out."""

    point: Point
    so_far: sinter.TaskStats | None
    tuning: Tuning
    shots: int
    seconds: float


class Outcome(NamedTuple):
    stats: sinter.AnonTaskStats
    tuning: Tuning | None
    build_seconds: float
    """Zero if the worker already had the point."""
    error: str | None = None


Slot = tuple[str, int]
"""A driver's id and a thread. Several drivers may share a worker."""

_built: dict[Slot, tuple[str, CompiledSampler]] = {}
"""The latest point of each."""
_helpers: dict[Slot, Processes] = {}


def greet(version: str = VERSION, drivers: Collection[str] = ()) -> None:
    """Check a new worker, and drop what it holds for any driver but these."""
    if version != VERSION:
        raise InputError(f"It has wtsim {VERSION} and the driver {version}. Install the same on both.")
    for slot in [*_built, *_helpers]:
        if slot[0] not in drivers:
            _built.pop(slot, None)
            _helpers.pop(slot, None)


def run_job(job: Job, slot: Slot = ("", 0)) -> Outcome:
    point = job.point
    total = sinter.AnonTaskStats()
    tuning = None
    build_seconds = 0.0
    try:
        built_id, sampler = _built.pop(slot, ("", None))
        if sampler is None or built_id != point.id:
            del sampler  # so that two are never held
            started = time.perf_counter()
            sampler = CompiledSampler(point.task, job.tuning)
            build_seconds = time.perf_counter() - started
        deadline = time.perf_counter() + job.seconds
        goal = 0
        tuning = sampler.tuning
        while total.shots < job.shots and (not total.shots or time.perf_counter() < deadline):
            # Each look at a precision is a chance to stop on a fluke, so it looks only where it planned to.
            if total.shots >= goal or (point.errors and not point.precision):
                seen = stats_of(point.task, total) + job.so_far if job.so_far else stats_of(point.task, total)
                if (goal := total.shots + point.shots_to_go(seen if seen.shots else None)) == total.shots:
                    break
            total += sampler.sample(min(goal, job.shots) - total.shots)
    except (Exception, SystemExit) as error:  # whatever a user's decoder raises must not end the other points
        return Outcome(total, tuning, build_seconds, described_error(error))
    _built[slot] = point.id, sampler
    return Outcome(total, tuning, build_seconds)


def run_on_cluster(job: Job, slot: Slot) -> Outcome:
    """Aer holds the GIL for whole shots, and the worker would miss its heartbeats. So it gets a process of its own."""
    if job.point.task.json_metadata["backend"] == "frame":
        return run_job(job, slot)
    multiprocessing.current_process().daemon = False  # or it could have no child; this one ends with its parent
    helper = _helpers.pop(slot, None) or Processes(1)
    outcome = helper.submit(run_job, job).result()
    _helpers[slot] = helper  # not if it died
    return outcome


def described_error(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
