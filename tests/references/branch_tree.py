"""Noiseless repeat-until-success, enumerated from the amplitudes of the rotations."""

import cmath
import math


def branches(theta, parts):
    """(probability, logical angle) by weight, from the two amplitudes that share a syndrome."""
    for weight in range(parts // 2 + 1):
        stay = math.cos(theta) ** (parts - weight) * (1j * math.sin(theta)) ** weight
        turn = math.cos(theta) ** weight * (1j * math.sin(theta)) ** (parts - weight)
        # stay + turn P has eigenvalues in the ratio exp(2i angle).
        angle = cmath.phase((stay + turn) / (stay - turn)) / 2 if stay != turn else 0
        yield math.comb(parts, weight) * (abs(stay) ** 2 + abs(turn) ** 2), angle


def aim(missing, parts, weight):
    tangent = math.tan(missing) * (-1) ** (parts // 2 - weight)
    return math.atan(math.copysign(abs(tangent) ** (1 / (parts - 2 * weight)), tangent))


def enumerate_tree(target, parts, targets, cap):
    """The exact s, c and first-success history."""
    live, history = [(1.0, target)], []
    for attempt in range(cap):
        wanted = targets[min(attempt, len(targets) - 1)]
        children = [
            (chance * share, missing - angle, weight == wanted)
            for chance, missing in live
            for weight, (share, angle) in enumerate(branches(aim(missing, parts, wanted), parts))
        ]
        history.append(sum(chance for chance, _, done in children if done))
        live = [(chance, missing) for chance, missing, done in children if not done]
    s = sum(chance * math.sin(missing) ** 2 for chance, missing in live)
    c = -sum(chance * math.sin(2 * missing) for chance, missing in live) / 2
    return s, c, history
