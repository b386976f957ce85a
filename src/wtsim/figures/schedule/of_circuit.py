"""The picture of a user's Stim file."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wtsim.figures import style
from wtsim.figures.schedule import marks
from wtsim.figures.schedule.marks import Layer, Points
from wtsim.schedules.inspection import Inspection

_SPACING = 1.4
"""Between the nearest two qubits, as on the built-in surface code."""


def circuit_figure(file: Inspection, seconds: float) -> tuple[Figure, list[Line2D]]:
    """A panel with the witness, and one for each layer of two-qubit gates; and the legend's entries."""
    points = _points(file)
    place = {qubit: index for index, qubit in enumerate(file.qubits)}
    found = {} if file.randomness else file.distances(seconds)
    rings = [([place[q] for q in marks.struck(strikes)], marks.WITNESS[basis]) for basis, (_, strikes) in found.items()]
    names = sorted({gate.name for gates in file.layers for gate in gates})
    colours = {name: style.COLOURS[index % len(style.COLOURS)] for index, name in enumerate(names)}
    couplers = {gate.qubits for gates in file.layers for gate in gates}
    layers = [
        Layer(
            "All gates of a round", [(points[place[a]], points[place[b]], "0.75") for a, b in sorted(couplers)], rings
        )
    ]
    for index, gates in enumerate(file.layers):
        lines = [(points[place[gate.qubits[0]]], points[place[gate.qubits[1]]], colours[gate.name]) for gate in gates]
        layers.append(Layer(f"Layer {index + 1}", lines, [([place[q] for q in file.collisions(index)], marks.CROSS)]))

    columns = min(len(layers), math.ceil(1.3 * math.sqrt(len(layers))))
    rows = math.ceil(len(layers) / columns)
    size = max(2.8, 0.3 * math.sqrt(len(points)))
    figure = style.new_figure(max(6, size * columns), size * rows + 1)
    for index, layer in enumerate(layers):
        marks.draw_layer(figure.add_subplot(rows, columns, index + 1), points, ["black"] * len(points), layer)
    handles = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    handles += [marks.witness_handle(basis, len(strikes)) for basis, (_, strikes) in found.items()]
    if any(map(file.collisions, range(len(file.layers)))):
        handles.append(Line2D([], [], label="collision", **marks.CROSS))
    return figure, handles


def _points(file: Inspection) -> Points:
    """By the file's coordinates if they tell the qubits apart, and else round a circle."""
    given = [(*file.coordinates.get(qubit, []), 0.0, 0.0)[:2] for qubit in file.qubits]
    turns = 2 * np.pi * np.arange(len(given)) / len(given)
    points = np.array(given) if len(set(given)) == len(given) else np.stack([np.sin(turns), -np.cos(turns)], axis=1)
    gaps = np.hypot(*(points[:, None] - points).T)
    return points * _SPACING / gaps[gaps > 0].min(initial=np.inf if len(points) > 1 else 1)
