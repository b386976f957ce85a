"""Numbers and names as people type them, from flags, files or Python."""

import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal, InvalidOperation
from typing import TypeVar

from wtsim.errors import InputError, unknown

Item = TypeVar("Item")

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FACTOR = re.compile(rf"([*/]?)(?:(pi)|({NUMBER})(?:\^([-+]?\d{{1,4}}))?)")
_SPELLINGS = {
    "\\pi": "pi",
    "π": "pi",
    "**": "^",
    "\N{MULTIPLICATION SIGN}": "*",
    "\\times": "*",
    "\\cdot": "*",
    "·": "*",
}


def _plain(text: str) -> str:
    # Papers and PDFs hand over a typographic minus.
    return text.strip().lower().replace("\N{MINUS SIGN}", "-")


def parse_real(value: object, name: str, examples: str = "1e-3 or 0.02") -> float:
    """A finite number."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError
        number = float(_plain(value) if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, such as {examples}; got {value!r}.")
    return number


def parse_angle(value: object, name: str = "angle") -> float:
    """Radians, from a number or a multiple of pi.

    >>> parse_angle("-3*pi/4") == -3 * math.pi / 4
    True
    >>> parse_angle("pi/2^10") == math.pi / 1024
    True
    """
    # A bare power is more often a slip than an angle, unless it is a small one.
    if (
        isinstance(value, str)
        and re.search(r"pi|π|/|[*^][({]?-|(?<!\*)\*(?!\*)", _plain(value))
        and math.isfinite(angle := _product(_plain(value)))
    ):
        return angle
    return parse_real(value, name, "1e-3, -0.02 or pi/16 (radians)")


def _product(text: str) -> float:
    """Of numbers, powers and pi, from left to right; or NaN. Nothing is evaluated as code."""
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    text = re.sub(r"\^[({]([-+]?\d+)[)}]", r"^\1", re.sub(r"\s*(pi|[*/^])\s*", r"\1", text.strip("$")))
    text = re.sub(rf"\(({NUMBER}\^[-+]?\d+)\)", r"\1", text)
    sign, text = (-1.0, text[1:]) if text.startswith("-") else (1.0, text.removeprefix("+"))
    factors = list(_FACTOR.finditer(text := text.lstrip()))
    if not factors or "".join(factor[0] for factor in factors) != text or factors[0][1]:
        return math.nan
    value = sign
    last_operator = ""
    for index, (operator, pi, base, power) in enumerate(factor.groups() for factor in factors):
        # 3pi/4 is plain, but 1/2pi could mean two things.
        if index and not operator and (not pi or last_operator == "/"):
            return math.nan
        try:
            factor = math.pi if pi else float(base) ** int(power or 1)
            value = value / factor if operator == "/" else value * factor
            last_operator = operator
        except (OverflowError, ZeroDivisionError):
            return math.nan
    return value


def parse_count(value: object, name: str, least: int = 1, most: int = 10**15) -> int:
    """A whole number within limits.

    >>> parse_count("1e6", "shots")
    1000000
    """
    try:
        number = Decimal(_plain(str(value)))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or number != number.to_integral_value():
        raise InputError(f"{name} must be a whole number; got {value!r}.")
    if not least <= number <= most:
        raise InputError(f"{name} must be between {least:,} and {most:,}; got {value}.")
    return int(number)


def parse_choice(value: object, kind: str, choices: Collection[str]) -> str:
    """One of `choices`, in any letter case."""
    for choice in choices:
        if _plain(str(value)) == choice.lower():
            return choice
    raise unknown(kind, value, choices)


def parse_switch(value: object, name: str) -> bool:
    """True or false, and nothing that is merely truthy."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {value!r}.")
    return value


def parse_probability(value: object, name: str) -> float:
    """A number from 0 to 1."""
    if not 0 <= (number := parse_real(value, name)) <= 1:
        raise InputError(f"{name} is a probability, from 0 to 1; got {number:g}.")
    return number


def parse_text(value: object, name: str) -> str:
    """A name or a path."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise InputError(f"{name} must be text; got {value!r}.")
    return value.strip()


def parse_list(value: object, name: str, parse: Callable[[object, str], Item]) -> tuple[Item, ...]:
    """One value or several, as a sequence or as text with commas.

    >>> parse_list("[3, 1]", "parts", parse_count)
    (3, 1)
    """
    if isinstance(value, str):
        value = value.strip().strip("[]()").split(",")
    items = tuple(value) if isinstance(value, Iterable) and getattr(value, "shape", None) != () else (value,)
    if not items:
        raise InputError(f"{name} needs at least one value.")
    return tuple(parse(item, name) for item in items)
