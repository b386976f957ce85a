import json
import math
import shutil

import pytest

import wtsim
from wtsim.cli.reproduce import FIGURES
from wtsim.paper.reproduce import RECIPES, points_of
from wtsim.sweeps.store import read_stats
from wtsim.sweeps.tasks import experiment_of


def test_the_help_names_every_figure():
    assert FIGURES.split(", ") == list(RECIPES)


def test_the_committed_statistics_hold_the_points_that_the_figures_need(root):
    committed = root / "benchmarks" / "reproduction"
    stored = read_stats([committed / "stats.csv"])
    wanted = {point.id: point for group in points_of(list(RECIPES), quick=False).values() for point in group.values()}
    stale = [point.label for point in wanted.values() if point.shots_to_go(stored.get(point.id))]
    assert not stale, "A setting or a revision has changed. Run: wtsim reproduce --out benchmarks/reproduction"
    assert stored.keys() == wanted.keys(), "The statistics hold points that no figure uses."


@pytest.mark.slow
def test_the_committed_statistics_redraw_the_committed_page_without_sampling(root, tmp_path):
    committed = root / "benchmarks" / "reproduction"
    shutil.copy(committed / "stats.csv", tmp_path)
    assert wtsim.reproduce(out=tmp_path).shots == 0
    assert (tmp_path / "README.md").read_text() == (committed / "README.md").read_text()
    pictures = {path.name for path in tmp_path.iterdir()} | {path.name for path in committed.glob("*.pdf")}
    assert pictures == {path.name for path in committed.iterdir()} | {f"{p.stem}.pdf" for p in committed.glob("*.png")}


def test_fresh_shots_agree_with_the_committed_statistics(root):
    """This notices a change of behaviour that raised no revision. It takes the largest error of each kind of point."""
    kinds = {}
    for point in wtsim.report(root / "benchmarks" / "reproduction" / "stats.csv").points:
        if point.settings["command"] == "program":  # a shot takes most of a second
            continue
        settings, error = point.settings, getattr(point, "infidelity", None) or point.logical_error
        kind = (
            *map(settings.get, ("command", "protocol", "decoder", "postselect")),
            settings["schedule"] == "standard",
        )
        if settings["code"].startswith("surface") and not settings.get("dilute") and not error.upper:
            kinds[kind] = max(kinds.get(kind, (0,)), (error.value, error.stderr, settings), key=lambda each: each[0])
    assert len(kinds) >= 7
    for value, stderr, settings in kinds.values():
        run = wtsim.run if settings["command"] == "run" else wtsim.memory
        fresh = run(experiment_of(settings), shots=int(min(200 / value, 2e6)), seed=1)
        error = getattr(fresh, "infidelity", None) or fresh.logical_error
        assert abs(error.value - value) < 4.5 * math.hypot(error.stderr, stderr), settings


def test_a_quick_figure_samples_and_then_resumes(cli, tmp_path):
    first, second = (
        json.loads(cli(f"reproduce error-metric --quick --workers 1 --out {tmp_path} --json")[1]) for _ in range(2)
    )
    assert first["shots"] > 0 == second["shots"]
    assert first["findings"] == second["findings"]
    assert (tmp_path / "error-metric.png").stat().st_size > 10_000
    assert (tmp_path / "error-metric.pdf").read_bytes().startswith(b"%PDF")
