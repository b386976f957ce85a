"""Reports and plots of a statistics file."""

import contextlib
import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest
import sinter
from references.compare import assert_near
from references.sweeping import write

import wtsim
from wtsim.sweeps.store import StatsFile


def test_report_gives_a_table_json_and_tidy_csv(swept, cli, tmp_path):
    assert len(cli(f"report {swept}/stats.csv")[1].splitlines()) == 5
    assert json.loads(cli(f"report {swept}/stats.csv --json")[1])["points"][2]["diamond"]["stderr"] > 0
    (tmp_path / "odd.csv").write_text((swept / "stats.csv").read_text().replace("my.toml", "=1+1"))
    rows = list(csv.DictReader(io.StringIO(cli(f"report {tmp_path}/odd.csv --csv")[1])))
    assert (rows[0]["schedule"], rows[3]["targets"]) == ("'=1+1", "0,1")
    assert float(rows[3]["diamond_stderr"]) > 0


def test_plot_draws_curves_and_upper_limits(swept, cli, tmp_path):
    for suffix, start_of_file in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        assert cli(f"plot {swept}/stats.csv --y infidelity --title '$a$ <b>' --out {tmp_path}/a.{suffix}")[0] == 0
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start_of_file)
    assert "$a$ <b>" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "Did you mean 'schedule'" in cli(f"plot {swept}/stats.csv --group schedul --out {tmp_path}/a.png")[2]

    with contextlib.closing(StatsFile(tmp_path / "b.csv")) as stats_file:
        for p, errors in ((1e-4, 0), (1e-3, 40)):
            task = wtsim.sinter_task(wtsim.MemoryExperiment(p=p))
            stats_file.record(
                sinter.TaskStats(task.strong_id(), "wtsim", task.json_metadata, shots=10_000, errors=errors)
            )
    (axes,) = wtsim.plot(tmp_path / "b.csv").axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert [float(bar.lines[0].get_ydata()[0]) for bar in axes.containers] == pytest.approx([4e-3, 3e-4], rel=0.01)


def test_the_adaptive_opening_is_recorded_and_a_mixture_of_two_is_pointed_out(tmp_path, caplog):
    grid = write(tmp_path, '[[sweep]]\nangle = 0.03\np = 0\ndecoder = "adaptive"\nattempts = 3\nshots = 50000')
    wtsim.sweep(grid, tmp_path / "a.csv", workers=1)
    found = wtsim.report(tmp_path / "a.csv", tmp_path / "a.csv").points[0].settings
    alone = wtsim.run(angle=0.03, p=0, decoder="adaptive", attempts=3, shots=1).settings
    for name in ("physical_angle", "aim_off"):
        assert found[f"calibrated_{name}"] == pytest.approx(alone[name], rel=1e-5)

    rows = (tmp_path / "a.csv").read_text()
    (tmp_path / "unrecorded.csv").write_text(re.sub(r'""calibrated_[^"]*"":\d+,', "", rows))
    (tmp_path / "other.csv").write_text(re.sub(r'aim_off=[^"]*', "aim_off=0.5", rows))
    assert "calibrated_aim_off" not in wtsim.report(tmp_path / "unrecorded.csv").points[0].settings
    assert "calibrated differently" not in caplog.text
    for name, detail in (("unrecorded", "for only some shots"), ("other", "calibrated_aim_off=0.5")):
        caplog.clear()
        wtsim.report(tmp_path / "a.csv", tmp_path / f"{name}.csv")
        assert "calibrated differently" in caplog.text
        assert detail in caplog.text


def test_the_engines_settings_are_swept_and_reported_as_a_run_gives_them(tmp_path):
    shared = {"angle": 0.3, "p": 3e-3, "attempts": 3, "rounds_before": 2, "angle_error": 0.1, "shots": 40_000}
    grid = "[defaults]\n" + "".join(f"{name} = {value}\n" for name, value in shared.items())
    grid += '[[sweep]]\nparts = "3,1"\nlatency = [0, 2]\n[[sweep]]\nphysical_angle = [[0.2, 0.5, 0.8]]'
    wtsim.sweep(write(tmp_path, grid), tmp_path / "out.csv", workers=1)
    points = wtsim.report(tmp_path / "out.csv").points
    assert sorted(point.settings["latency"] for point in points) == [0, 0, 2]
    for point in points:
        alone = wtsim.run(seed=1, **shared, **{n: point.settings[n] for n in ("parts", "latency", "physical_angle")})
        for name in ("diamond", "mean_rounds", "mean_layers", "capped"):
            assert_near(getattr(point, name), getattr(alone, name).value, sigmas=7.5)
