"""Draws the tutorials' pictures into docs/."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.patches import FancyBboxPatch, Rectangle

import wtsim
from wtsim.figures import style

DOCS = Path(__file__).parents[1] / "docs"
GATE = {"code": "surface:5", "angle": 1e-3, "seed": 1}
MINE = """code = "surface:5"
[default]
X = "NW NE SW SE"
Z = "NW SW NE SE"
[overrides]
"""
DIAGONALS = ("4,4", "6,2", "2,6", "0,8", "10,2", "8,4", "6,6", "4,8")


def patch(axes, title, fired=()):
    """The top of a d = 5 patch. X checks are the darker squares."""
    for x in range(4):
        for y in range(2):
            axes.add_patch(Rectangle((x, y), 1, 1, color="0.85" if (x + y) % 2 else "0.95"))
    for x in (0, 2):
        axes.add_patch(Rectangle((x, -0.45), 1, 0.45, color="0.85"))
    axes.scatter(*np.meshgrid(range(5), range(3)), color="black", s=22, zorder=3)
    for index, (first, last) in enumerate([(0, 1), (2, 2), (3, 4)]):
        look = {"fill": False, "edgecolor": style.COLOURS[index], "linewidth": 2, "zorder": 4}
        axes.add_patch(FancyBboxPatch((first - 0.12, -0.07), last - first + 0.24, 0.14, "round,pad=0.14", **look))
        label = "flipped" if fired and not index else "" if fired else rf"$e^{{i \varphi P_{index + 1}}}$"
        axes.text((first + last) / 2, -0.6, label, color=style.COLOURS[index], ha="center", fontsize=12)
    for place in fired:
        axes.plot(*place, marker="*", markersize=20, color=style.PURPLE)
    axes.set(xlim=(-0.5, 4.5), ylim=(2.3, -1.1), aspect="equal")
    axes.set_title(title, fontsize=10)
    axes.axis("off")


def protocol():
    figure = style.new_figure(11.5, 3.1)
    first, second, third = figure.subplots(1, 3)
    patch(first, "1. Cut logical $Z$ into three parts,\nand turn each by $\\varphi$")
    patch(second, "2. Measure the checks. Those that fire\nshow which part flipped, if any", [(1.5, 0.5)])
    third.set(xlim=(0, 1), ylim=(0, 1))
    third.set_title("3. That branch tells the logical angle", fontsize=10)
    third.axis("off")
    boxes = {
        0.72: ("No part flipped (usual):\nturned by about $-\\varphi^3$, the target.\nDone.", style.GREEN),
        0.28: (
            "One part flipped (chance about $3\\varphi^2$):\nturned by $\\varphi$, which is wrong.\n"
            "Go back to 1, and aim for what is missing.",
            style.VERMILION,
        ),
    }
    for height, (text, colour) in boxes.items():
        third.text(
            0.5,
            height,
            text,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.6", "fill": False, "edgecolor": colour},
        )
    style.save(figure, DOCS / "protocol.png")


def schedules(folder):
    for name, count in (("collision", 1), ("doped", len(DIAGONALS))):
        (path := folder / "mine.toml").write_text(
            MINE + "".join(f'"{place}" = "NW NE SW SE"\n' for place in DIAGONALS[:count])
        )
        wtsim.show_schedule(path, parts=3 if count > 1 else None, out=DOCS / f"tutorial-{name}.png")
    grid = {
        "command": "memory",
        "code": "surface:5",
        "schedule": ["standard", "mine.toml"],
        "basis": "X",
        "errors": 100,
    }
    wtsim.sweep(grid | {"p": [5e-4, 1e-3, 2e-3, 4e-3]}, "compare.csv")
    wtsim.plot("compare.csv", x="p", group="schedule", out=DOCS / "tutorial-compare.png")


if __name__ == "__main__":
    protocol()
    wtsim.plot(wtsim.run(parts=3, p=0, **GATE), y="first_success", out=DOCS / "tutorial-history.png")
    budget = wtsim.explain(parts="3,1", decoder="adaptive", dilute="auto", **GATE)
    wtsim.plot_explanation(budget, DOCS / "tutorial-budget.png")
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        schedules(Path())
