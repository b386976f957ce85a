"""Hook doping on the rotated surface code.

A doped plaquette takes the other kind's order, so a fault on its ancilla halfway through the round
spreads to two data qubits along the logical operator. A rotation there is a two-qubit part for free.
"""

from collections.abc import Collection

import stim

from wtsim.circuits.schedule import Schedule, visits_of
from wtsim.circuits.sites import SiteFinder, uniform_letter
from wtsim.codes.code import Check, Code
from wtsim.errors import InputError


def diagonal_of(check: Check) -> int:
    return int(sum(check.position)) // 2


def doped_schedule(code: Code, kind: str, diagonals: Collection[int]) -> Schedule:
    """Dope the plaquettes of one kind on whole NE-SW diagonals, as anything less collides."""
    other = code.orders["X" if kind == "Z" else "Z"]
    return Schedule(
        tuple(
            visits_of(
                check.legs, other if check.kind == kind and diagonal_of(check) in diagonals else code.orders[check.kind]
            )
            for check in code.checks
        )
    )


def all_diagonals(code: Code, kind: str) -> list[int]:
    return sorted({diagonal_of(check) for check in code.checks if check.kind == kind})


def hook_schedule(code: Code, basis: tuple[stim.PauliString, ...], parts: int) -> Schedule:
    """The schedule and sites for M rotations in place, with one doped diagonal for each rotation saved.

    Runs of neighbouring diagonals are tried from a corner inward, so few plaquettes are doped.
    """
    kind = uniform_letter(basis[1]) or "Z"
    diagonals = all_diagonals(code, kind)
    saved = basis[1].weight - parts
    full = SiteFinder(code, doped_schedule(code, kind, diagonals), basis)
    if saved >= 0 and full.find(parts):
        for start in range(len(diagonals) - saved + 1):
            schedule = doped_schedule(code, kind, diagonals[start : start + saved])
            if sites := SiteFinder(code, schedule, basis).find(parts):
                return Schedule(schedule.visits, sites)
    reachable = ", ".join(f"hook:{count}" for count in range(1, basis[1].weight + 1, 2) if full.find(count))
    raise InputError(f"Hook doping cannot reach M = {parts} on {code.name}. It can reach {reachable}.")
