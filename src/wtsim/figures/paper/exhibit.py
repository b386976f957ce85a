"""What a figure asks to have sampled, and what it gives back."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from wtsim.experiments.settings import Experiment, MemoryExperiment
from wtsim.statistics.estimates import Estimate

Results = Mapping[Any, Any]
"""The result of `run` or `memory` for each key that was requested."""


class Request(NamedTuple):
    experiment: Experiment | MemoryExperiment
    shots: float
    precision: float | None = None
    errors: int | None = None


class Finding(NamedTuple):
    """A number that the paper quotes, beside ours."""

    quantity: str
    paper: str
    ours: Estimate | float | str | None
    cause: str = ""


@dataclass
class Exhibit:
    caption: str
    figures: dict[str, Figure]
    findings: list[Finding] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    """Its data, where that does not come from sampling."""


class Recipe(NamedTuple):
    title: str
    make: Callable[[Results, bool], Exhibit]
    requests: Callable[[bool], Mapping[Hashable, Request]] = lambda quick: {}
    """Given whether this is a quick run."""


def series(results: Results, prefix: tuple[Any, ...], metric: str) -> list[tuple[Any, Estimate]]:
    """The metric against the last item of each key that starts with `prefix`."""
    found = ((key[-1], getattr(result, metric)) for key, result in results.items() if key[:-1] == prefix)
    return sorted((pair for pair in found if pair[1] is not None), key=lambda pair: pair[0])


def exponent(points: Sequence[tuple[float, Estimate]]) -> Estimate | None:
    """The weighted least-squares slope on log axes. Its error grows if a line fits badly."""
    usable = [(math.log(x), math.log(e.value), e.value / e.stderr) for x, e in points if e.value > 0 and e.stderr > 0]
    if len(usable) < 2:
        return None
    x, y, weights = np.array(usable).T
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = float((((np.polyval(line, x) - y) * weights) ** 2).sum() / max(len(x) - 2, 1))
    return Estimate(float(line[0]), math.sqrt(covariance[0, 0] * max(misfit, 1)))
