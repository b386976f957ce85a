"""Signs of life on standard error."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 4.0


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


def progress_bar(total: float, shown: bool, unit: str = "shot") -> Any:
    """A tqdm bar on standard error. It stays away from short jobs, and redraws rarely in a log file."""
    from tqdm import tqdm

    interval = 0.1 if sys.stderr.isatty() else 2.0
    return tqdm(
        total=total,
        unit=unit,
        unit_scale=True,
        leave=False,
        delay=0.5,
        mininterval=interval,
        disable=not shown,
    )
