"""Sweep files: tables of settings, in which a list or a range is an axis."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import chain, product
from typing import Any

import numpy as np

from wtsim import declaring
from wtsim.declaring import Role, declared
from wtsim.errors import InputError, log, unknown
from wtsim.setting_parsers import code_object
from wtsim.settings import Experiment
from wtsim.sweeps.tasks import KINDS
from wtsim.toml_files import TomlFile
from wtsim.values import parse_angle, parse_choice, parse_count

MAX_POINTS = 100_000
LIMITS = {"shots": "shots", "max_shots": "shots", "errors": "errors", "max_errors": "errors", "precision": "precision"}
SKIP = "skip_invalid"
_SEQUENCES = declaring.defaults(Experiment, Role.SEQUENCE).keys()
_TABLES = ("noise", "schedule", "decoder_options")
_RANGE = ("from", "to", "count", "step", "scale")
_DIGITS, _LARGEST_DENOMINATOR = 12, 4096
"""Of a range's values, so that rounding cannot turn a point that two ranges share into two."""


def as_file(source: Mapping[str, Any]) -> dict[str, Any]:
    """A sweep from Python, as its file would parse: the whole file, or just one table.

    A range or a NumPy vector is an axis, as a list is. So is a tuple, unless it could be one value of its setting.
    """

    def table(given: Any) -> Any:
        if not isinstance(given, Mapping):
            return [table(each) for each in given] if isinstance(given, list | tuple) else given
        return {key: axis(key, value) for key, value in given.items()}

    def axis(key: str, value: Any) -> Any:
        if key == "decoder_options" and isinstance(value, Mapping):
            return {name: axis("", option) for name, option in value.items()}
        if isinstance(value, np.ndarray) and value.ndim < 2:
            return value.tolist()
        is_axis = isinstance(value, range) or (isinstance(value, tuple) and key not in _SEQUENCES)
        if isinstance(value, tuple) and key == "code":  # or else (hx, hz)
            is_axis = all(isinstance(each, str) for each in value)
        return list(value) if is_axis else value

    return {key: table(value) for key, value in source.items()} if "sweep" in source else {"sweep": [table(source)]}


def grids(file: TomlFile) -> Iterator[dict[str, list[Any]]]:
    """Each `[[sweep]]` over the `[defaults]`, with every value as a list."""
    tables = file.data.get("sweep")
    if not tables:
        raise InputError(f"{file.path} has no [[sweep]] table.")
    with file.at("defaults"):
        defaults = file.folded(file.data.get("defaults", {}))
    keys = {
        command: ["command", *(name for name in declared(kind) if name != "plan"), *LIMITS, SKIP]
        for command, kind in KINDS.items()
    }
    keys["run"].append("policy")
    keys["program"].append("observable")
    file.check_keys(defaults, list(dict.fromkeys(chain(*keys.values()))), "defaults")

    unused = set(defaults)
    for index, raw in enumerate(tables if isinstance(tables, list) else [tables]):
        with file.at("sweep", skip=index):
            table = file.folded(raw)
        with file.at("sweep", "command", skip=index):
            command = parse_choice(table.get("command", defaults.get("command", "run")), "command", KINDS)
        for key in table.keys() & {"seed", "workers"}:
            with file.at("sweep", key, skip=index):
                raise InputError(
                    f"A sweep takes no {key}: "
                    + ("every batch draws fresh entropy." if key == "seed" else "use --workers.")
                )
        file.check_keys(table, keys[command], "sweep", skip=index)
        merged = {
            LIMITS.get(key, key): value for key, value in (*defaults.items(), *table.items()) if key in keys[command]
        }
        unused -= set(keys[command])
        axes = {}
        for key, value in merged.items():
            with file.at("sweep", key, skip=index) if key in table else file.at("defaults", key):
                if isinstance(value, list) and not value:
                    raise InputError(f"{key} is an empty list.")
                if key in (*LIMITS, SKIP) and isinstance(value, list | dict):
                    raise InputError(f"{key} {'is a limit, and ' if key in LIMITS else ''}cannot be an axis.")
                if key in ("observable", "observables"):  # all are read from the same shots
                    value = [value]
                if key == "decoder_options" and isinstance(value, dict):
                    value = _option_grid(value)
                listed = value if isinstance(value, list) else [value]
                axes[key] = [item for entry in listed for item in _values(entry, key)]
        for key in ("targets", "parts"):
            if isinstance(values := merged.get(key), list) and _reads_as_one_protocol(key, values):
                joined = ",".join(map(str, values))
                log.warning(
                    '%s: %s = %s is an axis, with a point for each value. For one protocol, write "%s".',
                    *(file.path, key, values, joined),
                )
        yield axes | {"command": [command]}
    if unused:
        log.warning("%s: no [[sweep]] takes %s, so its default has no effect.", file.path, ", ".join(sorted(unused)))


