"""A setting is declared once, and resolved once."""

import subprocess
import sys
from collections import Counter

import pytest

import wtsim
from wtsim import declaring
from wtsim.noise import adding
from wtsim.schedules import loading

WITH_A_NEW_SETTING = r"""
import sys
from pathlib import Path

import wtsim

# The package's own source, with one more declaration.
source = Path(wtsim.__file__).with_name("settings.py").read_text()
new = 'patience: int = setting(0, parse.count(0, 9), group="timing", help="a trial")\n    pad: bool ='
module = sys.modules["wtsim.settings"] = type(sys)("wtsim.settings")
exec(source.replace("pad: bool =", new), vars(module))

from wtsim.cli.main import main

assert wtsim.run(angle=0.1, patience="3", shots=10).settings["patience"] == 3
assert main(["run", "--angle", "0.1", "--patience", "3", "--shots", "10"]) == 0
Path("policy.toml").write_text("[settings]\nangle = 0.1\npatience = 4")
assert wtsim.load_policy("policy.toml").patience == 4
assert "patience: a trial" in wtsim.Experiment.__doc__
for task in wtsim.sinter_tasks({"angle": 0.1, "patience": [0, 2]}):
    print(task.strong_id())
"""


def test_a_declaration_alone_gives_a_flag_a_keyword_and_keys_and_moves_no_old_point(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", WITH_A_NEW_SETTING], cwd=tmp_path, text=True)
    at_default, changed = printed.split()[-2:]
    assert at_default == wtsim.sinter_task(wtsim.Experiment(angle=0.1)).strong_id() != changed


def test_a_run_reads_and_resolves_each_thing_once(tmp_path, monkeypatch):
    (tmp_path / "noise.toml").write_text('base = "uniform"')
    calls = Counter()

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: (calls.update([(name, str(args[0])[-10:])]), original(*args))[1])

    count(loading, "_layout")
    count(adding, "load_model")
    count(declaring.Settings, "__post_init__")
    wtsim.run(code="surface:5", angle=1e-2, parts="3,1", decoder="adaptive", noise=tmp_path / "noise.toml", shots=100)
    assert calls["load_model", "noise.toml"] == 1
    assert sum(number for (name, _), number in calls.items() if name != "load_model") == 1


def test_an_experiment_sees_an_edit_to_its_file(tmp_path):
    experiment = wtsim.MemoryExperiment(noise=tmp_path / "noise.toml")
    errors = []
    for flip in (0, 0.3):
        (tmp_path / "noise.toml").write_text(f"[measurement]\nflip = {flip}")
        errors.append(wtsim.memory(experiment, shots=1000, seed=1).logical_error.value)
    assert errors[0] == 0 < errors[1]


def test_a_copy_is_checked_as_a_new_one_is():
    with pytest.raises(wtsim.InputError, match="p is a probability"):
        wtsim.run(wtsim.Experiment(angle=0.1), p=0.9)
