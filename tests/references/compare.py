import math
from collections import Counter

import numpy as np
from scipy import stats

from wtsim.statistics import estimates
from wtsim.statistics.result import ratio
from wtsim.statistics.tally import ACCEPTED, ATTEMPTS, SHOTS, Y, Z


def assert_near(estimate, expected, sigmas=4.5):
    assert abs(estimate.value - expected) <= sigmas * estimate.stderr + 1e-9, (estimate, expected)


def close(first, second, sigmas=4):
    return abs(first.value - second.value) <= sigmas * math.hypot(first.stderr, second.stderr)


def sampled_means(simulation, shots, seed=1):
    """Estimates of the mean attempts (under postselection, the acceptance), <Q> and <iPQ>, signs included."""
    tally, target = simulation.sample(shots, np.random.default_rng(seed)), simulation.target
    found = [ratio(tally, ACCEPTED if simulation.experiment.postselect else ATTEMPTS, per=SHOTS)]
    for score, ideal in ((Z, np.cos(2 * target)), (Y, np.sin(2 * target))):
        half_error = ratio(tally, score)
        found.append(estimates.Estimate(ideal - 2 * half_error.value, 2 * half_error.stderr))
    return found


def assert_samples_follow(samples, chances):
    """Each pattern comes up as often as the exact distribution says, by a binomial test."""
    seen = Counter(map(tuple, np.hstack([samples.detectors, samples.observables]).tolist()))
    for pattern in {*seen, *chances}:
        chance = min(max(chances.get(pattern, 0), 1e-15), 1 - 1e-15)
        law = stats.binom(seen.total(), chance)
        assert min(law.cdf(seen[pattern]), law.sf(seen[pattern] - 1)) > 1e-7, (pattern, seen[pattern], law.mean())
