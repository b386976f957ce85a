"""`wtsim verify`, as a function."""

import math
from dataclasses import dataclass
from typing import Any

from wtsim.display import Displayed
from wtsim.errors import InputError, collected_warnings
from wtsim.experiments.policy import described
from wtsim.experiments.run import run
from wtsim.settings import Experiment
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import ERROR_METRICS, RunResult
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS
from wtsim.values import parse_count, parse_real


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """One experiment on both backends."""

    agree: bool
    differences: dict[str, float]
    """By metric, aer-mps minus frame, in standard errors."""
    sigmas: float
    frame: RunResult
    aer_mps: RunResult

    _headline = ("agree", "differences")

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "frame": self.frame.to_dict(), "aer_mps": self.aer_mps.to_dict()}


def verify(
    experiment: Experiment | None = None,
    /,
    *,
    shots: float = 1000,
    frame_shots: float = 1_000_000,
    sigmas: float = 4.0,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    max_hours: float = DEFAULT_MAX_HOURS,
    **settings: Any,
) -> Verification:
    """Run one experiment on both backends, and compare every metric.

    Args:
        experiment: With `settings`, what to simulate, as for `run`. Use large noise and angles.
        shots: How many to run on Aer.
        frame_shots: How many to run on the frame backend.
        sigmas: The largest difference, in standard errors, that counts as agreement.
        seed: Fixes the result, whatever the number of workers. By default it is random, and reported.
        workers: Processes that sample. With more than one, a script must call this under `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar.
        max_hours: Refuse a run on `aer-mps` that is estimated to take longer.

    Returns:
        Whether they `agree`, the `differences`, and both results.
    """
    effort = Effort.of(shots, seed, workers)
    limit = parse_real(sigmas, "sigmas")
    if limit <= 0:
        raise InputError(f"sigmas must be positive; got {limit:g}.")
    experiment = described(experiment, settings)
    shared: dict[str, Any] = {"workers": effort.workers, "progress": progress}
    frame_count = parse_count(frame_shots, "frame shots")
    with collected_warnings(quiet=True):  # Aer goes first, as it may refuse; but not if the frame backend will
        run(experiment, backend="frame", shots=1)
    aer = run(experiment, backend="aer-mps", shots=effort.shots, seed=effort.seed, max_hours=max_hours, **shared)
    frame = run(experiment, backend="frame", shots=frame_count, seed=effort.seed + 1, **shared)

    differences = {}
    for name in (*ERROR_METRICS, "mean_attempts", "mean_rounds", "acceptance", "capped", "mean_layers"):
        fast = getattr(frame, name)
        full = getattr(aer, name)
        if fast is not None and full is not None:
            differences[name] = _difference(fast, full, frame.shots / aer.shots)
    return Verification(all(abs(z) <= limit for z in differences.values()), differences, limit, frame, aer)


def _difference(frame: Estimate, aer: Estimate, shots_ratio: float) -> float:
    # A short run can miss the rare events that make the variance, so it also gets the long run's.
    aer_error = max(aer.stderr, frame.stderr * math.sqrt(shots_ratio))
    # The floor is Aer's own rounding.
    return (aer.value - frame.value) / max(math.hypot(aer_error, frame.stderr), 1e-9)
