"""The resource estimates, and the postselected model against simulation."""

import math
from collections.abc import Hashable

from wtsim.estimates.architecture import estimate_architecture
from wtsim.estimates.distillation import estimate_distillation
from wtsim.estimates.small_angles import estimate_phase_gradient, estimate_state_prep
from wtsim.experiments.settings import Experiment
from wtsim.figures import style
from wtsim.figures.paper.exhibit import Exhibit, Finding, Recipe, Request, Results, exponent, series
from wtsim.figures.plot import draw_curve
from wtsim.figures.resources import draw_breakdown, draw_trade_off, plot_estimate
from wtsim.statistics.estimates import Estimate

_TABLE_CAUSES = {
    "clifford+t": "Our clock model, with 88 T gates fitted; the paper ran a compiler.",
    "timesteps": "Does not follow from the paper's own instruction table.",
    "physical_qubits": "The paper keeps a 13-qubit factory adapter that its formula leaves out.",
    "total_error": "Does not follow from the paper's own instruction table.",
}


def _resources(results: Results, quick: bool) -> Exhibit:
    estimate, findings = estimate_architecture(), []
    for row in estimate.rows:
        name = f"{row['code']}, {row['architecture']}, " + (
            f"factories: {row['factories']}" if row["factories"] else f"modules: {row['modules']}"
        )
        for key, printed in row["printed"].items():
            ours, theirs = (f"{value:,}" if isinstance(value, int) else f"{value:.5f}" for value in (row[key], printed))
            if ours != theirs or row["factories"] <= 1 or key == "timesteps":
                findings.append(
                    Finding(
                        f"{name}: {key}",
                        theirs,
                        ours,
                        _TABLE_CAUSES.get(row["architecture"], _TABLE_CAUSES[key]) * (ours != theirs),
                    )
                )
    for code, quotes in {"surface": ("778 (780 in a caption)", "805"), "gross": ("45", "53")}.items():
        slow, fast = (
            next(r for r in estimate.rows if (r["code"], r["architecture"]) == (code, kind))
            for kind in ("clifford+t", "clifford+phi")
        )
        cause = "Our clock model. The paper's own table gives 44 for the time." * (code == "gross")
        findings += [
            Finding(f"{code}: gain in {key}", quote, f"{slow[key] / fast[key]:.1f}", cause)
            for key, quote in zip(("timesteps", "volume"), quotes, strict=True)
        ]
    return Exhibit(
        "With the paper's own 9.6e-5 per rotation.", {"resources": plot_estimate(estimate)}, findings, estimate.rows
    )


def _state_prep(results: Results, quick: bool) -> Exhibit:
    estimate = estimate_state_prep()
    rows = {(row["level"], row["method"], row["segments"]): row for row in estimate.rows}
    findings = []
    for level, segments, quote in ((10, 10, "about 100"), (11, 1, "about 1,000")):
        weak, mek = rows[level, "weak-transversal", segments], rows[level, "injection+mek", None]
        case = f"Level {level}, r = {segments}"
        findings += [
            Finding(f"{case}: error over MEK's", "comparable", weak["error"] / mek["error"]),
            Finding(
                f"{case}: MEK's cost over ours",
                quote,
                mek["cost"] / weak["cost"],
                "MEK's cost is unpublished, and fitted.",
            ),
            Finding(f"{case}: share rejected", "a few percent", 1 - weak["acceptance"], "From the exact acceptance."),
        ]
    return Exhibit(
        "From the model, with a prefactor of 1.", {"state-prep": plot_estimate(estimate)}, findings, estimate.rows
    )


def _postselection_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for level, shots in {4: 3e5, 6: 3e5}.items() if quick else {4: 5e6, 6: 1e7, 8: 4e7, 10: 1.2e8}.items():
        experiment = Experiment(
            code="surface:11", parts=3, rounds_per_attempt=11, angle=math.pi / 2**level, postselect=True
        )
        requests["circuit", level] = Request(experiment, shots)
    for parts in (3, 5):
        for angle in (1e-5, 3e-5, 1e-4):
            experiment = Experiment(code=f"repetition:{parts}", noise="readout", angle=angle, postselect=True)
            requests[parts, angle] = Request(experiment, (1e6 if quick else 1e7) / angle)
    return requests


