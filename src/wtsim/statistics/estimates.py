"""Sampled figures with their uncertainties."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from wtsim.jit import Floats
from wtsim.theory.metrics import diamond_distance


@dataclass(frozen=True)
class Estimate:
    """A mean and its standard error."""

    value: float
    stderr: float
    upper: float | None = None
    """A 95% bound on the magnitude, given only when no event was seen."""

    def to_dict(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        if self.upper is not None:
            return f"0 (below {self.upper:.2g} at 95%)"
        if not self.stderr or not self.value:
            return f"{self.value:.6g} ± {self.stderr:.2g}"
        digits = math.floor(math.log10(abs(self.value))) - math.floor(math.log10(self.stderr)) + 1
        digits = min(max(digits, 1), 6)
        value = f"{self.value:.{digits}e}" if abs(self.value) < 0.1 else f"{self.value:#.{digits + 1}g}"
        places = len(value.partition(".")[2])
        is_plain = "e" not in value and self.stderr >= 10.0**-places
        return f"{value.rstrip('.')} ± {self.stderr:{f'.{places}f' if is_plain else '.1e'}}"


def none_seen(shots: int, largest: float = 1.0) -> Estimate:
    """The estimate when every shot gave zero, and no shot can give more than `largest`."""
    return Estimate(0.0, 0.0, upper=-largest * math.expm1(math.log(0.05) / shots))


def unseen_failure(error: float) -> float:
    """The size of the one extra failure that an error bar counts, lest a small steady miss pass for the whole error.

    It shrinks with a tiny error, so that a million shots can still resolve that to 5%.
    """
    return min(1.0, 5e4 * error)


def mean(total: float, total_of_squares: float, shots: int) -> Estimate:
    spread = max(total_of_squares * shots - total * total, 0) / shots**2
    return Estimate(float(total / shots), math.sqrt(spread / max(shots - 1, 1)))


def proportion(hits: int, shots: int) -> Estimate:
    return mean(hits, hits, shots) if hits else none_seen(shots)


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
