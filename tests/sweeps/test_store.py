"""The statistics file: what it holds, and what it survives."""

import contextlib
import csv
import resource
import subprocess
import sys

import numpy as np
import pytest
import sinter
from references.sweeping import GRID, shots_in, write

import wtsim
from wtsim.experiments.tuning.pilots import prepared
from wtsim.statistics.result import METRICS, summarize
from wtsim.sweeps.counts import tally_of, to_sinter
from wtsim.sweeps.store import StatsFile, read_stats


def test_sinters_own_tools_read_and_merge_the_file(swept, tmp_path):
    tool = [sys.executable, "-c", "import sys, sinter._command._main as m; m.main()"]
    (tmp_path / "twice.csv").write_text(
        subprocess.check_output([*tool, "combine", swept / "stats.csv", swept / "stats.csv"], text=True)
    )
    for once, twice in zip(
        wtsim.report(swept / "stats.csv").points[2:], wtsim.report(tmp_path / "twice.csv").points[2:], strict=True
    ):
        assert twice.diamond.value == pytest.approx(once.diamond.value, rel=1e-9)
        assert twice.diamond.stderr == pytest.approx(once.diamond.stderr / 2**0.5, rel=1e-2)
    subprocess.check_call(
        [
            *tool,
            "plot",
            "--in",
            swept / "stats.csv",
            "--x_func",
            "m.p",
            "--group_func",
            "m.command",
            "--out",
            tmp_path / "a.png",
        ]
    )


@pytest.mark.parametrize(
    "settings", [{"angle": -1e-9, "dilute": -0.01}, {"angle": 0.2, "postselect": True, "segments": 3}], ids=str
)
def test_custom_counts_rebuild_every_metric(settings):
    experiment, rng = wtsim.Experiment(p=3e-3, **settings), np.random.default_rng(0)
    simulation, task = prepared(experiment), wtsim.sinter_task(experiment)
    first, second = (simulation.sample(20_000, rng) for _ in range(2))
    merged = to_sinter(first, 1, rng, {}) + to_sinter(second, 1, rng, {})
    first += second
    direct, rebuilt = (
        summarize(t, 0, {})
        for t in (first, tally_of(sinter.TaskStats("id", "wtsim", task.json_metadata, **vars(merged))))
    )
    for name in set(METRICS) - {"joint_infidelity"}:
        assert getattr(rebuilt, name).to_dict() == pytest.approx(getattr(direct, name).to_dict(), rel=1e-5, abs=0), name
    assert rebuilt.first_success_stderr == pytest.approx(direct.first_success_stderr, rel=1e-5)


def test_the_errors_column_is_an_unbiased_infidelity():
    rng = np.random.default_rng(0)
    tally = prepared(wtsim.Experiment(angle=0.05, decoder="one-step", p=0)).sample(20, rng)
    errors = [to_sinter(tally, 0, rng, {}).errors for _ in range(2000)]
    assert np.mean(errors) / 20 == pytest.approx(summarize(tally, 0, {}).infidelity.value, rel=0.1)
    assert 0 < np.mean(errors) < 1


def test_torn_empty_and_joined_files_load(swept, tmp_path, caplog):
    text, path = (swept / "stats.csv").read_text(), tmp_path / "a.csv"
    last = text.splitlines()[-1]
    whole = sum(shots_in(swept / "stats.csv"))
    torn = text[: -len(last) // 2]
    for content, shots, warns in [
        ("", 0, False),
        (text + text, 2 * whole, False),
        (text.rstrip("\n") + text, 2 * whole, False),
        (torn, whole - int(last.split(",")[0]), True),
        (torn + text, 2 * whole - int(last.split(",")[0]), True),
    ]:
        caplog.clear()
        path.write_text(content)
        assert sum(stats.shots for stats in read_stats([path]).values()) == shots
        assert ("dropped 1 torn" in caplog.text) == warns
    path.write_text(torn)
    StatsFile(path).close()
    assert sum(shots_in(path)) == whole - int(last.split(",")[0])


def test_statistics_survive_a_spreadsheet_or_a_web_page(swept, tmp_path):
    text, path = (swept / "stats.csv").read_text(), tmp_path / "a.csv"
    expected = wtsim.report(swept / "stats.csv").to_dict()
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";", quoting=csv.QUOTE_ALL).writerows(r[::-1] for r in csv.reader(text.splitlines()))
    assert wtsim.report(path).to_dict() == expected
    path.write_text(text.replace(" e-", "\xa0e-"), encoding="utf-8")
    assert wtsim.report(path).to_dict() == expected
    path.write_text(text.replace(" e-", "  e-"))
    with pytest.raises(wtsim.InputError, match="not as wtsim wrote"):
        wtsim.report(path)


def test_no_cut_of_a_row_is_misread(swept, tmp_path):
    row = next(text for text in (swept / "stats.csv").read_text().splitlines() if "units" in text)
    for length in range(1, len(row), 3):
        (tmp_path / "a.csv").write_text(f"{sinter.CSV_HEADER}\n{row[:length]}")
        assert not read_stats([tmp_path / "a.csv"])


def test_another_kind_of_file_is_left_alone(tmp_path):
    grid = write(tmp_path, GRID)
    with pytest.raises(wtsim.InputError, match="not a statistics file"):
        wtsim.sweep(grid, grid)
    assert grid.read_text() == GRID


def test_two_drivers_cannot_share_a_file(tmp_path):
    with (
        contextlib.closing(StatsFile(tmp_path / "out.csv")),
        pytest.raises(wtsim.InputError, match="Another sweep is writing"),
    ):
        wtsim.sweep(write(tmp_path, GRID), tmp_path / "out.csv")


def test_a_full_disk_gives_a_clear_error_and_an_intact_file(swept, tmp_path):
    stats_file, (stats, *_) = StatsFile(tmp_path / "out.csv"), read_stats([swept / "stats.csv"]).values()
    stats_file.record(stats)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "out.csv").stat().st_size + 50, before[1]))
    try:
        with pytest.raises(wtsim.InputError, match=r"Cannot write .* make room"):
            stats_file.record(stats)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        stats_file.close()
    assert shots_in(tmp_path / "out.csv") == [stats.shots]
