"""Hook doping: the schedules, and what they cost a memory."""

from collections.abc import Hashable

from wtsim.experiments.workbench import check_schedule
from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve
from wtsim.figures.schedule.show import show_schedule
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, exponent, series
from wtsim.settings import MemoryExperiment

_QUOTED = {"standard": (7, 4), "hook:5": (5, 3), "hook-full": (4, 2)}
"""The fault distance against Z errors, and the power of p."""
_NAMES = {"standard": "standard", "hook:5": "doped for $M$ = 5", "hook-full": "fully doped"}
_LOWEST_P = {"standard": 3e-4, "hook:5": 1e-4, "hook-full": 1e-4}


def _memory_requests(quick: bool) -> dict[Hashable, Request]:
    strengths = (1e-4, 1e-3, 2e-3) if quick else (1e-4, 2e-4, 3e-4, 5e-4, 1e-3, 2e-3)
    return {
        (schedule, basis, p): Request(
            MemoryExperiment(code="surface:7", schedule=schedule, basis=basis, p=p),
            2e6 if quick else 2e9 if p == 1e-4 else 2e8,
            errors=30 if quick else 200,
        )
        for schedule in _QUOTED
        for basis in "XZ"
        for p in strengths
        if p >= (_LOWEST_P[schedule] if basis == "X" else 5e-4)
    }


def _memory(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(7.2, 5.2)
    axes = figure.subplots()
    findings = []
    for index, (schedule, (_, power)) in enumerate(_QUOTED.items()):
        look = style.series_style(index)
        affected = series(results, (schedule, "X"), "logical_error")
        draw_curve(axes, affected, f"{_NAMES[schedule]}, X memory", **look)
        draw_curve(
            axes,
            series(results, (schedule, "Z"), "logical_error"),
            f"{_NAMES[schedule]}, Z memory",
            linestyle=":",
            fillstyle="none",
            **look,
        )
        lowest = [point for point in affected if point[1].value][:3]
        findings.append(
            Finding(
                f"{schedule}: power of p in X memory",
                str(power),
                exponent(lowest),
                "The slope over the three lowest p.",
            )
        )
    axes.plot([1e-4], [1e-7], label="the paper's bound for $M$ = 5", **style.quoted_style(1))
    axes.set(
        xscale="log",
        yscale="log",
        xlabel=AXES["p"],
        ylabel="Logical error in 7 rounds",
        title="Surface code, $d$ = 7, uniform noise",
    )
    axes.legend(fontsize=8)
    cause = "The paper does not state its noise model. Ours has noise on idle qubits too."
    findings.append(
        Finding("hook:5, X memory at p = 1e-4", "below 1e-7", results["hook:5", "X", 1e-4].logical_error, cause)
    )
    return Exhibit(
        "Doping for a Z rotation weakens only X memory, which Z errors corrupt.", {"hook-memory": figure}, findings
    )


def _schedules(results: Results, quick: bool) -> Exhibit:
    reports = {name: check_schedule(name, code="surface:7") for name in _QUOTED}
    figures = {
        f"schedule-{name.replace(':', '')}": show_schedule(name, code="surface:7", parts=7 if name == "standard" else 5)
        for name in _QUOTED
    }
    findings = [
        Finding(
            f"{name}: fault distance against Z and X errors; CNOT layers",
            f"{_QUOTED[name][0]}, 7; 4",
            "{X}, {Z}; ".format(**r.distance) + str(r.cnot_layers),
        )
        for name, r in reports.items()
    ]
    rows = [
        {"schedule": name, **r.distance, "cnot_layers": r.cnot_layers, "parts_in_place": r.parts_in_place}
        for name, r in reports.items()
    ]
    return Exhibit(
        "These are built from the properties that the paper states, and may dope other plaquettes.",
        figures,
        findings,
        rows,
    )


RECIPES = {
    "hook-memory": Recipe("Hook-doped memory", "The paper's Fig. 13", _memory, _memory_requests),
    "schedules": Recipe("The schedules", "The paper's Figs. 11 and 12", _schedules),
}
