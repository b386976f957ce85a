import pytest

import wtsim

TEMPLATE = """
import numpy as np, wtsim
class Mine(wtsim.Decoder):
    def start(self):
        return 0.3, 0
    def decide(self, attempt, events, angles, state):
        return {}
"""


@pytest.mark.parametrize("name", ["decoders.support_only:SupportOnly", "decoders/support_only.py:SupportOnly"])
def test_the_worked_example_matches_two_step_without_noise(name, root, monkeypatch):
    monkeypatch.chdir(root)
    monkeypatch.delitem(__import__("sys").modules, "decoders", raising=False)
    settings = {
        "code": "surface:5",
        "angle": 0.2,
        "targets": "0,2",
        "attempts": 6,
        "p": 0,
        "shots": 1e5,
        "seed": 4,
    }
    mine, built_in = wtsim.run(decoder=name, **settings), wtsim.run(**settings)
    assert mine.first_success == built_in.first_success
    assert mine.diamond.value == pytest.approx(built_in.diamond.value)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("None", "must return a wtsim.Decision"),
        ("wtsim.Decision(8, True)", "mask of the 3 parts"),
        ("wtsim.Decision(0.5, True)", "mask of the 3 parts"),
        ("wtsim.Decision(0, np.ones(len(events) + 1))", "done needs one value"),
        ("wtsim.Decision(0, False, np.nan)", "not a finite number"),
        ("wtsim.Decision(0, False, 0.1, np.zeros(0))", "state needs one entry"),
    ],
)
def test_a_malformed_decision_is_named(answer, message, tmp_path):
    (tmp_path / "mine.py").write_text(TEMPLATE.format(answer))
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.run(angle=0.1, decoder=f"{tmp_path}/mine.py:Mine", shots=100)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("twostep", "Did you mean 'two-step'"),
        ("nowhere:X", "Cannot import"),
        ("math:X", "nothing named"),
        ("math:pi", "subclass"),
        ("wtsim:Decoder", "must define"),
    ],
)
def test_a_bad_name_is_explained(name, message):
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.run(angle=0.1, decoder=name)
