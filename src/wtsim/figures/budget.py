"""The figure of `wtsim explain`."""

import math
import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wtsim.experiments.explain import Explanation
from wtsim.figures import style
from wtsim.files import PathLike

_NUMBERED = 8


def plot_explanation(explanation: Explanation, out: PathLike | None = None) -> Figure:
    """Draw an error budget: by noise, by cause, and on the patch with the costliest places numbered.

    Args:
        explanation: What `explain` returned.
        out: A .png, .svg or .pdf file to save it in.
    """
    figure = style.new_figure(12, 6.4)
    settings = explanation.settings
    panels = figure.subplot_mosaic([["noise", "patch"], ["cause", "patch"]], width_ratios=[1, 1.35])
    _bars(
        panels["noise"],
        explanation.by_noise,
        explanation.by_noise_stderr,
        "By kind of noise",
        style.BLUE,
    )
    _bars(panels["cause"], explanation.by_cause, explanation.by_cause_stderr, "By cause", style.GREEN)
    _patch(panels["patch"], explanation)
    what = f"Rotation by {settings['angle']:.3g}" if "angle" in settings else "Memory"
    error = f"{explanation.infidelity:.3g} ± {explanation.infidelity_stderr:.1g}"
    if explanation.diamond is not None:
        error += f", of a diamond distance {explanation.diamond:.3g} with coherent error {explanation.coherent:.2g}"
    figure.suptitle(
        style.literal(f"{what} on {os.path.basename(settings['circuit'] or settings['code']):.50}: infidelity {error}")
    )
    style.footnote(
        figure, "Each share holds the decoder fixed. A run without that noise builds another, and may differ."
    )
    if out is not None:
        style.save(figure, out)
    return figure


def _bars(axes: Axes, values: dict[str, float], stderrs: dict[str, float], title: str, colour: str) -> None:
    names = sorted((name for name in values if values[name]), key=values.__getitem__)
    labels = [name.replace("_", " ") for name in names]
    axes.barh(labels, [values[name] for name in names], xerr=[stderrs[name] for name in names], color=colour)
    axes.set(title=title, xlabel="Infidelity", xlim=(0, None))
    axes.ticklabel_format(axis="x", scilimits=(-2, 2), useMathText=True)


def _patch(axes: Axes, explanation: Explanation) -> None:
    """Qubits without coordinates of their own fill a square, in the order of their numbers."""
    qubits = sorted(explanation.by_qubit)
    points = {qubit: (*explanation.positions.get(qubit, []), 0.0, 0.0)[:2] for qubit in qubits}
    if len(set(points.values())) < len(points):
        points = {qubit: divmod(index, math.isqrt(len(qubits)) + 1)[::-1] for index, qubit in enumerate(qubits)}
    places = np.reshape(list(points.values()), (-1, 2))
    shares = np.maximum([explanation.by_qubit[q] for q in qubits], 0)
    axes.scatter(*places.T, s=6, color="0.45", zorder=3)
    axes.scatter(
        *places.T, s=900 * shares / (shares.max(initial=0) or 1), color=style.VERMILION, alpha=0.4, linewidth=0
    )
    for rank, fault in enumerate(explanation.faults[:_NUMBERED], start=1):
        ends = np.array([points[qubit] for qubit in fault.qubits], dtype=float)
        where = " and ".join(f"q{qubit}" for qubit in fault.qubits)
        label = f"{rank}. {fault.kind.replace('_', '-')} on {where}, {fault.block}: {fault.infidelity:.2g}"
        axes.plot(*ends.T, color="black", linewidth=1.5, marker="o", markersize=4, label=label)
        shift = (7, 7) if len(ends) > 1 else (-13, -13)
        axes.annotate(str(rank), ends.mean(axis=0), shift, textcoords="offset points", weight="bold", fontsize=10)
    if explanation.faults:
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.06),
            ncols=2,
            fontsize=8,
            frameon=False,
            handlelength=0,
            markerscale=0,
        )
    axes.set(title="By place: a disc's area is its qubit's share", aspect="equal")
    axes.margins(0.08)
    axes.invert_yaxis()
