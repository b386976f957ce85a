"""The paper's Trotter circuit, simulated whole."""

import math
from collections.abc import Hashable

from wtsim.declaring import given_in
from wtsim.figures import style
from wtsim.figures.plot import draw_curve
from wtsim.paper.estimates.architecture import estimate_architecture
from wtsim.paper.estimates.constants import Constants
from wtsim.paper.estimates.printed import PAPER_CIRCUIT
from wtsim.paper.estimates.table import Row
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Request, Results, series
from wtsim.paper.figures.tuned import tuned
from wtsim.settings import ProgramExperiment
from wtsim.statistics.estimates import Estimate

_GATES = {
    "the paper's gate": ("after noisy rounds", "diluted"),
    "our best gate from CNOTs": ("best after noisy rounds", "auto"),
    "our best gate with a ZZ rotation": ("zz after noisy rounds", "auto"),
}
_QUBITS, _LAYERS, _ANGLE = (PAPER_CIRCUIT[name] for name in ("qubits", "layers", "angle"))


def trotter_qasm(layers: int) -> str:
    """The circuit of `estimate architecture`."""
    unit = [f"rz({-2 * _ANGLE}) q;"]
    unit += [f"cx q[{left}], q[{left + 1}];" for start in (0, 1, 0, 1) for left in range(start, _QUBITS - 1, 2)]
    return "\n".join(['OPENQASM 2.0; include "qelib1.inc";', f"qreg q[{_QUBITS}];", *unit * layers])


def _requests(quick: bool) -> dict[Hashable, Request]:
    requests: dict[Hashable, Request] = {}
    for name, setup in _GATES.items():
        gate = tuned(*setup, _ANGLE, rounds_before=0)
        settings = given_in(gate) | {"decoder": gate.decoder}
        for layers, shots in {1: 64}.items() if quick else {1: 4096, 10: 1024, _LAYERS: 128}.items():
            requests[name, layers] = Request(ProgramExperiment(program=trotter_qasm(layers), **settings), shots)
    return requests


def _estimated(layers: int) -> Row:
    rows = estimate_architecture(layers=layers).rows
    return next(row for row in rows if (row["code"], row["architecture"]) == ("surface", "clifford+phi"))


def _expected_errors(chance: Estimate, scale: float) -> Estimate:
    """Of independent errors, of which at least one occurs with this chance."""
    return Estimate(-scale * math.log1p(-chance.value), scale * chance.stderr / (1 - chance.value))


def _trotter(results: Results, quick: bool) -> Exhibit:
    estimated = _estimated(_LAYERS)
    printed = estimated["printed"]
    cycle = Constants(1e-4, None)["surface_cycle"]
    chance = f"{-math.expm1(-printed['total_error']):.2f}"
    findings = [
        Finding(
            "Expected errors, by `estimate architecture`",
            f"{printed['total_error']:.2f}",
            estimated["total_error"],
            fitted=True,
        ),
        Finding(
            "Rounds, by `estimate architecture`",
            f"{printed['timesteps'] / cycle:,.0f}",
            f"{estimated['timesteps'] / cycle:,.0f}",
            f"The paper's {printed['timesteps']:,} timesteps, at {cycle:g} to a round.",
        ),
    ]
    figure = style.new_figure(6.4, 4.6)
    axes = figure.subplots()
    for index, name in enumerate(_GATES):
        errors = series(results, (name,), "error_probability")
        draw_curve(axes, errors, name, **style.series_style(index))
        for layers, error in errors:
            case = f"{name[0].upper()}{name[1:]}, layers: {layers}"
            if error.value < 0.9 and error.upper is None:
                findings.append(
                    Finding(
                        f"{case}: expected errors in {_LAYERS} layers",
                        f"{printed['total_error']:.2f}",
                        _expected_errors(error, _LAYERS / layers),
                    )
                )
            if layers == _LAYERS:
                findings += [
                    Finding(f"{case}: error probability", chance, error, "The paper's is 1 - exp(-its sum)."),
                    Finding(
                        f"{case}: rounds", f"{printed['timesteps'] / cycle:,.0f}", results[name, layers].mean_rounds
                    ),
                ]
    depths = (1, 3, 10, 30, _LAYERS)
    chances = [-math.expm1(-_estimated(layers)["total_error"]) for layers in depths]
    axes.plot(depths, chances, color="black", linestyle="--", label="estimate architecture (fitted)")
    axes.set(xscale="log", yscale="log", xlabel="Trotter layers", ylabel="Error probability")
    axes.set_title(f"{_QUBITS} patches, $d$ = 7, uniform noise, $p$ = 1e-4")
    axes.legend()
    caption = (
        "Every round is simulated and decoded. Our CNOTs are transversal, with one round after each layer, where the "
        "paper's are lattice surgery, so the times do not compare the rotations alone. The gates were tuned for the "
        "diamond distance of one rotation. Expected errors are -ln(1 - error probability), scaled by the layers."
    )
    return Exhibit(caption, {"trotter": figure}, findings)


RECIPES = {"trotter": Recipe("The Trotter circuit, simulated whole", "The paper's Table I", _trotter, _requests)}
