"""A time estimate before slow work starts."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wtsim.errors import InputError, log
from wtsim.statistics.batches import Effort
from wtsim.statistics.progress import LONG_SECONDS, duration
from wtsim.values import parse_real

DEFAULT_MAX_HOURS = 12
_PILOT_SECONDS = 3.0


def parse_hours(value: object) -> float:
    if (hours := parse_real(value, "max hours")) <= 0:
        raise InputError(f"max hours must be positive; got {hours:g}.")
    return hours


class Slow(NamedTuple):
    """What to say of slow work."""

    backend: str
    advice: str
    """When it is refused."""
    quicker: Callable[[], str]
    """Another backend that could do it, in a sentence, or nothing."""


def check_time(
    sample: Callable[[int, np.random.Generator], object], rough: float, effort: Effort, max_hours: object, slow: Slow
) -> None:
    """Say how long a slow backend will take if that is over a minute, and refuse beyond `max_hours`.

    `rough` is a guess at the seconds per shot. Where a shot is quick enough, a pilot run replaces it.
    """
    limit = parse_hours(max_hours)
    (shots, _, workers) = effort
    if rough * shots < 5:
        return
    seconds = rough
    source = "from its entanglement, to a factor of a few"
    if rough < _PILOT_SECONDS:
        pilot = max(1, min(int(_PILOT_SECONDS / 3 / rough), shots // 10, 64))
        started = time.perf_counter()
        sample(pilot, np.random.default_rng(0))
        seconds = (time.perf_counter() - started) / pilot
        source = f"from a pilot run of {pilot}"
    total = seconds * shots / min(workers, shots)
    message = f"Estimated time on {slow.backend}: about {duration(total)} for {shots:,} shots ({source})."
    if total > 3600 * limit:
        raise InputError(
            f"{message} That is over the limit of {limit:g} hours. {slow.advice} {slow.quicker()}".rstrip()
        )
    if total > LONG_SECONDS:
        log.warning(f"{message} {slow.quicker()}".rstrip())
