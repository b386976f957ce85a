"""Rotations by pi / 2^level, and the phase-gradient state made of them.

Level 2 is S and level 3 is T. Costs are in logical qubit-cycles.
"""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.paper.estimates.constants import Constants
from wtsim.paper.estimates.postselected import Simulated, scaling_law, simulated_segments
from wtsim.paper.estimates.table import ResourceEstimate, Row, tabulate
from wtsim.theory.branch_law import branch_probability, check_parts, physical_angle
from wtsim.values import parse_count

MAX_LEVEL = 60
MAX_SEGMENTS = 1000
MEK_DISTANCE = 11
_FAR_BELOW = 4
"""A note says when an angle is this many times smaller than any that was simulated."""


class Cost(NamedTuple):
    error: float
    cost: float


class Methods:
    """Each way to make one small rotation, or its magic state."""

    def __init__(self, constants: Constants, distance: object, parts: object, rotations: Sequence[Any] = ()) -> None:
        self.c = constants
        self.distance = parse_count(distance, "distance", 3, 63)
        self.parts = parse_count(parts, "parts")
        check_parts(self.parts)
        if not 3 <= self.parts <= self.distance:
            raise InputError(
                f"The postselected model holds for M from 3 up to the distance {self.distance}; got {self.parts}."
            )
        self._simulated = simulated_segments(rotations, self.distance, constants.p)
        self._has_rotations, self._used = bool(rotations), dict[Simulated, float]()
        """With the least angle that each has stood for."""

    def notes(self) -> list[str]:
        """Which simulations were used. Call it last."""
        if self._has_rotations and not self._used:
            raise InputError(
                f"None of the rotations fits. This needs --postselect on surface:{self.distance} with M = {self.parts} at "
                f"p = {self.c.p:g}, and enough shots to resolve its error."
            )
        notes = [
            "Simulated, {0.protocol}, M = {0.parts}, segments of {0.angle:.3g}: a prefactor of {1:.2f} ± {2:.2f}.".format(
                found, *found.prefactor(self.c.p)
            )
            for found in self._used
        ]
        if any(least * _FAR_BELOW < found.angle for found, least in self._used.items()):
            notes.append(
                "Angles far below those simulated are scaled as a hidden branch's error. That leaves out the memory "
                "error, which does not shrink with the angle, so their errors may be too low."
            )
        if self._used and "weak_prefactor" in self.c.used:
            notes.append("A method with no simulation of its own keeps the fitted prefactor.")
        return notes

    def with_stderrs(self, rows_of: Callable[["Methods"], list[Row]]) -> list[Row]:
        """Where simulations are used, each row also gets the `error_stderr` that follows from theirs."""
        rows = rows_of(self)
        shifts = []
        for moved in list(self._used):
            other = copy.copy(self)
            raised = moved._replace(error=moved.error + moved.stderr)
            other._simulated = [raised if found == moved else found for found in self._simulated]
            other._used = {}
            shifts.append([new["error"] - row["error"] for row, new in zip(rows, rows_of(other), strict=True)])
        if not shifts:
            return rows
        return [row | {"error_stderr": math.hypot(*shift)} for row, *shift in zip(rows, *shifts, strict=True)]

    def acceptance(self, level: int, segments: int, parts: int | None = None) -> float:
        """Of one segment."""
        count = parts or self.parts
        return float(branch_probability(physical_angle(math.pi / 2**level / segments, count), count))

    def is_feasible(self, level: int, segments: int, parts: int | None = None) -> bool:
        return self.acceptance(level, segments, parts) ** segments > 1e-200

    def weak(self, level: int, segments: int, parts: int | None = None, protocol: str = "in-place") -> Cost:
        """Postselected segments of d cycles each. A rejection starts again from the first."""
        count = parts or self.parts
        chance = self.acceptance(level, segments, parts)
        error = segments * self._segment_error(math.pi / 2**level / segments, count, protocol)
        if not self.is_feasible(level, segments, parts):
            raise InputError(f"With {segments} segments of M = {count} at level {level}, next to nothing is accepted.")
        return Cost(error, self.distance * sum(chance**-done for done in range(1, segments + 1)))

    def _segment_error(self, angle: float, parts: int, protocol: str) -> float:
        if not (fitting := [found for found in self._simulated if (found.protocol, found.parts) == (protocol, parts)]):
            return self.c["weak_prefactor"] * scaling_law(angle, parts, self.c.p)
        nearest = min(fitting, key=lambda found: (abs(math.log(found.angle / angle)), found.stderr))
        self._used[nearest] = min(angle, self._used.get(nearest, angle))
        return nearest.at(angle)

    def teleported(self, level: int, state: Callable[[int], Cost]) -> Cost:
        """Half of all teleportations need a correction one level down, until S, which is free."""
        gate = Cost(0.0, 0.0)
        for rung in map(state, range(3, level + 1)):
            gate = Cost(
                rung.error + gate.error / 2, rung.cost + self.c["teleport_cost"] * self.distance + gate.cost / 2
            )
        return gate

    def injected(self, level: int) -> Cost:
        return self.teleported(level, lambda _: Cost(self.c["injection_prefactor"] * self.c.p, self.distance))

    def transversally_injected(self, level: int) -> Cost:
        return self.teleported(level, lambda rung: self.weak(rung, 1, (self.distance - 1) | 1, "state"))

    def mek(self, level: int) -> tuple[Cost, Cost]:
        """The distilled state, and the gate. Injected states serve as the inputs and as the eight T states."""
        injected = self.c["injection_prefactor"] * self.c.p
        per_level = self.c["mek_cost"] * self.distance / MEK_DISTANCE
        state = gate = Cost(0.0, 0.0)
        for _ in range(3, level + 1):
            state = Cost(9 * injected**2 + gate.error / 4, per_level + gate.cost / 2)
            gate = Cost(state.error + gate.error / 2, state.cost + gate.cost / 2)
        return state, gate