def _postselection(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    model = {row["level"]: row for row in estimate_state_prep(range(3, 12), 1).rows if row["segments"]}
    findings = []
    for axes, metric, key in ((left, "infidelity", "error"), (right, "acceptance", "acceptance")):
        draw_curve(
            axes, series(results, ("circuit",), metric), f"simulated {metric}", linestyle="", **style.series_style(0)
        )
        axes.plot(list(model), [row[key] for row in model.values()], color="black", linestyle="--", label="the model")
        axes.set(xlabel="level l of the angle π/2^l", ylabel=key)
    draw_curve(
        left, series(results, ("circuit",), "diamond"), "simulated diamond", linestyle="", **style.series_style(1)
    )
    left.set(yscale="log")
    left.legend()
    right.legend()
    figure.suptitle("surface:11, M = 3 by ladders, one segment of 11 rounds, uniform noise, p = 1e-4")
    causes = {
        "infidelity": "The model takes a hidden branch to have probability p for each part.",
        "diamond": "The model leaves out the coherent error of hidden branches, which all miss the same way.",
    }
    for level, _ in series(results, ("circuit",), "infidelity"):
        scale = 1 / model[level]["error"]
        for metric, cause in causes.items():
            error = getattr(results["circuit", level], metric)
            prefactor = Estimate(error.value * scale, error.stderr * scale, error.upper and error.upper * scale)
            findings.append(
                Finding(f"Level {level}: prefactor of {metric}", "1 (fitted to its figures)", prefactor, cause)
            )
        findings += [
            Finding(
                f"Level {level}: acceptance",
                f"{model[level]['acceptance']:.3f}",
                results["circuit", level].acceptance,
                "Faults near the parts reject shots too.",
            ),
        ]
    for parts in (3, 5):
        slope = exponent(series(results, (parts,), "infidelity"))
        cause = "One wrong result can also hide a branch of two neighbouring parts, which gives 6/5." * (parts == 5)
        findings.append(
            Finding(
                f"M = {parts}, readout: exponent of the postselected infidelity", f"{2 - 2 / parts:.2f}", slope, cause
            )
        )
        slope = exponent(series(results, (parts,), "diamond"))
        findings.append(
            Finding(
                f"M = {parts}, readout: exponent of its diamond distance",
                f"{2 - 2 / parts:.2f}",
                slope,
                cause
                or "Hidden branches of one weight all miss the same way, and that coherent error is linear in the angle.",
            )
        )
    caption = (
        "A shot is rejected on any event that a branch could cause, alone or with one fault. Other events are decoded."
    )
    return Exhibit(caption, {"postselection": figure}, findings)


def _phase_gradient(results: Results, quick: bool) -> Exhibit:
    estimate = estimate_phase_gradient()
    return Exhibit(
        "The paper quotes no values for this trade-off.", {"phase-gradient": plot_estimate(estimate)}, [], estimate.rows
    )


def _distillation(results: Results, quick: bool) -> Exhibit:
    quoted = {(1, 1): (1.2e-9, 2011), (16, 1): (1.9e-10, 2827), (1, 2): (1.4e-18, 1.4e4), (32, 2): (1.5e-20, 1.9e4)}
    found = {case: estimate_distillation(4, *case) for case in (*quoted, (32, 1))}
    breakdown, trade_off = style.new_figure(8.5, 4.4), style.new_figure(6.8, 4.8)
    errors, costs = breakdown.subplots(1, 2)
    draw_breakdown(errors, costs, [found[1, 1], found[16, 1]])
    for axes, column in ((errors, 0), (costs, 1)):
        axes.plot(
            ["r = 1", "r = 16"], [quoted[r, 1][column] for r in (1, 16)], label="quoted in the paper", **style.QUOTED
        )
    costs.legend(fontsize=8, ncols=2)
    axes = trade_off.subplots()
    axes.plot(
        [cost for _, cost in quoted.values()] + [3e4],
        [error for error, _ in quoted.values()] + [1e-10],
        label="quoted in the paper",
        **style.QUOTED,
    )
    draw_trade_off(axes, found[1, 1])

    findings = []
    for (segments, rounds), (error, cost) in quoted.items():
        summary, case = found[segments, rounds].summary, f"r = {segments}, rounds: {rounds}"
        fitted = "Fitted; not derivable." if rounds == 2 else "This fixes the fitted mek_cost." * (segments == 1)
        findings += [
            Finding(f"{case}: error", f"{error:.1e}", summary["error"]),
            Finding(f"{case}: cost", f"{cost:,.0f}", f"{summary['cost']:,.0f}", fitted),
        ]
    synthesis = found[32, 1].summary["synthesis"]
    findings += [
        Finding("Two rounds: gain from r = 32", "94", found[1, 2].summary["error"] / found[32, 2].summary["error"]),
        Finding(
            "Synthesis to about 1e-10: cost",
            "3e4",
            synthesis["cost"],
            "Not derivable. We require T states good enough that their errors stay within the target.",
        ),
    ]
    figures = {"distillation-breakdown": breakdown, "distillation-trade-off": trade_off}
    return Exhibit(
        "How the totals divide among pivot, T and Clifford gates is our model.", figures, findings, found[1, 1].rows
    )


RECIPES = {
    "resources": Recipe("Architectures", _resources),
    "state-prep": Recipe("State preparation", _state_prep),
    "postselection": Recipe("The postselected model against simulation", _postselection, _postselection_requests),
    "phase-gradient": Recipe("The phase-gradient state", _phase_gradient),
    "distillation": Recipe("Distillation", _distillation),
}
