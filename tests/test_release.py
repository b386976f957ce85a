"""Programs and files made for the first release keep working. `release/record.py` made the pins."""

import json
import math
import shutil
from pathlib import Path

import pytest
from release import surface

import wtsim
from wtsim.sweeps.points import read_points
from wtsim.sweeps.store import read_stats

FOLDER = Path(__file__).parent / "release"
INTERFACE, RESULTS, REPORT = (
    json.loads((FOLDER / f"{n}.json").read_text()) for n in ("interface", "results", "report")
)
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def test_every_public_name_takes_the_arguments_that_it_took():
    now = surface.names()
    for name, before in INTERFACE["names"].items():
        positional = [parameter for parameter in before if parameter[1] in BY_POSITION]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in before), name
        added = [parameter for parameter in now[name] if parameter not in before]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_every_command_keeps_its_flags():
    now = surface.flags()
    for command, before in INTERFACE["flags"].items():
        assert set(before) <= set(now[command]), command


@pytest.mark.parametrize("command", INTERFACE["keys"])
def test_every_command_keeps_its_json_keys(command):
    assert set(INTERFACE["keys"][command]) <= set(surface.json_keys(command, FOLDER))


@pytest.mark.parametrize(
    ("command", "pinned"),
    [(command, pinned) for command, cases in RESULTS.items() for pinned in cases],
    ids=lambda value: str(value["settings"]) if isinstance(value, dict) else value,
)
def test_sampled_results_agree_within_statistics(command, pinned, monkeypatch):
    monkeypatch.chdir(FOLDER)
    shots = 2e4 if pinned["settings"].get("code") == "bb:72" else 2e5
    before, now = pinned["result"], getattr(wtsim, command)(**pinned["settings"], shots=shots, seed=2).to_dict()
    pairs = {name: (old, now[name]) for name, old in before.items() if isinstance(old, dict)}
    for index in range(len(before.get("first_success", []))):
        pairs[f"success {index}"] = [
            {"value": found["first_success"][index], "stderr": found["first_success_stderr"][index]}
            for found in (before, now)
        ]
    for name, (old, new) in pairs.items():
        # The pin's own spread sets the tolerance, so that wider error bars cannot hide a change.
        tolerance = 4.5 * old["stderr"] * math.sqrt(1 + before["shots"] / shots) + old.get("upper", 0) + 1e-9
        assert abs(new["value"] - old["value"]) <= tolerance, name


def test_statistics_with_and_without_a_precision_load_whole():
    points = wtsim.report(FOLDER / "statistics.csv").to_dict()["points"]
    assert len(points) == len(REPORT["points"])
    for before in REPORT["points"]:
        (now,) = [point for point in points if before["settings"].items() <= point["settings"].items()]
        for name, old in before.items():
            if isinstance(old, dict) and name != "settings":
                assert now[name]["value"] == pytest.approx(old["value"], rel=1e-12), name
                # Error bars count two unseen failures, where that release counted one.
                assert old["stderr"] * (1 - 1e-9) <= now[name]["stderr"] <= old["stderr"] * 1.42, name
            elif name == "first_success_stderr":
                assert now[name] == pytest.approx(old, rel=0.42)
            elif name != "settings":
                assert now[name] == pytest.approx(old, rel=1e-9), name


def test_their_sweep_is_still_finished_but_for_the_point_whose_decoder_was_corrected():
    totals = read_stats([FOLDER / "statistics.csv"])
    (fresh,) = [point for point in read_points(FOLDER / "sweep.toml") if point.shots_to_go(totals.get(point.id))]
    assert (fresh.task.json_metadata["decoder"], fresh.task.json_metadata["revisions"]) == ("adaptive", {"opening": 2})


def test_their_points_go_on_with_the_dilution_that_they_began_with(tmp_path, caplog):
    shutil.copy(FOLDER / "statistics.csv", tmp_path)
    (before,) = [point for point in REPORT["points"] if point["settings"].get("dilute") == "auto"]
    grid = f'[[sweep]]\np = 1e-3\nangle = 1e-3\nattempts = 5\ndilute = "auto"\nshots = {before["shots"] + 5000}'
    (tmp_path / "more.toml").write_text(grid)
    assert wtsim.sweep(tmp_path / "more.toml", tmp_path / "statistics.csv", workers=1).shots == 5000
    assert len(wtsim.report(tmp_path / "statistics.csv").points) == len(REPORT["points"])
    assert "calibrated differently" not in caplog.text


def test_a_sampler_that_asks_for_splitting_still_samples(caplog):
    task = wtsim.sinter_task(wtsim.Experiment(angle=0.1))
    assert wtsim.SinterSampler(split=True).compiled_sampler_for_task(task).sample(100).shots == 100
    assert "has no effect" in caplog.text
