"""The gadgets of several axes, side by side on the code."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wtsim.circuits.parallel.axes import Axis
from wtsim.codes.code import Code
from wtsim.figures import style
from wtsim.figures.schedule import marks

_COLUMNS = 4
_DATA: dict[str, Any] = {"marker": "o", "markersize": 7, "linestyle": "", "zorder": 4}
_ANCILLA = _DATA | {"marker": "s", "markerfacecolor": "white"}
_TAKEN = _DATA | {"markersize": 4, "color": "0.55", "zorder": 2}


def axes_figure(code: Code, axes: Sequence[Axis]) -> tuple[Figure, list[Any]]:
    """A panel for each axis, in which each part has a colour."""
    points = np.array(code.all_positions, dtype=float)
    width, height = np.ptp(points, axis=0) + 2
    columns = min(len(axes), _COLUMNS if width <= height else 2)
    rows = math.ceil(len(axes) / columns)
    scale = min(12 / (columns * width), 5 / height)
    figure = style.new_figure(max(columns * width * scale, 7), rows * (height * scale + 0.4) + 1)
    used = set[int]().union(*(axis.qubits for axis in axes))
    for index, axis in enumerate(axes):
        panel = figure.add_subplot(rows, columns, index + 1)
        marks.mark(panel, points, range(len(points)), _TAKEN | {"markersize": 2, "color": "0.8"})
        marks.mark(panel, points, used - axis.qubits, _TAKEN)
        (gadget,) = axis.gadgets
        gates = [gate for layer in gadget.layers for gate in layer.gates]
        for pair in {tuple(gate.targets) for gate in gates if len(gate.targets) == 2 and gate.name != "R"}:
            panel.plot(*points[list(pair)].T, color="0.3", linewidth=0.8, zorder=3)
        marks.mark(panel, points, axis.qubits - set(range(code.n)), _ANCILLA | {"color": "black"})
        for number, part in enumerate(gadget.parts):
            marks.mark(panel, points, part.pauli_indices(), _DATA | {"color": style.series_style(number)["color"]})
        marks.frame(panel, points, f"{axis.name}, of weight {axis.operator.weight}")
    handles = [
        Line2D([], [], label="a data qubit, coloured by its part", **_DATA, color=style.series_style(0)["color"]),
        Line2D([], [], label="an ancilla that carries a part", **_ANCILLA, color="black"),
        Line2D([], [], label="used by another axis", **_TAKEN),
    ]
    return figure, handles
