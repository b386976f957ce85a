"""What every estimate returns."""

import math
from dataclasses import dataclass
from typing import Any

from wtsim.display import Displayed
from wtsim.paper.estimates.constants import Constants

Row = dict[str, Any]


@dataclass(frozen=True, repr=False)
class ResourceEstimate(Displayed):
    """The fields are the keys of `wtsim estimate --json`; those of `summary` stand beside them."""

    kind: str
    rows: list[Row]
    summary: dict[str, Any]
    settings: dict[str, Any]
    constants: dict[str, dict[str, Any]]
    """Those used, each with its value, status and meaning."""
    notes: list[str]

    _headline = ("kind", "rows")

    def _table(self) -> list[Row]:
        return self.rows

    def to_dict(self) -> dict[str, Any]:
        return {**self.summary, **{name: value for name, value in vars(self).items() if name != "summary"}}


def tabulate(
    kind: str, rows: list[Row], summary: Row, settings: Row, constants: Constants, notes: list[str]
) -> ResourceEstimate:
    """A figure that rests on a constant unknown at this p becomes None, and a note says which."""

    def known(row: Row) -> Row:
        return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in row.items()}

    if constants.missing:
        notes = [
            *notes,
            f"Known only at p = 1e-4, so what needs them is left out: {', '.join(constants.missing)}. Give them with --set NAME=VALUE.",
        ]
    if constants.ignored:
        notes = [*notes, f"This estimate does not use {', '.join(constants.ignored)}."]
    used = {name: {"value": c.value, "status": c.status, "meaning": c.meaning} for name, c in constants.used.items()}
    return ResourceEstimate(kind, list(map(known, rows)), known(summary), {**settings, "p": constants.p}, used, notes)