def parse_counts(value: object, name: str, least: int, most: int) -> list[int]:
    """One number, or several as a list or with commas."""
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    if not (counts := [parse_count(item, name, least, most) for item in items]):
        raise InputError(f"{name} needs at least one value.")
    return counts


def estimate_state_prep(
    level: object = range(3, 16),
    segments: object = (1, 10),
    *,
    p: float = 1e-4,
    distance: int = 11,
    parts: int = 3,
    rotations: Sequence[Any] = (),
    constants: Mapping[str, Any] | None = None,
) -> ResourceEstimate:
    """The error and cost of exp(i Z pi / 2^level) by each method.

    Args:
        level: One level or several. Level 3 is T.
        segments: The numbers of segments in which to try a weak transversal gate.
        p: The physical error rate.
        distance: Of the surface code.
        parts: M, for the weak transversal gate.
        rotations: Results of `run` or `report`, whose errors replace the fitted prefactor. Postselected ones serve the
            weak transversal gate, and those of `protocol="state"` with M = d serve transversal injection.
        constants: Values that replace the model's, by name.

    Returns:
        A row for each level and method.
    """
    methods = Methods(Constants(p, constants), distance, parts, rotations)
    levels = parse_counts(level, "level", 3, MAX_LEVEL)
    counts = parse_counts(segments, "segments", 1, MAX_SEGMENTS)
    rows = methods.with_stderrs(lambda methods: [row for rung in levels for row in _rows_of(methods, rung, counts)])
    settings = {"level": levels, "segments": counts, "distance": methods.distance, "parts": methods.parts}
    return tabulate(
        "state-prep",
        rows,
        {},
        settings,
        methods.c,
        ["MEK's cost per level is unpublished, so it holds only in order of magnitude.", *methods.notes()],
    )


