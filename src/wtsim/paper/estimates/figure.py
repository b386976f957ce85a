"""Plots of resource estimates."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.files import PathLike
from wtsim.paper.estimates.table import ResourceEstimate, Row

_COST = "Cost in logical qubit-cycles"
_FITTED = {
    "rotation_memory_cycles": "a rotation's memory error",
    "weak_prefactor": "the prefactor of the postselected error",
    "mek_cost": "the cost of MEK distillation",
    "second_round_cost": "the cost of its second round",
    "pivot_error": "the errors of the pivot and of Clifford gates",
    "clifford_error": "the errors of the pivot and of Clifford gates",
}
_METHODS = {
    "injection": "unprotected state",
    "injection+mek": "the same, with MEK distillation",
    "transversal-injection": "injection with $M = d$",
    "weak-transversal": "weak transversal",
}


def plot_estimate(estimate: ResourceEstimate, out: PathLike | None = None) -> Figure:
    """The figure for any of the four estimates.

    Args:
        estimate: What an `estimate_...` function returned.
        out: A .png, .svg or .pdf file to save it in.
    """
    draw = {
        "architecture": _architecture,
        "state-prep": _state_prep,
        "phase-gradient": _phase_gradient,
        "distillation": _distillation,
    }
    note_fitted(figure := draw[estimate.kind](estimate), estimate)
    if out is not None:
        style.save(figure, out)
    return figure


def note_fitted(figure: Figure, estimate: ResourceEstimate) -> None:
    names = (name for name, about in estimate.constants.items() if about["status"] == "fitted")
    if fitted := dict.fromkeys(_FITTED.get(name, "gate counts") for name in names):
        style.footnote(figure, f"A model. Fitted to the paper's figures: {', '.join(fitted)}.")


def _curves(
    axes: Axes, rows: Sequence[Row], x: str, y: str, label: Callable[[Row], str], labels: tuple[str, str], **look: Any
) -> None:
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[label(row)] += [row] * bool(row[x] and row[y])
    for index, (name, group) in enumerate(groups.items()):
        axes.plot([row[x] for row in group], [row[y] for row in group], label=name, **style.series_style(index), **look)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    if any(groups.values()):
        axes.set(xscale="linear" if x == "level" else "log", yscale="log")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)


def _architecture(estimate: ResourceEstimate) -> Figure:
    def label(row: Row) -> str:
        return f"{row['code']}, {'Clifford+T' if row['factories'] else 'Clifford+φ'}"

    figure = style.new_figure(12, 5.6)
    rows = estimate.rows
    left, right = figure.subplots(1, 2)
    _curves(left, rows, "physical_qubits", "timesteps", label, ("Active physical qubits", "Timesteps"))
    names = list(dict.fromkeys(map(label, rows)))
    for index, name in enumerate(names):
        if printed := [row["printed"] for row in rows if "printed" in row and label(row) == name]:
            cells = ((cell["physical_qubits"], cell["timesteps"]) for cell in printed)
            left.plot(*zip(*cells, strict=True), label=f"the paper: {name}", **style.quoted_style(index))
    left.legend(fontsize=8, ncols=2, labelspacing=0.8, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    ticks = [
        f"{label(row)}, " + (f"factories: {row['factories']}" if row["factories"] else f"modules: {row['modules']}")
        for row in rows
    ]
    right.barh(
        ticks, [row["volume"] for row in rows], color=[style.COLOURS[names.index(label(row))] for row in rows], log=True
    )
    right.set(xlabel="Volume (qubits times timesteps)")
    right.invert_yaxis()
    right.tick_params(axis="y", labelsize=8)
    return figure


def _state_prep(estimate: ResourceEstimate) -> Figure:
    def label(row: Row) -> str:
        return _METHODS[row["method"]] + (f", $r$ = {row['segments']}" if row["segments"] else "")

    figure = style.new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    _curves(left, estimate.rows, "level", "error", label, (AXES["level"], "Logical error"))
    _curves(right, estimate.rows, "level", "cost", label, (AXES["level"], _COST))
    left.legend(fontsize=8)
    return figure


def _phase_gradient(estimate: ResourceEstimate) -> Figure:
    figure = style.new_figure(6.8, 4.8)
    axes = figure.subplots()
    _curves(axes, estimate.rows, "cost", "error", lambda row: row["strategy"], (_COST, "Logical error"))
    axes.set_title(f"Phase-gradient state of {estimate.settings['qubits']} qubits, d = {estimate.settings['distance']}")
    axes.legend()
    return figure


def _distillation(estimate: ResourceEstimate) -> Figure:
    figure = style.new_figure(12, 4.4)
    trade, errors, costs = figure.subplots(1, 3, width_ratios=[2, 1, 1])
    draw_trade_off(trade, estimate)
    draw_breakdown(errors, costs, [estimate])
    return figure


def draw_trade_off(axes: Axes, estimate: ResourceEstimate) -> None:
    names = {0: "raw", 1: "one MEK round", 2: "two MEK rounds"}
    synthesised = [
        {**row, "cost": row["synthesis_cost"], "rounds": None}
        for row in sorted(estimate.rows, key=lambda row: row["error"] or 0)
    ]
    _curves(
        axes,
        estimate.rows + synthesised,
        "cost",
        "error",
        lambda row: names.get(row["rounds"], "Clifford+T synthesis"),
        (_COST, "Logical error"),
    )
    axes.set_title(f"Level {estimate.settings['level']}; more segments run down each MEK curve", fontsize=10)
    axes.legend(fontsize=8)


def draw_breakdown(errors: Axes, costs: Axes, estimates: Sequence[ResourceEstimate]) -> None:
    for axes, key, label in ((errors, "error", "Logical error"), (costs, "cost", _COST)):
        for estimate in estimates:
            bottom = 0.0
            for index, (source, share) in enumerate(estimate.summary.get("breakdown", {}).items()):
                look = {"color": style.COLOURS[index], "hatch": ["", "//", "..", "xx"][index], "edgecolor": "white"}
                axes.bar(
                    f"r = {estimate.settings['segments']}",
                    share[key],
                    0.6,
                    bottom,
                    label=source if estimate is estimates[0] else None,
                    **look,
                )
                bottom += share[key]
        axes.set(ylabel=label, xlabel="Segments", ymargin=0.35)
    if errors.patches:
        errors.legend(fontsize=8, ncols=2)
