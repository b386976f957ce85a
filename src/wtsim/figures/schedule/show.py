"""`wtsim schedule show`, as a function."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from wtsim.building import axes_of
from wtsim.circuits.layout import Layout
from wtsim.circuits.schedule import Sites, all_problems
from wtsim.errors import InputError, collected_warnings
from wtsim.experiments.workbench import inspected, parse_seconds
from wtsim.figures import style
from wtsim.figures.schedule import marks, patch, timetable
from wtsim.figures.schedule.marks import COLOURS, Layer
from wtsim.figures.schedule.of_axes import axes_figure
from wtsim.figures.schedule.of_circuit import circuit_figure
from wtsim.files import PathLike, check_writable
from wtsim.schedules.fault_distance import fault_distances
from wtsim.schedules.loading import is_stim_file, load_layout
from wtsim.settings import Gadget

MAX_QUBITS, MAX_LAYERS = 1300, 30
_SHORT_TABLE = 12
"""Timetables of up to so many rows stand one above the other."""


def show_schedule(
    schedule: Any = "standard",
    *,
    code: str | None = None,
    pauli: str | None = None,
    parts: int | None = None,
    out: PathLike | None = None,
    seconds: float = 4,
    parallel: int | None = None,
) -> Figure:
    """Draw a schedule, with its collisions or else the witnesses of its fault distances, and the rotation sites.

    Args:
        schedule: A name, a schedule file, or a `.stim` file that holds a whole memory experiment.
        code: The code. By default it is the schedule file's, and else `surface:3`.
        pauli: The logical axis of the rotation.
        parts: How many rotation sites to mark.
        out: A .png, .svg or .pdf file to save the picture in.
        seconds: The most time to spend on finding lighter witnesses.
        parallel: Draw so many axes that can turn at once, in place of the round. So does a `pauli` such as `Z0,Z1`.
    """
    gadget = Gadget(code=code, schedule=schedule, pauli=pauli, parts=parts, parallel=parallel)
    seconds = parse_seconds(seconds)
    if out is not None:
        style.figure_format(out)
        check_writable(out)
    if is_stim_file(gadget.schedule):
        if pauli or parts or parallel:
            raise InputError(
                "The picture of a Stim file has no rotation sites. Leave out --pauli, --parts and --parallel."
            )
        file = inspected(gadget)
        _check_size(len(file.qubits), len(file.layers))
        (figure, handles) = circuit_figure(file, seconds)
        title = gadget.schedule
        is_valid = not any(file.problems())
    elif gadget.is_parallel:
        if gadget.gadgets[1:]:
            raise InputError("This takes one gadget. Give --parts a single M.")
        layout, axes = axes_of(gadget.read_once())
        _check_size(len(layout.code.all_positions), 0)
        figure, handles = axes_figure(layout.code, axes)
        title = f"Axes that turn at once on {layout.code.name}"
        is_valid = True
    else:
        layout = load_layout(gadget, valid_only=False)
        _check_size(len(layout.code.all_positions), layout.schedule.depth)
        picture = _Picture(layout, gadget.parts, seconds)
        figure = picture.on_patch() if patch.is_local(layout.code) else picture.as_timetable()
        handles = picture.legend()
        title = f"{layout.schedule_name} on {layout.code.name}"
        is_valid = not picture.problems
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(style.literal(title if is_valid else f"{title} (INVALID)"))
    if out is not None:
        style.save(figure, out)
    return figure


def _check_size(qubits: int, layers: int) -> None:
    if qubits > MAX_QUBITS or layers > MAX_LAYERS:
        raise InputError(f"A schedule picture holds at most {MAX_QUBITS} qubits and {MAX_LAYERS} layers.")


class _Picture:
    def __init__(self, layout: Layout, parts: int | tuple[int, ...] | None, seconds: float) -> None:
        self._code, self._schedule = code, schedule = layout.code, layout.schedule
        self._points = np.array(code.all_positions, dtype=float)
        self._kinds = sorted({c.kind for c in code.checks})
        self.problems = list(all_problems(code, schedule))
        self._sites = schedule.sites if self.problems else _sites(layout, parts)
        distances = {} if self.problems else fault_distances(code, schedule, seconds)
        self._witnesses = {basis: distance.located() for basis, distance in distances.items()}
        self._handles: list[Any] = [
            Patch(color=COLOURS[kind], alpha=0.25, label=f"{kind} check") for kind in self._kinds
        ]

    def on_patch(self) -> Figure:
        # A colour code's X and Z checks share their faces, so each kind gets a panel.
        panels: list[str | None] = [*self._kinds] if self._code.colours else [None]
        layers = self._layers()
        columns = math.ceil(math.sqrt(len(layers)))
        rows = math.ceil(len(layers) / columns)
        size = max(5.5, 0.62 * math.sqrt(len(self._points)))
        share = 1.25 * columns / (rows + 1) * len(panels)
        figure = style.new_figure(size * (1 + share), size * 0.9 * len(panels) + 1.5)
        left, right = figure.subfigures(1, 2, width_ratios=[1, share])
        is_doped = False
        for axes, kind in zip(left.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
            is_doped |= patch.draw_orders(axes, self._code, self._schedule, kind)
            self._mark_all(axes, kind)
            marks.frame(axes, self._points, f"The layer of each {f'{kind} check' if kind else 'check'}'s gates", True)
        edges = ["black"] * self._code.n + [COLOURS[check.kind] for check in self._code.checks]
        for index, layer in enumerate(layers):
            marks.draw_layer(right.add_subplot(rows, columns, index + 1), self._points, edges, layer)
        self._handles.append(
            Line2D([], [], color="0.4", linewidth=2.5, label="hook: where a mid-round ancilla fault lands")
        )
        if is_doped:
            self._handles.append(
                Patch(facecolor="white", edgecolor="0.3", hatch="////", label="not the standard order")
            )
        return figure

    def as_timetable(self) -> Figure:
        code = self._code
        visits = self._schedule.visits
        tables = {kind: timetable.rows_of(code, self._schedule, kind) for kind in self._kinds}
        longest = max(map(len, tables.values()))
        width = 1.4 + 0.42 * self._schedule.depth
        span = np.ptp(self._points, axis=0) + 2
        height = max(6.0, 0.17 * longest)
        lattice = min(height, 8) * min(max(span[0] / span[1], 0.8), 2)
        rows, columns = (len(tables), 1) if longest <= _SHORT_TABLE else (1, len(tables))
        figure = style.new_figure(lattice + width * columns, height + 1.2)
        whole, right = figure.subfigures(1, 2, width_ratios=[lattice, width * columns])
        left = whole.subplots()
        others = right.subplots(rows, columns, squeeze=False).ravel()
        ends = timetable.draw_examples(left, code, self._kinds)
        self._mark_all(left, None)
        title = "The legs of two checks, on the torus" if ends else "Qubits and checks, by number"
        marks.frame(left, np.vstack([self._points, *ends]), title, bool(ends))
        spoilt = {(c, visits[c].index(q)) for problem in self.problems for c in problem.checks for q in problem.qubits}
        for axes, (kind, table) in zip(others, tables.items(), strict=True):
            timetable.draw_timetable(axes, table, kind, spoilt)
            axes.set_box_aspect(min(0.4 * len(table), height / rows - 0.6) / (width - 1))
        if spoilt:
            self._handles.append(Patch(color="red", alpha=0.75, label="a gate that collides or fails to commute"))
        return figure

    def legend(self) -> list[Any]:
        handles = self._handles + [marks.witness_handle(b, len(faults)) for b, faults in self._witnesses.items()]
        if self._sites:
            handles.append(Line2D([], [], label="rotation site", **marks.STAR))
        if any(problem.layer is not None for problem in self.problems):
            handles.append(Line2D([], [], label="collision", **marks.CROSS))
        if any(problem.layer is None for problem in self.problems):
            handles.append(
                Line2D([], [], color="red", linestyle=":", linewidth=2.5, label="checks that fail to commute")
            )
        return handles

    def _mark_all(self, axes: Axes, kind: str | None) -> None:
        """On a panel for one kind of check go the faults that spread through it, which flip the other memory."""
        points = self._points
        n = self._code.n
        for basis, faults in self._witnesses.items():
            if kind != basis:
                marks.mark(axes, points, marks.struck(strike for strike, _, _ in faults), marks.WITNESS[basis])
        if self._sites and kind in (None, self._sites.letter):
            marks.mark(axes, points, self._sites.qubits, marks.STAR)
            for fold in self._sites.folds:
                axes.plot(*points[list(fold)].T, color=style.ORANGE, linewidth=3, zorder=4)
        marks.mark(axes, points, {p.qubits[0] for p in self.problems if p.layer is not None}, marks.CROSS)
        for problem in self.problems if patch.is_local(self._code) else ():
            if problem.layer is None:
                axes.plot(*points[[n + check for check in problem.checks]].T, color="red", linestyle=":", linewidth=2.5)

    def _layers(self) -> list[Layer]:
        code = self._code
        points = self._points
        layers = []
        arms = [patch.arms(code, index) for index in range(len(code.checks))]
        for index, pairs in enumerate(self._schedule.layers):
            gates = [
                (points[code.n + c], points[code.n + c] + arms[c][q], COLOURS[code.checks[c].kind]) for c, q in pairs
            ]
            found = [([p.qubits[0] for p in self.problems if p.layer == index], marks.CROSS)]
            for basis, faults in self._witnesses.items():
                found.append(
                    (marks.struck(strike for strike, layer, _ in faults if layer == index), marks.WITNESS[basis])
                )
            layers.append(Layer(f"CNOT layer {index + 1}", gates, found))
        if sites := self._sites:
            folds = [(points[source], points[into], style.ORANGE) for source, into in sites.folds]
            title = f"{len(sites.qubits)} rotations about {sites.letter}" + (", with folds" if folds else "")
            layers.insert(sites.after_layer, Layer(title, folds, [(list(sites.qubits), marks.STAR)]))
        return layers


def _sites(layout: Layout, asked: int | tuple[int, ...] | None) -> Sites | None:
    if isinstance(asked, tuple):
        raise InputError("This takes one gadget. Give --parts a single M.")
    (parts,) = layout.checked([asked] if asked else [])
    with collected_warnings(quiet=asked is None):  # nobody asked for the default M
        found = layout.sites_of_gadgets([parts])[0]
    return found or (
        Sites(layout.axis[0], 0, tuple(layout.basis[1].pauli_indices())) if parts == layout.basis[1].weight else None
    )
