"""The resource estimates, and the postselected model against simulation."""

import math
from collections.abc import Hashable
from typing import Any

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve
from wtsim.paper.estimates.architecture import estimate_architecture
from wtsim.paper.estimates.distillation import estimate_distillation
from wtsim.paper.estimates.figure import draw_breakdown, draw_trade_off, note_fitted, plot_estimate
from wtsim.paper.estimates.small_angles import estimate_phase_gradient, estimate_state_prep
from wtsim.paper.estimates.table import Row
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, exponent, series
from wtsim.settings import Experiment
from wtsim.statistics.estimates import Estimate, scaled

_REMARKS = {
    "clifford+t": "Ours is a clock model, where the paper ran a compiler.",
    "timesteps": "The paper's does not follow from its own instruction table.",
    "physical_qubits": "The paper's is 13 more, which is its factory adapter.",
    "total_error": "The paper's does not follow from its own instruction table.",
}


def _is_fitted(row: Row, key: str) -> bool:
    """Qubits are counted, and so is the time of in-place rotations on the surface code. The rest takes fitted counts."""
    return key != "physical_qubits" and (row["code"], row["architecture"], key) != (
        "surface",
        "clifford+phi",
        "timesteps",
    )


def _resources(results: Results, quick: bool) -> Exhibit:
    estimate = estimate_architecture()
    findings = []
    for row in estimate.rows:
        name = f"{row['code']}, {row['architecture']}, " + (
            f"factories: {row['factories']}" if row["factories"] else f"modules: {row['modules']}"
        )
        for key, printed in row["printed"].items():
            ours, theirs = (f"{value:,}" if isinstance(value, int) else f"{value:.5f}" for value in (row[key], printed))
            if ours != theirs or row["factories"] <= 1 or key == "timesteps":
                findings.append(
                    Finding(
                        f"{name}: {key.replace('_', ' ')}",
                        theirs,
                        ours,
                        "" if ours == theirs else _REMARKS.get(row["architecture"], _REMARKS[key]),
                        _is_fitted(row, key),
                    )
                )
    for code, quotes in {"surface": ("778 (780 in a caption)", "805"), "gross": ("45", "53")}.items():
        slow, fast = (
            next(r for r in estimate.rows if (r["code"], r["architecture"]) == (code, kind))
            for kind in ("clifford+t", "clifford+phi")
        )
        cause = "The paper's own table gives 44 for the time." if code == "gross" else ""
        findings += [
            Finding(f"{code}: gain in {key}", quote, f"{slow[key] / fast[key]:.1f}", cause, fitted=True)
            for key, quote in zip(("timesteps", "volume"), quotes, strict=True)
        ]
    return Exhibit(
        "With the paper's own 9.6e-5 per rotation. It does not state the gate counts of its synthesis, "
        "the memory error that it charges to a rotation, or "
        "how it counts CNOT layers on the gross code, so those are fitted to this table.",
        {"resources": plot_estimate(estimate)},
        findings,
        estimate.rows,
    )


def _after_a_noisy_round(quick: bool) -> dict[Hashable, Request]:
    """Postselected rotations at d = 11, whose errors can stand in for the fitted prefactor."""
    settings: dict[str, Any] = {
        "code": "surface:11",
        "parts": 3,
        "postselect": True,
        "rounds_before": 1,
        "rounds_per_attempt": 3,
    }
    shots = {4: 5e5} if quick else {4: 5e6, 6: 2e7, 8: 6e7, 10: 2e8}
    return {
        ("noisy", level): Request(Experiment(angle=math.pi / 2**level, **settings), n) for level, n in shots.items()
    }


def _simulated_error(row: Row, unit: float = 1.0) -> Estimate:
    return Estimate(row["error"] / unit, row["error_stderr"] / unit)


