"""`wtsim report`, as a function."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sinter

from wtsim.display import Displayed, shown
from wtsim.errors import InputError
from wtsim.experiments.advice import advised
from wtsim.experiments.memory_simulation import MemoryResult, MemoryTally, summarize_memory
from wtsim.experiments.run import plain_settings
from wtsim.experiments.tuning.candidates import CHOSEN
from wtsim.files import PathLike
from wtsim.programs.result import ProgramResult, ProgramTally, summarize_program
from wtsim.settings import Experiment
from wtsim.statistics.estimates import Estimate, flat_record, proportion
from wtsim.statistics.result import METRICS, RunResult
from wtsim.sweeps.counts import OPENING, calibrated_of, choice_of, tally_of
from wtsim.sweeps.store import read_stats
from wtsim.sweeps.tasks import LATER_SETTINGS, is_ours
from wtsim.sweeps.versions import name_versions

Result = RunResult | MemoryResult | ProgramResult
ALL_METRICS = (*METRICS, "logical_error", "error_probability")
_DETAILS = ("physical_angle", "aim_off", "dilute_weight", "attempts", "confirmations")
"""Of a policy. They are left out where every point had them chosen for it."""
_LAST_RESORTS = ("files", "revisions", "plan")
_DERIVED = (
    *_LAST_RESORTS,
    "chosen",
    "wtsim",
    "rotations",
    "qubits",
    "idle_rounds",
    "truncation_threshold",
    "calibrated_dilute",
    "calibrated_dilute_weight",
    *OPENING,
)


@dataclass(frozen=True, repr=False)
class SinterResult(MemoryResult):
    """A point that another tool sampled. Its `logical_error` is per shot that was kept."""

    acceptance: Estimate | None = None

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "acceptance": self.acceptance and self.acceptance.to_dict()}


@dataclass(frozen=True, repr=False)
class Report(Displayed):
    """The points of some statistics files, as `run` and `memory` would give them."""

    points: list[Result]

    def to_records(self) -> list[dict[str, Any]]:
        """A flat row for each point, which `pandas.DataFrame` takes as it is."""
        return [point.to_record() for point in self.points]

    def _table(self) -> list[dict[str, Any]]:
        names = varying(self.points) or ["code", "p"]
        metrics = ("diamond", "logical_error", "error_probability", "mean_rounds", "shots")
        return [
            {name: shown(point.settings.get(name)) for name in names}
            | {name: getattr(point, name) for name in metrics if hasattr(point, name)}
            for point in self.points
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"points": [point.to_dict() for point in self.points]}

    def to_csv(self) -> str:
        """Tidy: a row per point, and a column per setting, metric and uncertainty."""
        metrics = [name for name in ALL_METRICS if any(hasattr(point, name) for point in self.points)]
        return rows_to_csv([flat_record(point, metrics) | point.to_record() for point in self.points])


def rows_to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    stream = io.StringIO()
    table: list[list[Any]] = [names, *([row.get(name) for name in names] for row in rows)]
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, cells) for cells in table)
    return stream.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    text = shown(value) if isinstance(value, list | dict) else value
    return f"'{text}" if isinstance(text, str) and re.match(r"\s*[-=+@]|[\t\r]", text) else text


def natural(value: object) -> tuple[Any, ...]:
    """A sort key that puts surface:11 after surface:9."""
    if isinstance(value, int | float):
        return (1, value)
    return (
        (0,)
        if value is None
        else (
            2,
            [(0, int(part)) if part.isdecimal() else (1, part) for part in re.split(r"([0-9]{1,18})", shown(value))],
        )
    )


def lacks_diamond(points: Sequence[Result]) -> bool:
    """Whether some have only an infidelity, as under coherent noise."""
    return any(isinstance(point, RunResult) and point.infidelity and not point.diamond for point in points)


def varying(points: Sequence[Result]) -> list[str]:
    return distinguishing([point.settings for point in points])


def distinguishing(points: Sequence[Mapping[str, Any]]) -> list[str]:
    """Every setting in which these points differ. What follows from the settings is named only if nothing else tells."""
    first = ("command", "code", "schedule", "noise", "protocol", "policy", "decoder", "p", "angle")
    names = dict.fromkeys([*first, *(name for point in points for name in point)])
    foreign = {name for point in points if point.get("command") == "sinter" for name in point}
    tuned = {name for name in _DETAILS if all(name in point.get("chosen", ()) for point in points)}
    derived = {*_DERIVED, *tuned} - foreign
    chosen = [name for name in names if name not in derived and _differs(points, name)]

    def count(names: list[str]) -> int:
        return len({repr([point.get(name) for name in names]) for point in points})

    for name in _LAST_RESORTS:
        if name in names and count([*chosen, name]) > count(chosen):
            chosen.append(name)
    return chosen


def _differs(points: Sequence[Mapping[str, Any]], name: str) -> bool:
    """A setting that only one kind of experiment has does not differ for that reason."""
    kinds = {point.get("command") for point in points if name in point}
    return len({repr(point.get(name)) for point in points if point.get("command") in kinds}) > 1


def result_of(stats: sinter.TaskStats) -> Result:
    try:
        tally = tally_of(stats)
        settings = {**stats.json_metadata, **calibrated_of(stats)}
        if isinstance(tally, ProgramTally):
            return summarize_program(tally, stats.seconds, settings | _unstated(settings, *LATER_SETTINGS))
        idle = [settings.pop(name) for name in ("not_rotating", "not_rotating_stderr") if name in settings]
        if "policy" in settings:
            chosen = plain_settings(Experiment.of(None, choice_of(stats)))
            names = sorted(CHOSEN - settings.keys())
            settings |= {name: chosen[name] for name in names} | {"chosen": names}
        if settings.get("dilute") is not None:
            without_waits = settings["rounds_per_attempt"] * (settings["attempts"] if settings["pad"] else 1)
            settings["idle_rounds"] = int(settings.get("idle_rounds", without_waits))
        if isinstance(tally, MemoryTally):
            return summarize_memory(tally, stats.seconds, settings | _unstated(settings, "two_qubit_gate", "circuit"))
        settings |= _unstated(settings, *LATER_SETTINGS)
        return advised(tally, stats.seconds, settings, Estimate(*idle) if idle else None)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The rows with id {stats.strong_id[:12]} are not as wtsim wrote them: {error!r}.") from error


def _unstated(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: LATER_SETTINGS[name] for name in names if name not in settings}


def _published(stats: sinter.TaskStats) -> SinterResult:
    metadata = stats.json_metadata
    kept = stats.shots - stats.discards
    labels = metadata if isinstance(metadata, dict) else {} if metadata is None else {"metadata": metadata}
    error = proportion(stats.errors, kept) if kept else Estimate(0.0, 0.0, upper=1.0)
    acceptance = proportion(kept, stats.shots) if stats.discards else Estimate(1.0, 0.0)
    settings = {"command": "sinter", "decoder": stats.decoder}
    settings |= {f"metadata_{key}" if key in settings else key: value for key, value in labels.items()}
    return SinterResult(error, stats.shots, stats.seconds, settings, acceptance=acceptance)


def report(*paths: PathLike) -> Report:
    """Merge statistics files, and rebuild every metric with its uncertainty.

    A row that another tool sampled gives `logical_error` and `acceptance`, with its metadata as `settings`.

    Args:
        paths: Sinter CSV files, as `sweep` writes them.

    Returns:
        A `Report`, with a result in `points` for each point.
    """
    totals = [stats for stats in read_stats(paths).values() if stats.shots]
    points = [result_of(stats) if is_ours(stats.json_metadata) else _published(stats) for stats in totals]
    name_versions([point.settings for point in points if not isinstance(point, SinterResult)], paths)
    names = varying(points)
    return Report(sorted(points, key=lambda point: [natural(point.settings.get(name)) for name in names]))
