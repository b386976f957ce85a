"""Sweep files, and the points that they list."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import sinter

from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.policy import described
from wtsim.experiments.run import DEFAULT_SHOTS, MOST_SHOTS_BY_BACKEND
from wtsim.experiments.settings import MemoryExperiment
from wtsim.files import PathLike, beside
from wtsim.statistics.estimates import proportion
from wtsim.statistics.precision import FIRST_SHOTS, Reading, parse_precision
from wtsim.statistics.result import headline, summarize
from wtsim.statistics.tally import Tally
from wtsim.sweeps.counts import tally_of
from wtsim.sweeps.tasks import KINDS, TaskMaker
from wtsim.toml_files import TomlFile
from wtsim.values import parse_choice, parse_count

VERSION = 1
MAX_POINTS = 100_000
_LIMITS = {"shots": "shots", "max_shots": "shots", "errors": "errors", "max_errors": "errors", "precision": "precision"}
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Point:
    """A task, sampled until the first of its limits is reached."""

    task: sinter.Task
    shots: int
    errors: int | None = None
    precision: float | None = None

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
            return min(to_go, math.ceil(stats.shots * (self.errors / stats.errors - 1))) if to_go else 0
        return to_go


def _reading(stats: sinter.TaskStats, precision: float) -> Reading:
    tally = tally_of(stats)
    estimate = (
        headline(summarize(tally, 0.0, {})) if isinstance(tally, Tally) else proportion(tally.errors, tally.shots)
    )
    return Reading(estimate, stats.shots, precision, tally.acceptance)


def read_points(path: PathLike, limits: Mapping[str, Any] | None = None) -> list[Point]:
    """Every point, checked. `limits` replace those of the file. Files that it names are found beside it."""
    file = TomlFile(path, "sweep", VERSION)
    file.check_keys(file.data, ("sweep", "defaults"))
    tables = list(_tables(file))
    if (total := sum(math.prod(map(len, axes.values())) for axes in tables)) > MAX_POINTS:
        raise InputError(f"{path} has {total:,} points, and the limit is {MAX_POINTS:,}. Split it into several files.")

    maker = TaskMaker()
    points: dict[str, Point] = {}
    problems: dict[str, list[str]] = {}
    with beside(os.path.dirname(os.fspath(path))), collected_warnings():
        for index, axes in enumerate(tables):
            for values in product(*axes.values()):
                settings = dict(zip(axes, values, strict=True))
                try:
                    with file.at("sweep", skip=index):
                        point = _point(maker, settings, limits)
                        points[point.id] = _stricter(points.get(point.id, point), point)
                except InputError as error:
                    varied = ", ".join(f"{key} = {value}" for key, value in settings.items() if len(axes[key]) > 1)
                    problems.setdefault(str(error), []).append(varied)
    if problems:
        lines = [
            f"  {message}" + f" [{len(where)} points, the first with {where[0]}]" * bool(where[0])
            for message, where in problems.items()
        ]
        count = sum(map(len, problems.values()))
        raise InputError(
            "\n".join([f"{count} of {total} points are invalid, so nothing was sampled:", *lines[:_PROBLEMS_SHOWN]])
        )
    return list(points.values())


def _tables(file: TomlFile) -> Iterator[dict[str, list[Any]]]:
    """Each `[[sweep]]` over the `[defaults]`, with every value as a list."""
    tables = file.data.get("sweep")
    if not tables:
        raise InputError(f"{file.path} has no [[sweep]] table.")
    with file.at("defaults"):
        defaults = file.folded(file.data.get("defaults", {}))
    keys = {
        command: ["command", *(f.name for f in dataclasses.fields(kind) if f.name != "plan"), *_LIMITS]
        for command, kind in KINDS.items()
    }
    keys["run"].append("policy")
    file.check_keys(defaults, list(dict.fromkeys(keys["run"] + keys["memory"])), "defaults")

    unused = set(defaults)
    for index, raw in enumerate(tables if isinstance(tables, list) else [tables]):
        with file.at("sweep", skip=index):
            table = file.folded(raw)
        with file.at("sweep", "command", skip=index):
            command = parse_choice(table.get("command", defaults.get("command", "run")), "command", KINDS)
        for key in table.keys() & {"seed", "workers"}:
            with file.at("sweep", key, skip=index):
                raise InputError(
                    f"A sweep takes no {key}: "
                    + ("every batch draws fresh entropy." if key == "seed" else "use --workers.")
                )
        file.check_keys(table, keys[command], "sweep", skip=index)
        merged = {
            _LIMITS.get(key, key): value for key, value in (*defaults.items(), *table.items()) if key in keys[command]
        }
        unused -= set(keys[command])
        for key, value in merged.items():
            if value == [] or (key in _LIMITS and isinstance(value, list)):
                with file.at("sweep", key, skip=index):
                    raise InputError(f"{key} {'is a limit, and cannot be an axis' if value else 'is an empty list'}.")
        for key in ("targets", "parts"):
            if isinstance(values := merged.get(key), list) and _reads_as_one_protocol(key, values):
                listed = ",".join(map(str, values))
                log.warning(
                    '%s: %s = %s is an axis, with a point for each value. For one protocol, write "%s".',
                    *(file.path, key, values, listed),
                )
        yield {
            key: value if isinstance(value, list) else [value] for key, value in (merged | {"command": command}).items()
        }
    if unused:
        log.warning("%s: no [[sweep]] takes %s, so its default has no effect.", file.path, ", ".join(sorted(unused)))


def _reads_as_one_protocol(key: str, values: list[Any]) -> bool:
    """A policy file takes such a list as one value. An axis of M rises, while gadgets that mend come last."""
    is_plain = len(values) > 1 and all(type(value) is int for value in values)
    return is_plain and (key == "targets" or values[0] > values[-1] == 1)


def _point(maker: TaskMaker, settings: Mapping[str, Any], limits: Mapping[str, Any] | None) -> Point:
    limits = limits or settings
    changes = {key: value for key, value in settings.items() if key not in ("command", *_LIMITS)}
    experiment = described(None, changes) if settings["command"] == "run" else MemoryExperiment.of(None, changes)
    errors = parse_count(limits["errors"], "errors") if "errors" in limits else None
    precision = parse_precision(limits["precision"]) if "precision" in limits else None
    default = (MOST_SHOTS_BY_BACKEND if errors or precision else DEFAULT_SHOTS)[experiment.backend]
    return Point(maker.task(experiment), parse_count(limits.get("shots", default), "shots"), errors, precision)


def _stricter(first: Point, second: Point) -> Point:
    """A point listed twice is sampled once, to limits that satisfy both."""
    if (first.errors is None, first.precision is None) != (second.errors is None, second.precision is None):
        raise InputError("This point is listed earlier with another kind of limit. Give both the same kind.")
    return Point(
        first.task,
        max(first.shots, second.shots),
        first.errors and max(first.errors, second.errors or 0),
        first.precision and min(first.precision, second.precision or 1),
    )
