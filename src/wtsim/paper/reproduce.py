"""`wtsim reproduce`, as a function."""

from collections.abc import Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wtsim.display import Displayed
from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.files import PathLike, write_text
from wtsim.paper.figures import beyond, costs, hooks, protocol_table, rivals, rotations, survey, trotter
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe
from wtsim.statistics.estimates import Estimate
from wtsim.sweeps.local import worker_count
from wtsim.sweeps.points import Point
from wtsim.sweeps.report import Report, result_of, rows_to_csv
from wtsim.sweeps.store import StatsFile
from wtsim.sweeps.sweep import collect, pool_of
from wtsim.sweeps.tasks import TaskMaker
from wtsim.values import parse_choice

RECIPES: dict[str, Recipe] = {
    **rotations.RECIPES,
    **protocol_table.RECIPES,
    **hooks.RECIPES,
    **survey.RECIPES,
    **costs.RECIPES,
    **beyond.RECIPES,
    **rivals.RECIPES,
    **trotter.RECIPES,
}


@dataclass(frozen=True, repr=False)
class Reproduction(Displayed):
    """The fields are the keys of `wtsim reproduce --json`."""

    page: str
    files: list[str]
    shots: int
    """Sampled by this call."""
    findings: list[dict[str, Any]]

    _headline = ("page", "files", "shots")

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def reproduce(
    figures: Sequence[str] = (),
    *,
    out: PathLike,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Make the paper's figures as PNG and PDF, with their data and a page of its numbers beside ours.

    In a script, call it under `if __name__ == "__main__":`, as workers are spawned.

    Args:
        figures: The names of those to make. By default, all.
        out: The folder to write to. Sampling resumes from `stats.csv` there.
        quick: Whether to take few points and shots, for a run of a minute or two.
        workers: Processes on this machine. By default, every CPU available.
        scheduler: The address of a Dask cluster to sample on instead.
        progress: Whether to draw a progress bar.
    """
    asked = [figures] if isinstance(figures, str) else figures
    names = list(dict.fromkeys(parse_choice(name, "figure", RECIPES) for name in asked)) or list(RECIPES)
    count = worker_count(workers)
    folder = Path(out)

    with closing(StatsFile(folder / "stats.csv")) as stats_file:
        points = points_of(names, quick)
        distinct = {point.id: point for group in points.values() for point in group.values()}
        shots, failed = collect(list(distinct.values()), stats_file, pool_of(count, scheduler), progress)
    if failed:
        raise InputError(
            f"{len(failed)} points failed, so nothing was drawn. The others are kept. The first: {failed[0][1]}"
        )

    files = []
    exhibits = {}
    for name in names:
        results = {key: result_of(stats_file.totals[point.id]) for key, point in points[name].items()}
        exhibits[name] = exhibit = RECIPES[name].make(results, quick)
        pictures = {f"{stem}.{kind}": figure for stem, figure in exhibit.figures.items() for kind in ("png", "pdf")}
        for picture, figure in pictures.items():
            style.save(figure, folder / picture)
        write_text(
            folder / f"{name}.csv",
            rows_to_csv(exhibit.rows) if exhibit.rows else Report(list(results.values())).to_csv(),
        )
        files += [f"{name}.csv", *pictures]
    # A few figures must not replace the page of them all.
    page = folder / ("README.md" if len(names) == len(RECIPES) else f"{'+'.join(names)[:100]}.md")
    write_text(page, _page(exhibits, quick))
    findings = [
        {
            "figure": name,
            **finding._asdict(),
            "ours": finding.ours.to_dict() if isinstance(finding.ours, Estimate) else finding.ours,
        }
        for name, exhibit in exhibits.items()
        for finding in exhibit.findings
    ]
    return Reproduction(str(page), [str(folder / name) for name in files], shots, findings)


def points_of(names: Sequence[str], quick: bool) -> dict[str, dict[Hashable, Point]]:
    maker = TaskMaker()
    return {
        name: {
            key: Point(maker.task(r.experiment), int(r.shots), r.errors, r.precision, f"{name} {key}")
            for key, r in RECIPES[name].requests(quick).items()
        }
        for name in names
    }


def _page(exhibits: dict[str, Exhibit], quick: bool) -> str:
    lines = [
        "# The paper's numbers beside ours",
        "",
        f"Written by `wtsim reproduce{' --quick' if quick else ''}` for arXiv:2510.08290 (version 2). Uncertainties are one "
        "standard error; a figure without one is computed, not sampled. One marked *fitted* rests on a constant that was "
        "fitted to the paper's own figures, so its agreement shows nothing.",
        *(["", "A quick run has few points and wide error bars."] if quick else []),
    ]
    for name, exhibit in exhibits.items():
        recipe = RECIPES[name]
        lines += [
            "",
            f"## {recipe.title}",
            "",
            f"*{recipe.source}.* {exhibit.caption} Data: [{name}.csv]({name}.csv).",
            "",
        ]
        lines += [f"![{stem}]({stem}.png)" for stem in exhibit.figures]
        if exhibit.findings:
            lines += [
                "",
                "| Quantity | Paper | Ours | Remark |",
                "|---|---|---|---|",
                *map(_table_row, exhibit.findings),
            ]
    return "".join(f"{text}\n" for text in lines)


def _table_row(finding: Finding) -> str:
    ours = finding.ours
    text = "too few events" if ours is None else f"{ours:.3g}" if isinstance(ours, float) else str(ours)
    return f"| {finding.quantity} | {finding.paper} | {text}{' (fitted)' if finding.fitted else ''} | {finding.cause} |"
