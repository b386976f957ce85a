"""Tables and JSON on standard output."""

import json
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from wtsim.files import check_writable


def print_json(report: Mapping[str, Any]) -> None:
    print(json.dumps(report, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [["n/a" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip())


def effort_line(shots: int, seconds: float, seed: int) -> str:
    return f"{shots:,} shots in {seconds:.3g} s, seed {seed}"


def check_figure(path: str | None) -> None:
    """Refuse a picture that cannot be saved, before the work and not after."""
    if path:
        from wtsim.figures.style import figure_format

        figure_format(path)
        check_writable(path)
