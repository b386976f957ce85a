"""`wtsim schedule compare`, as a function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wtsim.display import Displayed
from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.run import reported_settings
from wtsim.experiments.tuning.candidates import can_build
from wtsim.experiments.workbench import check_schedule, parse_seconds
from wtsim.files import PathLike
from wtsim.schedules.loading import is_schedule_name, load_layout
from wtsim.search import schedule_trials as trials
from wtsim.settings import Experiment
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, plain
from wtsim.statistics.progress import ProgressBar
from wtsim.statistics.result import RunResult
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
    """Of the rotation as it was described, at that M. None where the schedule cannot run it."""
    tuned_diamond: list[Estimate | None] = field(default_factory=list)
    """Of the working gate, by which to rank schedules."""
    tuned_parts: list[int] = field(default_factory=list)
    """The working gate's gadgets, which are alike on all schedules if they can be."""
    not_rotating: list[Estimate | None] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class ScheduleComparison(Displayed):
    """The fields are the keys of `wtsim schedule compare --json`."""

    p: list[float]
    schedules: list[ComparedSchedule]
    settings: dict[str, Any]
    warnings: list[str] = field(default_factory=list)

    _headline = ("p", "schedules")

    def _table(self) -> list[dict[str, Any]]:
        return [vars(schedule) for schedule in self.schedules]

    def to_dict(self) -> dict[str, Any]:
        return plain(self)


def compare_schedules(
    schedules: Sequence[PathLike | Mapping[str, Any]],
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
        schedules: Names, schedule files, or dicts shaped like those.
        p: The strengths of the noise.
        rounds: Of the memories. By default the code's distance, or 3 where that is not known.
        seconds: For each schedule's distances, as in `check_schedule`.
        shots: For each figure.
        seed: Fixes the samples.
        workers: Processes that sample.
        progress: Whether to draw a progress bar.
        settings: The code, noise and rotation, as for `run`. The angle is 1e-3 by default. Unless they say
            otherwise, the working gate has the `adaptive` decoder, and the least M from 3 that all schedules can run.

    >>> found = compare_schedules(["standard", "diagonal"], code="surface:3", p=1e-3, shots=1000)
    >>> [schedule.cnot_layers for schedule in found.schedules]
    [4, 6]
    """
    if isinstance(schedules, str | Mapping) or not 1 <= len(schedules) <= MAX_SCHEDULES or "schedule" in settings:
        raise InputError(f"Give a list of 1 to {MAX_SCHEDULES} schedules to compare, and no other --schedule.")
    ps = sorted(set(parse_list(p, "p", parse_real)))
    seconds = parse_seconds(seconds)
    if ps[0] <= 0:
        raise InputError(f"Schedules differ only under noise, so each p must be above 0; got {ps[0]:g}.")
    effort = Effort.of(shots, seed, workers)
    with collected_warnings() as warnings:
        gate = trials.Gate(None, settings | {"p": ps[-1]}, trials.DEFAULT_ANGLE)
        experiments = _on_one_code([gate.asked.but(schedule=name) for name in schedules])
        rounds = trials.memory_rounds(rounds, load_layout(experiments[0]).code)
        trials.warn_if_depth_is_free(gate.asked)
        comparison = _Comparison(gate, gate.asked.gadgets or _common_parts(experiments), rounds, effort)
        with ProgressBar(len(experiments) * len(ps), progress, "point") as bar:
            rows = [comparison.row(experiment, ps, seconds, bar) for experiment in experiments]
    first = experiments[0]
    common = reported_settings(gate.asked.but(code=first.code, pauli=first.pauli), effort)
    common |= {"schedule": [e.schedule for e in experiments], "p": ps, "rounds": rounds, "tuned_decoder": gate.name}
    return ScheduleComparison(ps, rows, common, warnings)


class _Comparison:
    def __init__(self, gate: trials.Gate, parts: tuple[int, ...], rounds: int, effort: Effort) -> None:
        self._gate = gate
        self._parts = parts
        self._rounds = rounds
        self._shots = effort.shots
        self._trials = trials.Trials(effort)
        self._working_trials = trials.Trials(effort._replace(seed=effort.seed + 1))

    def row(self, experiment: Experiment, ps: list[float], seconds: float, bar: ProgressBar) -> ComparedSchedule:
        report = check_schedule(experiment.schedule, code=experiment.code, pauli=experiment.pauli, seconds=seconds)
        row = ComparedSchedule(
            schedule=experiment.schedule,
            cnot_layers=load_layout(experiment).schedule.depth,
            distance=report.distance,
            distance_at_least=report.distance_at_least,
            parts_in_place=report.parts_in_place,
            parts=experiment.gadgets[0],
            extra_layers=_extra_layers(experiment),
            memory_error=[],
            diamond=[],
            tuned_parts=list(self._parts or experiment.gadgets),
        )
        for p in ps:
            point = experiment.but(p=p)
            row.memory_error.append(self._trials.memory_error(point, self._rounds, self._shots))
            if row.extra_layers is None:
                for errors in (row.diamond, row.tuned_diamond, row.not_rotating):
                    errors.append(None)
            else:
                described, working = self._rotations(point)
                row.diamond.append(described.diamond)
                row.tuned_diamond.append(working.diamond)
                row.not_rotating.append(working.not_rotating)
                for text in working.warnings:
                    log.warning("%s at p = %g: %s", experiment.schedule, p, trials.without_advice(text))
            bar.update()
        return row

    def _rotations(self, point: Experiment) -> tuple[RunResult, RunResult]:
        """As it was described, and the working gate."""
        working = self._gate.working(point.but(parts=self._parts or point.parts))
        given = working if self._gate.is_auto else point
        result = self._trials.rotation(given, self._shots)
        return result, result if working == given else self._working_trials.rotation(working, self._shots)


def _common_parts(experiments: list[Experiment]) -> tuple[int, ...]:
    """The least M from 3 that every schedule can run, or else 1. It is empty if there is none."""
    if not isinstance(experiments[0].physical_angle, tuple):  # which fixes M
        for parts in (*range(3, max(experiment.gadgets[0] for experiment in experiments) + 1, 2), 1):
            with collected_warnings(quiet=True):
                if parts // 2 >= max(experiments[0].targets) and all(can_build(e, (parts,)) for e in experiments):
                    return (parts,)
    if len({experiment.gadgets for experiment in experiments}) > 1:
        log.warning("No M suits all these schedules, so their rotations differ in M too.")
    return ()


def _on_one_code(experiments: list[Experiment]) -> list[Experiment]:
    """Without a code, names take that of the first file, and files keep their own. All turn about its axis."""
    files = [experiment for experiment in experiments if not is_schedule_name(experiment.schedule, experiment.sources)]
    first = load_layout((files or experiments)[0])
    codes = [experiment.code if experiment in files else first.code.spec for experiment in experiments]
    experiments = [e.but(code=code, pauli=first.axis) for e, code in zip(experiments, codes, strict=True)]
    layouts = list(map(load_layout, experiments))
    if len(sizes := {f"[[{layout.code.n},{layout.code.k}]]" for layout in layouts}) > 1:
        log.warning("These schedules are for different codes: %s.", " and ".join(sorted(sizes)))
    return [
        experiment.but(code=layout.code.spec, parts=layout.checked(experiment.gadgets))
        for experiment, layout in zip(experiments, layouts, strict=True)
    ]


def _extra_layers(experiment: Experiment) -> int | None:
    try:
        return trials.extra_layers(experiment)
    except InputError as error:
        log.warning("No rotation is run under %s. %s", experiment.schedule, error)
        return None
