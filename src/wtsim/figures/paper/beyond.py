"""What the paper extrapolated or left open: its headline at d = 7, the gross code, and adaptive decoding."""

import math
from collections.abc import Hashable
from typing import Any

from wtsim.experiments.settings import Experiment, MemoryExperiment
from wtsim.figures import style
from wtsim.figures.paper.exhibit import Exhibit, Finding, Recipe, Request, Results, series
from wtsim.figures.plot import draw_curve
from wtsim.statistics.estimates import Estimate

_HEADLINE = 9.6e-5
_PROTOCOLS: dict[str, dict[str, Any]] = {
    "one-step": {"decoder": "one-step"},
    "two-step": {"targets": (0, 1), "attempts": 30},
    "two-step, diluted": {"targets": (1,), "attempts": 20, "dilute": 0.05},
    "adaptive, diluted": {"decoder": "adaptive", "confirmations": 1, "dilute": 0.004},
}
_NOISES = ("gates", "uniform")


def _headline_requests(quick: bool) -> dict[Hashable, Request]:
    return {
        (noise, name, rounds): Request(
            Experiment(
                code="surface:7", schedule="hook:5", angle=1e-3, noise=noise, rounds_per_attempt=rounds, **protocol
            ),
            *((3e4, 0.2) if quick else (1e8, 0.04)),
        )
        for noise in _NOISES
        for name, protocol in _PROTOCOLS.items()
        for rounds in ((2,) if quick else range(2, 8))
    }


def _headline(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 5.4)
    for axes, noise in zip(figure.subplots(1, 2, sharey=True), _NOISES, strict=True):
        for index, name in enumerate(_PROTOCOLS):
            look = style.series_style(index)
            draw_curve(axes, series(results, (noise, name), "diamond"), f"{name}: diamond", **look)
            draw_curve(
                axes,
                series(results, (noise, name), "epsilon_z"),
                f"{name}: epsilon_z",
                linestyle=":",
                fillstyle="none",
                **look,
            )
        axes.axhline(_HEADLINE, color="black", linestyle="--", linewidth=1, label="the paper's 9.6e-5")
        axes.set(yscale="log", xlabel="rounds per attempt", ylabel="error", title=f"{noise} noise", xticks=range(2, 8))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    figure.suptitle("surface:7, hook:5, angle 1e-3, p = 1e-4")
    causes = {
        "one-step": "Ordinary; the paper's figure is for dilution.",
        "two-step": "Ordinary; the paper's figure is for dilution.",
        "two-step, diluted": "The paper's protocol. Its figure is scaled from M = 3 at d = 3, with no hook doping.",
        "adaptive, diluted": "Our decoder, not the paper's.",
    }
    findings = [
        Finding(f"{name}, {noise}, {rounds} rounds: {metric}", "9.6e-05", getattr(result, metric), causes[name])
        for (noise, name, rounds), result in results.items()
        for metric in ("epsilon_z", "diamond")
        if rounds == 2 or (rounds, name) == (7, "two-step, diluted")
    ]
    caption = (
        "One round per attempt is not valid with hook doping. The diluted policies are near those of `wtsim optimize`."
    )
    return Exhibit(caption, {"headline": figure}, findings)


def _published_fit(p: float) -> float:
    """Bravyi et al.'s error over 12 cycles, for either basis failing."""
    return 1 - (1 - p**5 * math.exp(18.04 + 1337 * p - 96007 * p**2)) ** 12


def _gross_requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for angle in (1e-3, 1e-2) if quick else (1e-4, 1e-3, 1e-2):
        gadget: dict[str, Any] = {"code": "gross", "parts": 5, "angle": angle}
        requests["one-step", angle] = Request(Experiment(decoder="one-step", **gadget), 1e5 if quick else 3e6)
        if not quick or angle == 1e-3:
            requests["two-step", angle] = Request(
                Experiment(targets=(0, 1), attempts=30, **gadget), 3e3 if quick else 1e5
            )
    for p, errors in {5e-3: 5}.items() if quick else dict.fromkeys((3e-3, 4e-3, 5e-3), 20).items():
        for basis in "XZ":
            requests["memory", basis, p] = Request(
                MemoryExperiment(code="gross", rounds=12, basis=basis, p=p), 48 if quick else 3e4, errors=errors
            )
    return requests


def _gross(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(11, 4.5)
    left, right = figure.subplots(1, 2)
    for index, decoder in enumerate(("one-step", "two-step")):
        draw_curve(left, series(results, (decoder,), "diamond"), decoder, **style.series_style(index))
    left.plot([1e-3], [_HEADLINE], label="assumed in the paper", **style.QUOTED)
    left.set(
        xscale="log", yscale="log", xlabel="target angle", ylabel="diamond", title="Rotation about Z0, M = 5, p = 1e-4"
    )

    x, z = (series(results, ("memory", basis), "logical_error") for basis in "XZ")
    either = [
        (p, Estimate(a.value + b.value - a.value * b.value, math.hypot(a.stderr, b.stderr)))
        for (p, a), (_, b) in zip(x, z, strict=True)
    ]
    draw_curve(right, either, "X or Z fails, BP-OSD", linestyle="", **style.series_style(0))
    grid = [2.8e-3 + 1e-4 * step for step in range(25)]
    right.plot(grid, list(map(_published_fit, grid)), color="black", linestyle="--", label="Bravyi et al.'s fit")
    right.set(yscale="log", xlabel="p", ylabel="logical error", title="Memory over 12 rounds")
    left.legend()
    right.legend()
    findings = [
        Finding(
            f"Rotation, {decoder}, angle 1e-3: diamond",
            "9.6e-05",
            results[decoder, 1e-3].diamond,
            "Undiluted. The paper reuses its diluted surface-code figure.",
        )
        for decoder in ("one-step", "two-step")
    ]
    cause = "A fit by Bravyi et al., good to a factor of about 2. BP runs fewer iterations here."
    findings += [
        Finding(f"Memory, p = {p:g}, either basis", f"{_published_fit(p):.2g}", found, cause) for p, found in either
    ]
    return Exhibit("Errors count over all 12 logical qubits, under `uniform` noise.", {"gross": figure}, findings)


_RIVALS: dict[str, dict[str, Any]] = {
    "one-step": {"decoder": "one-step"},
    "two-step, targets 0,1": {"targets": (0, 1), "attempts": 20},
    "adaptive": {"decoder": "adaptive"},
}


def _adaptive_requests(quick: bool) -> dict[Hashable, Request]:
    return {
        (name, angle): Request(Experiment(angle=angle, **protocol), 5e5 if quick else 1e7)
        for name, protocol in _RIVALS.items()
        for angle in ((1e-3, 1e-2, 0.1) if quick else (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1))
    }


def _adaptive(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(6.8, 4.6)
    axes = figure.subplots()
    for index, name in enumerate(_RIVALS):
        draw_curve(axes, series(results, (name,), "diamond"), name, **style.series_style(index))
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="target angle",
        ylabel="diamond distance",
        title="surface:3, uniform noise, p = 1e-4",
    )
    axes.grid(alpha=0.3)
    axes.legend()
    findings = [Finding(f"{name}, angle 1e-2: diamond", "none", results[name, 1e-2].diamond) for name in _RIVALS]
    return Exhibit("No curve is diluted.", {"adaptive": figure}, findings)


RECIPES = {
    "headline": Recipe("The headline, measured at d = 7", _headline, _headline_requests),
    "gross": Recipe("The gross code", _gross, _gross_requests),
    "adaptive": Recipe("Adaptive against two-step", _adaptive, _adaptive_requests),
}
