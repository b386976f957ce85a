"""Failing points, edited files, growing grids, and slow or lacking machines."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import wtsim
from wtsim.files import bundled
from wtsim.sweeps.grid import _values
from wtsim.sweeps.local import worker_count
from wtsim.sweeps.points import read_points
from wtsim.sweeps.shards import shard_of
from wtsim.sweeps.versions import name_versions

DECODER = """
import wtsim
from wtsim.protocols.two_step import TwoStep

class Mine(TwoStep):
    def decide(self, step):
        from tools import limits
        if self.task.angle > limits.LARGEST:
            raise ZeroDivisionError("too far")
        return super().decide(step)
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "mine.py").write_text(DECODER)
    (tmp_path / "tools/limits.py").write_text("from .values import LARGEST\n")
    (tmp_path / "tools/values.py").write_text("LARGEST = 0.25\n")
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "mine.py:Mine"\nangle = [0.1, 0.3, 0.2]\nshots = 1000')
    return tmp_path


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


def grid(text):
    with bundled({"grid.toml": f"[[sweep]]\n{text}".encode()}):
        return read_points("grid.toml")


def test_a_sharded_grid_grows_without_sampling_again(tmp_path):
    files = [tmp_path / f"{shard}.csv" for shard in (0, 1)]
    for ps, expected in (("[1e-3, 2e-3, 3e-3]", 3000), ("[5e-4, 1e-3, 2e-3, 3e-3]", 1000)):
        (tmp_path / "grid.toml").write_text(f'[[sweep]]\ncommand = "memory"\np = {ps}\nshots = 1000')
        done = [path for path in files if path.exists()]
        runs = [wtsim.sweep(tmp_path / "grid.toml", files[i], shard=f"{i}/2", done=done, workers=1) for i in (0, 1)]
        assert sum(run.shots for run in runs) == expected
    assert [point.shots for point in wtsim.report(*files).points] == [1000] * 4


def test_every_shard_gets_every_distance():
    points = grid(
        'command = "memory"\np = { from = 1e-4, to = 8e-4, count = 8 }\ncode = ["surface:2", "surface:3", "surface:4", "surface:5"]'
    )
    shards = [shard_of(f"{index}/4")(points) for index in range(4)]
    assert len({point.id for shard in shards for point in shard}) == 32
    assert all(set(Counter(point.task.json_metadata["code"] for point in shard).values()) == {2} for shard in shards)


def test_a_point_keeps_its_shard_when_limits_change():
    shards = []
    for shots in (10, 1000):
        tables = [{"p": [1e-3, 2e-3, 3e-3], "shots": shots}, {"p": [4e-3, 5e-3], "shots": 99}]
        points = read_points({"defaults": {"command": "memory"}, "sweep": tables})
        shards.append([point.id for point in shard_of("1/3")(points)])
    assert shards[0] == shards[1]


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


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"from": 1e-4, "to": 1e-2, "count": 3, "scale": "log"}, [1e-4, 1e-3, 1e-2]),
        ({"from": -0.2, "to": 0.1, "step": 0.1}, [-0.2, -0.1, 0, 0.1]),
        ({"From": 1, "To": 8, "Step": 2}, [1, 3, 5, 7]),
        ({"from": 8, "to": 1, "step": 0.5, "scale": "log"}, [8, 4, 2, 1]),
        ({"from": "pi/4", "to": 0, "count": 2}, [0.7853981633974483, 0]),
    ],
)
def test_ranges(entry, values):
    assert _values(entry, "angle") == values


@given(
    st.dictionaries(
        st.sampled_from(["from", "to", "count", "step", "scale"]),
        st.sampled_from([0, 1, 3, -2.5, 1e300, 1e-300, "log", []]),
    )
)
def test_any_range_has_values_or_gets_a_clear_error(entry):
    with contextlib.suppress(wtsim.InputError):
        assert _values(entry, "p")[0] == entry["from"]


def test_invalid_combinations_can_be_skipped(caplog):
    text = 'angle = 0.1\ncode = ["surface:3", "surface:5"]\nparts = { from = 1, to = 5, step = 2 }\n'
    assert len(grid(f"{text}skip_invalid = true")) == 5
    assert "1 of 6 points are invalid, and are skipped" in caplog.text
    with pytest.raises(wtsim.InputError, match="nothing was sampled"):
        grid("angle = 0.1\nparts = [5, 7]\nskip_invalid = true")


def test_workers_follow_slurms_count_of_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert worker_count(None) == 1


def test_a_slow_backend_is_held_to_its_hours(tmp_path):
    (tmp_path / "grid.toml").write_text('[[sweep]]\nangle = 0.1\nbackend = "aer-mps"\nshots = 1e9')
    with pytest.raises(wtsim.InputError, match=r"backend = aer-mps would take about .* raise --max-hours"):
        wtsim.sweep(tmp_path / "grid.toml", tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--walltime 1:00", "needs --slurm"), ("--slurm 2", "needs --interface"), ("--slurm 2 --workers 2", "--cores")],
)
def test_slurm_flags_that_mean_nothing_are_refused(cli, project, flags, cause):
    status, _, err = cli(f"sweep {project}/grid.toml --out {project}/out.csv {flags}")
    assert (status, cause in err) == (2, True)


@pytest.mark.slow
def test_workers_that_are_slow_to_start_are_waited_for(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys, time\nif '-c' in sys.orig_argv: time.sleep(12)")
    (tmp_path / "grid.toml").write_text('[[sweep]]\ncommand = "memory"\np = 5e-3\nprecision = 0.1')
    command = [sys.executable, "-m", "wtsim", "sweep", "grid.toml", "--out", "out.csv"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert (done.returncode, "still starting" in done.stderr) == (0, True)


FRAGILE = """import sys
import wtsim
class Mine(wtsim.Controller):
    def __init__(self, task):
        super().__init__(task)
        if task.angle < 0.15:
            {}
    def start(self, step):
        return wtsim.Action(0, 0.1)
    def decide(self, step):
        return wtsim.Action(0, 0.1, done=True)
"""


@pytest.mark.parametrize("accident", ["sys.exit()", "1 / 0"])
def test_a_decoder_that_fails_on_the_first_point_ends_no_other(accident, tmp_path, caplog):
    (tmp_path / "fragile.py").write_text(FRAGILE.format(accident))
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "fragile.py:Mine"\nangle = [0.1, 0.2]\nshots = 10')
    wtsim.sweep(tmp_path / "grid.toml", dry_run=True)
    assert "A point would fail" in caplog.text
    summary = wtsim.sweep(tmp_path / "grid.toml", tmp_path / "out.csv", workers=1)
    assert (summary.shots, [point["settings"]["angle"] for point in summary.failed]) == (10, [0.1])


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


def test_a_range_gives_the_very_points_that_a_list_would():
    ranged = grid(
        'angle = [{ from = "pi/64", to = "pi/8", step = 2, scale = "log" }, { from = -0.1, to = 0.2, count = 4 }]'
    )
    listed = grid('angle = ["pi/64", "pi/32", "pi/16", "pi/8", -0.1, 0, 0.1, 0.2]')
    assert len({repr([point.task.json_metadata["angle"] for point in points]) for points in (ranged, listed)}) == 1


def test_an_old_row_with_no_later_twin_is_still_called_earlier():
    new = wtsim.sinter_task(wtsim.Experiment(angle=0.1, decoder="adaptive")).json_metadata
    old = {name: value for name, value in new.items() if name != "revisions"}
    name_versions(points := [old, new, old | {"angle": 0.2}], [])
    assert [point["wtsim_version"] for point in points] == ["earlier", "latest", "earlier"]
