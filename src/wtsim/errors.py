"""The errors that wtsim raises on purpose."""

import difflib
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("wtsim")
"""For warnings: whatever was dropped, assumed or cut short."""
notices = log.getChild("time")
"""For how long some work will take. That depends on the machine, so it is kept out of a result's warnings."""

_collecting: ContextVar[tuple[list[str], bool] | None] = ContextVar("collecting", default=None)


@contextmanager
def collected_warnings(quiet: bool = False) -> Iterator[list[str]]:
    """Inside, each warning joins this list and is printed once. With `quiet`, as for a trial run, none is printed."""
    outer = _collecting.get()
    found: list[str] = []
    token = _collecting.set((found, quiet or bool(outer and outer[1])))
    try:
        yield found
    finally:
        _collecting.reset(token)


def _collect(record: logging.LogRecord) -> bool:
    if (collecting := _collecting.get()) is None:
        return True
    (found, quiet) = collecting
    text = record.getMessage()
    if text in found:
        return False
    found.append(text)
    return not quiet


log.addFilter(_collect)


class InputError(ValueError):
    """A setting or file cannot be used. The message names the cause and the fix."""


class NotExactError(InputError):
    """The `frame` backend cannot simulate this circuit exactly, for the given `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        others = "Use --backend aer-mps, or clifft for coherent noise with no feedback."
        return f"The frame backend would not be exact here: {self.reason}. {others}"


def flag(name: str) -> str:
    """A setting, as the command line spells it."""
    return {"p": "-p", "decoder_options": "--decoder-option", "observables": "--observable"}.get(
        name, f"--{name.replace('_', '-')}"
    )


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")
