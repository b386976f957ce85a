"""What makes a point a point of its own, and what travels with it."""

import json
import pickle
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest
from references.sweeping import FRAGILE, write

import wtsim
from wtsim.sweeps.points import read_points
from wtsim.sweeps.versions import name_versions


def test_anything_that_affects_the_result_makes_a_new_point(tmp_path):
    def point_id(extra=""):
        (tmp_path / "grid.toml").write_text(f'[[sweep]]\nangle = 0.01\nschedule = "my.toml"\n{extra}')
        return read_points(tmp_path / "grid.toml")[0].id

    write(tmp_path, "")
    (tmp_path / "mine.py").write_text("from wtsim.protocols.two_step import TwoStep as Mine\n")
    changes = [
        "",
        "p = 1.0000001e-4",
        "pad = true",
        "latency = 1",
        "rounds_before = 1",
        "angle_error = 0.01",
        'parts = "3,1"',
        'physical_angle = "0.1,0.2,0.3"',
        "targets = 1",
        'noise = "gates"',
        "dilute = 0.1",
        'decoder = "mine:Mine"',
    ]
    ids = [point_id(change) for change in changes]
    assert point_id("parts = 3\nlatency = 0\nshots = 5") == ids[0]
    (tmp_path / "mine.py").write_text("from wtsim.protocols.one_step import OneStep as Mine\n")
    ids.append(point_id(changes[-1]))
    (tmp_path / "my.toml").write_text(wtsim.export_schedule("hook-full", code="surface:3"))
    ids.append(point_id())
    assert len(set(ids)) == len(ids)


def test_noise_files_and_circuits_travel_with_a_point_and_are_part_of_its_identity(tmp_path):
    (tmp_path / "noise.toml").write_text('[two_qubit]\npauli = { XX = "p", IX = 0.03 }')
    (tmp_path / "own.stim").write_text(str(wtsim.circuit(memory="Z", rounds=5, p=0)))
    table = '[defaults]\ncircuit = "own.stim"\nnoise = "noise.toml"\np = 0.01\nshots = 3000\n'
    (tmp_path / "grid.toml").write_text(f'{table}[[sweep]]\nangle = 0.1\n[[sweep]]\ncommand = "memory"')
    first = read_points(tmp_path / "grid.toml")
    for name, comment in (("noise.toml", "\n[idle]"), ("own.stim", "\nTICK")):
        before = {point.id for point in read_points(tmp_path / "grid.toml")}
        (tmp_path / name).write_text((tmp_path / name).read_text() + comment)
        assert before.isdisjoint(point.id for point in read_points(tmp_path / "grid.toml"))
    for name in ("noise.toml", "own.stim"):
        (tmp_path / name).unlink()
    for point in first:
        assert wtsim.SinterSampler().compiled_sampler_for_task(point.task).sample(3000).errors > 10


READING = """
import os
from wtsim.protocols.two_step import TwoStep

class Mine(TwoStep):
    data_files = ("tables/limit.txt",)

    def __init__(self, task):
        super().__init__(task)
        assert os.path.isabs(__file__)
        assert task.files["tables/limit.txt"] == b"first"
"""


def test_a_failing_point_is_named_and_an_edited_helper_makes_new_points(project, cli):
    command = f"sweep {project}/grid.toml --out {project}/out.csv --workers 1"
    status, out, _ = cli(f"{command} --json")
    summary = json.loads(out)
    assert (status, summary["finished"], summary["failed"][0]["settings"]["angle"]) == (1, 2, 0.3)
    assert "ZeroDivisionError: too far (mine.py, line 9)" in summary["failed"][0]["error"]

    (project / "tools/values.py").write_text("LARGEST = 1\n")
    assert {point.settings["file_version"] for point in wtsim.report(project / "out.csv").points} == {
        "earlier tools/values.py"
    }
    assert cli(command)[0] == 0
    versions = Counter(point.settings["file_version"] for point in wtsim.report(project / "out.csv").points)
    assert versions == {"earlier tools/values.py": 2, "current tools/values.py": 3}
    assert "current tools/values.py" in cli(f"report {project}/out.csv")[1]
    cli(f"plot {project}/out.csv --x angle --out {project}/a.svg")
    assert "earlier tools/values.py" in "".join(ElementTree.parse(project / "a.svg").getroot().itertext())


def test_helpers_travel_with_the_task(project):
    task = read_points(project / "grid.toml")[0].task
    for path in project.rglob("*.py"):
        path.unlink()
    script = "import pickle, sys, wtsim; task = pickle.load(sys.stdin.buffer)\n"
    script += "print(wtsim.SinterSampler().compiled_sampler_for_task(task).sample(100).shots)"
    assert (
        subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(task), cwd=project).strip() == b"100"
    )


def test_a_controllers_data_files_are_part_of_a_point_and_travel_with_it(tmp_path):
    (tmp_path / "own/tables").mkdir(parents=True)
    (tmp_path / "own/mine.py").write_text(READING)
    (table := tmp_path / "own/tables/limit.txt").write_text("first")
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "own/mine.py:Mine"\nangle = 0.1')
    (first,) = read_points(tmp_path / "grid.toml")
    table.write_text("second")
    (second,) = read_points(tmp_path / "grid.toml")
    assert first.id != second.id
    table.unlink()
    assert wtsim.SinterSampler().compiled_sampler_for_task(first.task).sample(100).shots == 100
    with pytest.raises(wtsim.InputError, match=r"Cannot read own/tables/limit\.txt"):
        read_points(tmp_path / "grid.toml")


def test_a_package_is_hashed_and_a_module_from_elsewhere_is_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "path", [*sys.path])
    for folder in ("own_package", "far"):
        (tmp_path / folder).mkdir()
    (tmp_path / "far/far_module.py").write_text("")
    (tmp_path / "own_package/__init__.py").write_text("from .core import Mine")
    reaching = f"import sys\nsys.path.insert(0, {str(tmp_path / 'far')!r})\nimport far_module\n"
    (tmp_path / "own_package/core.py").write_text(reaching + FRAGILE.format("pass"))
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "own_package:Mine"\nangle = 0.2')
    before = [*sys.path]
    (point,) = read_points(tmp_path / "grid.toml")
    assert sorted(point.task.json_metadata["files"]) == ["own_package/__init__.py", "own_package/core.py"]
    assert "far_module.py, which is not beside it" in caplog.text
    assert sys.path[1:] == before


def test_an_old_row_with_no_later_twin_is_still_called_earlier():
    new = wtsim.sinter_task(wtsim.Experiment(angle=0.1, decoder="adaptive")).json_metadata
    old = {name: value for name, value in new.items() if name != "revisions"}
    name_versions(points := [old, new, old | {"angle": 0.2}], [])
    assert [point["wtsim_version"] for point in points] == ["earlier", "latest", "earlier"]
