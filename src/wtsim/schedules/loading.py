"""Which code, which schedule, and where the rotations go."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import stim

from wtsim.circuits.schedule import Schedule, Sites, problems
from wtsim.circuits.settings import Hardware
from wtsim.circuits.sites import SiteFinder, uniform_letter
from wtsim.codes.catalog import is_built_in, load_code
from wtsim.codes.code import Code
from wtsim.codes.logical import axis_name, parse_axis, rotation_basis
from wtsim.errors import InputError, log, unknown
from wtsim.files import exists, read_text
from wtsim.schedules.automatic import standard_schedule
from wtsim.schedules.file import ScheduleFile
from wtsim.schedules.hooks import all_diagonals, doped_schedule, hook_schedule
from wtsim.schedules.layer_list import LayerList, is_layer_list
from wtsim.schedules.library import LIBRARY, published_schedule
from wtsim.theory.branch_law import MAX_PARTS, check_parts
from wtsim.theory.partition import most_parts
from wtsim.toml_files import MAX_MEGABYTES
from wtsim.values import parse_count

DEFAULT_CODE = "surface:3"
_UNDOPED = ("standard", "auto", *LIBRARY)
_HOOK = re.compile(r"hook(?:-full|:(.*))")


@dataclass(frozen=True)
class Layout:
    """A code under a schedule, seen from one logical axis."""

    code: Code
    schedule: Schedule
    schedule_name: str
    axis: str
    basis: tuple[stim.PauliString, ...]
    is_doped: bool = False

    @cached_property
    def finder(self) -> SiteFinder:
        return SiteFinder(self.code, self.schedule, self.basis)

    @property
    def default_parts(self) -> int:
        if self.schedule.sites:
            return len(self.schedule.sites.qubits)
        return min(self.code.default_parts, most_parts(self.code, self.basis[1]))

    @property
    def distance(self) -> int | None:
        """Along the axis, where the code's is known. On a rectangle, one axis is longer than the other."""
        is_rectangle = re.fullmatch(r"surface:\d+x\d+", self.code.name) and self.axis != "Y"
        return self.basis[1].weight if is_rectangle else self.code.distance

    def parts_in_place(self) -> list[int]:
        """The odd M, up to the distance, that need no extra gate."""
        largest = min(self.distance or self.basis[1].weight, MAX_PARTS)
        found = set(self.finder.reachable(largest))
        if (weight := self.basis[1].weight) <= largest and most_parts(self.code, self.basis[1]) == weight:
            found.add(weight)
        return sorted(found)

    def sites_of_gadgets(self, counts: Sequence[int]) -> list[Sites | None]:
        """For each M, where its rotations sit inside the round; or None if they go before it, on the axis as written.

        A doped schedule must hold at least one of the gadgets in place. The others then get extra gates.
        """
        found = [self._sites(parts) for parts in counts]
        lacking = [parts for parts, sites in zip(counts, found, strict=True) if not sites and self._seeks_sites(parts)]
        if len(lacking) < len(counts):
            return found
        listed = " or ".join(map(str, lacking))
        missing = f"{self.schedule_name} on {self.code.name} has no place for M = {listed} rotations about {self.axis}"
        choices = f"M in place: {', '.join(map(str, self.parts_in_place())) or 'none'}"
        if self.is_doped:
            raise InputError(f"{missing}. {choices}. The standard schedule takes any M, with extra gates.")
        log.warning("%s, so they get extra gates. %s.", missing, choices)
        return found

    def _seeks_sites(self, parts: int) -> bool:
        return self.schedule_name not in _UNDOPED and parts != self.basis[1].weight

    def _sites(self, parts: int) -> Sites | None:
        given = self.schedule.sites
        is_its_axis = given and given.pauli in (None, self.axis) and given.letter == uniform_letter(self.basis[1])
        if given and is_its_axis and len(given.qubits) == parts:
            return given
        return self.finder.find(parts) if self._seeks_sites(parts) else None


def is_schedule_name(text: str) -> bool:
    """As against a file."""
    if text.lower() in LIBRARY:
        return not exists(text)
    return text.lower() in _UNDOPED or bool(_HOOK.fullmatch(text.lower()))


def load_layout(hardware: Hardware, valid_only: bool = True) -> Layout:
    if hardware.circuit:
        raise InputError("This needs a --code and a --schedule, and does not take --circuit.")
    name = hardware.schedule
    hook = _HOOK.fullmatch(name.lower())
    file = None if is_schedule_name(name) else _schedule_file(name)
    code = load_code(hardware.code or (file and file.code and _found_beside(file.code, name)) or DEFAULT_CODE)

    if file and file.code and hardware.code and file.has_places and not _same_code(file.code, code):
        raise InputError(
            f"{name} places checks or rotations on {file.code}, not on {code.name}. Leave out --code, or edit the file."
        )
    schedule = file.schedule(code) if file else _named_schedule(name.lower(), code)
    site_axis = schedule.sites and (schedule.sites.pauli or schedule.sites.letter)
    axis = parse_axis(hardware.pauli or site_axis or code.default_axis, code)
    basis, letter = rotation_basis(code, axis), axis_name(axis, code)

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
    return Layout(code, schedule, name if file else name.lower(), letter, basis, is_doped=bool(hook))


def is_stim_file(name: str) -> bool:
    return name.lower().endswith(".stim")


def _named_schedule(name: str, code: Code) -> Schedule:
    if name == "auto":
        from wtsim.schedules.solving import solved_schedule

        return solved_schedule(code)
    return published_schedule(name, code) if name in LIBRARY else standard_schedule(code)


def _schedule_file(name: str) -> ScheduleFile | LayerList:
    if is_stim_file(name):
        raise InputError(
            f"{name} is a whole circuit. `wtsim run` and `memory` take it as --circuit, and `wtsim schedule` can check "
            "and show it."
        )
    if re.fullmatch(r"[\w:-]*", name) and not exists(name):
        raise unknown("schedule", name, [*_UNDOPED, "hook:M", "hook-full", "FILE"])
    text = read_text(name, MAX_MEGABYTES)
    return LayerList(name, text) if is_layer_list(name, text) else ScheduleFile(name, text)


def _found_beside(code: str, schedule_path: str) -> str:
    """A schedule's code files are looked for beside it, and then in the current folder."""
    paths = [os.path.join(os.path.dirname(schedule_path), path.strip()) for path in code.split(",")]
    return ",".join(paths) if not is_built_in(code) and all(map(exists, paths)) else code


def _same_code(name: str, code: Code) -> bool:
    """Code files move about, so only a built-in name can disagree."""
    return not is_built_in(name) or load_code(name).checks == code.checks
