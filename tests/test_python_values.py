"""Wherever a file or a name is taken, so is the thing itself."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st

import wtsim

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=4, after_clifford_depolarization=1e-3
)
QUICK = {"angle": 0.1, "p": 1e-3, "attempts": 2, "shots": 2000, "seed": 1}


def controller(overshoot):
    class Turning(wtsim.Controller):
        def start(self, step):
            return wtsim.Action(0, self.task.angle * overshoot * self.task.options.get("scale", 1))

        def decide(self, step):
            return wtsim.Action(done=True)

    return Turning


class NeverFlips(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        class Compiled(sinter.CompiledDecoder):
            def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
                return np.zeros((len(bit_packed_detection_event_data), 1), dtype=np.uint8)

        return Compiled()


def test_a_circuit_or_a_schedule_gives_what_its_file_does(tmp_path):
    CIRCUIT.to_file(tmp_path / "own.stim")
    (tmp_path / "own.toml").write_text(text := wtsim.export_schedule("hook:3", code="surface:5"))
    for name, value, file in (("circuit", CIRCUIT, "own.stim"), ("schedule", tomllib.loads(text), "own.toml")):
        result = wtsim.run(**{name: value}, **QUICK)
        assert result.diamond == wtsim.run(**{name: tmp_path / file}, **QUICK).diamond
        assert wtsim.check_schedule(value).distance == wtsim.check_schedule(tmp_path / file).distance
        with pytest.raises(wtsim.InputError, match="only the fingerprint"):
            wtsim.run(**{name: json.loads(json.dumps(result.to_dict()))["settings"][name]}, **QUICK)


def test_a_controller_reads_its_options(cli, tmp_path):
    result = wtsim.run(decoder=controller(1), decoder_options={"scale": 2}, parts=1, angle=0.1, p=0, shots=10)
    assert result.diamond.value == pytest.approx(np.sin(0.1))
    (tmp_path / "own.py").write_text(
        "import wtsim\nclass Own(wtsim.Controller):\n    def decide(self, step): ...\n    def start(self, step):\n"
        "        assert self.task.options == {'a': 2, 'b': 'x y'}\n        return wtsim.Action(done=True)"
    )
    flags = "--angle 0.1 --shots 1 --decoder-option a=2 --decoder-option 'b=x y'"
    assert cli(f"run {flags} --decoder {tmp_path}/own.py:Own")[0] == 0
    assert "takes no --decoder-option" in cli(f"run {flags}")[2]


def test_a_memory_decoder_can_be_an_object():
    own, matched = (wtsim.memory(memory_decoder=d, p=3e-3, shots=5000, seed=1) for d in (NeverFlips(), None))
    assert own.logical_error > 3 * matched.logical_error


def test_in_a_sweep_they_are_fingerprinted_and_reach_the_workers(tmp_path):
    def sweep(overshoot):
        rotation = {
            "angle": 0.1,
            "parts": 1,
            "p": 0,
            "decoder": controller(overshoot),
            "decoder_options": {"scale": [1, 2]},
        }
        memory = {"command": "memory", "circuit": CIRCUIT, "memory_decoder": NeverFlips()}
        return wtsim.sweep({"sweep": [rotation, memory]}, tmp_path / "out.csv", shots=100, workers=1)

    assert [sweep(overshoot).shots for overshoot in (1, 1, 3)] == [300, 0, 200]
    errors = [point.diamond.value for point in wtsim.report(tmp_path / "out.csv").points if hasattr(point, "diamond")]
    assert sorted(errors) == pytest.approx(np.sin([0, 0.1, 0.2, 0.5]))


NOTEBOOK = """
import numpy as np, wtsim
import os
TABLE, NAMES, angle = np.arange({}), {{"a", "b", "c"}}, os.getpid()
def helper(): return TABLE.sum() + len(NAMES) + np.angle(1)
class Own(wtsim.Controller):
    def start(self, step): return wtsim.Action(0, helper(), done=True)
    decide = start
print(wtsim.Experiment(decoder=Own).decoder)
"""


def test_a_class_has_one_fingerprint_in_every_session_until_what_it_uses_changes():
    first, again, changed = (subprocess.check_output([sys.executable, "-c", NOTEBOOK.format(n)]) for n in (3, 3, 4))
    assert first == again != changed


@pytest.mark.parametrize("state", [0.5, [0.5], [0.5, 0.5], [[0.5, 0.5]]], ids=str)
def test_one_state_serves_all_rows(state):
    """The arms make two rows, which is the length of some of these states."""

    class Remembering(wtsim.Controller):
        arms = (0.5, 0.5)

        def start(self, step):
            return wtsim.Action(0, 0.1, state=np.array(state))

        def decide(self, step):
            assert step.state.shape == (len(step), *np.squeeze(state).shape)
            return wtsim.Action(done=True)

    assert wtsim.run(decoder=Remembering, angle=0.1, shots=100, seed=1).shots == 100


estimates = st.builds(wtsim.Estimate, st.floats(1, 10), st.floats(1e-4, 1e-2))


@given(estimates, estimates)
def test_arithmetic_on_estimates_agrees_with_sampling(first, second):
    a, b = (np.random.default_rng(seed).normal(e.value, e.stderr, 20_000) for seed, e in enumerate((first, second)))
    for operation in (lambda x, y: x + y, lambda x, y: 1 - x - 2 * y, lambda x, y: x * y, lambda x, y: 3 / x / y**2):
        found, sample = operation(first, second), operation(a, b)
        assert found.value == pytest.approx(sample.mean(), abs=0.1 * found.stderr)
        assert found.stderr == pytest.approx(sample.std(), rel=0.05)
    assert (first < second, first >= second.value) == (first.value < second.value, first.value >= second.value)


def test_a_bound_is_not_lost_in_arithmetic():
    unresolved = wtsim.Estimate(0.0, 0.0, upper=1e-3)
    assert (100 * unresolved).upper == pytest.approx(0.1)
    assert (unresolved + 1).stderr == pytest.approx(5e-4)
    with pytest.raises(ZeroDivisionError, match="not resolved"):
        1 / unresolved


def test_a_fingerprint_follows_a_helper_to_what_that_imports(tmp_path):
    (tmp_path / "near.py").write_text("def scale():\n    import far\n    return far.SCALE")
    script = "import near, wtsim\nclass Own:\n    def start(self): return near.scale()\nprint(wtsim.Experiment(decoder=Own).decoder)"
    found = set()
    for scale in (1, 22):
        (tmp_path / "far.py").write_text(f"SCALE = {scale}")
        found.add(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    assert len(found) == 2
