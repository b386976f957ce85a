"""What a figure asks to have sampled, and what it gives back."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from wtsim.settings import Experiment, MemoryExperiment
from wtsim.statistics.estimates import Estimate, is_resolved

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
    """A remark. It gives a cause only where a run shows it."""
    fitted: bool = False
    """Whether ours rests on a constant that was fitted to the paper's own figures."""


@dataclass
class Exhibit:
    caption: str
    figures: dict[str, Figure]
    findings: list[Finding] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    """Its data, where that does not come from sampling."""


class Recipe(NamedTuple):
    title: str
    source: str
    """The paper's figure or table that it answers."""
    make: Callable[[Results, bool], Exhibit]
    requests: Callable[[bool], Mapping[Hashable, Request]] = lambda quick: {}
    """Given whether this is a quick run."""


def series(results: Results, prefix: tuple[Any, ...], metric: str) -> list[tuple[Any, Estimate]]:
    """The metric against the last item of each key that starts with `prefix`."""
    found = ((key[-1], _metric(result, metric)) for key, result in results.items() if key[:-1] == prefix)
    return sorted((pair for pair in found if pair[1] is not None), key=lambda pair: pair[0])


def _metric(result: Any, name: str) -> Any:
    if name != "trace":
        return getattr(result, name)
    # From the +1 eigenstate of Q the state stays in one plane, so the paper's two measures give its trace distance.
    z = result.epsilon_z
    y = result.epsilon_y
    found = Estimate(math.hypot(z.value, y.value), max(z.stderr, y.stderr))
    return (
        found if is_resolved(found) else Estimate(found.value, found.stderr, z.upper or found.value + 2 * found.stderr)
    )


def exponent(points: Sequence[tuple[float, Estimate]]) -> Estimate | None:
    """The weighted least-squares slope on log axes. Its error grows if a line fits badly."""
    usable = [(math.log(x), math.log(e.value), e.value / e.stderr) for x, e in points if e.value > 0 and e.stderr > 0]
    if len(usable) < 2:
        return None
    x, y, weights = np.array(usable).T
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = float((((np.polyval(line, x) - y) * weights) ** 2).sum() / max(len(x) - 2, 1))
    return Estimate(float(line[0]), math.sqrt(covariance[0, 0] * max(misfit, 1)))
