"""Codes as JSON objects or YAML mappings, under the keys that other tools use."""

import json
import re
from typing import Any

import numpy as np

from wtsim.codes.files.content import Content, binary, check_matrix_shape
from wtsim.codes.files.text import read_paulis
from wtsim.codes.general import as_rows, css_rows
from wtsim.codes.symplectic import Matrix
from wtsim.errors import InputError, log

_CHECKS = "(?:checks?|stabili[sz]ers?|generators?|h)"
_MOST_YAML_BYTES, _DEEPEST_YAML = 16 << 20, 20
_EXPECTED = '"hx" and "hz", "x_stabilizers" and "z_stabilizers", or "stabilizers"'


def read_json(text: str, name: str) -> Content:
    """Comments are no part of JSON, but people write them."""
    bare = re.sub(r'("(?:\\.|[^"\\])*")|(?://|#).*', r"\1", text)
    try:
        table = json.loads(bare, parse_float=_number)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error
    return _content(table, name)


def read_yaml(text: str, name: str) -> Content:
    import yaml

    if len(text) > _MOST_YAML_BYTES:
        raise InputError(f"{name} is over the limit of {_MOST_YAML_BYTES >> 20} MB for YAML. Save it as JSON.")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or depth > _DEEPEST_YAML:
                raise InputError(
                    f"{name} has aliases or deep nesting, which wtsim does not read. Write its checks out."
                )
        table = yaml.load(text, loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a YAML mapping, with {_EXPECTED}.")
    return _content(table, name)


def _content(table: dict[str, Any], name: str) -> Content:
    """Each check is a Pauli string, a row of bits, or a list of qubits. Other keys are taken for notes."""
    fields = _flattened(table)

    def field(pattern: str) -> Any:
        keys = [key for key in fields if re.fullmatch(pattern, key)]
        if len(keys) > 1:
            raise InputError(f"{name} gives the same thing twice, as {' and '.join(keys)}. Keep one.")
        return fields[keys[0]] if keys else None

    n, k = (value if type(value := field(key)) is int else None for key in "nk")
    sides = [field(f"{letter}{_CHECKS}?|{_CHECKS}{letter}") for letter in "xz"]
    if sides == [None, None]:
        if _are_strings(whole := field(_CHECKS)):
            content = read_paulis(list(enumerate(whole, start=1)), name)
        elif whole and len((rows := _matrices([whole], n and 2 * n, name, only_bits=True)[0])[0]) % 2 == 0:
            content = Content(symplectic=[rows])
        else:
            raise InputError(f"{name} holds no checks that wtsim knows. Give {_EXPECTED}.")
    elif None in sides:
        raise InputError(f"{name} has the checks of one side only. Give {_EXPECTED}.")
    elif _are_strings(sides[0] + sides[1] if all(isinstance(side, list) for side in sides) else None):
        content = read_paulis(list(enumerate(sides[0] + sides[1], start=1)), name)
    else:
        hx, hz = _matrices(sides, n, name)
        content = Content(symplectic=[css_rows(hx, hz, name)])

    width = len(content.paulis[0]) if content.paulis else content.symplectic[0].shape[1] // 2
    if n not in (None, width):
        raise InputError(f"{name} says that n = {n}, but its checks are on {width} qubits.")
    logicals = [field(f"l(?:ogicals?)?{letter}s?|{letter}logicals?") or None for letter in "xz"]
    content.logicals = _logicals([[side] if isinstance(side, str) else side for side in logicals], width, name)
    content.stated = None if n is None or k is None else (n, k)
    return content


def _number(text: str) -> float:
    """NumPy's matrices of bits often come as 1.0 and 0.0."""
    return int(value) if (value := float(text)).is_integer() else value


def _logicals(sides: list[Any], n: int, name: str) -> tuple[Matrix, Matrix] | None:
    """They can be kept only as +X on some qubits, and +Z on some."""
    if sides == [None, None]:
        return None
    if all(map(_are_strings, sides)):
        # A first string written out in full gives the width of those that list their qubits.
        paulis = [read_paulis(list(enumerate(["I" * n, *side])), name).paulis[1:] for side in sides]
        (xs, stray_z), (stray_x, zs) = (np.split(as_rows(side), 2, axis=1) for side in paulis)
        if not (stray_x.any() or stray_z.any() or any(pauli.sign != 1 for side in paulis for pauli in side)):
            return xs, zs
    elif None not in sides:
        lx, lz = _matrices(sides, n, name)
        return lx, lz
    log.warning(
        "wtsim takes logical operators only as pairs of +X and +Z strings, so it sets aside those of %s and "
        "computes its own. `wtsim partition` shows them.",
        name,
    )
    return None


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    """`{"checks": {"X": ...}}` gives the key `checksx`."""
    fields: dict[str, Any] = {}
    for key, value in table.items():
        inner = value if isinstance(value, dict) else {"": value}
        fields |= {re.sub(r"[\W_]", "", f"{key}{rest}".lower()): item for rest, item in inner.items()}
    return fields


def _are_strings(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)


def _matrices(sides: list[Any], n: int | None, name: str, only_bits: bool = False) -> list[Matrix]:
    rows: list[Any] = [row for side in sides for row in (side if isinstance(side, list) else [None])]
    if not rows or not all(isinstance(row, list) and all(isinstance(item, int) for item in row) for row in rows):
        raise InputError(f"{name}: each check must be a Pauli string, a row of bits, or a list of qubit numbers.")
    entries = [item for row in rows for item in row]
    if {len(row) for row in rows} == {n or len(rows[0])} and set(entries) <= {0, 1} and len(rows[0]) > 2:
        return [
            binary(np.reshape(side, (-1, len(rows[0]))), name) if side else np.zeros((0, len(rows[0])), bool)
            for side in sides
        ]
    if only_bits:
        raise InputError(f"{name}: checks under one key must be Pauli strings, or rows of X bits and then Z bits.")
    width = n or max(entries, default=0) + 1
    check_matrix_shape(len(rows), width, name)
    if any(len(set(row)) < len(row) for row in rows) or not all(0 <= item < width for item in entries):
        raise InputError(f"{name}: a check's qubits must be distinct, and numbered from 0 to {width - 1}.")
    if n is None and 0 not in entries:
        raise InputError(f"{name} has no check on qubit 0. Qubits are numbered from 0, so subtract 1 from each number.")
    return [np.array([np.isin(np.arange(width), row) for row in side], dtype=bool).reshape(-1, width) for side in sides]
