"""The paper's own policies on the d = 3 surface code, under two placements of the noise."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, series
from wtsim.settings import Experiment

_TABLE = (
    (5e-5, 3.00e-6, 1.73e-6, 1, "0"),
    (1e-4, 3.99e-6, 2.00e-6, 1, "0"),
    (2e-4, 1.50e-5, 0.39e-5, 1, "0"),
    (3e-4, 2.39e-5, 0.49e-5, 1, "0"),
    (5e-4, 5.48e-5, 0.74e-5, 1, "0"),
    (1e-3, 1.30e-4, 0.11e-4, 1, "0"),
    (2e-3, 3.52e-4, 0.19e-4, 15, "0,0,1"),
    (5e-3, 4.48e-4, 0.22e-4, 28, "0,1"),
    (1e-2, 5.06e-4, 0.25e-4, 21, "0,0,1"),
    (1.5e-2, 6.37e-4, 0.29e-4, 15, "0,1"),
    (2e-2, 5.65e-4, 0.31e-4, 20, "0,1"),
    (3e-2, 7.22e-4, 0.40e-4, 20, "0,1"),
)
"""The paper's angle, epsilon_z, standard error, cap and targets."""
_OURS, _ALONE = "noise on gates, resets and results", "noise after gates alone"
_NOISES: dict[str, Any] = {_OURS: "gates", _ALONE: {"base": "gates", "reset": {}, "measurement": {}}}


def _requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for name, noise in _NOISES.items():
        for angle, _, _, cap, targets in _TABLE:
            protocol = {"decoder": "one-step"} if cap == 1 else {"attempts": cap, "targets": targets}
            experiment = Experiment.of(
                None, {"angle": angle, "code": "surface:3", "pauli": "X", "noise": noise, **protocol}
            )
            requests[name, angle] = Request(experiment, (1e6 if quick else 2e7) * (30 if cap == 1 else 1))
    return requests


def _table(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(7.2, 6.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.4, 1])
    angles, values, stderrs = np.array([row[:3] for row in _TABLE]).T
    top.errorbar(angles, values, stderrs, label="the paper", **style.QUOTED)
    bottom.fill_between(
        angles, 1 - stderrs / values, 1 + stderrs / values, color="0.85", label="the paper's standard error"
    )
    for index, name in enumerate(_NOISES):
        curve = series(results, (name,), "epsilon_z")
        draw_curve(top, curve, f"ours, {name}" + (" (fitted)" if name == _ALONE else ""), **style.series_style(index))
        bottom.plot(angles, [error.value for _, error in curve] / values, **style.series_style(index))
    top.set(xscale="log", yscale="log", ylabel=AXES["epsilon_z"], title="Surface code, $d$ = $M$ = 3, $p$ = 1e-4")
    bottom.set(xlabel=AXES["angle"], ylabel="Ours over the paper's")
    top.legend(fontsize=9)
    bottom.legend(fontsize=8)
    findings = [
        Finding(
            f"Angle {angle:g}, " + ("one-step" if cap == 1 else f"two-step, cap {cap}, targets {targets}"),
            f"{value:.2e} ± {stderr:.1e}",
            results[_OURS, angle].epsilon_z,
            f"With {_ALONE}: {results[_ALONE, angle].epsilon_z}, or "
            f"{results[_ALONE, angle].epsilon_z.value / value:.2f} of the paper's.",
        )
        for angle, value, stderr, cap, targets in _TABLE
    ]
    caption = (
        "The paper's own policies. Two-step decoding fails at first order in p, so those rows depend on where noise acts, "
        "which the paper does not state. Ours is `gates` noise. The second curve leaves resets and measurements perfect. It "
        "was picked because it comes nearest to these rows, so it is fitted, and it does not match them all."
    )
    return Exhibit(caption, {"protocol-table": figure}, findings)


RECIPES = {"protocol-table": Recipe("The protocol table", "The paper's Table III", _table, _requests)}
