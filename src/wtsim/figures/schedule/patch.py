"""A code whose checks are local: each check's order on the patch, and the round layer by layer."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code
from wtsim.figures.schedule.marks import COLOURS, Points
from wtsim.schedules.automatic import standard_schedule

_NEAR = 3
"""The longest leg that is drawn as a side of its check."""


def arms(code: Code, index: int) -> dict[int, Points]:
    """From a check to each of its qubits. On a torus, that is the short way round."""
    check = code.checks[index]
    found = {qubit: np.subtract(code.positions[qubit], check.position, dtype=float) for qubit in check.legs.values()}
    if not code.name.startswith(("toric:", "bb:", "gross")):
        return found
    period = np.max(code.all_positions, axis=0) + 1
    return {qubit: (arm + period / 2) % period - period / 2 for qubit, arm in found.items()}


def is_local(code: Code) -> bool:
    return all(np.hypot(*arm) < _NEAR for index in range(len(code.checks)) for arm in arms(code, index).values())


def draw_orders(axes: Axes, code: Code, schedule: Schedule, kinds: str | None) -> bool:
    """Draws the checks of this kind, or all. Says whether any is hatched, for being unlike most in a standard schedule."""
    standard = standard_schedule(code).visits if code.orders else schedule.visits
    changed = [ours != usual for ours, usual in zip(schedule.visits, standard, strict=True)]
    is_doped = any(changed) and schedule.depth == len(standard[0]) and sum(changed) <= 0.6 * len(changed)
    for index, (check, visits) in enumerate(zip(code.checks, schedule.visits, strict=True)):
        if kinds not in (None, check.kind):
            continue
        centre = np.array(check.position, dtype=float)
        colour = COLOURS[check.kind]
        own = arms(code, index)
        corners = [*own.values(), np.zeros(2)] if len(own) < 3 else list(own.values())
        middle = np.mean(corners, axis=0)
        outline = centre + sorted(corners, key=lambda corner: np.arctan2(*(corner - middle)))
        axes.add_patch(Polygon(outline, facecolor=(colour, 0.22), edgecolor="white", linewidth=1.5))
        if is_doped and changed[index]:
            axes.add_patch(Polygon(outline, fill=False, hatch="////", edgecolor=colour, alpha=0.5))
        for qubit, arm in own.items():
            place = centre + middle + 0.5 * (arm - middle)
            axes.text(*place, str(visits.index(qubit) + 1), ha="center", va="center", fontsize=8, zorder=4)
        if len(visited := [qubit for qubit in visits if qubit is not None]) >= 4:
            late = np.array([own[qubit] for qubit in visited[(len(visited) + 1) // 2 :]])
            axes.plot(
                *(centre + middle + 0.78 * (late - middle)).T, color=colour, linewidth=2.5, solid_capstyle="round"
            )
    axes.scatter(*np.array(code.positions).T, s=22, color="black", zorder=3)
    return is_doped
