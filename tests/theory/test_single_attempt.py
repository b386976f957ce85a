import numpy as np
import pytest
from references.branch_tree import branches

from wtsim.theory.single_attempt import best_single_angle


def diamond(theta, target, parts):
    return abs(sum(chance * (1 - np.exp(2j * (angle - target))) for chance, angle in branches(theta, parts))) / 2


@pytest.mark.parametrize("parts", [1, 3, 5, 7])
@pytest.mark.parametrize("target", [1e-3, -0.02, 0.3, 1.0, -1.5, 3.0])
def test_no_other_angle_does_better(parts, target):
    scan = min(diamond(theta, target, parts) for theta in np.linspace(-1.57, 1.57, 1500))
    assert diamond(best_single_angle(target, parts), target, parts) <= scan + 1e-12


def test_small_targets_follow_the_leading_order():
    assert 6 * best_single_angle(-1e-12, 5) ** 5 == pytest.approx(-1e-12, rel=1e-3, abs=0)
    assert best_single_angle(0, 3) == 0
