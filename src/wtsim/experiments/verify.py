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

_CLIFFT_SHARE = 20


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """One experiment on two backends. The result of the third is None."""

    agree: bool
    differences: dict[str, float]
    """By metric, the slower backend's minus the quicker one's, in standard errors."""
    sigmas: float
    frame: RunResult | None
    aer_mps: RunResult | None
    clifft: RunResult | None = None

    _headline = ("agree", "differences")

    @property
    def results(self) -> list[RunResult]:
        """The two that ran, the quicker first."""
        return [result for result in (self.frame, self.clifft, self.aer_mps) if result]

    def to_dict(self) -> dict[str, Any]:
        return {name: value.to_dict() if isinstance(value, RunResult) else value for name, value in vars(self).items()}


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
    """Run one experiment on the frame backend and on Aer, and compare every metric.

    With `backend="clifft"` Clifft takes the place of Aer or, under coherent noise, that of the frame backend.

    Args:
        experiment: With `settings`, what to simulate, as for `run`. Use large noise and angles.
        shots: How many to run on the slower backend.
        frame_shots: How many to run on the quicker one. Clifft takes at most 20 times `shots`.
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
    slow_name = "clifft" if experiment.backend == "clifft" else "aer-mps"
    quick_name = "frame"
    if experiment.backend == "clifft" and (experiment.over_rotation or experiment.idle_rotation or experiment.damping):
        slow_name = "aer-mps"
        quick_name = "clifft"
        frame_count = min(frame_count, _CLIFFT_SHARE * effort.shots)
    with collected_warnings(quiet=True):  # the slower goes first, as it may refuse; but not if the quicker will
        run(experiment, backend=quick_name, shots=1)
    slow = run(experiment, backend=slow_name, shots=effort.shots, seed=effort.seed, max_hours=max_hours, **shared)
    quick = run(experiment, backend=quick_name, shots=frame_count, seed=effort.seed + 1, **shared)

    differences = {}
    for name in (*ERROR_METRICS, "mean_attempts", "mean_rounds", "acceptance", "capped", "mean_layers"):
        first = getattr(quick, name)
        second = getattr(slow, name)
        if first is not None and second is not None:
            differences[name] = _difference(first, second, quick.shots / slow.shots)
    results = map({slow_name: slow, quick_name: quick}.get, ("frame", "aer-mps", "clifft"))
    return Verification(all(abs(z) <= limit for z in differences.values()), differences, limit, *results)


def _difference(quick: Estimate, slow: Estimate, shots_ratio: float) -> float:
    # A short run can miss the rare events that make the variance, so it also gets the long run's.
    slow_error = max(slow.stderr, quick.stderr * math.sqrt(shots_ratio))
    # The floor is a state vector's own rounding.
    return (slow.value - quick.value) / max(math.hypot(slow_error, quick.stderr), 1e-9)
