import functools

from hypothesis import given, settings
from hypothesis import strategies as st
from references.simulated_pool import SimulatedPool

import wtsim
from wtsim.sweeps.driver import Driver, Joined, Lost
from wtsim.sweeps.points import Point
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
    for worker, when in enumerate(sorted(losses)):
        pool.plan(when + 1, Lost(worker % workers, "died"))
        pool.plan(when + 40, Joined(100 + worker))
    assert drive(pool, count) == ([SHOTS] * count, [])


def test_a_cancelled_job_of_many_idle_workers_costs_a_point_one_loss(caplog):
    pool = SimulatedPool(16, lambda _: (12, 10))
    for worker in range(16):
        pool.plan(5 + worker / 10, Lost(15 - worker, "left"))
    pool.plan(100, Joined(16))
    assert drive(pool, 1) == ([SHOTS], [])
    assert sum(pool.builds.values()) == 2
    assert caplog.text.count("No worker is running. None is planned.") == 1


def test_a_point_that_kills_every_worker_fails_alone():
    class Fatal(SimulatedPool):
        def submit(self, worker, job):
            if job.point is points(3)[1]:
                self.plan(self.clock + 1, Lost(worker, "died"))
                self.plan(self.clock + 2, Joined((worker, "replaced")))
            else:
                super().submit(worker, job)

    shots, ((point, error),) = drive(Fatal(2, lambda _: (1, 5)), 3)
    assert (shots, point) == ([SHOTS] * 2, points(3)[1])
    assert error == "It lost 5 workers in a row with no shot recorded. The last one died."
