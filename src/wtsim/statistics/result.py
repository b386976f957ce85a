"""What a rotation experiment reports."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtsim.jit import Floats
from wtsim.statistics import estimates
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.tally import ACCEPTED, ATTEMPTS, ROUNDS, SHOTS, C, Q, S, Tally, Y, Z
from wtsim.theory.metrics import diamond_distance

ERROR_METRICS = ("diamond", "infidelity", "coherent", "epsilon_z", "epsilon_y")
METRICS = (*ERROR_METRICS, "mean_attempts", "mean_rounds", "acceptance", "cost", "capped", "mean_layers")
_LARGEST = {S: 1.0, C: 0.5, Z: 1.0, Y: 0.5}
"""What one failed shot can add to a score."""


@dataclass(frozen=True)
class RunResult:
    """The fields are the keys of `wtsim run --json`. A metric that the run cannot give is None."""

    diamond: Estimate | None
    infidelity: Estimate | None
    coherent: Estimate | None
    epsilon_z: Estimate | None
    epsilon_y: Estimate | None
    mean_attempts: Estimate
    mean_rounds: Estimate
    acceptance: Estimate
    cost: Estimate | None
    """Physical qubits times rounds, per accepted shot, discarded ones included."""
    first_success: list[float]
    """The share of shots that the decoder called done at each attempt."""
    first_success_stderr: list[float]
    shots: int
    seconds: float
    settings: dict[str, Any]
    capped: Estimate | None = None
    """The share of shots that the cap on attempts stopped."""
    mean_layers: Estimate | None = None
    """The time of a shot, in layers of gates."""
    warnings: list[str] = dataclasses.field(default_factory=list)
    """What to know before quoting the result. A sound run has none."""
    command: str | None = None
    """Under `policy="auto"`, the command that runs what was chosen."""
    durations: list[tuple[int, float]] | None = None
    """Each time that a shot took, in layers, with its share of the shots. Sweeps do not store them."""

    def to_dict(self) -> dict[str, Any]:
        return {name: value.to_dict() if isinstance(value, Estimate) else value for name, value in vars(self).items()}


def headline(result: RunResult) -> Estimate | None:
    """The figure that a precision is about: `diamond`, or the next best that the run can give."""
    return result.diamond or result.infidelity or result.epsilon_z


def ratios(tally: Tally, columns: list[int], per: int) -> tuple[Floats, Floats]:
    """These sums divided by another, and the covariance of those ratios."""
    means = tally.sums[columns] / tally.sums[per]
    cross = np.outer(tally.products[columns, per], means)
    spread = (
        tally.products[np.ix_(columns, columns)] - cross - cross.T + np.outer(means, means) * tally.products[per, per]
    )
    # What is left of a constant is rounding.
    spread[np.abs(spread) < 1e-11 * np.abs(tally.products[np.ix_(columns, columns)])] = 0
    unit = 1 - tally.spared / tally.sums[SHOTS]
    spread += np.diag([estimates.UNSEEN_FAILURES * (unit * _LARGEST.get(column, 0.0)) ** 2 for column in columns])
    return means, spread / tally.sums[per] ** 2 * tally.units / max(tally.units - 1, 1)


def ratio(tally: Tally, *columns: int, per: int = ACCEPTED) -> Estimate:
    """The total of these sums, divided by another."""
    means, covariance = ratios(tally, list(columns), per)
    return Estimate(float(means.sum()), math.sqrt(max(covariance.sum(), 0)))


def summarize(tally: Tally, seconds: float, settings: dict[str, Any]) -> RunResult:
    shots, accepted = tally.sums[SHOTS], tally.sums[ACCEPTED]
    successes, squares, crossed = tally.successes
    shares = successes / shots
    spreads = np.maximum(squares - 2 * shares * crossed + shares**2 * tally.products[SHOTS, SHOTS], 0)
    spreads += estimates.UNSEEN_FAILURES  # a late attempt may have had no success yet
    metrics: dict[str, Any] = (
        _error_metrics(tally) | dict.fromkeys(tally.unknown) if accepted else dict.fromkeys(ERROR_METRICS)
    )
    qubits, rounds = settings.get("qubits", 1), ratio(tally, ROUNDS) if accepted else None
    return RunResult(
        **metrics,
        mean_attempts=ratio(tally, ATTEMPTS, per=SHOTS),
        mean_rounds=ratio(tally, ROUNDS, per=SHOTS),
        acceptance=_acceptance(tally, bool(settings.get("postselect"))),
        cost=rounds and Estimate(qubits * rounds.value, qubits * rounds.stderr),
        first_success=shares.tolist(),
        first_success_stderr=(np.sqrt(spreads * tally.units / max(tally.units - 1, 1)) / shots).tolist(),
        shots=tally.shots,
        seconds=seconds,
        settings=settings,
        capped=estimates.proportion(tally.capped, tally.timed) if tally.timed else None,
        mean_layers=estimates.mean(tally.layers, tally.layers_squared, tally.timed) if tally.timed else None,
        durations=sorted((layers, count / shots) for layers, count in tally.durations.items()) or None,
    )


def _acceptance(tally: Tally, may_discard: bool) -> Estimate:
    if not tally.sums[ACCEPTED]:
        return estimates.none_seen(tally.shots)
    found = ratio(tally, ACCEPTED, per=SHOTS)
    unseen = estimates.UNSEEN_FAILURES / tally.shots**2 if may_discard or found.value < 1 else 0.0
    return Estimate(found.value, math.sqrt(found.stderr**2 + unseen))


def _error_metrics(tally: Tally) -> dict[str, Estimate]:
    accepted = math.ceil(tally.sums[ACCEPTED])
    if not tally.errors:
        return {name: estimates.none_seen(accepted, 0.5 if name == "coherent" else 1.0) for name in ERROR_METRICS}

    def magnitude(score: int) -> Estimate:
        signed = ratio(tally, score)
        return dataclasses.replace(signed, value=abs(signed.value))

    means, covariance = ratios(tally, [S, C, Q], ACCEPTED)
    found = {
        "diamond": estimates.diamond(means, covariance),
        "infidelity": ratio(tally, S, Q),
        "coherent": ratio(tally, C),
        "epsilon_z": magnitude(Z),
        "epsilon_y": magnitude(Y),
    }
    bounds = {}
    most_infidelity = estimates.upper_bound(found["infidelity"].value, accepted)
    if not estimates.is_resolved(found["diamond"]):
        most_coherent, stray = abs(found["coherent"].value) + 2 * found["coherent"].stderr, means[2]
        # No other metric can exceed the diamond distance.
        most = min(float(diamond_distance(most_infidelity - stray, most_coherent, stray)), 1.0)
        bounds = dict.fromkeys(found, most)
    if bounds or not estimates.is_resolved(found["infidelity"]):
        bounds["infidelity"] = most_infidelity
    found |= {name: dataclasses.replace(found[name], upper=bound) for name, bound in bounds.items()}
    # An error can be invisible to one metric, as a Z flip is to epsilon_z.
    return {name: e if e.value else estimates.none_seen(accepted) for name, e in found.items()}
