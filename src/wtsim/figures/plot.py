"""`wtsim plot`, as a function."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogFormatter

from wtsim.display import shown
from wtsim.errors import InputError
from wtsim.experiments.advice import follows_noisy_rounds
from wtsim.figures import style
from wtsim.figures.curves import (
    Source,
    curves_of,
    filtered,
    having,
    place_on,
    points_in,
    setting_named,
    setting_names,
    without_chosen,
)
from wtsim.figures.labels import axis_label, phrase, title_of
from wtsim.figures.quantities import DERIVED_METRICS, ERROR_RATES, height, with_distance
from wtsim.files import PathLike
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult
from wtsim.sweeps.report import ALL_METRICS, Result, SinterResult, distinguishing, lacks_diamond, natural, varying
from wtsim.values import parse_choice

_TITLE_WIDTH, _MOST_TICKS = 70, 15
_HARDWARE = ("code", "distance", "circuit", "schedule", "noise", "p", "two_qubit_gate", "rounds_before", "file_version")
_USUAL_METRICS = ("diamond", "error_probability", "logical_error")
_SCALES = ("auto", "log", "linear")


def draw_curve(axes: Axes, points: Sequence[tuple[Any, Estimate]], label: str | None, **look: Any) -> None:
    """Values with their error bars, and a downward arrow from the 95% bound where the shots were too few."""
    seen = [(x, estimate) for x, estimate in points if estimate.upper is None]
    bounded = [(x, estimate.upper) for x, estimate in points if estimate.upper is not None]
    axes.errorbar(
        [x for x, _ in seen], [e.value for _, e in seen], [e.stderr for _, e in seen], label=label, capsize=2, **look
    )
    if bounded:
        xs, bounds = zip(*bounded, strict=True)
        axes.errorbar(
            xs, bounds, [bound / 2 for bound in bounds], uplims=True, linestyle="", marker="_", color=look["color"]
        )


def draw_not_rotating(axes: Axes, angles: Sequence[float]) -> None:
    """The error of doing nothing, which a protocol must stay below."""
    grid = np.geomspace(min(angles), max(angles), 50)
    axes.plot(grid, np.sin(grid), **style.NOT_ROTATING)


def _draw_baselines(axes: Axes, points: Sequence[Result]) -> None:
    """After noisy rounds, not rotating has an error of its own on each kind of hardware."""
    perfect = []
    noisy: dict[tuple[Any, ...], dict[float, float]] = defaultdict(dict)
    for point in points:
        if not isinstance(point, RunResult) or not follows_noisy_rounds(point.settings):
            perfect.append(point.settings["angle"])
        elif point.not_rotating:
            hardware = tuple(point.settings.get(name) for name in _HARDWARE)
            noisy[hardware][point.settings["angle"]] = point.not_rotating.value
    if perfect:
        draw_not_rotating(axes, perfect)
    differing = distinguishing([dict(zip(_HARDWARE, hardware, strict=True)) for hardware in noisy])
    for index, (hardware, errors) in enumerate(noisy.items()):
        settings = dict(zip(_HARDWARE, hardware, strict=True))
        words = [phrase(name, settings[name]) for name in dict.fromkeys([*differing, "rounds_before"])]
        look = {"label": ", ".join(["not rotating", *words]), "marker": style.MARKERS[index % len(style.MARKERS)]}
        axes.plot(*zip(*sorted(errors.items()), strict=True), **style.NOT_ROTATING | look, markersize=3)


def plot(
    *paths: Source | Sequence[Source],
    out: PathLike | None = None,
    x: str | None = None,
    y: str | None = None,
    group: str | Sequence[str] | None = None,
    where: str | Mapping[str, Any] | None = None,
    xscale: str = "auto",
    yscale: str = "auto",
    title: str | None = None,
) -> Figure:
    """Plot a metric against a setting or another metric. Each curve holds every other setting fixed.

    Args:
        paths: Statistics files, reports, or results of `run` and `memory`.
        out: A .png, .svg or .pdf file to save it in.
        x: A setting, a metric, or `distance`. By default the angle or p, whichever varies.
        y: A metric; a program's observable; `error_per_round`; or `first_success`, which is drawn against the
            attempt. By default `diamond` (under coherent noise, `infidelity`), `error_probability` or `logical_error`.
        group: The settings that name a curve. By default, all that differ.
        where: Keep only the points with these settings, as in `{"p": 1e-3}`.
        xscale: With `yscale`, `auto`, `log` or `linear`.
        title: By default, the settings that all points share.

    Returns:
        The Matplotlib figure.
    """
    if out is not None:
        style.figure_format(out)
    groups = group.split(",") if isinstance(group, str) else list(group or [])
    named = {name.strip().replace("-", "_") for name in (*groups, x or "")}
    points = [without_chosen(point, named) for point in filtered(points_in(paths), where)]
    usual = next(name for name in _USUAL_METRICS if any(hasattr(point, name) for point in points))
    if usual == "diamond" and lacks_diamond(points):
        usual = "infidelity"
    observables = dict.fromkeys(name for point in points for name in getattr(point, "observables", ()))
    y = parse_choice(y or usual, "metric", (*ALL_METRICS, *DERIVED_METRICS, *observables))
    points = having(points, y, lambda point: height(point, y))
    if "distance" in map(str.strip, groups) and x not in ("distance", "d"):
        points = having(list(map(with_distance, points)), "distance", place_on("distance"))
    if y == "first_success":
        if x not in (None, "attempt"):
            raise InputError("first_success is drawn against the attempt, so leave out --x.")
        x = "attempt"
    else:
        if x == "distance" or (x == "d" and "d" not in setting_names(points)):
            x = "distance"
            points = having(list(map(with_distance, points)), "distance", place_on("distance"))
        names = setting_names(points)
        differing = varying(points)
        likely = [
            *(name for name in ("angle", "p") if name in differing),
            *differing,
            "p" if "p" in names else names[-1],
        ]
        x = setting_named(x or likely[0], [*names, *ALL_METRICS])
        points = having(points, x, place_on(x) if x in ALL_METRICS else lambda point: x in point.settings)
    curves = curves_of(points, x, y, groups)

    places = [place for curve in curves.values() for place, _ in curve]
    is_numeric = all(isinstance(place, int | float) and not isinstance(place, bool) for place in places)
    categories = list(dict.fromkeys(map(shown, sorted(places, key=natural))))
    has_legend = any(curves)
    figure = style.new_figure(6.4 + 3 * has_legend, max(4.6, 0.22 * len(curves)))
    axes = figure.subplots()
    for index, (label, curve) in enumerate(curves.items()):
        placed = sorted(
            ((p if is_numeric else categories.index(shown(p)), e) for p, e in curve), key=lambda pair: pair[0]
        )
        draw_curve(axes, placed, label or None, **style.distinct_style(index))
    if (x, y) == ("angle", "diamond") and is_numeric and 0 < min(places) < max(places):
        _draw_baselines(axes, points)
    heights = [e.upper or e.value for curve in curves.values() for _, e in curve]
    has_others = y in ERROR_RATES and any(isinstance(point, SinterResult) for point in points)
    axes.set(
        xlabel=axis_label(x),
        ylabel=axis_label(y) + (" (other tools: logical error)" if has_others else ""),
        yscale=_scale(yscale, heights, y),
    )
    shared = {k: v for k, v in points[0].settings.items() if all(p.settings.get(k) == v for p in points) and k != x}
    axes.set_title(
        textwrap.fill(title_of(shared), _TITLE_WIDTH) if title is None else style.literal(title), fontsize=10
    )
    if not is_numeric:
        axes.set_xticks(range(len(categories)), map(style.literal, categories))
    else:
        axes.set_xscale(_scale(xscale, places, x))
        if axes.get_xscale() == "log":
            axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.2)))
        elif all(isinstance(place, int) for place in places):
            axes.xaxis.set_major_locator(FixedLocator(sorted(set(places)), nbins=_MOST_TICKS))
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", fontsize=8, frameon=False, handlelength=3)
    if out is not None:
        style.save(figure, out)
    return figure


def _scale(choice: str, values: Sequence[float], name: str) -> str:
    choice = parse_choice(choice, "scale", _SCALES)
    if choice == "log" and min(values) <= 0:
        raise InputError(
            f"A log axis cannot show {name} = {min(values):g}. Use a linear one, or leave it out with --where."
        )
    if choice != "auto":
        return choice
    is_count = all(isinstance(value, int) for value in values)
    is_wide = 0 < 2 * min(values) < max(values)
    return "log" if is_wide and not is_count else "linear"
