"""`wtsim schedule compare`, as a function."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wtsim.circuits.building import checked_parts
from wtsim.circuits.layout import is_schedule_name, load_layout
from wtsim.display import Displayed
from wtsim.errors import InputError, log
from wtsim.experiments.policy import described
from wtsim.experiments.run import reported_settings
from wtsim.experiments.settings import Experiment
from wtsim.experiments.workbench import ScheduleReport, check_schedule, parse_seconds
from wtsim.files import PathLike, bundled
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, plain
from wtsim.statistics.progress import progress_bar
from wtsim.tuning import schedule_trials as trials
from wtsim.values import parse_list, parse_real

MAX_SCHEDULES = 12
_PS = (1e-3, 2e-3, 4e-3)


@dataclass(frozen=True)
class ComparedSchedule:
    """One schedule of a comparison. The errors are for each p in turn."""

    schedule: str
    cnot_layers: int
    distance: dict[str, int | None]
    distance_at_least: dict[str, int | None]
    parts_in_place: list[int]
    parts: int
    """The M that its rotation uses."""
    extra_layers: int | None
    memory_error: list[Estimate]
    """Of both bases together."""
    diamond: list[Estimate | None]
    """None where the schedule cannot run the rotation."""


@dataclass(frozen=True, repr=False)
class ScheduleComparison(Displayed):
    """The fields are the keys of `wtsim schedule compare --json`."""

    p: list[float]
    schedules: list[ComparedSchedule]
    settings: dict[str, Any]

    _headline = ("p", "schedules")

    def _table(self) -> list[dict[str, Any]]:
        return [vars(schedule) for schedule in self.schedules]

    def to_dict(self) -> dict[str, Any]:
        return plain(self)


def compare_schedules(
    schedules: Sequence[PathLike],
    /,
    *,
    p: float | Sequence[float] = _PS,
    rounds: int | None = None,
    seconds: float = 4,
    shots: float = 100_000,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> ScheduleComparison:
    """Check several schedules, and sample a memory and a rotation under each. `plot_comparison` draws the result.

    Args:
        schedules: Names or schedule files.
        p: The strengths of the noise.
        rounds: Of the memories. By default the code's distance, or 3 where that is not known.
        seconds: For each schedule's distances, as in `check_schedule`.
        shots: For each figure.
        seed: Fixes the samples.
        workers: Processes that sample.
        progress: Whether to draw a progress bar.
        settings: The code, noise and rotation, as for `run`. The angle is 1e-3 by default, and M each schedule's own.

    >>> found = compare_schedules(["standard", "diagonal"], code="surface:3", p=1e-3, shots=1000)
    >>> [schedule.cnot_layers for schedule in found.schedules]
    [4, 6]
    """
    if isinstance(schedules, str) or not 1 <= len(schedules) <= MAX_SCHEDULES or "schedule" in settings:
        raise InputError(f"Give a list of 1 to {MAX_SCHEDULES} schedules to compare, and no other --schedule.")
    ps, seconds = sorted(set(parse_list(p, "p", parse_real))), parse_seconds(seconds)
    if ps[0] <= 0:
        raise InputError(f"Schedules differ only under noise, so each p must be above 0; got {ps[0]:g}.")
    effort, base = Effort.of(shots, seed, workers), described(None, settings | {"p": ps[-1]})
    base = dataclasses.replace(base, angle=trials.DEFAULT_ANGLE if base.angle is None else base.angle)
    with bundled():
        experiments = _on_one_code([Experiment.of(base, {"schedule": name}) for name in schedules])
        rounds, sampler = trials.memory_rounds(rounds, load_layout(experiments[0]).code), trials.Trials(effort)
        trials.warn_if_depth_is_free(base)
        rows = []
        with progress_bar(len(experiments) * len(ps), progress, "point") as bar:
            for experiment in experiments:
                report = check_schedule(
                    experiment.schedule, code=experiment.code, pauli=experiment.pauli, seconds=seconds
                )
                layers, memories, diamonds = _extra_layers(experiment), [], []
                for point in (dataclasses.replace(experiment, p=strength) for strength in ps):
                    memories.append(sampler.memory_error(point, rounds, effort.shots))
                    diamonds.append(None if layers is None else sampler.diamond(point, effort.shots))
                    bar.update()
                rows.append(_row(experiment, report, layers, memories, diamonds))
    common = reported_settings(dataclasses.replace(base, code=experiments[0].code, pauli=experiments[0].pauli), effort)
    return ScheduleComparison(
        ps, rows, common | {"schedule": [e.schedule for e in experiments], "p": ps, "rounds": rounds}
    )


def _on_one_code(experiments: list[Experiment]) -> list[Experiment]:
    """Without a code, names take that of the first file, and files keep their own. All turn about its axis."""
    files = [experiment for experiment in experiments if not is_schedule_name(experiment.schedule)]
    first = load_layout((files or experiments)[0])
    codes = [experiment.code if experiment in files else first.code.spec for experiment in experiments]
    experiments = [
        dataclasses.replace(e, code=code, pauli=first.axis) for e, code in zip(experiments, codes, strict=True)
    ]
    layouts = list(map(load_layout, experiments))
    if len(sizes := {f"[[{layout.code.n},{layout.code.k}]]" for layout in layouts}) > 1:
        log.warning("These schedules are for different codes: %s.", " and ".join(sorted(sizes)))
    return [
        dataclasses.replace(experiment, code=layout.code.spec, parts=checked_parts(layout, experiment.parts))
        for experiment, layout in zip(experiments, layouts, strict=True)
    ]


def _extra_layers(experiment: Experiment) -> int | None:
    try:
        return trials.extra_layers(experiment)
    except InputError as error:
        log.warning("No rotation is run under %s. %s", experiment.schedule, error)
        return None


def _row(
    experiment: Experiment, report: ScheduleReport, layers: int | None, memories: list[Estimate], diamonds: list[Any]
) -> ComparedSchedule:
    return ComparedSchedule(
        schedule=experiment.schedule,
        cnot_layers=load_layout(experiment).schedule.depth,
        distance=report.distance,
        distance_at_least=report.distance_at_least,
        parts_in_place=report.parts_in_place,
        parts=experiment.gadgets[0],
        extra_layers=layers,
        memory_error=memories,
        diamond=diamonds,
    )
