"""What a rotation experiment reports."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtsim.display import Displayed
from wtsim.errors import InputError
from wtsim.jit import Floats
from wtsim.statistics import estimates
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.tally import ACCEPTED, ATTEMPTS, COLUMNS, ROUNDS, SHOTS, C, Q, S, Tally, Y, Z
from wtsim.theory.metrics import diamond_distance

ERROR_METRICS = ("diamond", "infidelity", "coherent", "epsilon_z", "epsilon_y")
_TIMES = ("mean_attempts", "mean_rounds", "acceptance", "cost", "capped", "mean_layers", "mean_rounds_until_known")
METRICS = (*ERROR_METRICS, *_TIMES, "joint_infidelity")
_OF_AN_AXIS = (*ERROR_METRICS, "mean_attempts", "mean_rounds", "capped", "first_success", "first_success_stderr")
_LARGEST = {S: 1.0, C: 0.5, Z: 1.0, Y: 0.5}
"""What one failed shot can add to a score."""
_UNSEEN = np.diag([estimates.UNSEEN_FAILURES * _LARGEST.get(column, 0.0) ** 2 for column in range(len(COLUMNS))])


@dataclass(frozen=True, repr=False)
class RunResult(Displayed):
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
    mean_rounds_until_known: Estimate | None = None
    """`mean_rounds`, and the latency with which the controller learns that its last attempt will do."""
    not_rotating: Estimate | None = None
    """The diamond distance of doing nothing, after the same earlier rounds."""
    off_axis: float | None = None
    """The part of the infidelity that is a logical error other than the axis."""
    by_axis: list["RunResult"] | None = None
    """Where several axes turn at once, the result for each one's own logical qubit. The errors above are their means."""
    joint_infidelity: Estimate | None = None
    """That of the whole block, with the logical qubits that do not turn."""

    _headline = ("diamond", "mean_rounds", "shots", "warnings")

    def channel(self) -> Floats:
        """The gate's error as a Pauli transfer matrix, in the order I, X, Y, Z. The gate is the ideal one, and then this.

        Errors off the axis are shared evenly between the other two Paulis. An axis on several qubits stands as Z.
        """
        if not (self.infidelity and self.coherent and self.off_axis is not None):
            raise InputError("This run does not determine a channel, as it has no diamond distance.")
        axis = {"X": 1, "Y": 2}.get(self.settings["pauli"].split(",")[0].rstrip("0123456789"), 3)
        others = [axis % 3 + 1, (axis + 1) % 3 + 1]
        kept = 1 + self.off_axis - 2 * self.infidelity.value
        turned = 2 * self.coherent.value
        matrix = np.eye(4)
        matrix[axis, axis] = 1 - 2 * self.off_axis
        matrix[np.ix_(others, others)] = [[kept, turned], [-turned, kept]]
        return matrix

    def to_qiskit(self) -> Any:
        """The same channel, as an Aer `QuantumError` to put after the ideal gate."""
        from qiskit.quantum_info import PTM, Kraus
        from qiskit_aer.noise import QuantumError

        return QuantumError(Kraus(PTM(self.channel())))

    def to_record(self) -> dict[str, Any]:
        """One flat row for pandas: the settings, and then each metric with its `_stderr` and `_upper`."""
        return estimates.flat_record(self, METRICS)

    def _table(self) -> list[dict[str, Any]]:
        return [{"metric": name, "value": value} for name in (*METRICS, "shots") if (value := getattr(self, name))]

    def to_dict(self) -> dict[str, Any]:
        found = {name: value.to_dict() if isinstance(value, Estimate) else value for name, value in vars(self).items()}
        axes = [{"pauli": axis.settings["pauli"], **axis.to_dict()} for axis in self.by_axis or ()]
        return found | {"by_axis": [{name: axis[name] for name in ("pauli", *_OF_AN_AXIS)} for axis in axes] or None}


def headline(result: RunResult) -> Estimate | None:
    """The figure that a precision is about: `diamond`, or the next best that the run can give."""
    return result.diamond or result.infidelity or result.epsilon_z


class Ratios:
    """Every sum of a tally divided by one of them, and the covariance of those ratios."""

    def __init__(self, tally: Tally, per: int) -> None:
        self.means = means = tally.sums / tally.sums[per]
        cross = tally.products[:, per, None] * means
        spread = tally.products - cross - cross.T + means[:, None] * means * tally.products[per, per]
        # What is left of a constant is rounding.
        spread[np.abs(spread) < 1e-11 * np.abs(tally.products)] = 0
        spread += _UNSEEN * (1 - tally.spared / tally.sums[SHOTS]) ** 2
        self.covariance = spread / tally.sums[per] ** 2 * tally.units / max(tally.units - 1, 1)

    def of(self, *columns: int) -> Estimate:
        """The total of these."""
        variance = sum(self.covariance[first, second] for first in columns for second in columns)
        return Estimate(float(sum(self.means[column] for column in columns)), math.sqrt(max(variance, 0)))


def ratio(tally: Tally, *columns: int, per: int = ACCEPTED) -> Estimate:
    return Ratios(tally, per).of(*columns)


