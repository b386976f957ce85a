"""Signs of life on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from wtsim.errors import notices

LONG_SECONDS = 60
"""Work that will take longer says so."""
_PATIENCE_SECONDS = 4.0
_DRAWING = threading.RLock()
_STEADY_SECONDS, _SLOW_START_SECONDS = 2, 20
"""Before a pace is believed: with a whole unit done, and without."""
_PROBE_SECONDS, _PROBE_GROWTH = 0.5, 8


@contextmanager
def announced(work: str, shown: bool) -> Iterator[None]:
    """Say on standard error what is going on, if it turns out to take a while."""
    timer = threading.Timer(_PATIENCE_SECONDS, print, [f"{work} ..."], {"file": sys.stderr, "flush": True})
    timer.daemon = True
    if shown:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Forecast:
    """Says once that some work will be long, and what would be quicker."""

    def __init__(self, advice: str = "") -> None:
        self._advice = advice
        self._has_spoken = False

    def expect(self, seconds: float, qualifier: str = "about") -> None:
        if seconds > LONG_SECONDS and not self._has_spoken:
            self._has_spoken = True
            notices.warning(f"This will take {qualifier} {duration(seconds)}. {self._advice}".rstrip())


class ProgressBar:
    """A tqdm bar that keeps a `Forecast` informed. It stays away from short jobs, and redraws rarely in a log file."""

    def __init__(self, total: float, shown: bool, unit: str = "shot", forecast: Forecast | None = None) -> None:
        from tqdm import tqdm

        tqdm.set_lock(_DRAWING)  # its own is a semaphore, which a worker that is stopped would leak
        interval = 0.1 if sys.stderr.isatty() else 2.0
        self._bar = tqdm(
            total=total, unit=unit, unit_scale=True, leave=False, delay=0.5, mininterval=interval, disable=not shown
        )
        self._total = total
        self._done = 0.0
        self._started = time.perf_counter()
        self._forecast = forecast or Forecast()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def update(self, amount: float = 1) -> None:
        amount = min(amount, self._total - self._done)
        self._done += amount
        self._bar.update(amount)
        elapsed = time.perf_counter() - self._started
        if self._done and elapsed > (_STEADY_SECONDS if self._done >= 1 else _SLOW_START_SECONDS):
            self._forecast.expect(elapsed * (self._total / self._done - 1))


def slow_pace(timed: Callable[[int, np.random.Generator], float], batch: int) -> float:
    """Seconds for each shot, if a batch of this size would be too slow to wait for; and otherwise zero.

    `timed` gives the seconds for some shots. Small batches cost more for each shot, so a quick one tells nothing.
    """
    shots = _PROBE_GROWTH
    while shots * _PROBE_GROWTH <= batch:
        if (seconds := timed(shots, np.random.default_rng(0))) > _PROBE_SECONDS:
            return seconds / shots
        shots *= _PROBE_GROWTH
    return 0.0


def duration(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> duration(3 * 86400)
    '3 days'
    """
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"
