"""Noise models: a Pauli channel for each kind of operation, or for each gate, scaled by p."""

import json
import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import stim

from wtsim.errors import InputError, unknown
from wtsim.files import PathLike
from wtsim.noise.named import NAMES, is_named, named_tables
from wtsim.settings import TWO_QUBIT_GATES
from wtsim.sources import Sources
from wtsim.stim_text import PAULIS
from wtsim.toml_files import MAX_MEGABYTES, TomlFile, toml_value
from wtsim.values import NUMBER, parse_choice, parse_switch

VERSION = 1
KINDS = ("one_qubit", "two_qubit", "rotation", "zz", "reset", "measurement", "idle", "waiting", "spectator", "data")
"""Of noise, by what causes it."""

_OPTIONS = ("base", "two_qubit_gate", "z_basis")
_FULLY_MIXING = {1: 3 / 4, 2: 15 / 16}
_FACTOR = re.compile(rf"([*/]?)(p|{NUMBER})")
_Place = Callable[..., AbstractContextManager[None]]


def kind_of(gate: stim.GateData) -> str | None:
    """The kind of operation that a gate is. None for one that takes no noise."""
    if gate.produces_measurements:
        return None if gate.name.startswith(("HERALDED", "MPAD")) else "measurement"
    if gate.is_reset:
        return "reset"
    if gate.is_unitary and not gate.takes_pauli_targets:
        return "two_qubit" if gate.is_two_qubit_gate else "one_qubit"
    return None


_GATES = {alias.lower(): gate for gate in stim.gate_data().values() if kind_of(gate) for alias in gate.aliases}


class Rate(NamedTuple):
    """A probability, or a multiple of p."""

    factor: float = 0.0
    scales: bool = False
    divisor: float = 1.0

    def at(self, p: float) -> float:
        return self.factor * (p if self.scales else 1.0) / self.divisor

    @property
    def spelling(self) -> float | str:
        factor, divisor = (repr(number).removesuffix(".0") for number in (self.factor, self.divisor))
        if not self.scales:
            return self.at(1.0)
        return ("p" if self.factor == 1 else f"{factor}*p") + ("" if self.divisor == 1 else f"/{divisor}")

    @staticmethod
    def parse(value: object) -> "Rate":
        """Numbers and at most one p, multiplied and divided from left to right. Nothing is evaluated as code."""
        text = re.sub(r"\s*([*/p])\s*", r"\1", re.sub("[\N{MULTIPLICATION SIGN}·]", "*", str(value).strip().lower()))
        text = re.sub(rf"^\(({NUMBER}/{NUMBER})\)", r"\1*", text).replace("**p", "*p")
        found = _FACTOR.findall(text)
        # 5p is plain, but 1/5p could mean two things.
        joins = [
            "",
            *(operator or "*" * (name == "p" and index == 0) for index, (operator, name) in enumerate(found[1:])),
        ]
        above, below = (
            [name for join, (_, name) in zip(joins, found, strict=False) if (join == "/") == divides]
            for divides in (False, True)
        )
        is_whole = found and "".join(map("".join, found)) == text and not found[0][0] and all(joins[1:])
        if is_whole and above.count("p") < 2 and "p" not in below:
            factor, divisor = (math.prod((float(n) for n in side if n != "p"), start=1.0) for side in (above, below))
            if 0 < divisor < math.inf and factor < math.inf:
                return Rate(factor, "p" in above, divisor)
        raise InputError(f'Expected a probability, or a multiple of p such as "p/3" or "5*p"; got {value!r}.')


class Rule(NamedTuple):
    """What follows an operation. Its three channels are independent of each other."""

    flip: Rate = Rate()
    depolarize: Rate = Rate()
    pauli: tuple[tuple[str, Rate], ...] = ()
    """At most one of these terms strikes."""

    def total(self, p: float) -> float:
        return self.depolarize.at(p) + sum(rate.at(p) for _, rate in self.pauli)

    @property
    def rates(self) -> list[Rate]:
        return [self.flip, self.depolarize, *(rate for _, rate in self.pauli)]


class NoiseModel:
    """A Pauli channel for each kind of operation or gate. Pass one as `noise=`, and scale it with `p=`.

    `tables` has the shape of a noise file. Its keys are kinds of operation or Stim's gate names, and `base` names a
    built-in model whose rules they replace. Keywords add to `tables`.

    >>> model = NoiseModel(base="gates", rotation={"depolarize": 0}, idle={"pauli": {"Z": "p/2"}})
    >>> model.to_dict()["idle"]
    {'pauli': {'Z': 'p/2'}}
    """

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        self._rules: dict[str, Rule] = {}
        self._options: dict[str, Any] = {}
        given = _folded({**(tables or {}), **more})
        if given.pop("version", VERSION) != VERSION:
            raise InputError(f"This wtsim reads noise models of version {VERSION}. Upgrade wtsim.")
        self._read(given, lambda *_: nullcontext())

    @staticmethod
    def load(source: PathLike) -> "NoiseModel":
        """A built-in model, such as `si1000` or `biased:100`, or a noise file."""
        return load_model(spell_noise(source), Sources())

    def to_dict(self) -> dict[str, Any]:
        """The whole model, with any base written out."""

        def table(rule: Rule) -> dict[str, Any]:
            rates = {"flip": rule.flip, "depolarize": rule.depolarize}
            terms = {"pauli": {term: rate.spelling for term, rate in rule.pauli}} if rule.pauli else {}
            return {key: rate.spelling for key, rate in rates.items() if rate.factor} | terms

        order = [*(kind for kind in KINDS if kind in self._rules), *sorted(self._rules.keys() - set(KINDS))]
        return self._options | {name: table(self._rules[name]) for name in order}

    def to_toml(self) -> str:
        """The text of a noise file."""
        lines = [f"version = {VERSION}"]
        for name, table in self.to_dict().items():
            if not isinstance(table, dict):
                lines.append(f"{name} = {toml_value(table)}")
                continue
            terms = ", ".join(f"{term} = {toml_value(rate)}" for term, rate in table.pop("pauli", {}).items())
            lines += ["", f"[{name}]", *(f"{key} = {toml_value(rate)}" for key, rate in table.items())]
            lines += [f"pauli = {{ {terms} }}"] if terms else []
        return "".join(f"{text}\n" for text in lines)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseModel) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        return f"wtsim.NoiseModel({self.to_dict()!r})"

    def _read(self, given: Mapping[str, Any], at: _Place) -> None:
        if "base" in given:
            with at("base"):
                self._read(_folded(named_tables(str(given["base"]))), lambda *_: nullcontext())
        seen: dict[str, str] = {}
        for key, value in given.items():
            with at(key):
                if key == "two_qubit_gate":
                    self._options[key] = parse_choice(value, "two-qubit gate", TWO_QUBIT_GATES)
                elif key == "z_basis":
                    self._options[key] = parse_switch(value, key)
                elif key != "base":
                    name = _table_name(key)
                    if seen.setdefault(name, key) != key:
                        raise InputError(f"[{seen[name]}] and [{key}] are the same gate. Keep one.")
                    self._rules[name] = _rule(name, value, lambda inner, key=key: at(key, inner))
                    check_rules({name: self._rules[name]}, 0.0)


