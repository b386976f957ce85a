from collections import defaultdict

import numpy as np
import pytest

import wtsim
from wtsim import gf2
from wtsim.circuits.faults import padded_mask
from wtsim.decoders.decoder import Shape
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.experiments.simulation import CompiledBlocks

P = 1e-5


def single_fault_errors(memory_decoder, **settings):
    """In units of p: the single faults that the decoder gets wrong, and those that any decoder must."""
    compiled = CompiledBlocks(wtsim.Experiment(angle=0.1, parts=1, p=P, memory_decoder=memory_decoder, **settings))
    (table,) = compiled.tables
    count = table.detectors_per_round
    chances = defaultdict(lambda: defaultdict(float), {0: defaultdict(float, {0: 1.0})})
    for index, faults in enumerate((table.plain, table.rotating, table.plain)):
        for fault in faults:
            events = padded_mask(tuple(index * count + detector for detector in fault.detectors), count)
            chances[events][fault.observables] += fault.probability
    log = EventLog(count)
    tails = np.full(len(chances), NO_EVENTS)
    log.extend(tails, gf2.to_words(chances, 4).reshape(-1, 4, 1), 0)
    guesses = compiled.memory().predict(log, tails, Shape(lead=1, stride=1, steps=1, rounds=3))[:, 0].tolist()
    made = sum(sum(own.values()) - own.get(guess, 0) for own, guess in zip(chances.values(), guesses, strict=True))
    least = sum(sum(own.values()) - max(own.values()) for own in chances.values())
    return made / P, least / P


@pytest.mark.parametrize(
    ("code", "gates"),
    [("surface:3", "zz"), *(("surface:5", gates) for gates in ("ladder", "ancilla", "zz", "ancilla-zz"))],
)
def test_it_is_ideal_on_single_faults_where_matching_is_not(code, gates):
    made, least = single_fault_errors("few-faults", code=code, rotation_gates=gates)
    assert made == pytest.approx(least)
    assert single_fault_errors("pymatching", code=code, rotation_gates=gates)[0] > least + 0.1


def test_one_part_with_a_zz_gate_is_safer_away_from_the_boundary():
    straight, spread = (
        single_fault_errors("few-faults", code="surface:7", rotation_gates="zz", cut=cut)[0]
        for cut in ("straight", "spread")
    )
    assert (straight, spread) == pytest.approx((12 / 15, 10 / 15), rel=1e-3)


@pytest.mark.parametrize("settings", [{"p": 5e-3}, {"p": 1e-3, "code": "toric:4"}, {"p": 0}], ids=str)
def test_a_memory_is_no_worse_than_with_matching(settings):
    plain, few = (
        wtsim.memory(**{"code": "surface:5", **settings}, memory_decoder=name, shots=3e4, seed=1).logical_error
        for name in ("pymatching", "few-faults")
    )
    assert few.value <= plain.value + plain.stderr


def test_it_follows_a_long_history():
    settings = {"code": "surface:5", "angle": 0.3, "p": 1e-3, "rounds_before": 20, "decoder": "adaptive"}
    plain, few = (
        wtsim.run(**settings, parts=1, memory_decoder=name, shots=1e4, seed=1).infidelity
        for name in ("pymatching", "few-faults")
    )
    assert few.value <= plain.value + plain.stderr
