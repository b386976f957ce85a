"""Choosing a dilution's base angle and weight, from pilot runs of its rotating arm."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from wtsim.statistics.result import RunResult
from wtsim.theory.mixing import cancelling_weight

_BASE_ANGLES = 0.002 * 1.6 ** np.arange(11)
_FIRST_SHOTS, _MOST_SHOTS = 1 << 15, 1 << 21

Pilot = Callable[[float, int], RunResult]
"""Runs the arm at a base angle for some shots, scored against the real target."""


class Dilution(NamedTuple):
    diamond: float
    base: float
    weight: float
    weight_noise: float
    """The coherent error that the pilot's uncertainty could leave."""
    noise: float
    """Of `diamond`."""


def refitted_weight(target: float, weight: float, coherent: float) -> float:
    """The weight that cancels the coherent error which a pilot run at this weight showed."""
    idle = -math.sin(2 * target) / 2
    rotating = idle + (coherent - idle) / weight
    return float(f"{cancelling_weight(rotating, idle):.5g}")


def calibrate(target: float, base: float | None, pilot: Pilot) -> Dilution:
    """The weight that cancels the coherent error; and, without `base`, the best base angle."""
    idle_s = math.sin(target) ** 2
    idle_c = -math.sin(2 * target) / 2

    @cache
    def tried(angle: float, shots: int) -> Dilution:
        arm = pilot(angle, shots)
        assert arm.coherent is not None
        assert arm.infidelity is not None
        weight = refitted_weight(target, 1.0, arm.coherent.value)
        s = weight * arm.infidelity.value + (1 - weight) * idle_s
        c = weight * arm.coherent.value + (1 - weight) * idle_c
        # An arm that cancels nothing gets no weight. Never rotating may score well, but it is no dilution.
        diamond = math.hypot(s, c) if weight or not target else math.inf
        return Dilution(diamond, angle, weight, weight * arm.coherent.stderr, weight * arm.infidelity.stderr)

    def signed(size: float) -> float:
        return math.copysign(max(float(f"{size:.3g}"), abs(target)), target)

    if base is None:
        trials = [tried(target, _FIRST_SHOTS)]
        for size in _BASE_ANGLES[1.2 * abs(target) < _BASE_ANGLES]:
            # Even a perfect arm misses by about this much, so larger angles cannot win.
            if abs(target) * (size - abs(target)) < min(trials).diamond:
                trials.append(tried(signed(size), _FIRST_SHOTS))
        shots = 4 * _FIRST_SHOTS
        if min(trials).noise > min(trials).diamond / 20:
            trials = [tried(trial.base, shots) for trial in sorted(trials)[:3]]
            shots = 4 * shots
        nearby = {signed(abs(min(trials).base) * factor) for factor in (0.75, 1, 1.33)}
        base = min(tried(angle, shots) for angle in sorted(nearby)).base

    found = tried(base, shots := 4 * _FIRST_SHOTS)
    while found.weight_noise > found.diamond / 8 and shots < _MOST_SHOTS:
        found = tried(base, shots := 4 * shots)
    return found
