"""Two error bars, or the bound, must cover the truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wtsim
from wtsim.experiments.tuning.pilots import prepared
from wtsim.statistics import estimates
from wtsim.statistics.result import summarize


def covers(estimate, truth):
    return abs(estimate.value - truth) <= 2 * estimate.stderr or abs(truth) <= (estimate.upper or -1)


@pytest.mark.parametrize("shots", [10, 300, 10**6])
def test_a_proportion_is_covered_whatever_its_size(shots):
    found = [estimates.proportion(hits, shots) for hits in range(min(shots, 400) + 1)]
    for truth in np.geomspace(0.01, min(shots / 2, 200), 300) / shots:
        chances = stats.binom.pmf(np.arange(len(found)), shots, truth)
        assert chances @ [covers(estimate, truth) for estimate in found] >= 0.93, truth


@given(st.integers(0, 50), st.integers(51, 10**9))
def test_the_bound_is_no_tighter_than_clopper_and_pearsons(hits, shots):
    exact = stats.beta.ppf(0.95, hits + 1, shots - hits)
    assert exact * (1 - 1e-6) <= estimates.upper_bound(hits / shots, shots) < 1.3 * exact


@pytest.mark.parametrize(
    ("settings", "long_run"),
    [
        ({"angle": 1e-7, "decoder": "one-step"}, 4e8),
        ({"angle": 1e-3, "parts": 1, "dilute": 0.0158, "dilute_weight": 0.0633}, 1e8),
        ({"angle": "pi/32", "postselect": True, "p": 1e-3}, 2e7),
        ({"angle": 0.02, "attempts": 3, "targets": "0,1"}, 1e7),
    ],
    ids=str,
)
@pytest.mark.parametrize("failures", [0.3, 3, 12])
def test_a_rotations_error_is_covered_with_far_too_few_shots(settings, long_run, failures):
    simulation, rng = prepared(wtsim.Experiment(**settings)), np.random.default_rng(1)
    truth = summarize(simulation.extended(None, int(long_run), rng), 0, settings)
    shots = int(failures / truth.infidelity.value)
    results = [summarize(simulation.sample(shots, rng), 0, settings) for _ in range(250)]
    for name in ("diamond", "infidelity", "coherent", "acceptance"):
        # 250 runs tell a coverage of 95% to 1.4%.
        assert np.mean([covers(getattr(r, name), getattr(truth, name).value) for r in results]) > 0.91, name
