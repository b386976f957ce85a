"""Schedule files: a default order for each kind of check, overrides, and optionally the rotations."""

import json
import re
from collections import Counter
from itertools import chain

from wtsim.circuits.schedule import Schedule, Sites, Visits, spelt, visits_of
from wtsim.codes.code import Code
from wtsim.codes.logical import axis_name, parse_axis
from wtsim.errors import InputError
from wtsim.files import PathLike
from wtsim.sources import Given
from wtsim.toml_files import TomlFile, toml_value
from wtsim.values import parse_choice, parse_count, parse_real

VERSION = 2
"""Version 2 added folds and pauli. A file without them is written as version 1."""
MAX_DEPTH = 1000


class ScheduleFile:
    """A schedule file, before it meets its code."""

    def __init__(self, path: PathLike, text: str | None = None) -> None:
        # A dict is given as JSON.
        data = json.loads(text) if isinstance(path, Given) and text and text.startswith("{") else None
        self._file = file = TomlFile(path, "schedule", VERSION, text, data)
        file.check_keys(file.data, ("code", "default", "overrides", "rotations"))
        self.code: str | None = None if "code" not in file.data else str(file.data["code"])
        self.has_places = bool(file.data.get("overrides") or file.data.get("rotations"))
        """Without overrides or rotations, a schedule suits any size of its code."""

    def schedule(self, code: Code) -> Schedule:
        file = self._file
        visits: dict[int, Visits] = {}
        for kind, order in self._section("default").items():
            with file.at("default", kind):
                kind = parse_choice(kind, "kind of check", ("X", "Z", "mixed"))
                visits |= {
                    i: _visits(code, i, order, shared=True) for i, check in enumerate(code.checks) if check.kind == kind
                }
        overridden: set[int] = set()
        for name, order in self._section("overrides").items():
            with file.at("overrides", name):
                index = _qubit(code, name) - code.n
                if index < 0 or index in overridden:
                    raise InputError(
                        f"{name!r} {'is a data qubit, not a check' if index < 0 else 'is overridden twice'}."
                    )
                overridden.add(index)
                visits[index] = _visits(code, index, order, shared=False)

        for index, check in enumerate(code.checks):
            with file.at("default", check.kind):
                if index not in visits:
                    raise InputError(
                        f"{code.check_name(index)} has no order. Give [default] {check.kind}, or an override."
                    )
                _check_complete(code, index, visits[index])
        depth = max(map(len, visits.values()))
        padded = tuple(visits[i] + (None,) * (depth - len(visits[i])) for i in range(len(code.checks)))
        return Schedule(padded, self._sites(code, depth))

    def _section(self, name: str) -> dict[str, object]:
        with self._file.at(name):
            return self._file.folded(self._file.data.get(name, {}))

    def _sites(self, code: Code, depth: int) -> Sites | None:
        file = self._file
        table = self._section("rotations")
        if not table:
            return None
        file.check_keys(table, ("axis", "after_layer", "sites", "folds", "pauli"), "rotations")
        with file.at("rotations", "axis"):
            letter = parse_choice(table.get("axis", "Z"), "rotation axis", ("X", "Z"))
        with file.at("rotations", "after_layer"):
            instant = parse_count(table.get("after_layer"), "after_layer", 0, depth)
        with file.at("rotations", "sites"):
            if not isinstance(sites := table.get("sites"), list):
                raise InputError('sites must be a list of qubits, as in ["1,1", "4,2"].')
            qubits = tuple(_qubit(code, site) for site in sites)
            if len(qubits) % 2 == 0 or len(set(qubits)) < len(qubits):
                raise InputError("sites must be an odd number of distinct qubits.")
        with file.at("rotations", "folds"):
            pairs = table.get("folds", [])
            if not isinstance(pairs, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
                raise InputError('folds must be a list of pairs of qubits, as in [["1,1", "3,1"]].')
            folds = tuple((_qubit(code, source), _qubit(code, into)) for source, into in pairs)
            if len(set(chain(*folds))) < 2 * len(folds) or any(a in qubits or b not in qubits for a, b in folds):
                raise InputError("Each fold is a qubit that is no site, and then a site. No qubit may be in two folds.")
        with file.at("rotations", "pauli"):
            pauli = axis_name(parse_axis(str(table["pauli"]), code), code) if "pauli" in table else None
        return Sites(letter, instant, qubits, folds, pauli)


def schedule_text(code: Code, schedule: Schedule) -> str:
    """The file for a schedule, with the commonest order of each kind as its default."""

    def place(qubit: int) -> str:
        return "{:g},{:g}".format(*code.all_positions[qubit]).replace("+", "")

    orders = [spelt(check, visits) for check, visits in zip(code.checks, schedule.visits, strict=True)]
    version = VERSION if schedule.sites and (schedule.sites.folds or schedule.sites.pauli) else 1
    lines = [f"version = {version}", f"code = {toml_value(code.spec)}", "", "[default]"]
    defaults = {}
    for kind in sorted({check.kind for check in code.checks}):
        own = [(check, order) for check, order in zip(code.checks, orders, strict=True) if check.kind == kind]
        widest = max(len(check.legs) for check, _ in own)
        common = Counter(order for check, order in own if len(check.legs) == widest).most_common(1)[0][0]
        standard = tuple(leg or "-" for leg in code.orders.get(kind, ()))
        defaults[kind] = standard if standard in (order for _, order in own) else common
        lines.append(f'{kind} = "{" ".join(defaults[kind])}"')
    lines += ["", "[overrides]"]
    for index, check in enumerate(code.checks):
        if visits_of(check.legs, defaults[check.kind]) != schedule.visits[index]:
            lines.append(f'"{place(code.n + index)}" = "{" ".join(orders[index])}"')
    if sites := schedule.sites:
        lines += ["", "[rotations]", f'axis = "{sites.letter}"', f"after_layer = {sites.after_layer}"]
        lines.append(f"sites = {toml_value([place(qubit) for qubit in sites.qubits])}")
        if sites.pauli:
            lines.append(f'pauli = "{sites.pauli}"')
        if sites.folds:
            lines.append(f"folds = {toml_value([list(map(place, fold)) for fold in sites.folds])}")
    return "".join(f"{text}\n" for text in lines)


def _qubit(code: Code, name: object) -> int:
    """A qubit from `x,y`, `[x, y]`, `q17`, or `c3` for a check's ancilla."""
    text = ",".join(map(str, name)) if isinstance(name, list) else str(name).strip().lower()
    if numbered := re.fullmatch(r"([qc])([0-9]{1,9})", text):
        qubit = int(numbered[2]) + code.n * (numbered[1] == "c")
        if qubit < len(code.all_positions):
            return qubit
    elif len(pair := re.split(r"\s*[,;]\s*|\s+", text.strip("()[] "))) == 2:
        position = tuple(parse_real(value, "A coordinate", "4") for value in pair)
        if position in code.all_positions:
            return code.all_positions.index(position)
    raise InputError(
        f'{code.name} has no qubit or check at {name!r}. Write its position, as "4,2", or its number, as "q7" or "c3".'
    )


def _visits(code: Code, index: int, order: object, shared: bool) -> Visits:
    check = code.checks[index]
    words = [str(word).strip() for word in order] if isinstance(order, list) else re.findall(r"[^\s,;]+", str(order))
    if len(words) > MAX_DEPTH:
        raise InputError(f"An order may have at most {MAX_DEPTH} layers.")
    named = {leg.upper(): qubit for leg, qubit in check.legs.items()} | {
        f"Q{qubit}": qubit for qubit in check.legs.values()
    }
    for word in words:
        # A leg that only other checks have is a rest, so one order serves the boundary too.
        if word.upper() not in named and word not in ("-", "_") and word.upper() not in code.leg_names:
            raise InputError(
                f"{word!r} is not a leg of {code.check_name(index)}. Use {', '.join(check.legs)}, or - to rest."
            )
    visits = tuple(named.get(word.upper()) for word in words)
    if not shared:
        _check_complete(code, index, visits)
    return visits


def _check_complete(code: Code, index: int, visits: Visits) -> None:
    for leg, qubit in code.checks[index].legs.items():
        if (times := visits.count(qubit)) != 1:
            raise InputError(f"{code.check_name(index)} must visit its leg {leg} once, not {times} times.")
