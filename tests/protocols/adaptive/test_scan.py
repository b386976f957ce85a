"""`adaptive` against the paper's decoders."""

import math
from itertools import product

import pytest

import wtsim

LAYOUTS = [
    {"code": "repetition:3"},
    {"code": "surface:3"},
    {"code": "surface:5", "parts": 1},
    {"code": "surface:5", "parts": 3},
    {"code": "surface:5", "parts": 5},
    {"code": "surface:7", "schedule": "hook:5"},
    {"code": "steane"},
]


def excess(first, second):
    return (first.value - second.value) / math.hypot(first.stderr, second.stderr, 1e-300)


def errors(decoders, precision, **settings):
    effort = {"precision": precision, "shots": 1e8, "seed": 1}
    return [wtsim.run(decoder=decoder, **effort, **settings).diamond for decoder in decoders]


@pytest.mark.parametrize("settings", [{"angle": 1e-5}, {"angle": 1e-2, "p": 3e-3}], ids=str)
def test_it_is_no_worse_than_one_step_at_small_angles(settings):
    assert excess(*errors(("adaptive", "one-step"), 0.05, **settings)) < 3


def test_its_model_of_one_attempt_cancels_the_coherent_error():
    """Most of what reads as a branch here is a fault, and the model must not count those shots as having turned."""
    result = wtsim.run(decoder="adaptive", angle=1e-4, attempts=1, aim_off=0, shots=2e7, seed=1)
    assert abs(result.coherent.value) < 3e-6


def test_the_settings_that_a_run_off_chose_repeat_the_run():
    first = wtsim.run(decoder="adaptive", angle=1e-2, p=3e-3, shots=1e4)
    assert first.mean_rounds.value == 1
    settings = {key: value for key, value in first.settings.items() if key not in ("version", "qubits")}
    assert wtsim.run(**settings).diamond == first.diamond


@pytest.mark.slow
@pytest.mark.parametrize(("layout", "p"), list(product(LAYOUTS, [1e-5, 1e-4, 3e-3])), ids=str)
def test_it_is_never_worse_than_the_papers_decoders(layout, p):
    for angle in (1e-6, 1e-4, 1e-2, math.pi / 4):
        adaptive, *papers = errors(("adaptive", "one-step", "two-step"), 0.07, angle=angle, p=p, **layout)
        assert max(excess(adaptive, other) for other in papers) < 3.5, (angle, adaptive, papers)
