"""What `plot` can draw beside a result's own settings and metrics."""

import dataclasses
import re
from functools import cache
from typing import Any

import sinter

from wtsim.codes.catalog import is_built_in, load_code
from wtsim.programs.result import ProgramResult
from wtsim.statistics.estimates import Estimate, scaled
from wtsim.statistics.result import RunResult
from wtsim.sweeps.report import Result, SinterResult

DERIVED_METRICS = ("error_per_round", "first_success")
ERROR_RATES = ("diamond", "infidelity")


def height(point: Result, metric: str) -> Any:
    """Another tool's error rate stands in for a rotation's error, so that the two can share a plot."""
    if found := getattr(point, "observables", {}).get(metric):
        return Estimate(found.value, found.stderr)
    if metric == "error_per_round":
        return _per_round(point)
    return getattr(
        point, "logical_error" if isinstance(point, SinterResult) and metric in ERROR_RATES else metric, None
    )


def history(point: RunResult) -> list[tuple[int, Estimate]]:
    """By attempt, where as much as one shot succeeded."""
    pairs = enumerate(zip(point.first_success, point.first_success_stderr, strict=True), start=1)
    return [(attempt, Estimate(*pair)) for attempt, pair in pairs if round(pair[0] * point.shots)]


def with_distance(point: Result) -> Result:
    """The code's name becomes that of its family, and its distance a number. Another tool's `d` serves too."""
    settings = dict(point.settings)
    code = point.settings.get("code")
    if isinstance(point, SinterResult):
        settings |= {"distance": settings.pop("d")} if "d" in settings else {}
    elif code and is_built_in(code) and (distance := _distance(code)):
        settings |= {"code": "bb" if code == "gross" else re.sub(":.*", "", code), "distance": distance}
    return dataclasses.replace(point, settings=settings)


@cache
def _distance(code: str) -> int | None:
    return load_code(code).distance


def _per_round(point: Result) -> Estimate | None:
    """For a memory, the rate of flips that compounds to its error, as sinter has it. For a rotation, a plain ratio."""
    if isinstance(point, ProgramResult):
        return point.error_probability / (point.mean_rounds.value or 1)
    if isinstance(point, RunResult):
        error = point.diamond
        rounds = point.mean_rounds.value
        if not error or not rounds:
            return None
        return scaled(error, 1 / rounds)
    if not isinstance(count := point.settings.get("rounds", point.settings.get("r")), int) or count < 1:
        return None

    def rate(chance: float) -> float:
        return float(sinter.shot_error_rate_to_piece_error_rate(min(chance, 0.5), pieces=count))

    error = point.logical_error
    stderr = rate(error.value + error.stderr) - rate(error.value)
    return Estimate(rate(error.value), stderr, error.upper and rate(error.upper))
