"""How results show themselves at a prompt and in a notebook."""

import dataclasses
import html
import re
from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

_MOST_ROWS, _LONGEST_TEXT, _LONGEST_LIST = 60, 80, 6
_DIGEST_TAIL = re.compile(r"(?<=^[0-9a-f]{8})[0-9a-f]{56}$")


class Displayed:
    """For a dataclass made with `repr=False`. Its repr is one line, and a notebook gets a table."""

    _headline: tuple[str, ...] = ()
    """The fields for that line. By default, all of them."""

    def __repr__(self) -> str:
        fields = self._fields()
        shown = (f"{name}={brief(fields[name])}" for name in self._headline or fields)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        rows = self._table()
        names = list(dict.fromkeys(name for row in rows for name in row))
        lines = [_row("th", names), *(_row("td", [row.get(name, "") for name in names]) for row in rows[:_MOST_ROWS])]
        notes = [f"{len(rows) - _MOST_ROWS:,} more rows."] if len(rows) > _MOST_ROWS else []
        notes += [*getattr(self, "warnings", ()), *getattr(self, "notes", ())]
        return f"<table>{''.join(lines)}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)

    def _table(self) -> Sequence[Mapping[str, Any]]:
        fields = self._fields().items()
        return [{"name": name, "value": value} for name, value in fields if value is not None and name != "warnings"]

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}  # type: ignore[arg-type]


def shown(value: object) -> str:
    """A setting as people type it."""
    if isinstance(value, dict):
        return " ".join(f"{name}:{_DIGEST_TAIL.sub('', shown(item))}" for name, item in value.items())
    if isinstance(value, list):
        return ",".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else "-" if value is None else str(value)


def brief(value: object) -> str:
    """A few characters, whatever its size."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, Mapping | list | tuple):
        if len(value) <= _LONGEST_LIST:
            items = [f"{k}: {brief(v)}" for k, v in value.items()] if isinstance(value, Mapping) else map(brief, value)
            if len(text := ", ".join(items)) <= _LONGEST_TEXT:
                return f"{{{text}}}" if isinstance(value, Mapping) else f"[{text}]"
        return "<1 item>" if len(value) == 1 else f"<{len(value):,} items>"
    text = str(value)
    return (
        text
        if isinstance(value, SupportsFloat | Displayed) or len(text) <= _LONGEST_TEXT
        else f"{text[:_LONGEST_TEXT]}..."
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(brief(cell))}</{tag}>" for cell in cells) + "</tr>"
