"""What every figure shares."""

import io
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from wtsim.errors import InputError
from wtsim.files import PathLike, replacing

# Okabe and Ito's palette, which survives colour-blindness. Markers and dashes differ too.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
MARKERS = "osD^P<X>h"
QUOTED: dict[str, Any] = {
    "linestyle": "",
    "marker": "*",
    "markersize": 12,
    "fillstyle": "none",
    "color": BLACK,
    "zorder": 5,
}
"""For the paper's own values."""
NOT_ROTATING: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.2, "label": "not rotating"}
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3)))
_LETTERS_PER_INCH = 16
FORMATS = ("png", "svg", "pdf")


class _Figure(Figure):  # type: ignore[misc]
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        write(self, stream := io.BytesIO(), "png")
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def series_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.2,
    }


def distinct_style(index: int) -> dict[str, Any]:
    """For any number of curves. Once the colours run out, the dashes change."""
    turn = index // len(COLOURS)
    return series_style(index) | {
        "linestyle": _DASHES[turn % len(_DASHES)],
        "fillstyle": "none" if turn % 2 else "full",
    }


def quoted_style(index: int) -> dict[str, Any]:
    """For the paper's value on this curve of ours: a large open ring of its shape and colour."""
    return series_style(index) | {
        "linestyle": "",
        "markersize": 12,
        "fillstyle": "none",
        "markeredgewidth": 1.4,
        "zorder": 5,
    }


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, int(_LETTERS_PER_INCH * figure.get_figwidth())), fontsize=8, color="0.3")


def literal(text: object) -> str:
    """Users' text, safe from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def figure_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"Cannot tell a picture format from {str(path)!r}. End the name with .png, .svg or .pdf.")
    return suffix


def save(figure: Figure, path: PathLike) -> None:
    format = figure_format(path)
    with replacing(path) as file:
        write(figure, file, format)


def write(figure: Figure, file: Any, format: str) -> None:
    # No date and no random ids, so the same data gives the same file.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    with matplotlib.rc_context({"svg.hashsalt": "wtsim", "svg.fonttype": "none"}):
        figure.savefig(file, format=format, dpi=130, metadata=metadata)