def summarize(tally: Tally, seconds: float, settings: dict[str, Any]) -> RunResult:
    shots = tally.sums[SHOTS]
    accepted = tally.sums[ACCEPTED]
    per_shot = Ratios(tally, SHOTS)
    kept = Ratios(tally, ACCEPTED) if accepted else None
    successes, squares, crossed = tally.successes
    shares = successes / shots
    spreads = np.maximum(squares - 2 * shares * crossed + shares**2 * tally.products[SHOTS, SHOTS], 0)
    if settings.get("protocol") != "teleport":  # whose shares are exact
        spreads += estimates.UNSEEN_FAILURES  # a late attempt may have had no success yet
    metrics: dict[str, Any] = (
        _error_metrics(tally, kept) | dict.fromkeys(tally.unknown) if kept else dict.fromkeys(ERROR_METRICS)
    )
    qubits = settings.get("qubits", 1)
    rounds = kept.of(ROUNDS) if kept else None
    return RunResult(
        **metrics,
        mean_attempts=per_shot.of(ATTEMPTS),
        mean_rounds=per_shot.of(ROUNDS),
        acceptance=_acceptance(tally, per_shot.of(ACCEPTED), bool(settings.get("postselect"))),
        cost=rounds and Estimate(qubits * rounds.value, qubits * rounds.stderr),
        first_success=shares.tolist(),
        first_success_stderr=(np.sqrt(spreads * tally.units / max(tally.units - 1, 1)) / shots).tolist(),
        shots=tally.shots,
        seconds=seconds,
        settings=settings,
        capped=estimates.proportion(tally.capped, tally.timed) if tally.timed else None,
        mean_layers=estimates.mean(tally.layers, tally.layers_squared, tally.timed) if tally.timed else None,
        durations=sorted((layers, count / shots) for layers, count in tally.durations.items()) or None,
        off_axis=float(kept.means[Q]) if kept and "diamond" not in tally.unknown else None,
        mean_rounds_until_known=_until_known(tally, per_shot.of(ROUNDS), settings),
        by_axis=_by_axis(tally, seconds, settings),
        joint_infidelity=summarize(tally.details["joint"], 0.0, {}).infidelity if tally.details else None,
    )


def _by_axis(tally: Tally, seconds: float, settings: dict[str, Any]) -> list[RunResult] | None:
    """Only the block has layers."""
    if not tally.details or "pauli" not in settings:
        return None
    names = enumerate(settings["pauli"].split(","))
    results = (summarize(tally.details[f"axis{axis}"], seconds, settings | {"pauli": name}) for axis, name in names)
    return [dataclasses.replace(result, mean_layers=None, durations=None) for result in results]


def _until_known(tally: Tally, rounds: Estimate, settings: dict[str, Any]) -> Estimate:
    """Nothing is awaited by a shot that never rotates, or that could not go on, or whose length is fixed."""
    if not settings.get("latency") or settings["pad"]:
        return rounds
    waits = estimates.mean(count := tally.successes[0, :-1].sum(), count, tally.shots)
    # The two are correlated, and their errors can at most add.
    return Estimate(
        rounds.value + settings["latency"] * waits.value, rounds.stderr + settings["latency"] * waits.stderr
    )


def _acceptance(tally: Tally, found: Estimate, may_discard: bool) -> Estimate:
    if not tally.sums[ACCEPTED]:
        return estimates.none_seen(tally.shots)
    unseen = estimates.UNSEEN_FAILURES / tally.shots**2 if may_discard or found.value < 1 else 0.0
    return Estimate(found.value, math.sqrt(found.stderr**2 + unseen))


def _error_metrics(tally: Tally, ratios: Ratios) -> dict[str, Estimate]:
    accepted = math.ceil(tally.sums[ACCEPTED])
    if not tally.errors:
        return {name: estimates.none_seen(accepted, 0.5 if name == "coherent" else 1.0) for name in ERROR_METRICS}

    def magnitude(score: int) -> Estimate:
        signed = ratios.of(score)
        return Estimate(abs(signed.value), signed.stderr)

    means = ratios.means[S : Q + 1]
    covariance = ratios.covariance[S : Q + 1, S : Q + 1]
    found = {
        "diamond": estimates.diamond(means, covariance),
        "infidelity": ratios.of(S, Q),
        "coherent": ratios.of(C),
        "epsilon_z": magnitude(Z),
        "epsilon_y": magnitude(Y),
    }
    bounds = {}
    if not estimates.is_resolved(found["diamond"]):
        most_infidelity = estimates.upper_bound(found["infidelity"].value, accepted)
        most_coherent = abs(found["coherent"].value) + 2 * found["coherent"].stderr
        stray = means[2]
        # No other metric can exceed the diamond distance.
        most = min(float(diamond_distance(most_infidelity - stray, most_coherent, stray)), 1.0)
        bounds = dict.fromkeys(found, most)
    if bounds or not estimates.is_resolved(found["infidelity"]):
        bounds["infidelity"] = estimates.upper_bound(found["infidelity"].value, accepted)
    found |= {name: dataclasses.replace(found[name], upper=bound) for name, bound in bounds.items()}
    # An error can be invisible to one metric, as a Z flip is to epsilon_z.
    return {name: e if e.value else estimates.none_seen(accepted) for name, e in found.items()}
