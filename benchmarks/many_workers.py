"""The real driver and statistics file, with simulated workers on a clock of their own. This is a simulation.

10,000 points take 12 s to build and 60 s to sample, each within 20%, on 1,000 workers. The driver's own time, as
measured here, is added to that clock. Every row has the counts of a real run, so the file has its true size.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from common import header

import wtsim
from wtsim.sweeps.driver import Driver
from wtsim.sweeps.points import read_points
from wtsim.sweeps.store import StatsFile

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from references.simulated_pool import SimulatedPool

WORKERS, BUILD, SAMPLE, SHOTS = 1000, 12, 60, 10**8
GRID = f"""
[[sweep]]
decoder = "adaptive"
p = {{ from = 1e-4, to = 1e-3, count = 100 }}
angle = {{ from = 1e-3, to = 0.1, count = 100, scale = "log" }}
shots = {SHOTS}
precision = 1e-6
"""


class TimedPool(SimulatedPool):
    """While the driver works, no result is handled."""

    left = None

    def events(self):
        if self.left:
            self.clock += time.perf_counter() - self.left
        found = list(super().events())
        self.left = time.perf_counter()
        return found


def main(folder):
    (folder / "grid.toml").write_text(GRID)
    started = time.perf_counter()
    points = read_points(folder / "grid.toml")
    print(f"{len(points):,} points checked in {time.perf_counter() - started:.1f} s")
    counts = wtsim.SinterSampler().compiled_sampler_for_task(points[-1].task).sample(100_000).custom_counts
    rng = random.Random(0)
    costs = {point.id: (BUILD * rng.uniform(0.8, 1.2), SAMPLE * rng.uniform(0.8, 1.2)) for point in points}
    calibrated = [key for key in counts if "=" in key]  # these count the row's shots

    def row_of(_, shots):
        return Counter(dict(counts) | dict.fromkeys(calibrated, shots))

    pool, rows = TimedPool(WORKERS, lambda point: costs[point.id], row_of), []

    with closing(StatsFile(folder / "stats.csv")) as stats:
        started = time.perf_counter()
        Driver(pool, stats.totals, lambda row: rows.append(stats.record(row))).run(points)
        seconds = time.perf_counter() - started
        assert {total.shots for total in stats.totals.values()} == {SHOTS}
    shares = {name: f"{spent / WORKERS / pool.clock:.1%}" for name, spent in pool.seconds.items()}
    print(f"{pool.clock:.0f} s in all. The workers' time: {shares}")
    print(
        f"{sum(pool.builds.values()):,} builds; {len(rows):,} rows; {(folder / 'stats.csv').stat().st_size / 1e6:.0f} MB"
    )
    print(f"The driver takes {1e3 * seconds / len(rows):.1f} ms a row, writing included")

    head, *lines = (folder / "stats.csv").read_text().splitlines(keepends=True)
    (folder / "long.csv").write_text(head + "".join((lines * 3)[:100_000]))
    started = time.perf_counter()
    found = wtsim.report(folder / "long.csv").points
    print(f"report reads 1e5 rows of {len(found):,} points in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    header("sinter")
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
