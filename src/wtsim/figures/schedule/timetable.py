"""A code whose checks reach far: one check of each kind on the lattice, and a table of every order."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from wtsim.circuits.schedule import Schedule, spelt
from wtsim.codes.code import Code
from wtsim.figures.schedule.marks import COLOURS, Points
from wtsim.figures.schedule.patch import arms

Row = tuple[tuple[str, ...], list[int]]
"""An order in words, and the checks that have it."""


def rows_of(code: Code, schedule: Schedule, kind: str) -> list[Row]:
    """Legs are named alike only on a code with orders of its own. Elsewhere the words are the qubits' numbers."""
    alike = defaultdict(list)
    for index, (check, visits) in enumerate(zip(code.checks, schedule.visits, strict=True)):
        if check.kind == kind:
            numbers = tuple("-" if qubit is None else f"q{qubit}" for qubit in visits)
            alike[spelt(check, visits) if code.tanner_edges_only else numbers].append(index)
    return list(alike.items())


def draw_timetable(axes: Axes, rows: list[Row], kind: str, spoilt: Collection[tuple[int, int]]) -> None:
    """`spoilt` holds the (check, layer) of each gate that collides or fails to commute."""
    for row, (words, checks) in enumerate(rows):
        for layer, word in enumerate(words):
            if word != "-":
                is_bad = any((check, layer) in spoilt for check in checks)
                face = ("red", 0.75) if is_bad else (COLOURS[kind], 0.22)
                axes.add_patch(Rectangle((layer + 0.55, row - 0.45), 0.9, 0.9, facecolor=face))
                axes.text(layer + 1, row, word, ha="center", va="center", fontsize=8)
    labels = [f"c{checks[0]}" + (f" and {len(checks) - 1} more" if checks[1:] else "") for _, checks in rows]
    depth = len(rows[0][0])
    axes.set(xlim=(0.5, depth + 0.5), ylim=(len(rows) - 0.5, -0.5), xticks=range(1, depth + 1), xlabel="CNOT layer")
    axes.set_yticks(range(len(rows)), labels, fontsize=8)
    axes.set_title(f"What each {kind} check visits", fontsize=10)


def draw_examples(axes: Axes, code: Code, kinds: Collection[str]) -> list[Points]:
    """Draws every qubit, and on a torus the legs of the most central check of each kind. Returns the legs' ends."""
    points = np.array(code.all_positions, dtype=float)
    ends = list[Points]()
    edges = [COLOURS[check.kind] for check in code.checks]
    axes.scatter(*points[: code.n].T, s=22, color="black", zorder=3)
    axes.scatter(*points[code.n :].T, s=22, facecolor="white", edgecolor=edges, zorder=3)
    if not code.tanner_edges_only:
        for qubit, point in enumerate(points):
            name = f"q{qubit}" if qubit < code.n else f"c{qubit - code.n}"
            axes.annotate(name, point, (0, -13), textcoords="offset points", ha="center", fontsize=6)
        return ends
    for kind in kinds:
        own = (index for index, check in enumerate(code.checks) if check.kind == kind)
        index = min(own, key=lambda index: float(np.hypot(*(points[code.n + index] - points.mean(axis=0)))))
        centre = points[code.n + index]
        reach = arms(code, index)
        for leg, qubit in code.checks[index].legs.items():
            ends.append(end := centre + reach[qubit])
            bend = "arc3,rad=0.15" if np.hypot(*reach[qubit]) > 1.5 else "arc3"
            line = {"arrowstyle": "-", "color": COLOURS[kind], "linewidth": 1.6, "connectionstyle": bend}
            axes.annotate("", end, centre, arrowprops=line, annotation_clip=False)
            box = {"boxstyle": "circle,pad=0.12", "facecolor": "white", "edgecolor": COLOURS[kind]}
            axes.text(*end, leg, ha="center", va="center", fontsize=8, bbox=box, zorder=4)
    return ends
