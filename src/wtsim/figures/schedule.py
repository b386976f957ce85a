"""`wtsim schedule show`, as a function."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from wtsim.circuits.building import checked_parts
from wtsim.circuits.layout import Layout, load_layout
from wtsim.circuits.schedules.automatic import standard_schedule
from wtsim.circuits.schedules.schedule import Sites, problems
from wtsim.circuits.settings import Gadget
from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.files import PathLike

MAX_QUBITS = 1300
_COLOURS = {"X": style.VERMILION, "Z": style.BLUE, "mixed": style.GREEN}


def show_schedule(
    schedule: str = "standard",
    *,
    code: str | None = None,
    pauli: str | None = None,
    parts: int | None = None,
    out: PathLike | None = None,
) -> Figure:
    """Draw the patch, with each check's order and hook and the rotation sites, and the round layer by layer."""
    gadget = Gadget(code=code, schedule=schedule, pauli=pauli, parts=parts)
    layout = load_layout(gadget, valid_only=False)
    if len(layout.code.all_positions) > MAX_QUBITS or layout.schedule.depth > 30:
        raise InputError(f"A schedule picture holds at most {MAX_QUBITS} qubits and 30 layers.")
    valid = not any(problems(layout.code, layout.schedule))
    sites = _sites(layout, gadget.parts) if valid else layout.schedule.sites

    steps: list[int | Sites] = list(range(layout.schedule.depth))
    if sites:
        steps.insert(sites.after_layer, sites)
    columns = math.ceil(math.sqrt(len(steps)))
    rows = math.ceil(len(steps) / columns)
    size = max(5.5, 0.62 * math.sqrt(len(layout.code.all_positions)))
    figure = style.new_figure(size * (1 + 1.25 * columns / (rows + 1)), size + 0.9)
    left, right = figure.subfigures(1, 2, width_ratios=[1, 1.25 * columns / (rows + 1)])
    _draw_patch(left.subplots(), layout, sites)
    for index, step in enumerate(steps):
        _draw_step(right.add_subplot(rows, columns, index + 1), layout, step)

    kinds = sorted({check.kind for check in layout.code.checks})
    handles = [
        Patch(color=_COLOURS[kind], alpha=0.25, label=f"{kind} check; numbers are CNOT layers") for kind in kinds
    ]
    handles += [
        Patch(facecolor="white", edgecolor="0.3", hatch="////", label="doped (not the standard order)"),
        Line2D([], [], color="black", linewidth=3, label="hook: where a mid-round ancilla fault lands"),
        Line2D([], [], linestyle="", label="rotation site", **_STAR),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(style.literal(f"{layout.schedule_name} on {layout.code.name}" + ("" if valid else " (INVALID)")))
    if out is not None:
        style.save(figure, out)
    return figure


_STAR = {"marker": "*", "markersize": 17, "color": style.ORANGE, "markeredgecolor": "black", "zorder": 5}


def _sites(layout: Layout, asked: int | tuple[int, ...] | None) -> Sites | None:
    parts = checked_parts(layout, asked)
    return layout.sites_of_gadgets([parts])[0] or (
        Sites(layout.axis, 0, tuple(layout.basis[1].pauli_indices())) if parts == layout.basis[1].weight else None
    )


def _frame(axes: Axes, layout: Layout, title: str, dot: float) -> None:
    points = np.array(layout.code.all_positions)
    axes.scatter(*points[: layout.code.n].T, s=dot, color="black", zorder=3)
    low, high = points.min(axis=0) - 0.7, points.max(axis=0) + 0.7
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
    axes.set_title(title, fontsize=10)


def _draw_patch(axes: Axes, layout: Layout, sites: Sites | None) -> None:
    code = layout.code
    points = np.array(code.all_positions, dtype=float)
    standard = standard_schedule(code)
    for check, visits, usual in zip(code.checks, layout.schedule.visits, standard.visits, strict=True):
        centre, colour = np.array(check.position), _COLOURS[check.kind]
        visited = [qubit for qubit in visits if qubit is not None]
        # A leg across the patch, as on a torus, would bury the picture, so it is drawn as a stub.
        arms = {qubit: points[qubit] - centre for qubit in visited}
        arms = {qubit: arm if np.hypot(*arm) < 3 else 0.9 * arm / np.hypot(*arm) for qubit, arm in arms.items()}
        corners = sorted(
            [*arms.values(), *[np.zeros(2)] * (len(arms) < 3)],
            key=lambda v: np.arctan2(*(v - np.mean(list(arms.values()), axis=0) * 0.7)),
        )
        axes.add_patch(Polygon(centre + corners, color=colour, alpha=0.25, linewidth=0))
        if visits != usual:
            axes.add_patch(Polygon(centre + corners, fill=False, hatch="////", edgecolor=colour, alpha=0.5))
        for qubit, arm in arms.items():
            axes.text(*(centre + 0.45 * arm), str(visits.index(qubit) + 1), ha="center", va="center", fontsize=8)
        if len(visited) >= 4:
            hook = centre + 0.78 * np.array([arms[qubit] for qubit in visited[(len(visited) + 1) // 2 :]])
            axes.plot(*hook.T, color=colour, linewidth=3, solid_capstyle="round")
    if sites:
        axes.plot(*points[list(sites.qubits)].T, linestyle="", **_STAR)
    _frame(axes, layout, "Order of each check", dot=22)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="x", ylabel="y")


def _draw_step(axes: Axes, layout: Layout, step: int | Sites) -> None:
    code = layout.code
    points = np.array(code.all_positions)
    axes.scatter(
        *points[code.n :].T, s=12, facecolor="white", edgecolor=[_COLOURS[c.kind] for c in code.checks], zorder=3
    )
    if isinstance(step, Sites):
        axes.plot(*points[list(step.qubits)].T, linestyle="", **{**_STAR, "markersize": 12})
    else:
        pairs = layout.schedule.layers[step]
        colours = [_COLOURS[code.checks[check].kind] for check, _ in pairs]
        axes.add_collection(LineCollection([points[[code.n + c, q]] for c, q in pairs], colors=colours, linewidths=1.8))
    title = f"{len(step.qubits)} rotations about {step.letter}" if isinstance(step, Sites) else f"CNOT layer {step + 1}"
    _frame(axes, layout, title, dot=7)
    axes.set(xticks=[], yticks=[])
