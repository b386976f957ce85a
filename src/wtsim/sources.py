"""What settings refer to: files, and Python values that stand in for files."""

import hashlib
import os
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self, TypeVar

from wtsim.errors import InputError, collected_warnings, log
from wtsim.files import PathLike, decode_text, exists, read_bytes

Value = TypeVar("Value")


class Loaded(str):
    """A setting's text, with the object that it names. Another process gets the text, and loads its own."""

    value: Any

    @classmethod
    def of(cls, text: str, value: Any) -> Self:
        found = cls(text)
        found.value = value
        return found

    def __reduce__(self) -> Any:
        return str, (str(self),)


class Given(Loaded):
    """A Python value in place of a file or a name. Its text, such as `<circuit 3fa2c81d07be>`, is its fingerprint."""

    @classmethod
    def named(cls, label: str, essence: bytes, value: Any) -> Self:
        return cls.of(f"<{label} {hashlib.sha256(essence).hexdigest()[:12]}>", value)

    @classmethod
    def text(cls, label: str, content: str) -> Self:
        """For what a file with this content would hold."""
        return cls.named(label, content.encode(), content)

    def __reduce__(self) -> Any:
        from wtsim.user_code.shipping import shipped

        return Given.of, (str(self), shipped(self.value))


class Sources:
    """The files that an experiment has read, and what has been made of them.

    Each is read once. So it can be hashed and sent to workers, and cannot change during a run.
    """

    def __init__(self, contents: Mapping[str, bytes] | None = None, folder: str = "") -> None:
        self.contents = dict(contents or {})
        self.folder = folder
        """Where relative paths start."""
        self._made: dict[Hashable, tuple[Any, list[str]]] = {}

    def __reduce__(self) -> Any:
        return Sources, (self.contents, self.folder)

    def located(self, path: PathLike) -> str:
        return os.path.join(self.folder, os.path.expanduser(path))

    def exists(self, path: str) -> bool:
        return path == "-" or path in self.contents or exists(self.located(path))

    def read(self, path: str, megabytes: int, name: str | None = None) -> bytes:
        """It is kept under `name`, which by default is its path."""
        name = name or path
        if name not in self.contents:
            self.contents[name] = read_bytes(path if path == "-" else self.located(path), megabytes, name)
        return self.contents[name]

    def text(self, path: str, megabytes: int) -> str:
        if isinstance(path, Given):
            return str(path.value)
        check_is_no_fingerprint(path)
        return decode_text(self.read(path, megabytes), path)

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Its warnings are given each time, as the first may have been in a quiet trial."""
        if key not in self._made:
            with collected_warnings(quiet=True) as warnings:
                self._made[key] = (make(), warnings)
        value, warnings = self._made[key]
        for text in warnings:
            log.warning(text)
        return value


def check_is_no_fingerprint(text: str) -> None:
    if text.startswith("<") and text.endswith(">"):
        raise InputError(f"{text} is only the fingerprint of a Python value. Give the value itself, or a file.")
