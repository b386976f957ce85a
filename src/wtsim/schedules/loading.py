"""Which code, which schedule, and where the rotations go."""

import os
import re

from wtsim.circuits.layout import Layout
from wtsim.circuits.schedule import Schedule, problems
from wtsim.codes.catalog import is_built_in, load_code
from wtsim.codes.code import Code
from wtsim.codes.logical import axis_name, parse_axis, rotation_basis
from wtsim.errors import InputError, unknown
from wtsim.schedules.automatic import standard_schedule
from wtsim.schedules.file import ScheduleFile
from wtsim.schedules.hooks import all_diagonals, doped_schedule, hook_schedule
from wtsim.schedules.layer_list import LayerList, is_layer_list
from wtsim.schedules.library import LIBRARY, published_schedule
from wtsim.settings import Hardware
from wtsim.sources import Sources
from wtsim.theory.branch_law import check_parts
from wtsim.toml_files import MAX_MEGABYTES
from wtsim.values import parse_count

DEFAULT_CODE = "surface:3"
_UNDOPED = ("standard", "auto", *LIBRARY)
_HOOK = re.compile(r"hook(?:-full|:(.*))")


def is_schedule_name(text: str, sources: Sources) -> bool:
    """As against a file."""
    if text.lower() in LIBRARY:
        return not sources.exists(text)
    return text.lower() in _UNDOPED or bool(_HOOK.fullmatch(text.lower()))


def load_layout(hardware: Hardware, valid_only: bool = True) -> Layout:
    if hardware.is_parallel:
        raise InputError(
            "This takes one logical axis. Several at once work in run, sweep, optimize, explain, circuit, partition and "
            "schedule show."
        )
    sources = hardware.sources
    key = ("layout", hardware.circuit, valid_only)
    layout = sources.once(
        (*key, hardware.code, hardware.schedule, hardware.pauli), lambda: _layout(hardware, valid_only)
    )
    # The same settings, with their defaults filled in, give the same layout.
    sources.once((*key, layout.code.spec, layout.schedule_name, layout.axis), lambda: layout)
    return layout


def block_layout(hardware: Hardware, valid_only: bool = True) -> Layout:
    """For its code and its schedule alone, whatever the number of axes."""
    if hardware.is_parallel:
        hardware = hardware.but(**{name: None for name in ("pauli", "parallel") if hasattr(hardware, name)})
    return load_layout(hardware, valid_only)


def _layout(hardware: Hardware, valid_only: bool) -> Layout:
    if hardware.circuit:
        raise InputError("This needs a --code and a --schedule, and does not take --circuit.")
    name = hardware.schedule
    sources = hardware.sources
    hook = _HOOK.fullmatch(name.lower())
    file = None if is_schedule_name(name, sources) else _schedule_file(name, sources)
    code = load_code(
        hardware.code or (file and file.code and _found_beside(file.code, name, sources)) or DEFAULT_CODE, sources
    )

    if file and file.code and hardware.code and file.has_places and not _same_code(file.code, code):
        raise InputError(
            f"{name} places checks or rotations on {file.code}, not on {code.name}. Leave out --code, or edit the file."
        )
    schedule = file.schedule(code) if file else _named_schedule(name.lower(), code)
    site_axis = schedule.sites and (schedule.sites.pauli or schedule.sites.letter)
    axis = parse_axis(hardware.pauli or site_axis or code.default_axis, code)
    basis = rotation_basis(code, axis)
    letter = axis_name(axis, code)

    if hook:
        if not re.fullmatch(r"surface:\d+", code.name):
            raise InputError(
                f"Hook doping is for the surface code, on a square. For {code.name}, try `wtsim schedule search`."
            )
        if letter not in ("X", "Z"):
            raise InputError(f"Hook doping turns about X or Z. For {letter}, use the standard schedule.")
        if hook[1] is None:
            schedule = doped_schedule(code, letter, all_diagonals(code, letter))
        else:
            check_parts(parts := parse_count(hook[1], f"M in {name!r}"))
            schedule = hook_schedule(code, basis, parts)
    if valid_only and file and (problem := next(problems(code, schedule), None)):
        raise InputError(f"{name} is not a valid schedule. {problem} `wtsim schedule check` lists every fault.")
    name = name if file else name.lower()
    is_designed = not file and bool(hook or name in LIBRARY or (name == "standard" and code.orders))
    return Layout(
        code,
        schedule,
        name,
        letter,
        basis,
        is_doped=bool(hook),
        is_designed=is_designed,
        seeks_sites=bool(file or hook),
    )


def is_stim_file(name: str) -> bool:
    return name.lower().endswith(".stim") or name.startswith("<circuit ")


def _named_schedule(name: str, code: Code) -> Schedule:
    if name == "auto":
        from wtsim.schedules.solving import solved_schedule

        return solved_schedule(code)
    return published_schedule(name, code) if name in LIBRARY else standard_schedule(code)


def _schedule_file(name: str, sources: Sources) -> ScheduleFile | LayerList:
    if is_stim_file(name):
        raise InputError(
            f"{name} is a whole circuit. `wtsim run` and `memory` take it as --circuit, and `wtsim schedule` can check "
            "and show it."
        )
    if re.fullmatch(r"[\w:-]*", name) and not sources.exists(name):
        raise unknown("schedule", name, [*_UNDOPED, "hook:M", "hook-full", "FILE"])
    text = sources.text(name, MAX_MEGABYTES)
    return LayerList(name, text) if is_layer_list(name, text) else ScheduleFile(name, text)


def _found_beside(code: str, schedule_path: str, sources: Sources) -> str:
    """A schedule's code files are looked for beside it, and then in the current folder."""
    paths = [os.path.join(os.path.dirname(schedule_path), path.strip()) for path in code.split(",")]
    return ",".join(paths) if not is_built_in(code) and all(map(sources.exists, paths)) else code


def _same_code(name: str, code: Code) -> bool:
    """Code files move about, so only a built-in name can disagree."""
    return not is_built_in(name) or load_code(name).checks == code.checks
