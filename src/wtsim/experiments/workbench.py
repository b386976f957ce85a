"""`wtsim schedule check` and `export`, as functions."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from wtsim.building import build_rotation
from wtsim.circuits.own.round import FileRound
from wtsim.circuits.schedule import problems
from wtsim.display import Displayed
from wtsim.engine.exactness import exact_tables
from wtsim.errors import InputError, log
from wtsim.noise.adding import Noise
from wtsim.schedules.distance.bounds import Bounds
from wtsim.schedules.fault_distance import fault_distances
from wtsim.schedules.file import schedule_text
from wtsim.schedules.inspection import Inspection
from wtsim.schedules.layer_list import layer_list_text
from wtsim.schedules.loading import is_stim_file, load_layout
from wtsim.settings import Gadget, Hardware
from wtsim.values import parse_choice, parse_real

DEFAULT_SECONDS = 15


@dataclass(frozen=True, repr=False)
class ScheduleReport(Displayed):
    """The fields are the keys of `wtsim schedule check --json`.

    A distance is None if the round is invalid, or if a Stim file has no observable in that basis.
    """

    valid: bool
    problems: list[str]
    cnot_layers: int
    distance: dict[str, int | None]
    """The weight of the witness, and so an upper bound. It is by the basis of the memory, so `X` counts Z errors."""
    distance_is_exact: dict[str, bool]
    """Whether the two bounds meet."""
    witness: dict[str, list[str]]
    """The faults of the lightest logical fault that was found."""
    parts_in_place: list[int]
    parts_in_place_is_complete: bool
    """False if the search gave up on some M, which may then be possible too."""
    settings: dict[str, Any]
    distance_at_least: dict[str, int | None] = field(default_factory=dict)
    """A proved lower bound."""

    _headline = ("valid", "cnot_layers", "distance", "parts_in_place")

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def parse_seconds(value: object) -> float:
    if (seconds := parse_real(value, "seconds", "30")) < 0:
        raise InputError(f"seconds cannot be negative; got {seconds:g}.")
    return seconds


def check_schedule(
    schedule: Any = "standard", *, code: str | None = None, pauli: str | None = None, seconds: float = DEFAULT_SECONDS
) -> ScheduleReport:
    """Find a schedule's collisions, commutation faults, fault distances and in-place rotations.

    Args:
        schedule: A name; a schedule file, or a dict shaped like one; or a whole memory experiment, as a `.stim` file or
            a `stim.Circuit`.
        code: The code. By default it is the schedule file's, and else `surface:3`.
        pauli: The logical axis for which places for rotations are sought.
        seconds: About how long to search for tighter bounds on the distances. It stops sooner if they meet.

    >>> check_schedule("hook:5", code="surface:7").distance
    {'X': 5, 'Z': 7}
    """
    hardware = Hardware(code=code, schedule=schedule, pauli=pauli).read_once()
    check = _check_circuit if is_stim_file(hardware.schedule) else _check_layout
    return check(hardware, parse_seconds(seconds))


def inspected(hardware: Hardware) -> Inspection:
    if hardware.code:
        raise InputError(f"{hardware.schedule} has a code of its own. Leave out --code.")
    return Inspection(hardware.schedule, hardware.sources)


def _check_layout(hardware: Hardware, seconds: float) -> ScheduleReport:
    layout = load_layout(hardware, valid_only=False)
    found = list(problems(layout.code, layout.schedule))
    runs = not found
    distances = fault_distances(layout.code, layout.schedule, seconds) if runs else {}
    if runs and layout.schedule.sites:
        try:
            _, blocks = build_rotation(Gadget.of(None, vars(hardware) | {"p": 0}, hardware.sources))
            exact_tables(blocks)
        except InputError as error:
            found.append(str(error))
    return ScheduleReport(
        valid=not found,
        problems=found,
        cnot_layers=sum(map(bool, layout.schedule.layers)),
        parts_in_place=layout.parts_in_place() if runs else [],
        parts_in_place_is_complete=runs and layout.finder.complete,
        settings={"code": layout.code.spec, "schedule": layout.schedule_name, "pauli": layout.axis, "seconds": seconds},
        **_by_basis({basis: (distance.bounds, distance.witness()) for basis, distance in distances.items()}),
    )


def _check_circuit(hardware: Hardware, seconds: float) -> ScheduleReport:
    file = inspected(hardware)
    own = None
    parts = []
    found = list(file.problems())
    witnesses = {}
    for basis, (bounds, strikes) in ({} if file.randomness else file.distances(seconds)).items():
        witnesses[basis] = (bounds, [f"{s.describe(file.qubit_name)}, after tick {s.tick}" for s in strikes])
    try:
        if not found:
            own = FileRound(hardware.but(schedule="standard", circuit=hardware.schedule), Noise())
            parts = own.parts_in_place()
    except InputError as error:
        if hardware.pauli:
            raise
        log.warning("No places for rotations were sought. %s", error)
    return ScheduleReport(
        valid=not found,
        problems=found,
        cnot_layers=len(file.layers),
        parts_in_place=parts,
        parts_in_place_is_complete=bool(own and own.is_search_complete),
        settings={"code": None, "schedule": hardware.schedule, "pauli": own and own.axis, "seconds": seconds},
        **_by_basis(witnesses),
    )


def _by_basis(found: dict[str, tuple[Bounds, list[str]]]) -> dict[str, Any]:
    return {
        "distance": {b: len(found[b][0].witness) if b in found else None for b in "XZ"},
        "distance_at_least": {b: found[b][0].at_least if b in found else None for b in "XZ"},
        "distance_is_exact": {b: b in found and found[b][0].is_exact for b in "XZ"},
        "witness": {b: found[b][1] if b in found else [] for b in "XZ"},
    }


def export_schedule(
    schedule: Any = "standard", *, code: str | None = None, pauli: str | None = None, format: str = "toml"
) -> str:
    """The text of a schedule file, ready to edit.

    Args:
        schedule: A name or a schedule file.
        code: The code. By default it is the schedule file's, and else `surface:3`.
        pauli: The logical axis, which hook doping needs.
        format: `toml` for an order for each check, or `json` for a list of layers.
    """
    format = parse_choice(format, "schedule format", ("toml", "json"))
    layout = load_layout(Hardware(code=code, schedule=schedule, pauli=pauli), valid_only=False)
    if format == "toml":
        return schedule_text(layout.code, layout.schedule)
    if sites := layout.schedule.sites:
        advice = "Keep the TOML file for its folds" if sites.folds else f"--parts {len(sites.qubits)} finds them again"
        log.warning("A list of layers cannot hold the rotations' sites. %s.", advice)
    return layer_list_text(layout.code, layout.schedule)
