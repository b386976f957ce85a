"""The first physical angle and the aim-off that minimise the diamond distance.

That distance is the length of the vector (s, c). Minimising s plus any multiple of c is the same as
minimising s alone for a shifted target, so one plan serves, and aiming off cancels c.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wtsim.jit import Floats
from wtsim.protocols.adaptive.forecast import Forecast
from wtsim.protocols.adaptive.plan import within_an_eighth
from wtsim.theory.branch_law import physical_angle

_LEAST_GAIN = 0.04
"""Aiming off for a smaller share only exposes the model's own error. Fitted at p = 1e-3."""
_NEGLIGIBLE = 1e-10
"""An error not worth the slower search."""
_NEARBY = 0.05
"""How far a measured c may move the angle, as a share of it. Further off, the model's error may be another."""

_Model = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


class Opening(NamedTuple):
    angle: float
    aim_off: float
    distance: float
    """As forecast."""


def rough_opening(forecast: Forecast, target: float, aim_off: float | None = None) -> tuple[int, Opening]:
    """The best gadget to open with, and how. It is quick, as it traces nothing."""
    goal = float(within_an_eighth(np.array(target)))
    choices = map(forecast.opening_with, range(forecast.gadgets))
    found = enumerate(_search(choice.rough, choice.parts, goal, None, aim_off) for choice in choices)
    return min(found, key=lambda pair: pair[1].distance)


def best_opening(forecast: Forecast, target: float, first: float | None, aim_off: float | None) -> Opening:
    """Keeps what is given. The rough forecast is searched first, and its choice stands if tracing bears it out."""
    goal = float(within_an_eighth(np.array(target)))

    def distance(model: _Model, opening: Opening) -> float:
        return float(_distances(model, goal, *np.array(opening[:2])[:, None])[0])

    found = _search(forecast.rough, forecast.parts, goal, first, aim_off)
    if distance(forecast.traced, found) <= (1 + _LEAST_GAIN) * distance(forecast.rough, found) + _NEGLIGIBLE:
        return found
    again = _search(forecast.traced, forecast.parts, goal, first, aim_off)
    return min(found, again, key=lambda opening: distance(forecast.traced, opening))


def corrected_angle(forecast: Forecast, target: float, opening: tuple[float, float], coherent: float) -> float:
    """The best physical angle near this opening's, given the c that it was measured to leave.

    An aim-off makes c the difference of two large terms, so the few percent that the model misses can be most of it.
    """
    goal = float(within_an_eighth(np.array(target)))
    angles, offsets = np.array(opening)[:, None, None]
    bias = coherent - _errors(forecast.traced, goal, angles, offsets)[1]

    def measured(angles: Floats, goals: Floats) -> tuple[Floats, Floats, Floats]:
        s, c, penalty = forecast.traced(angles, goals)
        return s, c + bias, penalty

    spacing = _NEARBY * np.abs(angles) / 5
    return float(_refined(measured, goal, angles + spacing * np.arange(-5, 6), offsets[0], spacing)[0][0])


def _errors(model: _Model, goal: float, angles: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """As the model gives them, but about the real target and not the shifted one."""
    s, c, penalty = model(angles, goal + offsets)
    sine = np.sin(2 * offsets)
    cosine = np.cos(2 * offsets)
    return np.sin(offsets) ** 2 + s * cosine + c * sine, (0.5 - s) * sine + c * cosine, penalty


def _distances(model: _Model, goal: float, angles: Floats, offsets: Floats) -> Floats:
    s, c, penalty = _errors(model, goal, angles, offsets)
    return penalty + np.hypot(s, c)


def _refined(model: _Model, goal: float, angles: Floats, offsets: Floats, spacing: Floats) -> tuple[Floats, Floats]:
    """For each aim-off, the best angle in or near its row of these, and its distance."""
    for _ in range(6):
        scores = _distances(model, goal, angles, offsets[:, None])
        best = np.take_along_axis(angles, scores.argmin(axis=1)[:, None], axis=1)
        angles = best + spacing * np.linspace(-1, 1, 11)
        spacing = spacing / 5
    return best[:, 0], scores.min(axis=1)


def _search(model: _Model, parts: int, goal: float, first: float | None, aim_off: float | None) -> Opening:
    def best_angles(offsets: Floats) -> tuple[Floats, Floats]:
        if first is not None:
            return np.full(len(offsets), first), _distances(model, goal, np.full(len(offsets), first), offsets)
        aims = physical_angle(within_an_eighth(goal + offsets)[:, None], parts, np.arange(parts // 2 + 1))
        reach = np.minimum(2 * np.abs(aims[:, :1]), np.pi / 4)
        return _refined(model, goal, np.hstack([aims, reach * np.linspace(-1, 1, 101)]), offsets, reach / 50)

    spread = np.geomspace(1e-7, 0.1, 31)
    offsets = np.concatenate([[0], spread, -spread]) if aim_off is None else np.array([aim_off])
    for _ in range(3):
        angles, scores = best_angles(offsets)
        index = int((scores * (1 + _LEAST_GAIN * (offsets != 0))).argmin())
        found = Opening(float(angles[index]), float(offsets[index]), float(scores[index]))
        if aim_off is not None or not found.aim_off:
            break
        offsets = found.aim_off + np.linspace(-1, 1, 11) * np.sort(np.abs(offsets - found.aim_off))[1:3].max()
    return found
