"""`wtsim plot`, as a function."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogFormatter

from wtsim.display import shown
from wtsim.errors import InputError, log, unknown
from wtsim.experiments.advice import follows_noisy_rounds
from wtsim.figures import style
from wtsim.figures.labels import axis_label, noise_names, phrase, title_of
from wtsim.figures.quantities import DERIVED_METRICS, ERROR_RATES, height, history, with_distance
from wtsim.files import PathLike
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult
from wtsim.sweeps.report import ALL_METRICS, Report, Result, SinterResult, distinguishing, natural, report, varying
from wtsim.values import parse_angle, parse_choice

MAX_CURVES = 40
_EFFORT = ("seed", "shots", "workers", "precision", "version")
_OF_INJECTION = ("decoder", "attempts", "postselect", "parts_by_level", "waiting_rounds")
_TUNED = ("physical_angle", "aim_off", "dilute_weight")
_OF_A_CODE = ("parts", "rounds", "rounds_per_attempt", "pauli", "memory_decoder", "cut", "attempts")
_FOLLOWING = {
    **dict.fromkeys(("code", "distance", "schedule", "circuit"), _OF_A_CODE),
    "decoder": ("attempts", "confirmations", "cut"),
    "noise": ("two_qubit_gate",),
    "parts": ("rounds_per_attempt", "cut"),
    "segments": ("attempts",),
}
"""By the setting along the x axis, those whose defaults follow it. They and `_TUNED` may change along a curve."""
_TITLE_WIDTH, _MOST_TICKS = 70, 15
_HARDWARE = ("code", "distance", "circuit", "schedule", "noise", "p", "two_qubit_gate", "rounds_before", "file_version")
_USUAL_METRICS = ("diamond", "error_probability", "logical_error")
_SCALES = ("auto", "log", "linear")

Source = PathLike | Report | Result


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
            attempt. By default `diamond`, `error_probability` or `logical_error`.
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
    points = [_without_chosen(point, named) for point in _filtered(_points_in(paths), where)]
    usual = next(name for name in _USUAL_METRICS if any(hasattr(point, name) for point in points))
    observables = dict.fromkeys(name for point in points for name in getattr(point, "observables", ()))
    y = parse_choice(y or usual, "metric", (*ALL_METRICS, *DERIVED_METRICS, *observables))
    points = _having(points, y, lambda point: height(point, y))
    if "distance" in map(str.strip, groups) and x not in ("distance", "d"):
        points = _having(list(map(with_distance, points)), "distance", _place("distance"))
    if y == "first_success":
        if x not in (None, "attempt"):
            raise InputError("first_success is drawn against the attempt, so leave out --x.")
        x = "attempt"
    else:
        if x == "distance" or (x == "d" and "d" not in _names(points)):
            x = "distance"
            points = _having(list(map(with_distance, points)), "distance", _place("distance"))
        names = _names(points)
        differing = varying(points)
        likely = [
            *(name for name in ("angle", "p") if name in differing),
            *differing,
            "p" if "p" in names else names[-1],
        ]
        x = _name(x or likely[0], [*names, *ALL_METRICS])
        points = _having(points, x, _place(x) if x in ALL_METRICS else lambda point: x in point.settings)
    curves = _curves(points, x, y, groups)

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


def _points_in(sources: Sequence[Source | Sequence[Source]]) -> list[Result]:
    flat: list[Any] = [
        each for source in sources for each in (source if isinstance(source, list | tuple) else [source])
    ]
    points = report(*(source for source in flat if not isinstance(source, Report | Result))).points
    for source in flat:
        points += source.points if isinstance(source, Report) else [source] if isinstance(source, Result) else []
    noises = noise_names([point.settings.get("noise") for point in points])
    return [point if isinstance(point, SinterResult) else _for_labels(point, noises) for point in points]


def _for_labels(point: Result, noises: Mapping[str, str]) -> Result:
    """A seed tells no curves apart, and nor does what injection derives for itself. Each option stands as a setting."""
    hidden = [*_EFFORT, "decoder_options"]
    if point.settings.get("protocol", "in-place") != "in-place":
        hidden += _OF_INJECTION
    settings = {name: value for name, value in point.settings.items() if name not in hidden}
    for name, value in (point.settings.get("decoder_options") or {}).items():
        settings[f"option_{name}" if name in point.settings else name] = value
    return replace(
        point, settings=settings | ({"noise": noises[settings["noise"]]} if settings.get("noise") in noises else {})
    )


def _without_chosen(point: Result, named: set[str]) -> Result:
    """Curves go by what the user varied, unless they name something that `policy = "auto"` chose."""
    chosen = set(point.settings.get("chosen", ()) if "policy" in point.settings else ()) - named
    return replace(point, settings={name: value for name, value in point.settings.items() if name not in chosen})


def _place(name: str) -> Callable[[Result], Any]:
    if name in ALL_METRICS:
        return lambda point: getattr(point, name, None)
    return lambda point: point.settings.get(name)


def _having(points: list[Result], name: str, has: Callable[[Result], object]) -> list[Result]:
    if not (kept := [point for point in points if has(point)]):
        raise InputError(f"No point has a value for {name}.")
    if len(kept) < len(points):
        log.warning("Left out %d of %d points, which have no %s.", len(points) - len(kept), len(points), name)
    return kept


def _curves(points: list[Result], x: str, y: str, group: list[str]) -> dict[str, list[tuple[Any, Estimate]]]:
    asked = [_name(name, _names(points)) for name in group]
    keys = _with_the_unsaid(points, x, asked) if asked else _grouping(points, x)
    curves = defaultdict[str, list[tuple[Any, Estimate]]](list)
    for point in points:
        label = ", ".join(phrase(key, point.settings[key]) for key in keys if key in point.settings)
        if x == "attempt" and isinstance(point, RunResult):
            curves[label] += history(point)
        else:
            place = _place(x)(point)
            curves[label].append((place.value if x in ALL_METRICS else place, height(point, y)))
    if not any(curves.values()):
        raise InputError("No shot succeeded, so there is no history to draw.")
    if len(curves) > MAX_CURVES:
        raise InputError(
            f"That makes {len(curves)} curves, and the limit is {MAX_CURVES}. Pick some with --where, as in --where p=1e-3."
        )
    is_crowded = any(len({shown(place) for place, _ in curve}) < len(curve) for curve in curves.values())
    if asked and x not in ALL_METRICS and is_crowded:
        rest = [name for name in varying(points) if name not in (x, *asked)]
        raise InputError(
            f"Points that also differ in {', '.join(rest)} would share a place on a curve. Add to --group, or pick with --where."
        )
    return curves


def _names(points: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.settings))


def _name(text: str, known: list[str]) -> str:
    for name in known:
        if name.replace("-", "_") == text.strip().replace("-", "_"):
            return name
    raise unknown("setting", text, known)


def _with_the_unsaid(points: Sequence[Result], x: str, asked: list[str]) -> list[str]:
    """The settings asked for, and any other in which their curves differ. It warns of one that changes along a curve."""
    curves = defaultdict(list)
    for point in points:
        curves[repr([point.settings.get(name) for name in asked])].append(point)
    changing = {name for curve in curves.values() for name in varying(curve)}
    others = [name for name in _grouping(points, x) if name not in asked]
    if x not in ALL_METRICS and (unsaid := [name for name in others if name in changing]):
        log.warning("Points on one curve also differ in %s.", ", ".join(unsaid))
    return [*asked, *(name for name in others if name not in changing)]


def _grouping(points: Sequence[Result], x: str) -> list[str]:
    """The settings in which curves differ."""
    following = {x, *_TUNED, *_FOLLOWING.get(x, ())}
    own = [point.settings for point in points if not isinstance(point, SinterResult)]
    # A dilution's base is tuned for each angle, but whether there is one tells curves apart.
    if len({settings.get("dilute") is None for settings in own}) == 1 and x == "angle":
        following.add("dilute")
    apart = [{name: value for name, value in settings.items() if name not in following} for settings in own]
    apart = [{name: value for name, value in settings.items() if name not in ("plan", "files")} for settings in apart]
    apart += [
        {name: point.settings.get(name) for name in ("command", "decoder")}
        for point in points
        if isinstance(point, SinterResult)
    ]
    by_place = defaultdict(list)
    for point in points:
        by_place[shown(point.settings.get(x))].append(point)
    return list(
        dict.fromkeys(
            [
                *distinguishing(apart),
                *(n for n in _labels_of_other_tools(points, x) if n != x),
                *(name for same in by_place.values() for name in varying(same)),
            ]
        )
    )


def _labels_of_other_tools(points: Sequence[Result], x: str) -> list[str]:
    """Nothing says which of their keys follow from x, so any that differ split the curves, unless that leaves none."""
    theirs = [{k: v for k, v in p.settings.items() if k != x} for p in points if isinstance(p, SinterResult)]
    repeating = [
        key for key in {k: 0 for t in theirs for k in t} if len({shown(t.get(key)) for t in theirs}) < len(theirs)
    ]
    return distinguishing([{key: t.get(key) for key in repeating} for t in theirs])


def _filtered(points: list[Result], where: str | Mapping[str, Any] | None) -> list[Result]:
    if isinstance(where, str):
        pairs = [part.partition("=") for part in where.split()]
        where = {name: {value for other, _, value in pairs if other == name} for name, _, _ in pairs}

    def matches(value: object, wanted: object) -> bool:
        if str(value).startswith(f"<{getattr(wanted, '__name__', wanted)} "):  # a class, or its name
            return True
        try:
            return shown(value).lower() == shown(wanted).lower() or value == parse_angle(wanted)
        except InputError:
            return False

    for name, wanted in (where or {}).items() if points else ():
        key = _name(name, _names(points))
        values = [point.settings.get(key) for point in points]
        is_several = isinstance(wanted, set | frozenset | tuple | list) and not any(
            isinstance(v, list) and matches(v, wanted) for v in values
        )
        choices = list(wanted) if is_several else [wanted]
        for choice in choices:
            if not any(matches(value, choice) for value in values):
                raise InputError(
                    f"No point has {key}={choice}. There are: {', '.join(dict.fromkeys(map(shown, values)))}."
                )
        # A setting of ours says nothing of another tool's points, nor one of theirs of ours.
        owners = {isinstance(point, SinterResult) for point in points if key in point.settings}
        points = [
            point
            for point, value in zip(points, values, strict=True)
            if isinstance(point, SinterResult) not in owners or any(matches(value, choice) for choice in choices)
        ]
    if not points:
        raise InputError("These files hold no points to plot.")
    return points


def _scale(choice: str, values: Sequence[float], name: str) -> str:
    choice = parse_choice(choice, "scale", _SCALES)
    if choice == "log" and min(values) <= 0:
        raise InputError(
            f"A log axis cannot show {name} = {min(values):g}. Use a linear one, or leave it out with --where."
        )
    is_count = all(isinstance(value, int) for value in values)
    return (
        choice
        if choice != "auto"
        else "log"
        if min(values) > 0 and not is_count and max(values) > 2 * min(values)
        else "linear"
    )