def _rows_of(methods: Methods, level: int, counts: Sequence[int]) -> list[Row]:
    others = {
        "injection": methods.injected(level),
        "injection+mek": methods.mek(level)[1],
        "transversal-injection": methods.transversally_injected(level),
    }
    rows: list[Row] = [
        {"level": level, "method": name, "segments": None, **cost._asdict(), "acceptance": None}
        for name, cost in others.items()
    ]
    return rows + [
        {
            "level": level,
            "method": "weak-transversal",
            "segments": r,
            **methods.weak(level, r)._asdict(),
            "acceptance": methods.acceptance(level, r) ** r,
        }
        for r in counts
    ]


def estimate_phase_gradient(
    qubits: int = 15,
    *,
    max_segments: int = 64,
    p: float = 1e-4,
    distance: int = 13,
    parts: int = 3,
    rotations: Sequence[Any] = (),
    constants: Mapping[str, Any] | None = None,
) -> ResourceEstimate:
    """The error-cost frontier of the K-qubit phase-gradient state. Levels up to `cutoff` are distilled.

    The rest are left out (`truncated`), or made by weak transversal gates with the `segments` listed
    for each (`hybrid`). An omitted level costs its infidelity.

    Args:
        qubits: K, which is also the highest level.
        max_segments: The most that a level may use.
        p: With `distance`, `parts`, `rotations` and `constants`, as for `estimate_state_prep`.
    """
    methods = Methods(Constants(p, constants), distance, parts, rotations)
    top = parse_count(qubits, "qubits", 3, MAX_LEVEL)
    most = parse_count(max_segments, "max segments", 1, MAX_SEGMENTS)
    distilled = np.array([methods.mek(level)[0] for level in range(3, top + 1)])
    if methods.c.missing:
        raise InputError(
            "The frontier needs mek_cost, which is known only at p = 1e-4. Give it with --set mek_cost=VALUE."
        )
    counts = sorted({*range(1, min(most, 64) + 1), *np.geomspace(1, most, 40).round().astype(int).tolist()})
    weak = np.array(
        [
            [methods.weak(level, r) if methods.is_feasible(level, r) else (math.inf, math.inf) for r in counts]
            for level in range(3, top + 1)
        ]
    )

    truncated = []
    hybrid = {}
    for cutoff in range(2, top + 1):
        error, cost = distilled[: cutoff - 2].sum(axis=0).tolist()
        omitted = sum(math.sin(math.pi / 2**level) ** 2 for level in range(cutoff + 1, top + 1))
        truncated.append(
            {"strategy": "truncated", "cutoff": cutoff, "segments": [], "error": error + omitted, "cost": cost}
        )
        # Each price of error gives the best segments for every level on its own.
        options = weak[cutoff - 2 :]
        for price in np.geomspace(1e2, 1e16, 29) if cutoff < top else ():
            picks = (price * options[..., 0] + options[..., 1]).argmin(axis=1)
            more_error, more_cost = options[np.arange(len(picks)), picks].sum(axis=0).tolist()
            segments = [counts[pick] for pick in picks]
            hybrid[cutoff, *segments] = {
                "strategy": "hybrid",
                "cutoff": cutoff,
                "segments": segments,
                "error": error + more_error,
                "cost": cost + more_cost,
            }
    rows = _frontier(truncated) + _frontier(list(hybrid.values()))
    weak_parts = methods.with_stderrs(lambda methods: [{"error": _weak_error(methods, row)} for row in rows])
    rows = [row | part | {"error": row["error"]} for row, part in zip(rows, weak_parts, strict=True)]
    settings = {"qubits": top, "max_segments": most, "distance": methods.distance, "parts": methods.parts}
    return tabulate(
        "phase-gradient",
        rows,
        {},
        settings,
        methods.c,
        ["The paper quotes no values for this trade-off.", *methods.notes()],
    )


def _weak_error(methods: Methods, row: Row) -> float:
    return sum(methods.weak(level, r).error for level, r in enumerate(row["segments"], start=row["cutoff"] + 1))


def _frontier(rows: list[Row]) -> list[Row]:
    """The rows that no other beats in both error and cost."""
    kept: list[Row] = []
    for row in sorted(rows, key=lambda row: (row["cost"], row["error"])):
        if not kept or row["error"] < kept[-1]["error"]:
            kept.append(row)
    return kept
