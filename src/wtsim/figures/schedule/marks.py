"""What the panels of a schedule's picture share."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from wtsim.figures import style
from wtsim.schedules.distance.witness import Strike

Points = NDArray[np.float64]

COLOURS = {"X": style.VERMILION, "Z": style.BLUE, "mixed": style.GREEN}
_MARK: dict[str, Any] = {"linestyle": "", "zorder": 5}
STAR = _MARK | {"marker": "*", "markersize": 15, "color": style.ORANGE, "markeredgecolor": "black"}
CROSS = _MARK | {"marker": "X", "markersize": 11, "color": "red", "markeredgecolor": "black"}
_RING = _MARK | {"fillstyle": "none", "markeredgewidth": 2}
WITNESS = {
    "X": _RING | {"marker": "o", "markersize": 13, "color": "#B0209A"},
    "Z": _RING | {"marker": "s", "markersize": 10, "color": "#007A50"},
}
"""By the basis of the memory."""


class Layer(NamedTuple):
    title: str
    gates: list[tuple[Points, Points, str]]
    """The two ends, and a colour."""
    marks: list[tuple[list[int], dict[str, Any]]]
    """Qubits, and how to mark them."""


def mark(axes: Axes, points: Points, qubits: Iterable[int], look: Mapping[str, Any]) -> None:
    axes.plot(*points[list(qubits)].reshape(-1, 2).T, **look)


def struck(strikes: Iterable[Strike]) -> list[int]:
    return [qubit for strike in strikes for qubit in strike.paulis]


def witness_handle(basis: str, weight: int) -> Line2D:
    faults = "1 fault that flips" if weight == 1 else f"{weight} faults that flip"
    return Line2D([], [], label=f"{faults} the {basis} memory unseen", **WITNESS[basis])


def frame(axes: Axes, points: Points, title: str, has_ticks: bool = False) -> None:
    low = points.min(axis=0) - 0.9
    high = points.max(axis=0) + 0.9
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
    axes.set_title(title, fontsize=10)
    if has_ticks:
        axes.locator_params(integer=True)
        axes.set(xlabel="x", ylabel="y")
    else:
        axes.set(xticks=[], yticks=[])


def draw_layer(axes: Axes, points: Points, edges: list[str], layer: Layer) -> None:
    """`edges` has a colour for each qubit. Black ones are filled."""
    faces = ["black" if edge == "black" else "white" for edge in edges]
    axes.scatter(*points.T, s=10, facecolor=faces, edgecolor=edges, zorder=3)
    axes.add_collection(
        LineCollection([g[:2] for g in layer.gates], colors=[g[2] for g in layer.gates], linewidths=1.8)
    )
    for qubits, look in layer.marks:
        mark(axes, points, qubits, look | {"markersize": 0.75 * look["markersize"]})
    frame(axes, points, layer.title)
