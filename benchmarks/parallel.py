"""Several rotations at once in one block: their error, rounds and time. It draws docs/parallel.png.

All is under `uniform` noise at p = 1e-4 and angle 1e-3, after one noisy round, on the codes' own couplers. Results are kept in
parallel.json; delete it to sample anew. It also sets four states on [[28,4,5]] beside a published simulation.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from common import header

import wtsim
from wtsim.figures import style
from wtsim.figures.plot import draw_curve

HERE = Path(__file__).parent
CODES = {
    "gross": {"code": "gross"},
    "[[56,8,6]]": {"code": "bb:4,7,1+y^3+x*y^2+x*y^4,1+y^4+x^3*y^5+x^3*y^3", "schedule": "auto"},
}
MENDING = "from 1 left: stop below 0.014, aim 0 with gadget 1"
GATES = {
    "M = 1, diluted": {"parts": 1, "decoder": "one-step", "dilute": 0.01},
    "M = 3 and then 1, diluted": {"parts": (3, 1), "decoder": "adaptive", "dilute": 0.004, "plan": MENDING},
}
SHARED = {"angle": 1e-3, "rotation_gates": "ancilla", "rounds_before": 1, "memory_decoder": "relay", "seed": 1}
COUNTS = (1, 2, 4, 8)
ROTATIONS = {"M = 1, diluted": 8e6, "M = 3 and then 1, diluted": 4e6}
"""Shots times axes, for each point."""


def point(place):
    code, gate, count = place
    result = wtsim.run(**CODES[code], **GATES[gate], **SHARED, parallel=count, shots=ROTATIONS[gate] / count)
    metrics = ("diamond", "joint_infidelity", "mean_rounds", "mean_layers")
    found = {"code": code, "gate": gate, "count": count} | {name: getattr(result, name).to_dict() for name in metrics}
    found["microseconds_per_rotation"] = round(1e6 * result.seconds / result.shots / count, 1)
    if (code, count) == ("gross", COUNTS[-1]):
        rows = wtsim.estimate_architecture(rotations=[result]).rows
        found["estimate"] = next(row for row in rows if (row["code"], row["architecture"]) == ("gross", "clifford+phi"))
    print(found, flush=True)
    return found


def draw(points):
    figure = style.new_figure(10, 7)
    for (above, below), code in zip(figure.subplots(2, 2, sharex=True, sharey="row").T, CODES, strict=True):
        for index, gate in enumerate(GATES):
            own = [row for row in points if (row["code"], row["gate"]) == (code, gate)]
            for axes, metric in ((above, "diamond"), (below, "mean_rounds")):
                curve = [(row["count"], wtsim.Estimate(**row[metric])) for row in own]
                draw_curve(axes, curve, gate, **style.series_style(index))
        above.axhline(
            9.6e-5, color="black", linestyle="--", linewidth=1, label="assumed in the paper, for the gross code"
        )
        above.set(title=code)
        below.set(xlabel="Rotations at once", xticks=COUNTS)
    figure.axes[0].set(ylabel="Diamond distance of each rotation", ylim=(0, None))
    figure.axes[0].ticklabel_format(axis="y", scilimits=(-5, -5))
    figure.axes[2].set_ylabel("Mean rounds, until the last has ended")
    figure.legend(*above.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    style.save(figure, HERE.parent / "docs" / "parallel.png")


def four_states():
    columns = ["_" * start + "Z" * 7 + "_" * (21 - start) for start in range(0, 28, 7)]
    states = {"code": "bb:2,7,1+y^3+x*y^2+x*y^4,1+y^4+x*y^5+x*y^3", "pauli": columns, "schedule": "auto", "parts": 3}
    states |= {"protocol": "state", "rounds_before": 1, "rounds_per_attempt": 1, "discard": "everywhere", "p": 1e-3}
    print("| Noise and gates | Angle | Acceptance | Infidelity of each | Of all four |\n|---|---|---|---|---|")
    for (noise, gates), angle in product((("gates", "native"), ("uniform", "ancilla")), ("pi/64", "5e-4")):
        found = wtsim.run(**states, noise=noise, rotation_gates=gates, angle=angle, shots=4e6, seed=1)
        print(
            f"| `{noise}`, `{gates}` | {angle} | {found.acceptance} | {found.infidelity} | {found.joint_infidelity} |"
        )


if __name__ == "__main__":
    header(one_core=False)
    four_states()
    if not (path := HERE / "parallel.json").exists():
        with ProcessPoolExecutor(2) as pool:
            path.write_text(json.dumps(list(pool.map(point, product(CODES, GATES, COUNTS))), indent=1) + "\n")
    draw(json.loads(path.read_text()))
