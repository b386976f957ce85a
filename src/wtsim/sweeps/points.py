"""The points of a sweep, and when each is finished."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import sinter

from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.kinds import kind_of
from wtsim.experiments.policy import described, is_auto, left_open
from wtsim.files import PathLike
from wtsim.programs.result import ProgramTally
from wtsim.programs.run import described_program
from wtsim.settings import Experiment, MemoryExperiment
from wtsim.sources import Given, Sources
from wtsim.statistics.estimates import proportion
from wtsim.statistics.precision import FIRST_SHOTS, Reading, parse_precision
from wtsim.statistics.result import headline, summarize
from wtsim.statistics.tally import Tally
from wtsim.sweeps.counts import tally_of
from wtsim.sweeps.grid import LIMITS, MAX_POINTS, SKIP, as_file, grids
from wtsim.sweeps.tasks import TaskMaker
from wtsim.toml_files import TomlFile
from wtsim.values import parse_count, parse_switch

VERSION = 1
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Point:
    """A task, sampled until the first of its limits is reached."""

    task: sinter.Task
    shots: int
    errors: int | None = None
    precision: float | None = None
    label: str = ""
    """Its settings as the sweep file gives them."""
    seconds_per_shot: float = 0.0
    """A rough guess, for a slow backend."""
    has_limits: bool = True
    """False if `shots` is only the default."""

    @property
    def id(self) -> str:
        return self.task.strong_id()

    def shots_to_go(self, stats: sinter.TaskStats | None) -> int:
        """How many more to take before looking again; zero when it is finished."""
        shots = stats.shots if stats else 0
        if stats and self.errors and stats.errors >= self.errors:
            return 0
        wanted = FIRST_SHOTS if self.precision else self.shots
        if stats and shots and self.precision:
            wanted = _reading(stats, self.precision).shots_needed()
        return max(0, min(wanted, self.shots) - shots)

    def falls_short(self, stats: sinter.TaskStats) -> bool:
        """Whether its cap on shots came before its precision."""
        if self.precision is None or stats.shots < self.shots:
            return False
        return _reading(stats, self.precision).relative_error > self.precision

    def expected_to_go(self, stats: sinter.TaskStats | None) -> int:
        """A guess at all that are still to come."""
        to_go = self.shots_to_go(stats)
        if stats and self.errors and stats.errors:
            return min(to_go, max(1, math.ceil(stats.shots * (self.errors / stats.errors - 1))))
        return to_go


def _reading(stats: sinter.TaskStats, precision: float) -> Reading:
    tally = tally_of(stats)
    if isinstance(tally, Tally):
        estimate = headline(summarize(tally, 0.0, {}))
    else:
        estimate = (
            tally.error("error_probability")
            if isinstance(tally, ProgramTally)
            else proportion(tally.errors, tally.shots)
        )
    return Reading(estimate, stats.shots, precision, tally.acceptance)


def read_points(
    source: PathLike | Mapping[str, Any], limits: Mapping[str, Any] | None = None, skip_invalid: bool = False
) -> list[Point]:
    """Every point, checked. `limits` replace those of the file. Files that it names are found beside it."""
    path, data = ("The sweep", as_file(source)) if isinstance(source, Mapping) else (source, None)
    file = TomlFile(path, "sweep", VERSION, data=data)
    file.check_keys(file.data, ("sweep", "defaults"))
    tables = list(grids(file))
    if (total := sum(math.prod(map(len, axes.values())) for axes in tables)) > MAX_POINTS:
        raise InputError(f"{path} has {total:,} points, and the limit is {MAX_POINTS:,}. Split it into several files.")

    sources = Sources(folder=os.path.abspath(os.path.expanduser(os.path.dirname(os.fspath(path)))))
    maker = TaskMaker(sources.folder)
    limits = {name: value for name, value in (limits or {}).items() if value is not None}
    points: dict[str, Point] = {}
    problems: dict[str, list[str]] = {}
    skipped: dict[str, list[str]] = {}
    with collected_warnings():
        for index, axes in enumerate(tables):
            with file.at("sweep", SKIP, skip=index):
                may_skip = parse_switch(axes.pop(SKIP, [False])[0], SKIP) or skip_invalid
            for values in product(*axes.values()):
                settings = dict(zip(axes, values, strict=True))
                try:
                    with file.at("sweep", skip=index):
                        point = _point(maker, settings, limits, sources)
                        points[point.id] = _stricter(points.get(point.id, point), point)
                except InputError as error:
                    varied = ", ".join(f"{key} = {value}" for key, value in settings.items() if len(axes[key]) > 1)
                    (skipped if may_skip else problems).setdefault(str(error), []).append(varied)
    if problems or not points:
        raise InputError(_listed(problems or skipped, total, "so nothing was sampled"))
    if skipped:
        log.warning("%s", _listed(skipped, total, "and are skipped"))
    return list(points.values())


def _listed(problems: dict[str, list[str]], total: int, consequence: str) -> str:
    lines = [f"{sum(map(len, problems.values()))} of {total} points are invalid, {consequence}:"]
    for message, where in list(problems.items())[:_PROBLEMS_SHOWN]:
        lines.append(f"  {message} [{len(where)} points, the first with {where[0]}]" if where[0] else f"  {message}")
    return "\n".join(lines)


def _point(maker: TaskMaker, settings: Mapping[str, Any], limits: Mapping[str, Any], sources: Sources) -> Point:
    limits = limits or settings
    changes = {key: value for key, value in settings.items() if key not in ("command", *LIMITS)}
    experiment: Experiment | MemoryExperiment
    if settings["command"] == "program":
        experiment = described_program(changes, sources)
        task = maker.task(experiment)
    elif is_auto(changes.get("policy")):
        experiment, given = left_open(None, {key: value for key, value in changes.items() if key != "policy"}, sources)
        task = maker.task_to_tune(experiment, given)
    else:
        experiment = (
            described(None, changes, sources)
            if settings["command"] == "run"
            else MemoryExperiment.of(None, changes, sources)
        )
        task = maker.task(experiment)
    errors = parse_count(limits["errors"], "errors") if "errors" in limits else None
    precision = parse_precision(limits["precision"]) if "precision" in limits else None
    default = kind_of(experiment).default_shots(experiment, is_a_cap=bool(errors or precision))
    return Point(
        task=task,
        shots=parse_count(limits.get("shots", default), "shots"),
        errors=errors,
        precision=precision,
        label=", ".join(f"{name} = {_named(value, getattr(experiment, name, None))}" for name, value in changes.items())
        or "the defaults",
        seconds_per_shot=maker.seconds_per_shot(experiment),
        has_limits=any(name in limits for name in LIMITS),
    )


def _named(value: object, parsed: object) -> object:
    return parsed if isinstance(parsed, Given) else value


def _stricter(first: Point, second: Point) -> Point:
    """A point listed twice is sampled once, to limits that satisfy both."""
    if (first.errors is None, first.precision is None) != (second.errors is None, second.precision is None):
        raise InputError("This point is listed earlier with another kind of limit. Give both the same kind.")
    return dataclasses.replace(
        first,
        shots=max(first.shots, second.shots),
        errors=first.errors and max(first.errors, second.errors or 0),
        precision=first.precision and min(first.precision, second.precision or 1),
    )
