"""Sampled figures with their uncertainties.

Failures are rare and large, so a run that has seen none can have almost no spread. As in Agresti and Coull's interval
for a proportion, each variance therefore counts two failures more than were seen.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from wtsim.display import shown
from wtsim.jit import Floats
from wtsim.theory.metrics import diamond_distance

UNSEEN_FAILURES = 2
"""Half the square of the two standard errors that make a 95% interval."""
_RISK = 0.05
"""That a bound fails."""
_PARTS = {"": "value", "_stderr": "stderr", "_upper": "upper"}


@dataclass(frozen=True)
class Estimate:
    """A mean and its standard error. `float` gives the mean, and a format applies to both.

    >>> found = Estimate(1.234e-5, 5.6e-7)
    >>> float(found), f"{found:.1e}"
    (1.234e-05, '1.2e-05 ± 5.6e-07')

    Comparisons go by the mean. Arithmetic takes the errors as independent, to first order.

    >>> print(Estimate(3.0, 0.3) + Estimate(1.0, 0.4), found < 1e-4)
    4.00 ± 0.50 True
    """

    value: float
    stderr: float
    upper: float | None = None
    """A 95% bound on the magnitude, given only when the shots are too few to resolve it."""

    def to_dict(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __float__(self) -> float:
        return float(self.value)

    def __lt__(self, other: "Estimate | float") -> bool:
        return self.value < float(other)

    def __le__(self, other: "Estimate | float") -> bool:
        return self.value <= float(other)

    def __gt__(self, other: "Estimate | float") -> bool:
        return self.value > float(other)

    def __ge__(self, other: "Estimate | float") -> bool:
        return self.value >= float(other)

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.stderr, self.upper)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.stderr, self.upper)

    def __add__(self, other: "Estimate | float") -> "Estimate":
        term = _as_estimate(other)
        total = Estimate(self.value + term.value, math.hypot(self.stderr, term.stderr))
        return _bounded(total, (self, term), self._most + term._most)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        factor = _as_estimate(other)
        stderr = math.hypot(self.stderr * factor.value, self.value * factor.stderr)
        return _bounded(Estimate(self.value * factor.value, stderr), (self, factor), self._most * factor._most)

    def __pow__(self, power: float) -> "Estimate":
        if (self.upper is not None or not self.value) and power < 0:
            raise ZeroDivisionError(f"{self} is not resolved from zero, so it cannot divide.")
        stderr = self.stderr and abs(power * self.value ** (power - 1)) * self.stderr
        return _bounded(Estimate(math.pow(self.value, power), stderr), (self,), self._most**power)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -_as_estimate(other)

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        return self * _as_estimate(other) ** -1

    def __rtruediv__(self, other: float) -> "Estimate":
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def _most(self) -> float:
        return self.upper or abs(self.value) + 2 * self.stderr

    def __format__(self, spec: str) -> str:
        """An alignment and a width apply to the whole text."""
        width, number = re.fullmatch(r"((?:.?[<>^])?(?:[1-9]\d*)?)(.*)", spec, re.S).groups()  # type: ignore[union-attr]
        if not number:
            return format(str(self), width)
        rest = (
            f"± {self.stderr:{number.lstrip('+')}}" if self.upper is None else f"(below {self.upper:{number}} at 95%)"
        )
        return format(f"{self.value:{number}} {rest}", width)

    def __str__(self) -> str:
        if self.upper is not None:
            return f"{self.value:.2g} (below {self.upper:.2g} at 95%)"
        if not self.stderr or not self.value:
            return f"{self.value:.6g} ± {self.stderr:.2g}"
        digits = math.floor(math.log10(abs(self.value))) - math.floor(math.log10(self.stderr)) + 1
        digits = min(max(digits, 1), 6)
        value = f"{self.value:.{digits}e}" if abs(self.value) < 0.1 else f"{self.value:#.{digits + 1}g}"
        places = len(value.partition(".")[2])
        is_plain = "e" not in value and self.stderr >= 10.0**-places
        return f"{value.rstrip('.')} ± {self.stderr:{f'.{places}f' if is_plain else '.1e'}}"


def _as_estimate(number: Estimate | float) -> Estimate:
    return number if isinstance(number, Estimate) else Estimate(float(number), 0.0)


def _bounded(found: Estimate, operands: Iterable[Estimate], most: float) -> Estimate:
    """What is known only by a bound passes that on. If the rest outweighs it, the bound widens the error instead."""
    if all(operand.upper is None for operand in operands):
        return found
    stderr = max(found.stderr, (most - abs(found.value)) / 2)
    widened = Estimate(found.value, stderr)
    return widened if is_resolved(widened) else Estimate(found.value, found.stderr, most)


def none_seen(shots: int, largest: float = 1.0) -> Estimate:
    """The estimate when every shot gave zero, and no shot can give more than `largest`."""
    return Estimate(0.0, 0.0, upper=-largest * math.expm1(math.log(_RISK) / shots))


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value * factor, estimate.stderr * factor, estimate.upper and estimate.upper * factor)


def is_resolved(estimate: Estimate) -> bool:
    """Whether it lies more than two standard errors from zero."""
    return abs(estimate.value) > 2 * estimate.stderr


def upper_bound(sample_mean: float, shots: float) -> float:
    """Hoeffding's 95% bound on the mean of any quantity between 0 and 1, in its relative-entropy form."""
    seen = min(max(sample_mean, 0.0), 1.0)
    low = sample_mean
    high = 1.0
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        entropy = seen * math.log(seen / middle) if seen else 0.0
        entropy += (1 - seen) * (math.log1p(-seen) - math.log1p(-middle))
        low, high = (low, middle) if shots * entropy > -math.log(_RISK) else (middle, high)
    return high


