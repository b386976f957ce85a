import itertools
import json
import math
import random
import shlex

import pytest

import wtsim


def test_it_beats_the_defaults_and_prints_a_command_that_repeats_it(cli):
    chosen = json.loads(cli("run --code surface:3 --angle 1e-2 --policy auto --shots 3e6 --seed 1 --json")[1])
    again = json.loads(cli(f"{shlex.join(shlex.split(chosen['command'])[1:])} --shots 3e6 --seed 1 --json")[1])
    assert again["diamond"] == chosen["diamond"]
    assert chosen["diamond"]["value"] < wtsim.run(angle=1e-2, decoder="adaptive", seed=1).diamond.value


def test_where_nothing_beats_not_rotating_it_does_not_rotate():
    result = wtsim.run(angle=1e-4, p=5e-3, attempts=10, policy="auto", shots=1e6, seed=1)
    assert result.settings["decoder"] == "skip"
    assert (result.diamond.value, result.mean_rounds.value) == (pytest.approx(1e-4), 0)
    assert "is skipped" in result.warnings[0]


@pytest.mark.parametrize(
    "given",
    [{"parts": 3, "attempts": 4, "dilute": None}, {"decoder": "one-step"}, {"targets": [0, 1], "latency": 1}],
    ids=str,
)
def test_it_keeps_what_it_is_given(given):
    asked = {name: "none" if value is None else value for name, value in given.items()}
    result = wtsim.run(code="repetition:3", angle=0.03, p=1e-3, policy="auto", shots=1000, seed=1, **asked)
    assert given.items() <= result.settings.items()


@pytest.mark.slow
def test_optimize_chooses_the_gadgets_when_they_are_not_given():
    found = wtsim.optimize(angle=0.3, decoder="adaptive", p=3e-4, shots=4e3, precision=0.1, seed=1)
    assert {experiment.gadgets for experiment, _ in found.candidates} == {(3,), (1,), (3, 1)}
    assert 1 in found.policy.gadgets


def test_an_explanation_says_what_was_chosen(cli):
    out = cli("explain --code repetition:3 --angle 0.1 --policy auto --shots 1e4 --seed 1")[1]
    assert out.startswith(f"Chosen: {wtsim.run(code='repetition:3', angle=0.1, policy='auto', shots=10).command}\n")


def test_it_says_when_it_picks_a_bare_ladder():
    result = wtsim.run(angle=0.3, attempts=3, policy="auto", shots=1e5, seed=1)
    assert result.settings["parts"] == 1
    assert "bare ladder" in result.warnings[0]


OBVIOUS = [
    {"parts": (3, 1), "decoder": "adaptive"},
    {"parts": (3, 1), "decoder": "adaptive", "dilute": "auto"},
    {"parts": 1, "decoder": "one-step"},
    {"parts": 1, "decoder": "one-step", "dilute": "auto"},
    {"decoder": "skip"},
]


def spread_of_cases(count):
    rng = random.Random(0)
    codes = ["surface:3", "surface:5", "surface:7", "xzzx:5", "repetition:5", "unrotated:3"]
    for code in itertools.islice(itertools.cycle(codes), count):
        angle, p = (float(f"{10 ** rng.uniform(*span):.2g}") for span in ((-3.5, -0.7), (-4, -3)))
        yield {"code": code, "angle": angle, "p": p, "rounds_before": rng.choice([0, 1])}


@pytest.mark.slow
@pytest.mark.parametrize("case", [{"code": "surface:5", "angle": 0.0108}, *spread_of_cases(9)], ids=str)
def test_it_is_never_clearly_worse_than_the_obvious(case):
    effort = {"precision": 0.04, "shots": 1e7, "seed": 1}
    ours = wtsim.run(policy="auto", **case, **effort).diamond
    for settings in OBVIOUS:
        theirs = wtsim.run(**settings, **case, **effort).diamond
        assert ours.value < max(1.1 * theirs.value, theirs.value + 3 * math.hypot(ours.stderr, theirs.stderr)), settings
