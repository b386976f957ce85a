import numba
import numpy as np
import pytest
from scipy import stats

from wtsim.engine.backend import Moves
from wtsim.engine.fault_sampler import Mechanisms, fault_sampler
from wtsim.engine.frame_kernel import Rows, Run, advance, binomial


def draw(probabilities, shots):
    """How often each pattern comes up, when mechanism i flips detector i."""
    sampler = fault_sampler(Mechanisms.of([[(p, [64 + i])] for i, p in enumerate(probabilities)]), 3)
    run, first = Run(sampler, np.zeros((0, 3), np.uint64), np.zeros(0), -1, 1), np.zeros(1, int)
    start, moves = Rows.fresh(np.array([shots]), 1, 1), Moves.plain(first, first + 1)
    new = advance(np.random.default_rng(2), [(run, first)], moves, start, room=16)
    return np.bincount(new.events[:, 0].astype(int), new.counts, 2 ** len(probabilities))


@pytest.mark.parametrize("probabilities", [(0.01, 0.002, 0.1), (0.5, 0.3, 0.9), (0.49, 0.75, 0.05)])
def test_faults_are_independent_with_their_own_probabilities(probabilities):
    shots = 400_000
    expected = [np.prod([p if n >> i & 1 else 1 - p for i, p in enumerate(probabilities)]) for n in range(8)]
    assert stats.chisquare(draw(probabilities, shots), np.array(expected) * shots).pvalue > 1e-4


def test_certain_and_impossible_faults():
    assert draw((1.0, 0.0, 1.0), 1000)[0b101] == 1000


@numba.njit
def binomials(rng, trials, chance, count):
    """Only compiled code can call `binomial`."""
    draws = np.empty(count, np.int64)
    for index in range(count):
        draws[index] = binomial(rng, trials, chance)
    return draws


@pytest.mark.parametrize(("trials", "chance"), [(5, 0.3), (40, 0.1), (500, 0.6), (10**6, 1 - 1e-5)])
def test_numbas_binomial_is_sound(trials, chance):
    rng = np.random.default_rng(3)
    draws = binomials(rng, trials, chance, 20_000)
    smoothed = stats.binom.cdf(draws - 1, trials, chance) + rng.random(len(draws)) * stats.binom.pmf(
        draws, trials, chance
    )
    assert stats.kstest(smoothed, "uniform").pvalue > 1e-4
