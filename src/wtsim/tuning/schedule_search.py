"""`wtsim schedule search`, as a function."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wtsim.circuits.building import checked_parts
from wtsim.circuits.layout import Layout, load_layout
from wtsim.circuits.schedules.distance import fault_distance
from wtsim.circuits.schedules.file import schedule_text
from wtsim.circuits.schedules.hooks import all_diagonals, doped_schedule
from wtsim.circuits.schedules.in_place import SiteFinder
from wtsim.circuits.schedules.schedule import Schedule
from wtsim.circuits.schedules.variation import Variation
from wtsim.errors import InputError, collected_warnings
from wtsim.experiments.policy import described
from wtsim.experiments.run import reported_settings, run
from wtsim.experiments.settings import Experiment
from wtsim.files import bundled
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.progress import progress_bar
from wtsim.values import parse_count


@dataclass(frozen=True)
class RankedSchedule:
    """One result of `search_schedules`. `text` is its schedule file."""

    distance: dict[str, int]
    distance_is_exact: bool
    diamond: Estimate
    cnot_layers: int
    text: str


@dataclass(frozen=True)
class ScheduleSearch:
    """The fields are the keys of `wtsim schedule search --json`."""

    schedules: list[RankedSchedule]
    """Best first."""
    examined: int
    in_place: int
    """How many of those examined have a place for the rotations."""
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "schedules": [{**vars(s), "diamond": s.diamond.to_dict()} for s in self.schedules]}


class _Candidate(NamedTuple):
    schedule: Schedule
    distance: dict[str, int]
    exact: bool

    @property
    def weakness(self) -> list[int]:
        return [-weight for weight in sorted(self.distance.values())]


def search_schedules(
    experiment: Experiment | None = None,
    /,
    *,
    candidates: int = 100,
    top: int = 5,
    shots: float = 200_000,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> ScheduleSearch:
    """Find valid schedules as deep as the given one, that hold M rotations in place.

    They are ranked by fault distance, the weaker basis first, and then by the experiment's diamond
    distance. A first run picks the `top` few, and the figures reported come from fresh shots.
    """
    experiment, effort = described(experiment, settings), Effort.of(shots, seed, workers)
    budget, keep = parse_count(candidates, "candidates", 1, 100_000), parse_count(top, "top", 1, 100)
    layout = load_layout(experiment)
    parts = checked_parts(layout, experiment.parts)
    if layout.finder.letter is None:
        raise InputError("Rotations sit in place only on a CSS code, about a product of X alone or of Z alone.")
    angle = 1e-3 if experiment.angle is None else experiment.angle
    experiment = dataclasses.replace(experiment, code=layout.code.spec, pauli=layout.axis, parts=parts, angle=angle)
    rng = np.random.default_rng(effort.seed)

    found, examined = [], 0
    with progress_bar(budget, progress, "schedule") as bar:
        for schedule in _explore(layout, parts, budget, rng):
            examined += 1
            bar.update()
            if schedule.sites:
                distances = {basis: fault_distance(layout.code, schedule, basis) for basis in "XZ"}
                weights = {basis: distance.weight for basis, distance in distances.items()}
                found.append(_Candidate(schedule, weights, all(d.exact for d in distances.values())))

    def ranked(chosen: list[_Candidate], count: int) -> list[tuple[_Candidate, Estimate]]:
        scored = []
        with progress_bar(len(chosen), progress, "schedule") as bar:
            for candidate in chosen:
                with (
                    bundled({"candidate.toml": schedule_text(layout.code, candidate.schedule).encode()}),
                    collected_warnings(quiet=True),
                ):
                    result = run(
                        experiment,
                        schedule="candidate.toml",
                        shots=count,
                        seed=int(rng.integers(2**48)),
                        workers=effort.workers,
                    )
                if result.diamond is None:
                    raise InputError("Ranking needs the diamond distance, which this experiment cannot give.")
                scored.append((candidate, result.diamond))
                bar.update()
        return sorted(scored, key=lambda pair: (pair[0].weakness, pair[1].value))

    chosen = sorted(found, key=lambda candidate: candidate.weakness)[: 3 * keep]
    if len(chosen) > keep:
        chosen = [candidate for candidate, _ in ranked(chosen, max(effort.shots // 2, 1))[:keep]]
    schedules = [
        RankedSchedule(c.distance, c.exact, diamond, c.schedule.depth, schedule_text(layout.code, c.schedule))
        for c, diamond in ranked(chosen, effort.shots)
    ]
    return ScheduleSearch(schedules, examined, len(found), reported_settings(experiment, effort))


def _explore(layout: Layout, parts: int, budget: int, rng: np.random.Generator) -> Iterator[Schedule]:
    """Distinct valid schedules, with their sites where they have any: a random walk that favours those."""
    code, letter = layout.code, layout.axis
    variation = Variation(code, rng)
    seen: dict[object, Schedule] = {}
    working: list[Schedule] = []
    proposal: Schedule | None = layout.schedule
    for _ in range(30 * budget):
        if proposal and proposal.visits not in seen:
            seen[proposal.visits] = Schedule(proposal.visits, SiteFinder(code, proposal, layout.basis).find(parts))
            working += [proposal] * bool(seen[proposal.visits].sites)
            yield seen[proposal.visits]
            if len(seen) == budget:
                return
        if code.name.startswith("surface:") and layout.schedule.depth == 4 and rng.random() < 0.3:
            diagonals = all_diagonals(code, letter)
            count = min(len(diagonals), layout.basis[1].weight - parts)
            proposal = doped_schedule(code, letter, rng.choice(diagonals, count, replace=False).tolist())
        else:
            pool = working if working and rng.random() < 0.7 else list(seen.values())
            proposal = variation.of(pool[rng.integers(len(pool))])
