"""The progress bar."""

import sys
from typing import Any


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
