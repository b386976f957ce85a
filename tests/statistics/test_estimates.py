import numpy as np
import pytest

from wtsim.statistics import estimates


def test_diamond_error_is_the_gradient_one_when_well_resolved():
    found = estimates.diamond(np.array([3.0, 4.0, 0.0]), np.diag([1e-6, 4e-6, 0]))
    assert found.value == 5
    assert found.stderr == pytest.approx(np.hypot(0.6e-3, 0.8 * 2e-3), rel=1e-3)


def test_diamond_error_does_not_vanish_at_the_kink():
    assert estimates.diamond(np.array([1e-9, 0.0, 0.0]), np.diag([1e-22, 1e-10, 0])).stderr == pytest.approx(
        1e-5, rel=0.01
    )


def test_estimates_print_to_the_precision_that_they_have():
    assert str(estimates.Estimate(1.23456e-4, 2.1e-6)) == "1.235e-04 ± 2.1e-06"
    assert str(estimates.proportion(0, 1000)) == "0 (below 0.003 at 95%)"
