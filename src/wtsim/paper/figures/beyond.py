"""What the paper extrapolated or left open: its headline at d = 7, and the gross code."""

import math
from collections.abc import Hashable
from typing import Any

from wtsim.figures import style
from wtsim.figures.labels import AXES
from wtsim.figures.plot import draw_curve, draw_not_rotating
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, series
from wtsim.paper.figures.tuned import DOPED, HEADLINE_STEPS, policy_words, tuned
from wtsim.settings import Experiment, MemoryExperiment
from wtsim.statistics.estimates import Estimate

_HEADLINE = 9.6e-5
_NOISES = ("gates", "uniform")
_ADAPTIVE = {"decoder": "adaptive", "confirmations": 1, "attempts": HEADLINE_STEPS // 2, "dilute": 0.004}
_LADDER = {"code": "surface:7", "parts": 1, "decoder": "one-step", "dilute": "auto"}
_GROSS_GATE: dict[str, Any] = {
    "parts": 1,
    "decoder": "one-step",
    "rotation_gates": "ancilla",
    "memory_decoder": "relay",
}
_GROSS_BASES = {1e-4: 0.01, 1e-3: 0.01, 1e-2: None}
"""As in `decoders/gross.toml`."""
_GROSS_CURVES = {
    "one-step": "$M$ = 5, one-step, undiluted",
    "two-step": "$M$ = 5, two-step, undiluted",
    "tuned": "our tuned gate: $M$ = 1, diluted from 0.01",
}
_CURVES = {
    "ordinary": "the paper's decoders",
    "diluted": "the paper's decoders, diluted",
    "adaptive": "our adaptive decoder, diluted",
    "ladder": "one bare ladder on the standard schedule, diluted",
}


def _headline_requests(quick: bool) -> dict[Hashable, Request]:
    def experiment(noise: str, name: str, rounds: int) -> Experiment:
        if own := {"adaptive": DOPED | _ADAPTIVE, "ladder": _LADDER}.get(name):
            return Experiment.of(None, {"angle": 1e-3, "noise": noise, "rounds_per_attempt": rounds, **own})
        return tuned(f"headline, {noise}", name, 1e-3, rounds_per_attempt=rounds)

    return {
        (noise, name, rounds): Request(experiment(noise, name, rounds), *((3e5, 0.2) if quick else (1e8, 0.035)))
        for noise in _NOISES
        for name in _CURVES
        for rounds in ((2,) if quick else (2, 3, 5, 7))
    }


def _headline(results: Results, quick: bool) -> Exhibit:
    figure = style.new_figure(10, 4.8)
    for axes, noise in zip(figure.subplots(1, 2, sharey=True), _NOISES, strict=True):
        for index, (name, label) in enumerate(_CURVES.items()):
            draw_curve(axes, series(results, (noise, name), "diamond"), label, **style.series_style(index))
        axes.axhline(
            _HEADLINE,
            color=style.COLOURS[1],
            linestyle="--",
            linewidth=1,
            label="the paper's estimate for its diluted gate",
        )
        axes.axhline(math.sin(1e-3), **style.NOT_ROTATING)
        title = "Noise on gates, resets and results" if noise == "gates" else "On idle qubits too"
        axes.set(yscale="log", xlabel="Rounds per attempt", title=title, xticks=range(2, 8))
    figure.axes[0].set_ylabel(AXES["diamond"])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    figure.suptitle(r"Surface code, $d$ = 7, $\theta$ = 0.001, $p$ = 1e-4; hook-doped with $M$ = 5, but for the ladder")
    findings = [
        Finding(
            f"{_CURVES[name].capitalize()}, `{noise}` noise, {rounds} rounds",
            f"{_HEADLINE:.1e}" if name == "diluted" else "none",
            result.diamond,
            f"{policy_words(result.settings)} ε_Z is {result.epsilon_z}.",
        )
        for (noise, name, rounds), result in results.items()
        if rounds == 2 or (rounds, name) == (7, "diluted")
    ]
    caption = (
        "The paper scales this figure from smaller simulations with no hook doping. Here it is simulated directly, as a diamond "
        f"distance. Every decoder may take up to {HEADLINE_STEPS} attempts and waits. The paper's are tuned at two rounds an "
        "attempt, which is the fewest that hook doping allows. The bare ladder, M = 1, is no weak transversal gate, and needs "
        "couplers between data qubits. Every curve starts from a perfect state."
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
        if not quick:
            tuned_gate = Experiment(code="gross", angle=angle, dilute=_GROSS_BASES[angle], **_GROSS_GATE)
            requests["tuned", angle] = Request(tuned_gate, 1e7, 0.06)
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
    for index, (name, label) in enumerate(_GROSS_CURVES.items()):
        if errors := series(results, (name,), "diamond"):
            draw_curve(left, errors, label, **style.series_style(index))
    left.plot([1e-3], [_HEADLINE], label="assumed in the paper, for a diluted gate", **style.QUOTED)
    draw_not_rotating(left, [key[-1] for key in results if key[0] != "memory"])
    left.set(
        xscale="log",
        yscale="log",
        xlabel=AXES["angle"],
        ylabel=AXES["diamond"],
        title="Rotation, $p$ = 1e-4",
    )

    x, z = (series(results, ("memory", basis), "logical_error") for basis in "XZ")
    either = [
        (p, Estimate(a.value + b.value - a.value * b.value, math.hypot(a.stderr, b.stderr)))
        for (p, a), (_, b) in zip(x, z, strict=True)
    ]
    draw_curve(right, either, "X or Z fails, with Relay-BP", linestyle="", **style.series_style(0))
    grid = [2.8e-3 + 1e-4 * step for step in range(25)]
    right.plot(
        grid, list(map(_published_fit, grid)), color="black", linestyle="--", label="Bravyi et al.'s fit, with BP-OSD"
    )
    right.set(yscale="log", xlabel=AXES["p"], ylabel=AXES["logical_error"], title="Memory over 12 rounds")
    left.legend(loc="lower right", fontsize=8)
    right.legend()
    findings = [
        Finding(
            f"Rotation, {decoder}, angle 1e-3: diamond distance",
            "9.6e-05",
            results[decoder, 1e-3].diamond,
            "Undiluted and untuned. The paper reuses its diluted surface-code figure.",
        )
        for decoder in ("one-step", "two-step")
    ]
    if not quick:
        tuned_error = results["tuned", 1e-3].diamond
        findings.append(
            Finding("Rotation, tuned, angle 1e-3: diamond distance", "9.6e-05", tuned_error, "M = 1, diluted.")
        )
    cause = "The first figure is a fit by Bravyi et al., who decode with BP-OSD. We use Relay-BP."
    findings += [
        Finding(f"Memory, p = {p:g}, either basis", f"{_published_fit(p):.2g}", found, cause) for p, found in either
    ]
    return Exhibit(
        "Errors count over all 12 logical qubits, under `uniform` noise. The tuned gate is a ladder through the ancillas.",
        {"gross": figure},
        findings,
    )


RECIPES = {
    "headline": Recipe(
        "The headline, measured at d = 7", "The dotted curve of the paper's Fig. 3(b)", _headline, _headline_requests
    ),
    "gross": Recipe("The gross code", "The paper's Table I assumes this rotation", _gross, _gross_requests),
}