def _state_prep(results: Results, quick: bool) -> Exhibit:
    estimate = estimate_state_prep()
    simulated = estimate_state_prep(rotations=list(results.values()))
    rows, again = ({(r["level"], r["method"], r["segments"]): r for r in e.rows} for e in (estimate, simulated))
    findings = []
    for level, segments, quote in ((10, 10, "about 100"), (11, 1, "about 1,000")):
        key = (level, "weak-transversal", segments)
        case = f"Level {level}, r = {segments}"
        weak = rows[key]
        mek = rows[level, "injection+mek", None]
        remark = f"With simulated errors: {_simulated_error(again[key], mek['error'])}."
        findings += [
            Finding(f"{case}: error over MEK's", "comparable", weak["error"] / mek["error"], remark, fitted=True),
            Finding(
                f"{case}: MEK's cost over ours",
                quote,
                mek["cost"] / weak["cost"],
                "MEK's cost is unpublished.",
                fitted=True,
            ),
            Finding(f"{case}: share rejected", "a few percent", 1 - weak["acceptance"], "From the exact acceptance."),
        ]
    caption = (
        "From the model, with a fitted prefactor of 1. The remarks replace that by the errors of the next section, after a "
        "noisy round. The *unprotected state* is one physical qubit grown into a patch, which the paper calls injection. MEK is "
        "Meier, Eastin and Knill's distillation. Injection with M = d is the paper's *transversal injection*. It loses here "
        "because it is charged the whole chain of teleportations, with M = d even at the chain's large angles, while the "
        "weak transversal gate prepares a state, and so may discard its failures. In `injection.png` both act on data: the "
        "in-place gate may then discard nothing, and injection picks its M for each angle."
    )
    return Exhibit(caption, {"state-prep": plot_estimate(estimate)}, findings, estimate.rows)


def _postselection_requests(quick: bool) -> dict[Hashable, Request]:
    requests = _after_a_noisy_round(quick)
    for level, shots in {4: 3e5, 6: 3e5}.items() if quick else {4: 5e6, 6: 1e7, 8: 4e7, 10: 1e8}.items():
        experiment = Experiment(
            code="surface:11", parts=3, rounds_per_attempt=11, angle=math.pi / 2**level, postselect=True
        )
        requests["perfect", level] = Request(experiment, shots)
    for parts in (3, 5):
        for angle in (1e-5, 3e-5, 1e-4):
            experiment = Experiment(code=f"repetition:{parts}", noise="readout", angle=angle, postselect=True)
            requests[parts, angle] = Request(experiment, (1e6 if quick else 1e7) / angle)
    return requests


def _postselection(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 4.6)
    findings = []
    left, right = figure.subplots(1, 2)
    model = {row["level"]: row for row in estimate_state_prep(range(3, 12), 1).rows if row["segments"]}
    for axes, key, label in (
        (left, "error", "the model, with its fitted prefactor"),
        (right, "acceptance", "without noise"),
    ):
        axes.plot(list(model), [row[key] for row in model.values()], color="black", linestyle="--", label=label)
    for index, (start, name) in enumerate({"perfect": "from a perfect start", "noisy": "after a noisy round"}.items()):
        look = style.series_style(index) | {"linestyle": ""}
        draw_curve(left, series(results, (start,), "infidelity"), f"infidelity, {name}", **look)
        draw_curve(
            left,
            series(results, (start,), "diamond"),
            f"diamond distance, {name}",
            fillstyle="none",
            **look | {"markersize": 7},
        )
        draw_curve(right, series(results, (start,), "acceptance"), name, **look)
        for level, error in series(results, (start,), "infidelity"):
            result = results[start, level]
            scale = 1 / model[level]["error"]
            remark = f"For the diamond distance, which counts the coherent error too: {scaled(result.diamond, scale)}."
            findings.append(
                Finding(
                    f"Level {level}, {name}: prefactor", "1, as fitted to its figures", scaled(error, scale), remark
                )
            )
    for level, acceptance in series(results, ("perfect",), "acceptance"):
        remark = "The first figure is the acceptance without noise."
        findings.append(Finding(f"Level {level}: acceptance", f"{model[level]['acceptance']:.3f}", acceptance, remark))
    for axes, label in ((left, "Error"), (right, AXES["acceptance"])):
        axes.set(xlabel=AXES["level"], ylabel=label)
        axes.legend(fontsize=8)
    left.set(yscale="log")
    figure.suptitle("Surface code, $d$ = 11, $M$ = 3 by ladders, one segment, uniform noise, $p$ = 1e-4")
    for parts in (3, 5):
        for metric, name in (("infidelity", "infidelity"), ("diamond", "diamond distance")):
            slope = exponent(series(results, (parts,), metric))
            findings.append(
                Finding(f"M = {parts}, readout noise: exponent of the {name}", f"{2 - 2 / parts:.2f}", slope)
            )
    caption = (
        "A shot is rejected on any event that a branch could cause, alone or with one fault. Other events are decoded. A "
        "segment has 11 rounds from a perfect start, and 3 after the noisy round. The exponents are for the repetition code."
    )
    return Exhibit(caption, {"postselection": figure}, findings)


