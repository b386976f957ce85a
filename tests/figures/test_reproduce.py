import json
import shutil

import wtsim
from wtsim.cli.reproduce import FIGURES
from wtsim.figures.reproduce import RECIPES


def test_the_help_names_every_figure():
    assert FIGURES.split(", ") == list(RECIPES)


def test_the_committed_statistics_redraw_the_committed_page_without_sampling(root, tmp_path):
    committed = root / "benchmarks" / "reproduction"
    shutil.copy(committed / "stats.csv", tmp_path)
    found = wtsim.reproduce(out=tmp_path)
    assert found.shots == 0
    assert (tmp_path / "README.md").read_text() == (committed / "README.md").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in committed.iterdir()}


def test_a_quick_figure_samples_and_then_resumes(cli, tmp_path):
    first, second = (
        json.loads(cli(f"reproduce error-metric --quick --workers 1 --out {tmp_path} --json")[1]) for _ in range(2)
    )
    assert first["shots"] > 0 == second["shots"]
    assert first["findings"] == second["findings"]
    assert (tmp_path / "error-metric.png").stat().st_size > 10_000
