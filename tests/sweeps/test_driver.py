import functools
import itertools

import sinter
from hypothesis import given, settings
from hypothesis import strategies as st
from references.simulated_pool import SimulatedPool, worker

import wtsim
from wtsim.sweeps.driver import Driver
from wtsim.sweeps.jobs import Outcome
from wtsim.sweeps.points import Point
from wtsim.sweeps.pool import Finished, Joined, Lost
from wtsim.sweeps.store import add
from wtsim.sweeps.tasks import TaskMaker

SHOTS = 1_000_003


@functools.cache
def points(count):
    maker = TaskMaker()
    return [Point(maker.task(wtsim.MemoryExperiment(p=1e-5 * (1 + index))), SHOTS) for index in range(count)]


def drive(pool, count):
    totals = {}
    driver = Driver(pool, totals, functools.partial(add, totals))
    driver.run(points(count))
    return [stats.shots for stats in totals.values()], driver.failed


def test_with_more_points_than_workers_each_is_built_once():
    pool = SimulatedPool(10, lambda _: (12, 60))
    assert drive(pool, 100) == ([SHOTS] * 100, [])
    assert set(pool.builds.values()) == {1}
    assert pool.clock < 1.02 * 10 * 72


def test_a_long_point_is_split_but_calibrated_once():
    pool = SimulatedPool(8, lambda _: (12, 2000))
    assert drive(pool, 2) == ([SHOTS] * 2, [])
    assert (sorted(pool.builds.values()), sorted(pool.calibrations.values())) == ([4, 4], [1, 1])
    assert pool.clock < 1.1 * 2000 / 4


def test_a_point_is_not_split_where_building_would_take_longer_than_it_saves():
    pool = SimulatedPool(8, lambda _: (12, 30))
    drive(pool, 2)
    assert set(pool.builds.values()) == {1}


@settings(max_examples=40)
@given(st.integers(1, 9), st.integers(1, 6), st.lists(st.floats(0, 300), max_size=4), st.sampled_from([5, 400]))
def test_whenever_workers_are_lost_every_shot_is_counted_once(workers, count, losses, seconds):
    pool = SimulatedPool(workers, lambda _: (3, seconds))
    for index, when in enumerate(sorted(losses)):
        pool.plan(when + 1, Lost(worker(index % workers), "died"))
        pool.plan(when + 40, Joined(worker(100 + index)))
    assert drive(pool, count) == ([SHOTS] * count, [])


def test_a_cancelled_job_of_many_idle_workers_costs_a_point_one_loss(caplog):
    pool = SimulatedPool(16, lambda _: (12, 10))
    for index in range(16):
        pool.plan(5 + index / 10, Lost(worker(15 - index), "left"))
    pool.plan(100, Joined(worker(16)))
    assert drive(pool, 1) == ([SHOTS], [])
    assert sum(pool.builds.values()) == 2
    assert caplog.text.count("No worker is running. None is planned.") == 1


def test_a_point_that_kills_every_worker_fails_alone():
    class Fatal(SimulatedPool):
        def submit(self, worker, job):
            if job.point is points(3)[1]:
                self.plan(self.clock + 1, Lost(worker, "died"))
                self.plan(self.clock + 2, Joined(worker._replace(name=f"{worker.name}+")))
            else:
                super().submit(worker, job)

    shots, ((point, error),) = drive(Fatal(2, lambda _: (1, 5)), 3)
    assert (shots, point) == ([SHOTS] * 2, points(3)[1])
    assert error == "It lost 5 workers in a row with no shot recorded. The last one died."


class Faulty(SimulatedPool):
    """`fault(worker, job)` gives the error that a job raises at once, if any."""

    def __init__(self, workers, fault):
        super().__init__(workers, lambda _: (1, 50))
        self._fault = fault

    def submit(self, worker, job):
        if error := self._fault(worker, job):
            self.plan(self.clock + 0.01, Finished(worker, Outcome(sinter.AnonTaskStats(), None, 0.0, error)))
        else:
            super().submit(worker, job)


@settings(max_examples=40)
@given(st.integers(2, 8), st.integers(1, 12), st.data())
def test_broken_workers_fail_no_valid_point(workers, count, data):
    broken = data.draw(st.sets(st.sampled_from([str(n) for n in range(workers)]), max_size=min(workers - 1, 3)))
    invalid = data.draw(st.sets(st.sampled_from([point.id for point in points(count)]), max_size=count - 1))

    def fault(worker, job):
        return "damaged" if worker.name in broken else "invalid" if job.point.id in invalid else None

    pool = Faulty(workers, fault)
    shots, failed = drive(pool, count)
    assert shots == [SHOTS] * (count - len(invalid))
    assert {point.id for point, _ in failed} == invalid
    assert set(pool.retired) <= broken


def test_a_worker_that_keeps_failing_is_retired():
    pool = Faulty(2, lambda worker, _: "damaged" if worker.name == "0" else None)
    assert drive(pool, 12) == ([SHOTS] * 12, [])
    assert pool.retired == ["0"]


def test_a_rare_error_is_not_sampled_past():
    """Going on would leave out just those shots that raise it."""
    jobs = itertools.count(1)
    shots, failed = drive(Faulty(2, lambda *_: None if next(jobs) % 2 else "rare"), 1)
    assert shots[0] < SHOTS
    assert [error for _, error in failed] == ["rare"]
