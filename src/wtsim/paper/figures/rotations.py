"""Repeat-until-success error against the angle, and the paper's measures of error."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
from matplotlib.axes import Axes

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve, draw_not_rotating
from wtsim.figures.quantities import history
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, exponent, series
from wtsim.paper.figures.tuned import ANGLES, CAPS, SETUPS, policy_words, tuned
from wtsim.settings import MemoryExperiment
from wtsim.statistics.estimates import Estimate

_QUICK_ANGLES, _QUOTED_ANGLE, _HISTORY_ANGLE = (1e-4, 1e-3, 1e-2), 1e-3, 1e-2
_CURVES = {parts: [name for name in SETUPS if name.endswith(f"M = {parts}")] for parts in CAPS}
_QUOTED = {
    ("ordinary", 3): (1.2e-4, 1.2e-4, 1.3e-4),
    ("diluted", 3): (1.8e-5, 2.8e-5, 6.0e-5),
    ("diluted", 5): (3.3e-5, 4.5e-5, 9.6e-5),
}
"""In the order of the curves."""
_QUOTED_MEMORY = {3: "5e-5", 5: "5e-7"}
_REPETITION = "repetition code, M = 3"


def _rotation(setup: str, protocol: str, angle: float, quick: bool) -> Request:
    experiment = tuned(setup, protocol, angle)
    if setup.startswith("repetition"):  # its diamond is all unprotected Z errors, so says nothing of these measures
        is_cheap = experiment.dilute or experiment.decoder == "one-step"
        return Request(experiment, (2e6 if quick else 2e7) * (5 if is_cheap else 1))
    return Request(experiment, 1e6, 0.15) if quick else Request(experiment, 1e8, 0.03)


def _rus_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {
        (setup, protocol, angle): _rotation(setup, protocol, angle, quick)
        for setups in _CURVES.values()
        for setup in setups
        for protocol in ("ordinary", "diluted")
        for angle in (_QUICK_ANGLES if quick else ANGLES)
    }
    for parts, cap in CAPS.items():
        memory = MemoryExperiment(code=f"surface:{parts}", noise="gates", rounds=cap)
        requests["memory", parts] = Request(memory, 3e6 if quick else 3e8, errors=200)
        requests["history", parts] = Request(
            tuned(_CURVES[parts][0], "two-step", _HISTORY_ANGLE), 1e6 if quick else 1e7
        )
    return requests


def _rus_error(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(12, 11.5)
    findings = list[Finding]()
    grid = figure.subplots(3, 2, height_ratios=[2, 2, 1.1])
    for parts, (ordinary, diluted, bottom) in zip(CAPS, grid.T, strict=True):
        diluted.sharey(ordinary)
        for axes, protocol in ((ordinary, "ordinary"), (diluted, "diluted")):
            _draw_errors(axes, results, parts, protocol)
            findings += _beside_quotes(results, parts, protocol)
        _draw_history(bottom, results, parts)
        memory = results["memory", parts].logical_error
        remark = "The paper does not state this memory's noise or its rounds."
        findings.append(
            Finding(f"d = {parts} memory over {CAPS[parts]} rounds", f"about {_QUOTED_MEMORY[parts]}", memory, remark)
        )
        findings += _exponents(results, parts)
    figure.legend(
        *grid[1, 1].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, labelspacing=0.8
    )

    first = results["history", 3]
    successes = np.cumsum(first.first_success)
    for attempt, quote in ((1, "about 0.9"), (10, "above 0.99"), (20, "above 0.999")):
        share = float(successes[min(attempt, len(successes)) - 1])
        done = Estimate(share, math.sqrt(max(share * (1 - share), 0) / first.shots))
        findings.append(
            Finding(f"M = 3, angle 1e-2, done by attempt {attempt}", quote, done, policy_words(first.settings))
        )
    caption = (
        "The circuit-level curves use `gates` noise at p = 1e-4. *Ordinary* is the paper's one-step or two-step decoder, tuned "
        "for each angle within 20 attempts at M = 3 and 30 at M = 5. *Diluted* mixes the best such rotation by a larger "
        "angle with idling. Both are tuned for the trace distance, as in the paper, and measured on fresh shots. We plot that "
        "distance, since ε_Z, which stands for it there, cannot see a coherent error. The table gives both."
    )
    return Exhibit(caption, {"rus-error": figure}, findings)


def _draw_errors(axes: Axes, results: Results, parts: int, protocol: str) -> None:
    for index, setup in enumerate(_CURVES[parts]):
        curve = series(results, (setup, protocol), "trace")
        draw_curve(axes, curve, setup.rpartition(",")[0], **style.series_style(index))
    for index, value in enumerate(_QUOTED.get((protocol, parts), ())):
        name = _CURVES[parts][index].rpartition(",")[0] + (" (extrapolated at $M$ = 5)" if index == 2 else "")
        axes.plot([_QUOTED_ANGLE], [value], label=f"the paper: {name}", **style.quoted_style(index))
    draw_not_rotating(axes, [angle for angle, _ in curve])
    memory = results["memory", parts].logical_error
    height = memory.upper or memory.value
    label = "memory at $d$ = $M$, from one round to the cap"
    axes.axhspan(height / CAPS[parts], height, color="0.5", alpha=0.15, linewidth=0, label=label)
    axes.set(xscale="log", yscale="log", xlabel=AXES["angle"], ylabel=AXES["trace"], title=f"$M$ = {parts}, {protocol}")


def _draw_history(axes: Axes, results: Results, parts: int) -> None:
    result = results["history", parts]
    attempts = np.arange(1, len(result.first_success) + 1)
    draw_curve(axes, history(result), "first success at this attempt", **style.series_style(5))
    axes.plot(attempts, 1 - np.cumsum(result.first_success), label="no success yet", **style.series_style(6))
    title = r"Two-step at $\theta$ = 0.01, readout noise"
    axes.set(yscale="log", xlabel=AXES["attempt"], ylabel="Share of shots", title=title, xticks=[1, *attempts[4::5]])
    axes.legend(fontsize=8)


def _beside_quotes(results: Results, parts: int, protocol: str) -> Iterator[Finding]:
    for setup, value in zip(_CURVES[parts], _QUOTED.get((protocol, parts), ()), strict=False):
        result = results[setup, protocol, _QUOTED_ANGLE]
        trace = dict(series(results, (setup, protocol), "trace"))
        remark = f"{policy_words(result.settings)} The trace distance is {trace[_QUOTED_ANGLE]}."
        if setup == "surface code, M = 5":
            remark += " The paper scales its value from M = 3."
        yield Finding(
            f"{setup[0].upper()}{setup[1:]}, {protocol}: ε_Z at angle 1e-3", f"{value:.1e}", result.epsilon_z, remark
        )


def _exponents(results: Results, parts: int) -> Iterator[Finding]:
    for protocol, law in (("ordinary", f"{1 - 1 / parts:.2f}"), ("diluted", "1")):
        curve = series(results, (_CURVES[parts][0], protocol), "diamond")
        for name, side in (("up to", -1), ("from", 1)):
            points = [point for point in curve if side * (point[0] - _QUOTED_ANGLE) >= 0]
            quantity = f"Readout noise, M = {parts}, {protocol}: exponent, for angles {name} 1e-3"
            yield Finding(quantity, law, exponent(points), "The slope of the diamond distance.")


def _metric_requests(quick: bool) -> dict[Hashable, Request]:
    return {
        (protocol, angle): _rotation(_REPETITION, protocol, angle, quick)
        for protocol in ("one-step", "two-step")
        for angle in (_QUICK_ANGLES if quick else ANGLES)
    }


def _error_metric(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 4.5)
    findings = []
    labels = {
        "trace": "trace distance",
        "epsilon_z": r"$\epsilon_Z$",
        "epsilon_y": r"$\epsilon_Y$",
        "diamond": "diamond distance",
    }
    for axes, protocol in zip(figure.subplots(1, 2, sharey=True), ("one-step", "two-step"), strict=True):
        curves = {metric: series(results, (protocol,), metric) for metric in labels}
        for index, (metric, curve) in enumerate(curves.items()):
            draw_curve(axes, curve, labels[metric], **style.series_style(index) | {"markersize": 4.5 if index else 8})
        draw_not_rotating(axes, [angle for angle, _ in curves["trace"]])
        axes.set(xscale="log", yscale="log", xlabel=AXES["angle"], ylabel="Error", title=f"Repetition code, {protocol}")
        axes.legend(fontsize=8)
        for angle in (1e-4, 1e-3, 1e-2):
            seen = dict(curves["epsilon_z"])[angle]
            whole = dict(curves["trace"])[angle]
            share = Estimate(seen.value / whole.value, (seen.stderr + whole.stderr) / whole.value)
            remark = f"The rest is coherent: ε_Y is {results[protocol, angle].epsilon_y}." if share.value < 0.8 else ""
            findings.append(
                Finding(f"ε_Z over the trace distance, {protocol}, angle {angle:g}", "close to 1", share, remark)
            )
    caption = (
        "The d = 3 repetition code under `gates` noise, with each decoder tuned for each angle. The diamond distance lies "
        "higher, as it also counts the Z errors that this code does not correct."
    )
    return Exhibit(caption, {"error-metric": figure}, findings)


RECIPES = {
    "rus-error": Recipe("Error against angle", "The paper's Fig. 3(b)", _rus_error, _rus_requests),
    "error-metric": Recipe("The error metric", "The paper's Fig. 10", _error_metric, _metric_requests),
}
