"""The switching gate against the angle, beside a bare ladder and the paper's decoders at their best. It draws docs/switching.png.

All is on `surface:7` under `uniform` noise, after three noisy rounds. Each point is tuned by `--policy auto` within its
own decoder, and then measured on fresh shots. Results are kept in switching_gate.json; delete it to sample anew.
"""

import json
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import header

import wtsim
from wtsim.experiments.policy import described
from wtsim.figures import style

HERE = Path(__file__).parent
ANGLES, PS = (1e-5, 1e-4, 1e-3, 1e-2, 0.1, math.pi / 8), (1e-4, 1e-3)
SHOTS = {1e-4: 2e7, 1e-3: 1e6}
"""The most for a point. It stops sooner at a relative error of 6%."""
OURS = {"adaptive, choosing its gadgets": {}, "with a latency of 3 rounds": {"latency": 3}}
LADDER, IDLE = "one bare ladder, M = 1", "not rotating"
OVERSHOOT = "with a 1% angle error"
PAPERS = {
    "one-step, M = 3": [{"decoder": "one-step"}],
    "two-step, M = 3": [{"decoder": "two-step", "targets": targets} for targets in ("0", "0,1", "1")],
}


def measured(experiment, seed, share=1.0, **changes):
    found = wtsim.run(experiment, shots=share * SHOTS[experiment.p], precision=0.06, seed=seed, **changes).diamond
    return found.to_dict()


def baselines(p, angle):
    base = {"code": "surface:7", "p": p, "angle": angle, "rounds_before": 3}
    ladder = described(None, base | {"parts": 1, "policy": "auto"})
    return {LADDER: measured(ladder, 1), IDLE: measured(wtsim.Experiment(decoder="skip", **base), 1)}


def point(place):
    p, angle = place
    base, found = {"code": "surface:7", "p": p, "angle": angle, "rounds_before": 3, "policy": "auto"}, {}
    ours = described(None, base | {"decoder": "adaptive"})
    for name, changes in OURS.items():
        found[name] = measured(ours, 1, **changes)
    found[OVERSHOOT] = measured(ours, 1, angle_error=0.01)
    found |= baselines(p, angle)
    for name, choices in PAPERS.items():
        tuned = [described(None, base | {"parts": 3} | choice) for choice in choices]
        best = min(tuned, key=lambda e: measured(e, 2, 0.1)["value"]) if tuned[1:] else tuned[0]
        found[name] = measured(best, 1)
    print(p, angle, found, flush=True)
    return {"p": p, "angle": angle, "parts": ours.gadgets, "dilute": ours.dilute, "diamond": found}


def draw(points):
    figure = style.new_figure(10, 5.2)
    for axes, p in zip(figure.subplots(1, 2, sharey=True), PS, strict=True):
        axes.plot(ANGLES, [row["diamond"][IDLE]["value"] for row in points if row["p"] == p], **style.NOT_ROTATING)
        for index, name in enumerate([*OURS, OVERSHOOT, *PAPERS, LADDER]):
            found = [(row["angle"], row["diamond"][name]) for row in points if row["p"] == p]
            look = style.series_style(index) | ({"linestyle": "--", "fillstyle": "none"} if index in (1, 2) else {})
            seen = [(angle, error["value"], error["stderr"]) for angle, error in found if "upper" not in error]
            axes.errorbar(*zip(*seen, strict=True), label=name, capsize=2, **look)
            for angle, bound in ((angle, error["upper"]) for angle, error in found if "upper" in error):
                axes.errorbar(angle, bound, bound / 2, uplims=True, color=look["color"])
        axes.set(xscale="log", yscale="log", xlabel=r"Target angle $\theta$", title=f"$p$ = {p:g}", ylim=(1e-7, 0.5))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Diamond distance")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    style.save(figure, HERE.parent / "docs" / "switching.png")


if __name__ == "__main__":
    header(one_core=False)
    if not (path := HERE / "switching_gate.json").exists():
        with ProcessPoolExecutor(2) as pool:
            path.write_text(
                json.dumps(list(pool.map(point, [(p, angle) for p in PS for angle in ANGLES])), indent=1) + "\n"
            )
    draw(json.loads(path.read_text()))
