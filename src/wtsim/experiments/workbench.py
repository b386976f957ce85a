"""`wtsim schedule check` and `export`, as functions."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from wtsim.backends.exactness import exact_tables
from wtsim.circuits.building import build_rotation
from wtsim.circuits.layout import load_layout
from wtsim.circuits.schedules.distance import fault_distance
from wtsim.circuits.schedules.file import schedule_text
from wtsim.circuits.schedules.schedule import problems
from wtsim.circuits.settings import Gadget, Hardware
from wtsim.errors import InputError


@dataclass(frozen=True)
class ScheduleReport:
    """The fields are the keys of `wtsim schedule check --json`. Distances are None if the round is invalid."""

    valid: bool
    problems: list[str]
    cnot_layers: int
    distance: dict[str, int | None]
    """By the basis of the memory experiment, so `X` counts Z errors."""
    distance_is_exact: dict[str, bool]
    """False for an upper bound."""
    witness: dict[str, list[str]]
    """The faults of one shortest logical fault."""
    parts_in_place: list[int]
    parts_in_place_is_complete: bool
    """False if the search gave up on some M, which may then be possible too."""
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def check_schedule(schedule: str = "standard", *, code: str | None = None, pauli: str | None = None) -> ScheduleReport:
    """Find a schedule's collisions, commutation faults, fault distances and in-place rotations.

    >>> check_schedule("hook:5", code="surface:7").distance
    {'X': 5, 'Z': 7}
    """
    layout = load_layout(Hardware(code=code, schedule=schedule, pauli=pauli), valid_only=False)
    found = list(problems(layout.code, layout.schedule))
    runs = not found
    distances = {basis: fault_distance(layout.code, layout.schedule, basis) for basis in "XZ" if runs}
    if runs and layout.schedule.sites:
        try:
            _, blocks = build_rotation(Gadget(code=code, schedule=schedule, pauli=pauli, p=0))
            exact_tables(blocks)
        except InputError as error:
            found.append(str(error))
    return ScheduleReport(
        valid=not found,
        problems=found,
        cnot_layers=sum(map(bool, layout.schedule.layers)),
        distance={basis: distances[basis].weight if runs else None for basis in "XZ"},
        distance_is_exact={basis: runs and distances[basis].exact for basis in "XZ"},
        witness={basis: distances[basis].witness(layout.code, layout.schedule) if runs else [] for basis in "XZ"},
        parts_in_place=layout.parts_in_place() if runs else [],
        parts_in_place_is_complete=runs and layout.finder.complete,
        settings={"code": layout.code.spec, "schedule": layout.schedule_name, "pauli": layout.axis},
    )


def export_schedule(schedule: str = "standard", *, code: str | None = None, pauli: str | None = None) -> str:
    """The text of a schedule file, ready to edit."""
    layout = load_layout(Hardware(code=code, schedule=schedule, pauli=pauli), valid_only=False)
    return schedule_text(layout.code, layout.schedule)
