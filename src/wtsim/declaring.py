"""How a setting is declared. Flags, the keys of policy and sweep files, and a point's identity all follow from that.

Nothing heavy is imported here or in `settings`, so that `--help` is quick.
"""

import dataclasses
import enum
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, Self

from wtsim.errors import InputError, unknown
from wtsim.sources import Sources

Parser = Callable[[Any, str], Any]
"""From a value as a user gives it, and its name in words, to its one typed form."""


class Role(enum.Flag):
    NONE = 0
    TUNED_FOR = enum.auto()
    """A policy suits one value of it."""
    CHOSEN = enum.auto()
    """A policy settles it."""
    HIDDEN = enum.auto()
    """No controller or pilot run knows of it."""
    CONTROLLERS = enum.auto()
    """Only a controller that `uses` it takes it, and that may choose it for itself."""
    IN_PLACE = enum.auto()
    INJECTION = enum.auto()
    """Only that kind of experiment takes it."""
    SAME_LAYOUT = enum.auto()
    """Points that differ in this setting of the circuit still have the same gates."""
    SEQUENCE = enum.auto()
    """One value of it can be a tuple."""
    REPEATED = enum.auto()
    """Its flag is given once for each item."""


class Setting(NamedTuple):
    default: Any
    parse: Parser
    group: str
    """Its heading in `--help`. Commands take settings by the group."""
    help: str
    metavar: str | None
    roles: Role


def setting(
    default: Any, parse: Parser, group: str, help: str, metavar: str | None = None, roles: Role = Role.NONE
) -> Any:
    """A field of a `Settings` class. If its default is None, it is parsed only when it is given."""
    return dataclasses.field(
        default=default, metadata={"setting": Setting(default, parse, group, help, metavar, roles)}
    )


def like(cls: Any, name: str, **changes: Any) -> Any:
    """A field that takes the place of one of a base class."""
    return setting(*declared(cls)[name]._replace(**changes))


class Settings:
    """The base of frozen dataclasses whose fields are settings. Each value is parsed once, when it is given."""

    __slots__ = ("_sources",)

    def __post_init__(self) -> None:
        self._take(dict(vars(self)))

    def _take(self, values: Mapping[str, Any]) -> None:
        settings = declared(type(self))
        for name, value in values.items():
            if value is not settings[name].default:
                value = settings[name].parse(value, name.replace("_", " "))
            object.__setattr__(self, name, value)
        self._check(values.keys())

    def _check(self, changed: Any) -> None:
        """Refuse values that do not go together."""

    @property
    def sources(self) -> Sources:
        """Where its files come from. Until a run gives it its own, each is read from the disk anew."""
        return getattr(self, "_sources", None) or Sources()

    def reading(self, sources: Sources | None) -> Self:
        """The same settings, with their files from there."""
        return _assembled(type(self), vars(self), sources)

    def read_once(self) -> Self:
        """The same settings, with sources that their copies will share."""
        return self.reading(self.sources)

    def but(self, **changes: Any) -> Self:
        return self.of(self, changes)

    @classmethod
    def of(cls, base: Self | None, changes: Mapping[str, Any], sources: Sources | None = None) -> Self:
        """`base`, or the defaults, with some settings changed. A misspelt name gets a suggestion."""
        for name in changes.keys() - declared(cls).keys():
            raise unknown("setting", name, list(declared(cls)))
        if base is not None and not isinstance(base, cls):
            raise InputError(f"Expected a wtsim.{cls.__name__}, or settings by keyword; got {base!r}.")
        values = defaults(cls) if base is None else vars(base)
        found = _assembled(cls if base is None else type(base), values, sources or getattr(base, "_sources", None))
        found._take({name: value for name, value in changes.items() if value is not values[name]})
        return found

    def __reduce__(self) -> Any:
        return _assembled, (type(self), vars(self), getattr(self, "_sources", None))

    def __repr__(self) -> str:
        """Only what differs from the defaults."""
        changed = (f"{name}={value!r}" for name, value in given_in(self).items())
        return f"{type(self).__name__}({', '.join(changed)})"


def _assembled(cls: Any, values: Mapping[str, Any], sources: Sources | None) -> Any:
    """From values that have been parsed."""
    found = object.__new__(cls)
    vars(found).update(values)
    object.__setattr__(found, "_sources", sources)
    return found


def declared(cls: Any) -> dict[str, Setting]:
    return _declared(cls)


@cache
def _declared(cls: Any) -> dict[str, Setting]:
    return {field.name: field.metadata["setting"] for field in dataclasses.fields(cls)}


def defaults(cls: Any, role: Role | None = None) -> dict[str, Any]:
    """Of all its settings, or of those with any of these roles."""
    return {name: each.default for name, each in declared(cls).items() if role is None or each.roles & role}


def given_in(settings: Settings) -> dict[str, Any]:
    """The values that differ from their defaults."""
    return {name: value for name, value in vars(settings).items() if value != declared(type(settings))[name].default}


def document(cls: Any) -> None:
    """List its settings in its docstring, at the word SETTINGS."""
    lines = (f"{name}: {each.help}" for name, each in declared(cls).items())
    listed = "\n".join(textwrap.fill(text, 116, initial_indent=8 * " ", subsequent_indent=12 * " ") for text in lines)
    cls.__doc__ = (cls.__doc__ or "").replace("SETTINGS", listed.lstrip())
