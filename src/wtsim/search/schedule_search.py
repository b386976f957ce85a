"""`wtsim schedule search`, as a function."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from wtsim.building import noise_of
from wtsim.circuits.layout import Layout
from wtsim.circuits.schedule import Schedule, spelt
from wtsim.declaring import declared
from wtsim.display import Displayed
from wtsim.errors import InputError, flag, log
from wtsim.experiments.run import reported_settings
from wtsim.schedules.fault_distance import fault_distances
from wtsim.schedules.file import MAX_DEPTH, schedule_text
from wtsim.schedules.loading import load_layout
from wtsim.schedules.solving import Scored
from wtsim.search import schedule_trials as trials
from wtsim.search.schedule_candidates import Candidates, class_of
from wtsim.settings import Experiment, MemoryExperiment
from wtsim.sources import Given
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, plain
from wtsim.statistics.progress import ProgressBar
from wtsim.values import parse_count, parse_list, parse_switch

_MEMORY_P = 1e-3
"""At the usual default, a good memory fails too rarely to rank."""
_SHORTLIST = 3
"""Times the number reported."""
_SECONDS = 2
"""For the distances of each schedule that is reported."""
_OF_MEMORY = declared(MemoryExperiment).keys() - {"pauli", "backend"}


@dataclass(frozen=True)
class RankedSchedule:
    """One result of `search_schedules`."""

    distance: dict[str, int]
    distance_is_exact: bool
    diamond: Estimate | None
    """Of the rotation as it was described. None in a search for a memory."""
    cnot_layers: int
    text: str
    """Its schedule file."""
    distance_at_least: dict[str, int] = field(default_factory=dict)
    memory_error: Estimate | None = None
    """Of both bases together. None in a search for rotations."""
    extra_layers: int = 0
    """Of two-qubit gates, which the rotations add to their round."""
    gain: Estimate | None = None
    """The start's error over this one's, if the shots resolve both and it is not the start itself."""
    changes: list[str] = field(default_factory=list)
    """How its checks' orders differ from the start's."""
    tuned_diamond: Estimate | None = None
    """Of the working gate, as in `compare_schedules`. The rank and the gain go by it."""


@dataclass(frozen=True, repr=False)
class ScheduleSearch(Displayed):
    """The fields are the keys of `wtsim schedule search --json`."""

    schedules: list[RankedSchedule]
    """Best first."""
    examined: int
    in_place: int
    """How many of those examined have a place for the rotations."""
    settings: dict[str, Any]
    start: RankedSchedule | None = None

    _headline = ("schedules", "examined")

    def _table(self) -> list[dict[str, Any]]:
        names = ("cnot_layers", "distance", "tuned_diamond", "memory_error", "gain")
        return [{name: getattr(found, name) for name in names if getattr(found, name)} for found in self.schedules]

    def to_dict(self) -> dict[str, Any]:
        return plain(self)


def search_schedules(
    experiment: Experiment | None = None,
    /,
    *,
    memory: bool = False,
    rounds: int | None = None,
    layers: int | Sequence[int] | None = None,
    candidates: int = 100,
    top: int = 5,
    shots: float = 200_000,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> ScheduleSearch:
    """Find better schedules than the given one, for a rotation or for a memory.

    A first run picks the `top` few, and the figures reported come from fresh shots.

    Args:
        experiment: With `settings`, the start: its schedule, code, noise and rotation, as for `run`.
        memory: Rank by the memory error in both bases, at p = 1e-3 by default. Otherwise schedules must hold M
            rotations inside the round, and are ranked by fault distance and then by the working gate's diamond distance.
        rounds: Of the memory. By default the code's distance, or 3 where that is not known.
        layers: The depths to search. By default a memory gets the two least that work. A rotation gets the start's,
            and if that cannot hold it, schedules that pay with a layer, with distance or with a few extra gates.
        candidates: How many valid schedules to examine.
        top: How many to report.
        shots: For each reported figure.
        seed: Fixes the search and its samples.
        workers: Processes that sample.
        progress: Whether to draw progress bars.
    """
    memory = parse_switch(memory, "memory")
    effort = Effort.of(shots, seed, workers)
    if memory and settings.get("policy"):
        raise InputError("--policy belongs to a rotation. Leave out it or --memory.")
    if memory and experiment is None:
        settings = {"p": _MEMORY_P, **settings}
    budget = parse_count(candidates, "candidates", 1, 100_000)
    keep = parse_count(top, "top", 1, 100)
    depths = (
        None if layers is None else parse_list(layers, "layers", lambda v, name: parse_count(v, name, 1, MAX_DEPTH))
    )
    gate = trials.Gate(experiment, settings, None if memory else trials.DEFAULT_ANGLE)
    search = _Search(gate, memory, rounds, effort, progress)
    with ProgressBar(budget, progress, "schedule") as bar:
        found = Candidates(search.layout, search.parts_in_place, noise_of(search.experiment), search.rng, bar.update)
        found.explore(depths, budget)
    is_by_distance = bool(search.parts_in_place) and not found.is_trade
    chosen = search.chosen(found.shortlist(_SHORTLIST * keep), keep, is_by_distance, found.is_trade)
    start, schedules = search.reported(chosen, is_by_distance)
    extras: dict[str, Any] = {"memory": memory, "rounds": search.rounds, "layers": depths and list(depths)}
    extras |= {} if memory else {"tuned_decoder": gate.name}
    in_place = sum(bool(c.schedule.sites) and not _has_folds(c.schedule) for c in found.found)
    return ScheduleSearch(
        schedules, found.examined, in_place, reported_settings(search.experiment, effort) | extras, start
    )


class _Search:
    """Samples the schedules that were found."""

    def __init__(self, gate: trials.Gate, memory: bool, rounds: int | None, effort: Effort, progress: bool) -> None:
        self._gate = gate
        experiment = gate.asked
        self.layout = layout = load_layout(experiment)
        self._trials = trials.Trials(effort)
        self._shots = effort.shots
        self._progress = progress
        self.rng = self._trials.rng
        self.rounds = trials.memory_rounds(rounds, layout.code) if memory else None
        self.experiment = experiment.but(code=layout.code.spec)
        self.parts_in_place = None
        if memory:
            for name, value in vars(experiment).items():
                if (
                    name not in _OF_MEMORY
                    and value != getattr(Experiment(), name)
                    and (name, True) != ("pauli", layout.is_doped)
                ):
                    raise InputError(f"{flag(name)} belongs to a rotation. Leave out it or --memory.")
        elif rounds is not None:
            raise InputError("--rounds is the length of a memory, and needs --memory.")
        else:
            gadgets = layout.checked(experiment.gadgets)
            self.experiment = self.experiment.but(pauli=layout.axis, parts=gadgets)
            if layout.finder.letter:
                self.parts_in_place = gadgets[0]
            else:
                log.warning(
                    "Sites inside the round are sought only for products of X or of Z on a CSS code. These rotations go before it."
                )
        trials.warn_if_depth_is_free(self.experiment)

    def chosen(self, shortlist: list[Scored], keep: int, is_by_distance: bool, is_trade: bool) -> list[Schedule]:
        """By a first sample. To show a trade, each way of paying gives only its best."""
        if len(shortlist) > keep or is_trade:
            errors = self._errors([candidate.schedule for candidate in shortlist], max(self._shots // 2, 1))
            order = _ranking([candidate.distance for candidate in shortlist], errors, is_by_distance)
            shortlist = [shortlist[index] for index in order]
        if is_trade:
            shortlist = [c for i, c in enumerate(shortlist) if class_of(c) not in map(class_of, shortlist[:i])]
            shortlist.sort(key=lambda candidate: _has_folds(candidate.schedule))
        return [candidate.schedule for candidate in shortlist[:keep]]

    def reported(self, chosen: list[Schedule], is_by_distance: bool) -> tuple[RankedSchedule, list[RankedSchedule]]:
        errors = self._errors(chosen, self._shots)
        layout = self.layout
        # A doped start with no place for this M cannot run it.
        runs = self.rounds or not layout.is_doped or self.experiment.gadgets[0] in layout.parts_in_place()
        before = self._error(self.experiment, self._shots) if runs else None
        start = self._row(layout.schedule, self.experiment, before)
        rows = []
        for schedule, error in zip(chosen, errors, strict=True):
            row = self._row(schedule, self._under(schedule), error)
            is_start = schedule.visits == layout.schedule.visits and row.extra_layers == start.extra_layers
            gain = None if is_start else trials.ratio(before, error)
            row = dataclasses.replace(row, gain=gain, changes=_changes(layout, schedule))
            rows.append(row)
        order = _ranking([row.distance for row in rows], errors, is_by_distance)
        return start, [rows[index] for index in sorted(order, key=lambda index: _has_folds(chosen[index]))]

    def _row(self, schedule: Schedule, experiment: Experiment, error: Estimate | None) -> RankedSchedule:
        distances = fault_distances(self.layout.code, schedule, _SECONDS)
        return RankedSchedule(
            distance={basis: distance.weight for basis, distance in distances.items()},
            distance_at_least={basis: distance.bounds.at_least for basis, distance in distances.items()},
            distance_is_exact=all(distance.bounds.is_exact for distance in distances.values()),
            diamond=None if self.rounds or error is None else self._as_described(experiment, error),
            tuned_diamond=None if self.rounds else error,
            memory_error=error if self.rounds else None,
            cnot_layers=schedule.depth,
            extra_layers=trials.extra_layers(experiment) if error and not self.rounds else 0,
            text=schedule_text(self.layout.code, schedule),
        )

    def _errors(self, schedules: list[Schedule], shots: int) -> list[Estimate]:
        errors = []
        with ProgressBar(len(schedules), self._progress, "schedule") as bar:
            for schedule in schedules:
                errors.append(self._error(self._under(schedule), shots))
                bar.update()
        return errors

    def _error(self, experiment: Experiment, shots: int) -> Estimate:
        if self.rounds:
            return self._trials.memory_error(experiment, self.rounds, shots)
        result = self._trials.rotation(self._gate.working(experiment), shots)
        for text in result.warnings if experiment is self.experiment else ():
            log.warning("At the start: %s", trials.without_advice(text))
        assert result.diamond
        return result.diamond

    def _as_described(self, experiment: Experiment, working: Estimate) -> Estimate | None:
        if self._gate.is_auto or self._gate.working(experiment) == experiment:
            return working
        return self._trials.rotation(experiment, self._shots).diamond

    def _under(self, schedule: Schedule) -> Experiment:
        return self.experiment.but(schedule=Given.text("schedule", schedule_text(self.layout.code, schedule)))


def _ranking(distances: list[dict[str, int]], errors: list[Estimate], is_by_distance: bool) -> list[int]:
    """Otherwise it goes by the error, but a schedule that gives up distance must win by more than chance."""
    weaknesses = [[-weight for weight in sorted(distance.values())] for distance in distances]

    def key(index: int) -> tuple[list[int], float]:
        error = errors[index]
        weakness = weaknesses[index]
        if is_by_distance or weakness == min(weaknesses):
            return weakness if is_by_distance else [], error.value
        return [], (error.upper or error.value) + 2 * error.stderr

    return sorted(range(len(errors)), key=key)


def _has_folds(schedule: Schedule) -> bool:
    return bool(schedule.sites and schedule.sites.folds)


def _changes(layout: Layout, schedule: Schedule) -> list[str]:
    """One line for the checks that change alike, the commonest first."""
    alike = defaultdict(list)
    for index, (check, old, new) in enumerate(
        zip(layout.code.checks, layout.schedule.visits, schedule.visits, strict=True)
    ):
        before, after = (" ".join(spelt(check, visits)) for visits in (old, new))
        if before.rstrip("- ") != after.rstrip("- "):
            alike[f"{before}  ->  {after}", check.kind].append(f"c{index}")
    lines = sorted(alike.items(), key=lambda item: -len(item[1]))
    return [f"{kind} {', '.join(checks)}: {change}" for (change, kind), checks in lines]