def _phase_gradient(results: Results, quick: bool) -> Exhibit:
    estimate = estimate_phase_gradient()
    return Exhibit(
        "The paper quotes no values for this trade-off.", {"phase-gradient": plot_estimate(estimate)}, [], estimate.rows
    )


_QUOTED_DISTILLATION = {
    (1, 1): (1.2e-9, 2011),
    (16, 1): (1.9e-10, 2827),
    (1, 2): (1.4e-18, 1.4e4),
    (32, 2): (1.5e-20, 1.9e4),
}
"""By segments and rounds, the error and the cost."""
_QUOTED_CURVES = {
    "one round": [cell for (_, rounds), cell in _QUOTED_DISTILLATION.items() if rounds == 1],
    "two rounds": [cell for (_, rounds), cell in _QUOTED_DISTILLATION.items() if rounds == 2],
    "synthesis": [(1e-10, 3e4)],
}


def _distillation(results: Results, quick: bool) -> Exhibit:
    quoted = _QUOTED_DISTILLATION
    found = {case: estimate_distillation(4, *case) for case in (*quoted, (32, 1))}
    breakdown = style.new_figure(8.5, 4.4)
    trade_off = style.new_figure(6.8, 4.8)
    errors, costs = breakdown.subplots(1, 2)
    draw_breakdown(errors, costs, [found[1, 1], found[16, 1]])
    for axes, column in ((errors, 0), (costs, 1)):
        axes.plot(["r = 1", "r = 16"], [quoted[r, 1][column] for r in (1, 16)], label="the paper", **style.QUOTED)
    costs.legend(fontsize=8, ncols=2)
    simulated = list(results.values())
    axes = trade_off.subplots()
    for index, (name, cells) in enumerate(_QUOTED_CURVES.items(), start=1):
        errors_quoted, costs_quoted = zip(*cells, strict=True)
        axes.plot(costs_quoted, errors_quoted, label=f"the paper: {name}", **style.quoted_style(index))
    draw_trade_off(axes, found[1, 1])
    for figure in (breakdown, trade_off):
        note_fitted(figure, found[1, 1])

    findings = []
    for (segments, rounds), (error, cost) in quoted.items():
        summary = found[segments, rounds].summary
        case = f"r = {segments}, rounds: {rounds}"
        remark = f"With simulated inputs: {_simulated_error(estimate_distillation(4, segments, rounds, rotations=simulated).summary)}."
        findings += [
            Finding(f"{case}: error", f"{error:.1e}", summary["error"], remark, fitted=True),
            Finding(f"{case}: cost", f"{cost:,.0f}", f"{summary['cost']:,.0f}", fitted=True),
        ]
    synthesis = found[32, 1].summary["synthesis"]
    findings += [
        Finding(
            "Two rounds: gain from r = 32",
            "94",
            found[1, 2].summary["error"] / found[32, 2].summary["error"],
            fitted=True,
        ),
        Finding(
            "Synthesis to about 1e-10: cost",
            "3e4",
            synthesis["cost"],
            "We require T states good enough that their errors stay within the target.",
        ),
    ]
    figures = {"distillation-breakdown": breakdown, "distillation-trade-off": trade_off}
    return Exhibit(
        "How the totals divide among pivot, T and Clifford gates is our model. "
        "The inputs' prefactor, the pivot's error and the cost of each round are fitted. Simulated inputs "
        "are the postselected rotations after a noisy round.",
        figures,
        findings,
        found[1, 1].rows,
    )


RECIPES = {
    "resources": Recipe("Architectures", "The paper's Fig. 5 and Table I", _resources),
    "state-prep": Recipe("State preparation", "The paper's Fig. 6", _state_prep, _after_a_noisy_round),
    "postselection": Recipe(
        "The postselected model against simulation",
        "The paper's Table II and Appendix G",
        _postselection,
        _postselection_requests,
    ),
    "phase-gradient": Recipe("The phase-gradient state", "The paper's Fig. 7", _phase_gradient),
    "distillation": Recipe("Distillation", "The paper's Figs. 8 and 9", _distillation, _after_a_noisy_round),
}