def rules_of(model: NoiseModel) -> dict[str, Rule]:
    return model._rules


def options_of(model: NoiseModel) -> dict[str, Any]:
    return model._options


def spell_noise(noise: object) -> str:
    """A `--noise` value for a name, a path, a dict or a `NoiseModel`."""
    if isinstance(noise, Mapping | NoiseModel):
        return json.dumps((noise if isinstance(noise, NoiseModel) else NoiseModel(noise)).to_dict())
    if not isinstance(noise, str | os.PathLike):
        raise InputError(f"noise is a model's name, a file, a dict or a wtsim.NoiseModel; got {noise!r}.")
    name = str(os.fspath(noise)).strip()
    if is_named(name):
        return name.lower().replace(" ", "")
    return name


def check_name(spelling: str, sources: Sources) -> None:
    if re.fullmatch(r"[\w: -]*", spelling) and not is_named(spelling) and not sources.exists(spelling):
        raise unknown("noise model", spelling, [*NAMES, "FILE.toml"])


def load_model(spelling: str, sources: Sources) -> NoiseModel:
    if is_named(spelling):
        return NoiseModel(named_tables(spelling))
    if spelling.startswith("{"):
        try:
            return NoiseModel(json.loads(spelling))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"A noise model given as text must be JSON: {error}") from error
    check_name(spelling, sources)
    file = TomlFile(spelling, "noise", VERSION, sources.text(spelling, MAX_MEGABYTES))
    model = NoiseModel()
    model._read(file.data, file.at)
    return model


def is_noise_file(spelling: str) -> bool:
    return not is_named(spelling) and not spelling.startswith("{")


def check_rules(rules: Mapping[str, Rule], p: float) -> None:
    """That each channel is one, at this p."""
    at = f" at p = {p:g}" if p else ""
    for name, rule in rules.items():
        if (total := sum(rate.at(p) for _, rate in rule.pauli)) > 1 + 1e-12:
            terms = " + ".join(f"{term} {rate.at(p):g}" for term, rate in rule.pauli if rate.at(p))
            raise InputError(f"The probabilities in [{name}] add up to {total:g}{at}, which is past 1: {terms}.")
        for key, most in (("flip", 1.0), ("depolarize", _FULLY_MIXING[_width(name)])):
            if (value := getattr(rule, key).at(p)) > most:
                raise InputError(f"{key} in [{name}] is {value:g}{at}, and can be at most {most:g}.")


def _folded(table: object) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f'Expected a table, such as {{ depolarize = "p" }} or {{ Z = "p" }}; got {table!r}.')
    folded = {str(key).strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(folded) < len(table):
        raise InputError(f"A key is given twice among {', '.join(map(str, table))}.")
    return folded


def _table_name(key: str) -> str:
    if key in KINDS:
        return key
    if key in _GATES:
        return str(_GATES[key].name)
    hint = str(unknown("table", key, [*KINDS, *_OPTIONS, *_GATES])).partition(" Choose from")[0]
    raise InputError(f"{hint} A table is one of {', '.join(KINDS)}, or a gate's name in Stim.")


def _kind(name: str) -> str | None:
    return name if name in KINDS else kind_of(stim.gate_data(name))


def _width(name: str) -> int:
    return 2 if _kind(name) in ("two_qubit", "zz") else 1


def _rule(name: str, table: object, at: _Place) -> Rule:
    keys = ["depolarize", "pauli", *(["flip"] if _kind(name) in ("reset", "measurement") else [])]
    fields: dict[str, Any] = {}
    for key, value in _folded(table).items():
        with at(key):
            if key not in keys:
                raise unknown(f"key of [{name}]", key, keys)
            fields[key] = _terms(name, value) if key == "pauli" else Rate.parse(value)
    return Rule(**fields)


def _terms(name: str, table: object) -> tuple[tuple[str, Rate], ...]:
    known = PAULIS[_width(name)]
    terms = {}
    for key, value in _folded(table).items():
        if (term := key.upper().replace("_", "I")) not in known or term in terms:
            raise InputError(f"[{name}] takes each of the Paulis {', '.join(known)} at most once; got {key.upper()}.")
        terms[term] = Rate.parse(value)
    return tuple((term, terms[term]) for term in known if term in terms)
