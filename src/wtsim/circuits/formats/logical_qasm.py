"""Logical circuits in OpenQASM 2 or 3, as Qiskit loads them."""

import math
import re
from typing import Any

from wtsim.errors import InputError
from wtsim.files import PathLike

MAX_GATES = 2_000_000
MAX_QUBITS = 5000
MAX_MEGABYTES = 64
_STANDARD = tuple(f"qiskit.circuit.{name}" for name in ("library", "barrier", "measure", "reset", "delay"))


def is_standard(operation: Any) -> bool:
    """A file may define a gate of its own under a standard name."""
    return bool(operation.base_class.__module__.startswith(_STANDARD))


def load_qasm(text: str, path: PathLike) -> Any:
    from qiskit import qasm2, qasm3

    bare = re.sub(r"//.*", "", text)
    sizes = re.findall(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)", bare)
    if sum(map(float, sizes)) > 2 * MAX_QUBITS:
        raise InputError(f"{path} declares more than the limit of {MAX_QUBITS:,} qubits.")
    is_third = re.search(r'OPENQASM\s+3|"stdgates.inc"|\bqubit\b', bare) and not re.search(r"OPENQASM\s+2", bare)
    if others := set(re.findall(r'\binclude\s+"([^"]*)"', bare)) - {"qelib1.inc", "stdgates.inc"}:
        raise InputError(f"{path} includes {min(others)}, which is not supported. Paste its gates into the file.")
    try:
        if not is_third:
            return qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        # Qiskit compares a single bit only with true or false.
        single = "|".join([r"\w+\s*\[\s*\d+\s*\]", *re.findall(r"\bbit\s+(\w+)", bare)])
        words = {"0": "false", "1": "true"}
        return qasm3.loads(
            re.sub(rf"(\(\s*(?:{single})\s*[=!]=\s*)([01])(?=\s*\))", lambda m: m[1] + words[m[2]], text)
        )
    except Exception as error:  # the two parsers raise many kinds
        reason = str(error) or repr(error.__cause__ or error)
        if isinstance(error, qasm3.QASM3ImporterError):  # it parsed, so this may well be valid
            raise InputError(
                f"{path} has something that is not supported, as Qiskit cannot load it: {reason}"
            ) from error
        raise InputError(f"{path} is not valid OpenQASM: {reason}") from error


def angles_of(gate: Any, source: object, place: str = "") -> list[float]:
    """A Qiskit gate's parameters, which must be bound and finite. `source` and `place` locate it in the error."""
    try:
        angles = [float(value) for value in gate.params]
    except TypeError:
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise InputError(f"{source}: the angle of `{gate.name}`{place} must be a number, not {gate.params}.")
    return angles
