"""Protocols side by side: our decoder against the paper's, and in-place rotation against injection."""

from collections.abc import Hashable

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve, draw_not_rotating
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, series
from wtsim.paper.figures.tuned import ANGLES, LARGE_ANGLE, ROUND_BUDGET, tuned
from wtsim.settings import Experiment

_DECODERS = ("one-step", "two-step", "adaptive")
_PAPERS, _BEST, _INJECTION = "the paper's protocol", "our best in place", "injection"


def _adaptive_requests(quick: bool) -> dict[Hashable, Request]:
    return {
        (name, angle): Request(tuned("small patch", name, angle), 5e5 if quick else 3e7, 0.02)
        for name in _DECODERS
        for angle in ((1e-3, 1e-2, LARGE_ANGLE) if quick else (*ANGLES[1:], LARGE_ANGLE))
    }


def _adaptive(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(6.8, 4.6)
    axes = figure.subplots()
    for index, name in enumerate(_DECODERS):
        draw_curve(axes, series(results, (name,), "diamond"), name, **style.series_style(index))
    draw_not_rotating(axes, [angle for _, angle in results])
    title = "Surface code, $d$ = $M$ = 3, uniform noise, $p$ = 1e-4"
    axes.set(xscale="log", yscale="log", xlabel=AXES["angle"], ylabel=AXES["diamond"], title=title)
    axes.grid(alpha=0.3)
    axes.legend()
    findings = [
        Finding(
            f"{name}, angle {angle:g}: diamond distance",
            "none",
            result.diamond,
            f"{result.mean_rounds.value:.2f} rounds on average.",
        )
        for (name, angle), result in results.items()
        if angle in (1e-3, 1e-2)
    ]
    caption = (
        f"`wtsim optimize` tuned each decoder for each angle, with no dilution and at most {ROUND_BUDGET} rounds to a shot. "
        "The points are from fresh shots."
    )
    return Exhibit(caption, {"adaptive": figure}, findings)


def _injection_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for angle in (1e-2, LARGE_ANGLE) if quick else (*ANGLES[1::2], LARGE_ANGLE):
        experiments = {
            _PAPERS: tuned("after noisy rounds", "diluted", angle),
            _BEST: tuned("best after noisy rounds", "auto", angle),
            _INJECTION: Experiment(protocol="teleport", code="surface:7", rounds_before=1, angle=angle),
        }
        for name, experiment in experiments.items():
            requests[name, angle] = Request(experiment, 5e5 if quick else 3e8 if name == _INJECTION else 8e7, 0.06)
    return requests


def _injection(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 4.8)
    names = (_PAPERS, _BEST, _INJECTION)
    left, right = figure.subplots(1, 2, sharey=True)
    for index, name in enumerate(names):
        errors = series(results, (name,), "diamond")
        look = style.series_style(index)
        draw_curve(left, errors, name, **look)
        costs = [results[name, angle].cost.value for angle, _ in errors]
        # Costs hardly change with the angle, so lines would run through the labels.
        points = [(cost, error) for cost, (_, error) in zip(costs, errors, strict=True)]
        draw_curve(right, points, None, **look, linestyle="")
        for cost, (angle, error) in zip(costs, errors, strict=True):
            place = (cost, error.upper or error.value)
            text = {"textcoords": "offset points", "va": "center", "fontsize": 8, "color": look["color"]}
            is_left = name == _BEST
            right.annotate(f"{angle:g}", place, (-7 if is_left else 7, 0), ha="right" if is_left else "left", **text)
    draw_not_rotating(left, [angle for _, angle in results])
    left.set(xscale="log", yscale="log", xlabel=AXES["angle"], ylabel=AXES["diamond"])
    right.set(xscale="log", xlabel=f"{AXES['cost']} (labels give $\\theta$)", xmargin=0.16)
    for axes in (left, right):
        axes.grid(alpha=0.3)
    left.legend()
    figure.suptitle("Surface code, $d$ = 7, uniform noise, $p$ = 1e-4")
    findings = [
        Finding(
            f"{name.capitalize()}, angle {angle:g}: diamond distance",
            "none",
            result.diamond,
            f"{result.cost.value:,.0f} qubit-rounds.",
        )
        for (name, angle), result in results.items()
    ]
    caption = (
        "The paper's protocol is hook-doped with M = 5, with its decoders and dilution tuned for each angle. Ours is what "
        "`--policy auto` picks, and needs couplers between data qubits, as injection's ladders do. Both follow three noisy "
        "rounds. Injection is `--protocol teleport`, with one round before each rotation and two after. Its cost covers "
        "both patches, and its Clifford corrections are free."
    )
    return Exhibit(caption, {"injection": figure}, findings)


RECIPES = {
    "adaptive": Recipe("Adaptive against the paper's decoders", "Not in the paper", _adaptive, _adaptive_requests),
    "injection": Recipe(
        "In-place rotation against injection",
        "The paper's Fig. 6 compares these by formulas",
        _injection,
        _injection_requests,
    ),
}
