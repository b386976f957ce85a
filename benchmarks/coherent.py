"""Coherent noise on Clifft: its speed beside Aer's, and docs/coherent.png. It needs Clifft, and so Python 3.12.

The figure sets an idle rotation exp(+iAZ) beside its Pauli twirl, which is a Z error of probability sin²A.
"""

import math
from pathlib import Path

from common import header, run_rate, spread

import wtsim
from wtsim.figures import style
from wtsim.figures.plot import draw_curve

GATE = {"code": "surface:3", "decoder": "one-step", "angle": 1e-3, "noise": "gates", "p": 1e-4}
SIZES = (0.001, 0.002, 0.004, 0.008, 0.016, 0.032)


def speed():
    settings = GATE | {"noise": "uniform", "p": 1e-3, "idle_rotation": 0.01}
    pairs = [[run_rate(3, backend=backend, **settings) for backend in ("clifft", "aer-mps")] for _ in range(3)]
    clifft, aer = map(spread, zip(*pairs, strict=True))
    print(f"Shots a second: Clifft {clifft}, Aer {aer}. Ratio: {spread([a / b for a, b in pairs])}")


def figure():
    results = {"the idle rotation, on Clifft": [], "its Pauli twirl": []}
    coherent, twirled = results.values()
    for size in SIZES:
        model = {"base": GATE["noise"], "idle": {"pauli": {"Z": math.sin(size) ** 2}}}
        coherent.append(wtsim.run(**GATE, backend="clifft", idle_rotation=size, shots=2e6, seed=1))
        twirled.append(wtsim.run(**GATE | {"noise": model}, shots=2e7, seed=1))
        print(size, *(f"{each.infidelity}, {each.coherent};" for each in (coherent[-1], twirled[-1])), flush=True)
    drawn = style.new_figure(10, 4.4)
    left, right = drawn.subplots(1, 2)
    for index, (label, own) in enumerate(results.items()):
        for axes, metric in ((left, "infidelity"), (right, "coherent")):
            curve = [(size, getattr(result, metric)) for size, result in zip(SIZES, own, strict=True)]
            draw_curve(axes, curve, label, **style.series_style(index))
            axes.set(xscale="log", xlabel="Idle rotation $A$, in each layer")
    left.set(yscale="log", ylabel="Infidelity")
    right.set(ylabel="Coherent error (mean overshoot)")
    left.legend()
    drawn.suptitle(r"Surface code, $d$ = $M$ = 3, one-step, $\theta$ = 0.001, gate noise at $p$ = 1e-4")
    style.save(drawn, Path(__file__).parents[1] / "docs" / "coherent.png")


if __name__ == "__main__":
    header("qiskit-aer", "clifft")
    speed()
    figure()