def _option_grid(options: dict[str, Any]) -> list[dict[str, Any]]:
    """Within one table of options too, a list or a range is an axis."""
    listed = {name: value if isinstance(value, list) else [value] for name, value in options.items()}
    axes = [[item for entry in entries for item in _values(entry, "")] for entries in listed.values()]
    if math.prod(map(len, axes)) > MAX_POINTS:
        raise InputError(f"These options make more than the limit of {MAX_POINTS:,} points.")
    return [dict(zip(options, values, strict=True)) for values in product(*axes)]


def _reads_as_one_protocol(key: str, values: list[Any]) -> bool:
    """A policy file takes such a list as one value. An axis of M rises, while gadgets that mend come last."""
    is_plain = len(values) > 1 and all(type(value) is int for value in values)
    return is_plain and (key == "targets" or values[0] > values[-1] == 1)


def _values(entry: Any, key: str) -> list[Any]:
    """A range's values; or else the entry itself, which may be a table."""
    if (
        key in ("decoder", "memory_decoder") and entry is not None
    ):  # a class is fingerprinted before any point can change it
        return [code_object(entry, key)]
    if not isinstance(entry, dict) or key in _TABLES:
        return [entry]
    given = {name.lower(): value for name, value in entry.items()}
    for name in given.keys() - _RANGE:
        raise unknown("key of a range", name, _RANGE)
    if not {"from", "to"} <= given.keys() or ("count" in given) == ("step" in given):
        raise InputError(
            'A range has from, to, and count or step, as in { from = 1e-4, to = 1e-2, count = 5, scale = "log" }.'
        )
    first, last = (parse_angle(given[name], f"A range's {name}") for name in ("from", "to"))
    is_log = parse_choice(given.get("scale", "linear"), "scale", ("linear", "log")) == "log"
    if is_log and first * last <= 0:
        raise InputError("A logarithmic range cannot reach or cross zero.")
    if "count" in given:
        shares = np.linspace(0, 1, parse_count(given["count"], "A range's count", 2, MAX_POINTS))
    else:
        step = parse_angle(given["step"], "A range's step")
        span, stride = (math.log(last / first), math.log(step) if step > 0 else 0) if is_log else (last - first, step)
        if not stride or not 0 <= span / stride <= MAX_POINTS:
            raise InputError(
                f"A step of {step:g} does not lead from {first:g} to {last:g} in at most {MAX_POINTS:,} points."
            )
        steps = math.floor(round(span / stride, 9))
        shares = np.linspace(0, steps * stride / span if span else 0, steps + 1)
    values = first * (last / first) ** shares if is_log else first + (last - first) * shares
    least = 0 if is_log else 10.0**-_DIGITS * abs(last - first)
    rounded = [_rounded(value) if abs(value) > least else 0.0 for value in values.tolist()]
    return [int(value) for value in rounded] if all(value.is_integer() for value in rounded) else rounded


def _rounded(value: float) -> float:
    """To the very float that a user would get by writing it, as a decimal or as a fraction of pi."""
    turns = Fraction(value / math.pi).limit_denominator(_LARGEST_DENOMINATOR)
    of_pi = parse_angle(f"{turns.numerator}*pi/{turns.denominator}", "A range's value")
    return of_pi if math.isclose(of_pi, value, rel_tol=1e-14) else float(f"{value:.{_DIGITS}g}")
