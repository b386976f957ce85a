"""Published schedules, by name."""

import re
from typing import NamedTuple

from wtsim.circuits.schedule import Schedule, visits_of
from wtsim.codes.code import Code
from wtsim.errors import InputError


class _Published(NamedTuple):
    codes: str
    """A pattern for the names of the codes that it suits."""
    example: str
    orders: dict[str, str]


LIBRARY = {
    # arXiv:2602.09099. Each hook lies on a diagonal, so no boundary can line up with it.
    "diagonal": _Published("(surface|xzzx):.*", "surface:5", {"X": "NW SE SW NE - -", "Z": "- - SW NE SE NW"}),
    # Lee, Li and Bartlett's schedule for the 6.6.6 colour code. X checks follow Z checks by one layer.
    "lee-li-bartlett": _Published("color:.*|steane", "color:5", {"Z": "W SW SE NW NE E -", "X": "- W SW SE NW NE E"}),
}


def published_schedule(name: str, code: Code) -> Schedule:
    published = LIBRARY[name]
    if not re.fullmatch(published.codes, code.name):
        raise InputError(f"The {name} schedule is for codes like {published.example}, not {code.name}. Try auto.")
    # A check of the XZZX code keeps the order of the plaquette that it was made from.
    kinds = (
        ("X" if check.order == code.orders["mixed"] else "Z") if check.order else check.kind for check in code.checks
    )
    return Schedule(
        tuple(
            visits_of(check.legs, tuple(published.orders[kind].split()))
            for check, kind in zip(code.checks, kinds, strict=True)
        )
    )
