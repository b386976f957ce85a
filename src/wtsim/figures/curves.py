"""Which points a plot shows, and which of them share a curve."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from wtsim.display import shown
from wtsim.errors import InputError, log, unknown
from wtsim.figures.labels import noise_names, phrase
from wtsim.figures.quantities import height, history
from wtsim.files import PathLike
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult
from wtsim.sweeps.report import ALL_METRICS, Report, Result, SinterResult, distinguishing, report, varying
from wtsim.values import parse_angle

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

Source = PathLike | Report | Result


def points_in(sources: Sequence[Source | Sequence[Source]]) -> list[Result]:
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


def without_chosen(point: Result, named: set[str]) -> Result:
    """Curves go by what the user varied, unless they name something that `policy = "auto"` chose."""
    chosen = set(point.settings.get("chosen", ()) if "policy" in point.settings else ()) - named
    return replace(point, settings={name: value for name, value in point.settings.items() if name not in chosen})


def place_on(name: str) -> Callable[[Result], Any]:
    if name in ALL_METRICS:
        return lambda point: getattr(point, name, None)
    return lambda point: point.settings.get(name)


def having(points: list[Result], name: str, has: Callable[[Result], object]) -> list[Result]:
    if not (kept := [point for point in points if has(point)]):
        raise InputError(f"No point has a value for {name}.")
    if len(kept) < len(points):
        log.warning("Left out %d of %d points, which have no %s.", len(points) - len(kept), len(points), name)
    return kept


def curves_of(points: list[Result], x: str, y: str, group: list[str]) -> dict[str, list[tuple[Any, Estimate]]]:
    asked = [setting_named(name, setting_names(points)) for name in group]
    keys = _with_the_unsaid(points, x, asked) if asked else _grouping(points, x)
    curves = defaultdict[str, list[tuple[Any, Estimate]]](list)
    for point in points:
        label = ", ".join(phrase(key, point.settings[key]) for key in keys if key in point.settings)
        if x == "attempt" and isinstance(point, RunResult):
            curves[label] += history(point)
        else:
            place = place_on(x)(point)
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


def setting_names(points: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.settings))


def setting_named(text: str, known: list[str]) -> str:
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


def filtered(points: list[Result], where: str | Mapping[str, Any] | None) -> list[Result]:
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
        key = setting_named(name, setting_names(points))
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
