"""`wtsim plot`, as a function."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wtsim.errors import InputError, log, unknown
from wtsim.figures import style
from wtsim.files import PathLike
from wtsim.statistics.estimates import Estimate
from wtsim.sweeps.report import ALL_METRICS, Result, SinterResult, distinguishing, natural, report, shown, varying
from wtsim.values import parse_angle, parse_choice

MAX_CURVES = 40
_ERROR_RATES = ("diamond", "infidelity")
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


def plot(
    *paths: PathLike,
    out: PathLike | None = None,
    x: str | None = None,
    y: str | None = None,
    group: str | Sequence[str] | None = None,
    where: str | Mapping[str, Any] | None = None,
    xscale: str = "auto",
    yscale: str = "auto",
    title: str | None = None,
) -> Figure:
    """Plot a metric against a setting or another metric. Each curve holds every other setting fixed."""
    if out is not None:
        style.figure_format(out)
    points = _filtered(report(*paths).points, where)
    usual = "diamond" if any(hasattr(point, "diamond") for point in points) else "logical_error"
    y, total = parse_choice(y or usual, "metric", ALL_METRICS), len(points)
    if not (points := [point for point in points if _height(point, y)]):
        raise InputError(f"No point has a value for {y}.")
    if len(points) < total:
        log.warning("Left out %d of %d points, which have no %s.", total - len(points), total, y)
    names, differing = _names(points), varying(points)
    likely = [*(name for name in ("angle", "p") if name in differing), *differing, "p" if "p" in names else names[-1]]
    x = _name(x or likely[0], [*names, *ALL_METRICS])
    asked = [_name(name, names) for name in (group.split(",") if isinstance(group, str) else group or [])]
    with_x = [point for point in points if (getattr(point, x, None) if x in ALL_METRICS else x in point.settings)]
    if not with_x:
        raise InputError(f"No point has a value for {x}.")
    if len(with_x) < len(points):
        log.warning("Left out %d of %d points, which have no %s.", len(points) - len(with_x), len(points), x)
    points = with_x
    keys = asked or _grouping(points, x)

    curves: dict[str, list[tuple[Any, Estimate]]] = defaultdict(list)
    for point in points:
        place = getattr(getattr(point, x, None), "value", None) if x in ALL_METRICS else point.settings.get(x)
        label = ", ".join(f"{key}={shown(point.settings.get(key))}" for key in keys if key in point.settings)
        curves[label].append((place, _height(point, y)))
    if len(curves) > MAX_CURVES:
        raise InputError(
            f"That makes {len(curves)} curves, and the limit is {MAX_CURVES}. Pick some with --where, as in --where p=1e-3."
        )
    if (
        asked
        and x not in ALL_METRICS
        and any(len({shown(place) for place, _ in curve}) < len(curve) for curve in curves.values())
    ):
        rest = [name for name in differing if name not in (x, *asked)]
        raise InputError(
            f"Points that also differ in {', '.join(rest)} would share a place on a curve. Add to --group, or pick with --where."
        )

    places = [place for curve in curves.values() for place, _ in curve]
    is_numeric = all(isinstance(place, int | float) and not isinstance(place, bool) for place in places)
    categories = list(dict.fromkeys(map(shown, sorted(places, key=natural))))
    figure = style.new_figure(6.4 + 3 * bool(keys), max(4.6, 0.22 * len(curves)))
    axes = figure.subplots()
    for index, (label, curve) in enumerate(curves.items()):
        placed = sorted(
            ((p if is_numeric else categories.index(shown(p)), e) for p, e in curve), key=lambda pair: pair[0]
        )
        draw_curve(axes, placed, style.literal(label) or None, **style.series_style(index))
    heights = [e.upper or e.value for curve in curves.values() for _, e in curve]
    axes.set(
        xlabel=style.literal(x),
        ylabel=_y_label(points, y),
        yscale=_scale(yscale, heights, y),
        title=style.literal(title or ""),
    )
    if is_numeric:
        axes.set_xscale(_scale(xscale, places, x))
    else:
        axes.set_xticks(range(len(categories)), map(style.literal, categories))
    axes.grid(alpha=0.3)
    if keys:
        figure.legend(loc="outside right upper", fontsize=8, frameon=False)
    if out is not None:
        style.save(figure, out)
    return figure


def _height(point: Result, y: str) -> Any:
    """Another tool's error rate stands in for a rotation's error, so that the two can share a plot."""
    return getattr(point, "logical_error" if isinstance(point, SinterResult) and y in _ERROR_RATES else y, None)


def _y_label(points: Sequence[Result], y: str) -> str:
    has_others = y in _ERROR_RATES and any(isinstance(point, SinterResult) for point in points)
    return f"{y}; for other tools, logical_error" if has_others else y


def _names(points: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.settings))


def _name(text: str, known: list[str]) -> str:
    for name in known:
        if name.replace("-", "_") == text.strip().replace("-", "_"):
            return name
    raise unknown("setting", text, known)


def _grouping(points: Sequence[Result], x: str) -> list[str]:
    """The settings that tell apart points at the same x."""
    by_place = defaultdict(list)
    for point in points:
        by_place[shown(point.settings.get(x))].append(point)
    return list(
        dict.fromkeys(
            [
                *(n for n in varying(points) if n != x and n in ("code", "schedule", "noise", "decoder", "p", "angle")),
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
