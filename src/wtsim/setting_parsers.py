"""The parsers that only settings need. Those that take a library's objects import it when they are called."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from wtsim.declaring import Parser
from wtsim.errors import InputError
from wtsim.sources import Given, Loaded
from wtsim.values import parse_angle, parse_choice, parse_count, parse_list, parse_real, parse_text

MAX_ANGLE = 1e6
"""Beyond this a float no longer pins an angle down within its period."""
MAX_GADGETS = 8


class Options(dict[str, Any]):
    """A dict that can be hashed, as a setting must be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(json.dumps(self, sort_keys=True))


def count(least: int, most: int) -> Parser:
    return lambda value, name: parse_count(value, name, least, most)


def choice(choices: Collection[str], kind: str = "") -> Parser:
    return lambda value, name: parse_choice(value, kind or name, choices)


def fraction(allows_one: bool) -> Parser:
    def parse(value: object, name: str) -> float:
        number = parse_real(value, name, "0.01")
        if not (-1 < number < 1 or (allows_one and number == 1)):
            raise InputError(
                f"{name} is a fraction, above -1 and {'up to' if allows_one else 'below'} 1; got {number:g}."
            )
        return number

    return parse


def angle(value: object, name: str) -> float:
    radians = parse_angle(value, name)
    if abs(radians) > MAX_ANGLE:
        raise InputError(f"{name} is in radians, and must lie within ±{MAX_ANGLE:g}; got {radians:g}.")
    return radians


def angles(value: object, name: str) -> float | tuple[float, ...]:
    return _one_or_several(value, name, angle)


def parts(value: object, name: str) -> int | tuple[int, ...]:
    from wtsim.theory.branch_law import check_parts

    counts = parse_list(value, name, parse_count)
    if len(counts) > MAX_GADGETS:
        raise InputError(f"A run takes at most {MAX_GADGETS} gadgets; got {len(counts)}.")
    for each in counts:
        check_parts(each)
    return _one_or_several(counts, name, parse_count)


def axes(value: object, name: str) -> str:
    return ",".join(parse_text(item, name) for item in (value if isinstance(value, list | tuple) else [value]))


def targets(value: object, name: str) -> tuple[int, ...]:
    return parse_list(value, name, lambda weight, _: parse_count(weight, "Each weight in targets", 0, 1000))


def dilution(value: object, name: str) -> float | str | None:
    """A word can turn it off, since neither TOML nor a flag can say None."""
    words = {"auto": "auto", "none": None, "false": None}
    word = str(value).strip().lower()
    return words[word] if word in words else angle(value, f"{name}, unless it is auto or none,")


def plan(value: Any, name: str) -> tuple[str, ...]:
    from wtsim.protocols.adaptive.plan import Plan

    return Plan.parse(value if isinstance(value, list | tuple) else [value]).lines()


def code(value: object, name: str) -> str:
    from wtsim.codes.catalog import spell_code

    return spell_code(value)


def noise(value: object, name: str) -> str:
    from wtsim.noise.model import spell_noise

    return spell_noise(value)


def circuit(value: object, name: str) -> str:
    import stim

    from wtsim.stim_text import circuit_text

    if isinstance(value, stim.Circuit):
        return Given.text("circuit", circuit_text(value))
    return value if isinstance(value, Given) else parse_text(value, name)


def schedule(value: object, name: str) -> str:
    """A whole circuit is taken too, for the commands that inspect one."""
    if not isinstance(value, Mapping | list):
        return circuit(value, name)
    try:
        return Given.text("schedule", json.dumps(value))
    except (TypeError, ValueError) as error:
        raise InputError(f"A schedule holds only what its file could: {error}.") from error


def program(value: Any, name: str) -> str:
    if hasattr(value, "num_qubits") and hasattr(value, "find_bit"):
        from wtsim.circuits.program import lowered

        found = lowered(value, "The circuit")
        return Given.named("program", repr(found).encode(), found)
    if isinstance(value, Given):
        return value
    text = parse_text(value, f"{name}, unless it is a Qiskit circuit,")
    return Given.text("program", text) if ";" in text and re.search(r"\b(OPENQASM|qreg|qubit)\b", text) else text


def observables(value: Any, name: str) -> tuple[str, ...] | None:
    texts = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    found = [part for text in texts for part in re.sub(r"\s", "", str(text)).upper().split(",")]
    for text in found:
        qubits = [int(number) for number in re.findall(r"[0-9]{1,9}", text)]
        if not re.fullmatch(r"[XYZ][0-9]{1,9}(\*[XYZ][0-9]{1,9})*", text) or len(set(qubits)) < len(qubits):
            raise InputError(f"An observable is a product of Paulis on distinct qubits, such as Z0*X3; got {text!r}.")
    return tuple(dict.fromkeys(found)) or None


def code_object(value: object, name: str) -> str:
    """A name, or a class or an object of the user's own."""
    if isinstance(value, Loaded):
        return value
    if not isinstance(value, type) and not hasattr(value, "compile_decoder_for_dem"):
        return parse_text(value, name)
    from wtsim.user_code.shipping import fingerprint

    return Given.named(getattr(value, "__name__", type(value).__name__), fingerprint(value), value)


def options(value: Any, name: str) -> Options | None:
    """A dict, or a list of `NAME=VALUE` as flags give them. A value is read as JSON if it can be, and else as text."""
    value = [value] if isinstance(value, str) else value
    if isinstance(value, list | tuple) and all(isinstance(text, str) and "=" in text for text in value):
        value = {key.strip(): _plain_value(text) for key, _, text in (each.partition("=") for each in value)}
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} must be a dict by name, or be given as NAME=VALUE; got {value!r}.")
    try:
        text = json.dumps(dict(value), sort_keys=True, allow_nan=False, default=lambda number: number.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers, text, booleans and lists of them; got {value!r}.") from error
    return Options(json.loads(text)) or None


def _plain_value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _one_or_several(value: object, name: str, parse: Callable[[object, str], Any]) -> Any:
    values = parse_list(value, name, parse)
    return values[0] if len(values) == 1 else values
