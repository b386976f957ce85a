"""What a rotation experiment reports."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtsim.experiments import estimates
from wtsim.experiments.estimates import Estimate
from wtsim.experiments.tally import C, Q, S, Tally, Y, Z

ERROR_METRICS = ("diamond", "infidelity", "coherent", "epsilon_z", "epsilon_y")


@dataclass(frozen=True)
class RunResult:
    """The fields are the keys of `wtsim run --json`. A metric that the run cannot give is None."""

    diamond: Estimate | None
    infidelity: Estimate | None
    coherent: Estimate | None
    epsilon_z: Estimate
    epsilon_y: Estimate
    mean_attempts: Estimate
    mean_rounds: Estimate
    acceptance: Estimate
    first_success: list[float]
    """The share of shots that the decoder called done at each attempt."""
    first_success_stderr: list[float]
    shots: int
    seconds: float
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {name: value.to_dict() if isinstance(value, Estimate) else value for name, value in vars(self).items()}


def summarize(tally: Tally, seconds: float, settings: dict[str, Any]) -> RunResult:
    shots = tally.shots
    made = list(enumerate(tally.stopped.tolist(), start=1))
    history = [estimates.proportion(hits, shots) for hits in tally.succeeded.tolist()]
    metrics: dict[str, Any] = _error_metrics(tally) | dict.fromkeys(tally.unknown)
    return RunResult(
        **metrics,
        mean_attempts=estimates.mean(sum(a * n for a, n in made), sum(a * a * n for a, n in made), shots),
        mean_rounds=estimates.mean(tally.rounds, tally.rounds_squared, shots),
        acceptance=estimates.proportion(shots, shots),
        first_success=[share.value for share in history],
        first_success_stderr=[share.stderr for share in history],
        shots=shots,
        seconds=seconds,
        settings=settings,
    )


def _error_metrics(tally: Tally) -> dict[str, Estimate]:
    shots = tally.shots
    if not tally.errors:
        return {name: estimates.none_seen(shots, 0.5 if name == "coherent" else 1.0) for name in ERROR_METRICS}

    def mean(*scores: int) -> Estimate:
        return estimates.mean(tally.sums[list(scores)].sum(), tally.products[np.ix_(scores, scores)].sum(), shots)

    def magnitude(score: int) -> Estimate:
        signed = mean(score)
        return dataclasses.replace(signed, value=abs(signed.value))

    means = tally.sums / shots
    covariance = (tally.products / shots - np.outer(means, means)) / max(shots - 1, 1)
    channel = [S, C, Q]
    found = {
        "diamond": estimates.diamond(means[channel], covariance[np.ix_(channel, channel)]),
        "infidelity": mean(S, Q),
        "coherent": mean(C),
        "epsilon_z": magnitude(Z),
        "epsilon_y": magnitude(Y),
    }
    # An error can be invisible to one metric, as a Z flip is to epsilon_z.
    return {name: e if e.value or e.stderr else estimates.none_seen(shots) for name, e in found.items()}