def mean(total: float, total_of_squares: float, shots: int) -> Estimate:
    spread = max(total_of_squares * shots - total * total, 0) / shots**2
    return Estimate(float(total / shots), math.sqrt(spread / max(shots - 1, 1)))


def proportion(hits: int, shots: int) -> Estimate:
    if not hits:
        return none_seen(shots)
    found = mean(hits, hits, shots)
    found = Estimate(found.value, math.sqrt(found.stderr**2 + UNSEEN_FAILURES / shots**2))
    return found if is_resolved(found) else Estimate(found.value, found.stderr, upper_bound(found.value, shots))


def diamond(means: Floats, covariance: Floats) -> Estimate:
    """The diamond distance from the means of (s, c, q) and the covariance of those means.

    The error is the root-mean-square shift under Gaussian noise of that covariance. Unlike a
    gradient, this stays honest at the kink near zero, where noise in c biases the value upward.
    """
    grid, grid_weights = _gaussian_grid()
    # The three variances can differ by many orders of magnitude, so factor the correlations.
    scales = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scales > 0, scales, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / safe / safe[:, None])
    noise = scales[:, None] * (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ grid
    value = float(diamond_distance(*means))
    shifts = diamond_distance(*(means[:, None] + noise)) - value
    return Estimate(value, math.sqrt(grid_weights @ shifts**2))


@cache
def _gaussian_grid() -> tuple[Floats, Floats]:
    """Points and weights that average over three standard normals."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij")).reshape(3, -1)
    return grid, np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / weights.sum() ** 3


def flat_record(result: Any, metrics: Iterable[str]) -> dict[str, Any]:
    """A result's settings, with lists and tables as text, and then these metrics."""
    record = {name: shown(v) if isinstance(v, list | dict) else v for name, v in result.settings.items()}
    record |= {"shots": result.shots, "seconds": result.seconds}
    for name in metrics:
        found = getattr(result, name, None)
        record |= {name + suffix: found and getattr(found, part) for suffix, part in _PARTS.items()}
    return record


def plain(value: Any) -> Any:
    """A result as JSON holds it: dataclasses and estimates become dicts, at any depth."""
    if isinstance(value, Estimate):
        return value.to_dict()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value
