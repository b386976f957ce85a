"""A first-order model of the paper's fixed target-weight schedules, to shortlist them."""

import math
from itertools import product

import numpy as np

from wtsim.jit import Floats
from wtsim.protocols.adaptive.planner import GRID
from wtsim.protocols.adaptive.risk import Risk
from wtsim.theory.branch_law import physical_angle, wrap_angle

_CAPS = (1, 2, 3, 5, 8, 12, 20, 30, 45, 60)
# Two-step decoding applies no free Pauli, so the missing angle runs up to pi/2.
_MISSING = np.concatenate([GRID, np.pi / 2 - GRID[-2::-1]])


def best_schedules(
    risk: Risk, target: float, most_attempts: int, diluted: bool, count: int
) -> list[tuple[tuple[int, ...], int]]:
    """Targets of up to three weights, each with its cap."""
    weights = sorted({min(weight, risk.parts // 2) for weight in (0, 1, 2, risk.parts)})
    attempts = {weight: risk.of(physical_angle(_MISSING, risk.parts, weight)) for weight in weights}
    bases = GRID[(target < GRID) & (GRID < 0.3)] if diluted else np.array([target])

    def at(expectation: Floats, missing: Floats) -> Floats:
        """The final (s, c) from these missing angles."""
        wrapped = wrap_angle(missing)
        s, c = (np.interp(np.abs(wrapped), _MISSING, values) for values in expectation)
        return np.array([s, np.sign(wrapped) * c])

    def one_more(expectation: Floats, weight: int) -> Floats:
        loss, chances, turns = attempts[weight]
        failing = chances * (np.arange(len(chances)) != weight)[:, None]
        return (failing * at(expectation, _MISSING - turns)).sum(axis=1) + np.array([loss, 0 * loss])

    best: dict[tuple[int, ...], tuple[float, int]] = {}
    caps = sorted({min(cap, most_attempts) for cap in _CAPS})
    for last in weights:
        tails = [np.array([np.sin(_MISSING) ** 2, -np.sin(2 * _MISSING) / 2])]
        for _ in range(caps[-1]):
            tails.append(one_more(tails[-1], last))
        for head, cap in product([(), *product(weights), *product(weights, weights)], caps):
            if len(head) >= cap or head[-1:] == (last,):
                continue
            expectation = tails[cap - len(head)]
            for weight in reversed(head):
                expectation = one_more(expectation, weight)
            s, c = at(expectation, bases)
            if diluted:  # the mean square angle, at the weight that gives the right mean
                error = float(
                    np.where(
                        bases + c >= target, target * (s + 2 * bases * c + bases**2) / np.maximum(bases + c, target), 1
                    ).min()
                )
            else:  # aiming off will cancel much of c
                error = math.hypot(s[0], c[0] / 3)
            # A longer cap has to earn its rounds.
            if error < 0.98 * best.get((*head, last), (math.inf,))[0]:
                best[*head, last] = (error, cap)
    return [(targets, best[targets][1]) for targets in sorted(best, key=best.__getitem__)[:count]]
