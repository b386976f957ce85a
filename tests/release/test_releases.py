"""Programs and files made for each release keep working. The `record.py` in each folder made its pins."""

import json
import math
import shutil
from pathlib import Path

import pytest

import wtsim
from release import surface
from wtsim.sweeps.points import read_points
from wtsim.sweeps.store import read_stats

FIRST, SECOND = RELEASES = [Path(__file__).parent / commit for commit in ("7d6c210", "3bc775b")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def pins(release, name):
    return json.loads((release / f"{name}.json").read_text())


BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@each_release
def test_every_public_name_takes_the_arguments_that_it_took(release):
    now = surface.names()
    for name, before in pins(release, "interface")["names"].items():
        positional = [parameter for parameter in before if parameter[1] in BY_POSITION]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in before), name
        added = [parameter for parameter in now[name] if parameter not in before]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@each_release
def test_every_command_keeps_its_flags(release):
    now = surface.flags()
    for command, before in pins(release, "interface")["flags"].items():
        assert set(before) <= set(now[command]), command


@pytest.mark.parametrize("command", pins(SECOND, "interface")["keys"])
def test_every_command_keeps_its_json_keys(command):
    for release in RELEASES if "{folder}" in command else [SECOND]:
        assert set(pins(release, "interface")["keys"][command]) <= set(surface.json_keys(command, release))
    assert "{folder}" in command or set(pins(FIRST, "interface")["keys"].get(command, ())) <= set(
        pins(SECOND, "interface")["keys"][command]
    )


@pytest.mark.parametrize(("settings", "pinned"), pins(SECOND, "fingerprints")["circuits"], ids=str)
def test_settings_give_the_circuit_that_they_gave(settings, pinned, monkeypatch):
    monkeypatch.chdir(SECOND)
    assert surface.circuit_fingerprint(settings) == pinned


@pytest.mark.parametrize(("settings", "pinned"), pins(SECOND, "fingerprints")["points"], ids=str)
def test_a_point_keeps_its_id(settings, pinned, monkeypatch):
    monkeypatch.chdir(SECOND)
    assert surface.point_id(settings) == pinned


@pytest.mark.parametrize(
    ("release", "command", "pinned"),
    [
        pytest.param(release, command, pinned, id=str(pinned["settings"]))
        for release in RELEASES
        for command, cases in pins(release, "results").items()
        for pinned in cases
    ],
)
def test_sampled_results_agree_within_statistics(release, command, pinned, monkeypatch):
    monkeypatch.chdir(release)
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


def test_the_second_releases_statistics_load_unchanged_and_are_still_finished():
    points = json.loads(json.dumps(wtsim.report(SECOND / "statistics.csv").to_dict()["points"]))
    assert len(points) == len(pins(SECOND, "report")["points"])
    for before in pins(SECOND, "report")["points"]:
        (now,) = [point for point in points if before["settings"].items() <= point["settings"].items()]
        for name in before.keys() - {"settings", "warnings"}:
            assert now[name] == (before[name] and pytest.approx(before[name], rel=1e-9)), name
    summary = wtsim.sweep(SECOND / "sweep.toml", SECOND / "statistics.csv", dry_run=True)
    assert summary.finished == summary.points == len(points)


def test_statistics_with_and_without_a_precision_load_whole():
    points = wtsim.report(FIRST / "statistics.csv").to_dict()["points"]
    assert len(points) == len(pins(FIRST, "report")["points"])
    for before in pins(FIRST, "report")["points"]:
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
    totals = read_stats([FIRST / "statistics.csv"])
    (fresh,) = [point for point in read_points(FIRST / "sweep.toml") if point.shots_to_go(totals.get(point.id))]
    assert (fresh.task.json_metadata["decoder"], fresh.task.json_metadata["revisions"]) == ("adaptive", {"opening": 2})


def test_their_points_go_on_with_the_dilution_that_they_began_with(tmp_path, caplog):
    shutil.copy(FIRST / "statistics.csv", tmp_path)
    (before,) = [point for point in pins(FIRST, "report")["points"] if point["settings"].get("dilute") == "auto"]
    grid = f'[[sweep]]\np = 1e-3\nangle = 1e-3\nattempts = 5\ndilute = "auto"\nshots = {before["shots"] + 5000}'
    (tmp_path / "more.toml").write_text(grid)
    assert wtsim.sweep(tmp_path / "more.toml", tmp_path / "statistics.csv", workers=1).shots == 5000
    assert len(wtsim.report(tmp_path / "statistics.csv").points) == len(pins(FIRST, "report")["points"])
    assert "calibrated differently" not in caplog.text


def test_a_sampler_that_asks_for_splitting_still_samples(caplog):
    task = wtsim.sinter_task(wtsim.Experiment(angle=0.1))
    assert wtsim.SinterSampler(split=True).compiled_sampler_for_task(task).sample(100).shots == 100
    assert "has no effect" in caplog.text
