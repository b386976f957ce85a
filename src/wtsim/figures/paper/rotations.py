"""Repeat-until-success error against the angle, the error metrics, and the protocol table."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from wtsim.experiments.settings import Experiment, MemoryExperiment
from wtsim.figures import style
from wtsim.figures.paper.exhibit import Exhibit, Finding, Recipe, Request, Results, exponent, series
from wtsim.figures.plot import draw_curve
from wtsim.statistics.estimates import Estimate

_ANGLES = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_QUICK_ANGLES = (1e-4, 1e-3, 1e-2)
_CAPS = {3: 20, 5: 30}
_SETUPS: dict[int, dict[str, dict[str, Any]]] = {
    parts: {
        "readout": {"code": f"repetition:{parts}", "noise": "readout"},
        "repetition": {"code": f"repetition:{parts}", "noise": "gates"},
        "surface": {"code": f"surface:{parts}", "noise": "gates", "pauli": "X"},
    }
    for parts in _CAPS
}
_SETUPS[5]["surface:7, hook:5"] = {"code": "surface:7", "schedule": "hook:5", "noise": "gates"}
_QUOTED_ORDINARY = {"readout": 1.2e-4, "repetition": 1.2e-4, "surface": 1.3e-4}
_QUOTED_DILUTED = {3: (1.8e-5, 2.8e-5, 6.0e-5), 5: (3.3e-5, 4.5e-5, 9.6e-5)}
_QUOTED_MEMORY = {3: "5e-5", 5: "5e-7"}


def _rotation(parts: int, setup: str, protocol: str, angle: float, quick: bool) -> Request:
    two_step = {"targets": (0, 1), "attempts": _CAPS[parts]}
    # A quick run skips the search for a base angle.
    diluted = {"dilute": max(0.03, angle) if quick else "auto"}
    choices: dict[str, dict[str, Any]] = {
        "one-step": {"decoder": "one-step"},
        "two-step": two_step,
        "diluted": two_step | diluted,
    }
    experiment = Experiment.of(None, {"angle": angle, **_SETUPS[parts][setup], **choices[protocol]})
    if setup == "repetition":  # its diamond is all unprotected Z errors, so says nothing of epsilon_z's precision
        return Request(experiment, (2e6 if quick else 3e7) * (1 if protocol == "two-step" else 8))
    return Request(experiment, 3e5, 0.15) if quick else Request(experiment, 1e8, 0.03)


def _rus_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {
        (parts, setup, protocol, angle): _rotation(parts, setup, protocol, angle, quick)
        for parts, setups in _SETUPS.items()
        for setup in setups
        for protocol in ("one-step", "two-step", "diluted")
        for angle in (_QUICK_ANGLES if quick else _ANGLES)
    }
    for parts, cap in _CAPS.items():
        memory = MemoryExperiment(code=f"surface:{parts}", noise="gates", rounds=cap)
        requests["memory", parts] = Request(memory, 3e6 if quick else 3e8, errors=200)
    return requests


def _rus_error(results: Results, quick: bool) -> Exhibit:
    figure, findings = style.new_figure(12, 8.5), []
    grid = figure.subplots(2, 2, height_ratios=[2.2, 1])
    for (parts, setups), (top, bottom) in zip(_SETUPS.items(), grid.T, strict=True):
        ordinary = {}
        for index, setup in enumerate(setups):
            one, two = (series(results, (parts, setup, protocol), "epsilon_z") for protocol in ("one-step", "two-step"))
            ordinary[setup] = [
                min(pair, key=lambda point: point[1].upper or point[1].value) for pair in zip(one, two, strict=True)
            ]
            look = style.series_style(index)
            draw_curve(top, ordinary[setup], f"{setup}, ordinary", **look)
            draw_curve(
                top,
                series(results, (parts, setup, "diluted"), "epsilon_z"),
                f"{setup}, diluted",
                linestyle="--",
                fillstyle="none",
                **look,
            )
        quoted = [*_QUOTED_DILUTED[parts], *(_QUOTED_ORDINARY.values() if parts == 3 else ())]
        top.plot([1e-3] * len(quoted), quoted, label="quoted in the paper", **style.QUOTED)
        memory = results["memory", parts].logical_error
        height = memory.upper or memory.value
        top.axhspan(
            height / _CAPS[parts],
            height,
            color="0.5",
            alpha=0.2,
            label=f"d = {parts} memory, 1 to {_CAPS[parts]} rounds",
        )
        top.set(xscale="log", yscale="log", xlabel="target angle", ylabel="epsilon_z", title=f"M = {parts}, p = 1e-4")
        top.legend(fontsize=8, loc="upper left")

        history = results[parts, "readout", "two-step", 1e-2]
        attempts = np.arange(1, _CAPS[parts] + 1)
        bottom.errorbar(
            attempts,
            history.first_success,
            history.first_success_stderr,
            label="first success here",
            **style.series_style(0),
        )
        bottom.plot(attempts, 1 - np.cumsum(history.first_success), label="no success yet", **style.series_style(1))
        bottom.set(
            yscale="log",
            xlabel="attempt",
            ylabel="probability",
            title="Angle 1e-2, readout noise",
            xticks=attempts[4::5],
        )
        bottom.legend(fontsize=8)

        for setup, value in _QUOTED_ORDINARY.items() if parts == 3 else ():
            findings.append(
                Finding(
                    f"M = 3, {setup}, ordinary, angle 1e-3",
                    f"{value:.1e}",
                    results[3, setup, "one-step", 1e-3].epsilon_z,
                    "One-step decoding.",
                )
            )
        for setup, value in zip(_QUOTED_ORDINARY, _QUOTED_DILUTED[parts], strict=True):
            cause = "The paper gives neither base angle nor policy" + (
                "." if setup == "readout" else ", nor where its noise acts."
            )
            extrapolated = " Its value is scaled from M = 3, not simulated." * ((parts, setup) == (5, "surface"))
            findings.append(
                Finding(
                    f"M = {parts}, {setup}, diluted, angle 1e-3",
                    f"{value:.1e}",
                    results[parts, setup, "diluted", 1e-3].epsilon_z,
                    cause + extrapolated,
                )
            )
        findings.append(
            Finding(
                f"d = {parts} memory over {_CAPS[parts]} rounds",
                f"about {_QUOTED_MEMORY[parts]}",
                memory,
                "Its noise locations and rounds are not stated.",
            )
        )
        findings += _exponents(results, parts)

    successes = np.cumsum(results[3, "readout", "two-step", 1e-2].first_success)
    for attempt, quote in ((1, "about 0.9"), (10, "above 0.99"), (20, "above 0.999")):
        share, shots = float(successes[attempt - 1]), results[3, "readout", "two-step", 1e-2].shots
        done = Estimate(share, math.sqrt(max(share * (1 - share), 0) / shots))
        findings.append(
            Finding(f"M = 3, angle 1e-2, done by attempt {attempt}", quote, done, "Targets 0,1." * (attempt > 1))
        )
    caption = (
        "Circuit-level curves use `gates` noise. Ordinary is the better of one-step and two-step (targets 0,1; cap 20 for "
        "M = 3, 30 for M = 5). Diluted is that two-step, with the idle arm charged one attempt's rounds."
    )
    return Exhibit(caption, {"rus-error": figure}, findings)


def _exponents(results: Results, parts: int) -> list[Finding]:
    def fitted(protocol: str, metric: str) -> Estimate | None:
        return exponent([point for point in series(results, (parts, "readout", protocol), metric) if point[0] <= 1e-3])

    tail = "Fitted up to angle 1e-3. The paper's law is for one misread branch; " + (
        "here shots that reach the cap dominate."
        if parts == 3
        else "here retries at large angles keep the error near p."
    )
    mixing = "The miss of mixing, target times base angle, is linear too."
    return [
        Finding(
            f"M = {parts}, readout: exponent of ordinary two-step",
            f"{1 - 1 / parts:.2f}",
            fitted("two-step", "diamond"),
            tail,
        ),
        Finding(f"M = {parts}, readout: exponent of diluted", "1", fitted("diluted", "diamond"), mixing),
    ]


def _metric_requests(quick: bool) -> dict[Hashable, Request]:
    angles = _QUICK_ANGLES if quick else _ANGLES
    return {
        (protocol, angle): _rotation(3, "repetition", protocol, angle, quick)
        for protocol in ("one-step", "two-step")
        for angle in angles
    }


def _error_metric(results: Results, quick: bool) -> Exhibit:
    figure, findings = style.new_figure(11, 4.5), []
    for axes, protocol in zip(figure.subplots(1, 2, sharey=True), ("one-step", "two-step"), strict=True):
        z, y = (series(results, (protocol,), metric) for metric in ("epsilon_z", "epsilon_y"))
        # From the +1 eigenstate of Q the state stays in one plane, so the two proxies give its trace distance.
        trace = [
            (angle, Estimate(math.hypot(a.value, b.value), max(a.stderr, b.stderr)))
            for (angle, a), (_, b) in zip(z, y, strict=True)
        ]
        curves = {
            "trace distance": trace,
            "epsilon_z": z,
            "epsilon_y": y,
            "diamond": series(results, (protocol,), "diamond"),
        }
        for index, (label, curve) in enumerate(curves.items()):
            draw_curve(axes, curve, label, **style.series_style(index))
        axes.set(xscale="log", yscale="log", xlabel="target angle", ylabel="error", title=f"repetition:3, {protocol}")
        axes.legend(fontsize=8)
        for angle in (1e-3, 1e-2):
            seen, whole = dict(z)[angle], dict(trace)[angle]
            share = Estimate(seen.value / whole.value, (seen.stderr + whole.stderr) / whole.value)
            cause = "Shots that reach the cap leave a coherent miss, which epsilon_z cannot see." * (share.value < 0.8)
            findings.append(
                Finding(f"epsilon_z over trace distance, {protocol}, angle {angle:g}", "close to 1", share, cause)
            )
    caption = "`diamond` lies higher on this code, as it also counts the Z errors that the code does not correct."
    return Exhibit(caption, {"error-metric": figure}, findings)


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


def _table_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for angle, _, _, cap, targets in _TABLE:
        protocol = {"decoder": "one-step"} if cap == 1 else {"attempts": cap, "targets": targets}
        experiment = Experiment.of(None, {"angle": angle, **_SETUPS[3]["surface"], **protocol})
        requests["table", angle] = Request(experiment, (1e6 if quick else 3e7) * (30 if cap == 1 else 1))
    return requests


def _protocol_table(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(6.8, 4.8)
    axes = figure.subplots()
    for index, metric in enumerate(("epsilon_z", "diamond")):
        draw_curve(axes, series(results, ("table",), metric), metric, **style.series_style(index))
    axes.errorbar(*np.array([row[:3] for row in _TABLE]).T, label="epsilon_z in the paper", **style.QUOTED)
    axes.set(
        xscale="log", yscale="log", xlabel="target angle", ylabel="error", title="surface:3, gates noise, p = 1e-4"
    )
    axes.legend()
    findings = [
        Finding(
            f"Angle {angle:g}, " + ("one-step" if cap == 1 else f"two-step, cap {cap}, targets {targets}"),
            f"{value:.2e} ± {stderr:.1e}",
            results["table", angle].epsilon_z,
            "Noise locations." * (abs(results["table", angle].epsilon_z.value - value) > 2 * stderr)
            if cap > 1
            else "The paper's figure rests on a handful of events." * (stderr > value / 3),
        )
        for angle, value, stderr, cap, targets in _TABLE
    ]
    caption = (
        "Two-step decoding fails at first order in p, so those rows depend on where noise acts, which the paper does "
        "not state. Ours has faults on gates, resets and measurements, and none on idle qubits."
    )
    return Exhibit(caption, {"protocol-table": figure}, findings)


RECIPES = {
    "rus-error": Recipe("Error against angle", _rus_error, _rus_requests),
    "error-metric": Recipe("The error metric", _error_metric, _metric_requests),
    "protocol-table": Recipe("The protocol table", _protocol_table, _table_requests),
}
