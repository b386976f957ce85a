"""`wtsim reproduce`, as a function."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.figures.paper import beyond, costs, hooks, rotations, survey
from wtsim.figures.paper.exhibit import Exhibit, Finding, Recipe
from wtsim.files import PathLike, write_text
from wtsim.statistics.estimates import Estimate
from wtsim.sweeps.local import worker_count
from wtsim.sweeps.points import Point
from wtsim.sweeps.report import Report, result_of, rows_to_csv
from wtsim.sweeps.store import StatsFile
from wtsim.sweeps.sweep import collect, pool_of
from wtsim.sweeps.tasks import TaskMaker
from wtsim.values import parse_choice

RECIPES: dict[str, Recipe] = {**rotations.RECIPES, **hooks.RECIPES, **survey.RECIPES, **costs.RECIPES, **beyond.RECIPES}


@dataclass(frozen=True)
class Reproduction:
    """The fields are the keys of `wtsim reproduce --json`."""

    page: str
    files: list[str]
    shots: int
    """Sampled by this call."""
    findings: list[dict[str, Any]]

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
    """Make the paper's figures, or those named, with their data and a page of its numbers beside ours.

    Sampling resumes from `stats.csv` in `out`. Call it under `if __name__ == "__main__":`.
    """
    asked = [figures] if isinstance(figures, str) else figures
    names = list(dict.fromkeys(parse_choice(name, "figure", RECIPES) for name in asked)) or list(RECIPES)
    count = worker_count(workers)
    folder, maker = Path(out), TaskMaker()

    with closing(StatsFile(folder / "stats.csv")) as stats_file:
        points = {
            name: {
                key: Point(maker.task(r.experiment), int(r.shots), r.errors, r.precision, f"{name} {key}")
                for key, r in RECIPES[name].requests(quick).items()
            }
            for name in names
        }
        distinct = {point.id: point for group in points.values() for point in group.values()}
        shots, failed = collect(list(distinct.values()), stats_file, pool_of(count, scheduler), progress)
    if failed:
        raise InputError(
            f"{len(failed)} points failed, so nothing was drawn. The others are kept. The first: {failed[0][1]}"
        )

    files, exhibits = [], {}
    for name in names:
        results = {key: result_of(stats_file.totals[point.id]) for key, point in points[name].items()}
        exhibits[name] = exhibit = RECIPES[name].make(results, quick)
        for stem, figure in exhibit.figures.items():
            style.save(figure, folder / f"{stem}.png")
        write_text(
            folder / f"{name}.csv",
            rows_to_csv(exhibit.rows) if exhibit.rows else Report(list(results.values())).to_csv(),
        )
        files += [f"{name}.csv", *(f"{stem}.png" for stem in exhibit.figures)]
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


def _page(exhibits: dict[str, Exhibit], quick: bool) -> str:
    lines = [
        "# The paper's numbers beside ours",
        "",
        f"Written by `wtsim reproduce{' --quick' * quick}` for arXiv:2510.08290 (version 2). Uncertainties are one standard error; "
        "a figure without one is computed, not sampled." + " A quick run has few points and wide error bars." * quick,
    ]
    for name, exhibit in exhibits.items():
        lines += ["", f"## {RECIPES[name].title}", "", f"{exhibit.caption} Data: [{name}.csv]({name}.csv).", ""]
        lines += [f"![{stem}]({stem}.png)" for stem in exhibit.figures]
        if exhibit.findings:
            lines += [
                "",
                "| Quantity | Paper | Ours | Cause of any difference |",
                "|---|---|---|---|",
                *map(_table_row, exhibit.findings),
            ]
    return "".join(f"{text}\n" for text in lines)


def _table_row(finding: Finding) -> str:
    ours = finding.ours
    text = "too few events" if ours is None else f"{ours:.3g}" if isinstance(ours, float) else str(ours)
    return f"| {finding.quantity} | {finding.paper} | {text} | {finding.cause} |"
