"""Versioned TOML files, with errors that give the file and the line."""

import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from wtsim.errors import InputError, unknown
from wtsim.files import PathLike, read_text
from wtsim.values import parse_count

MAX_MEGABYTES = 16


class TomlFile:
    """A parsed file. Keys are read in any letter case, with dashes or underscores."""

    def __init__(
        self, path: PathLike, kind: str, version: int, text: str | None = None, data: dict[str, Any] | None = None
    ) -> None:
        """With `text`, or with what it would parse to, no file is read."""
        self.path = path
        self.kind = kind
        text = text if data is None else ""
        self.text = read_text(path, MAX_MEGABYTES) if text is None else text
        try:
            self.data = self.folded(tomllib.loads(self.text) if data is None else data)
        except tomllib.TOMLDecodeError as error:
            curly = " Replace the curly quotes with straight ones." if re.search("[\u201c\u201d]", self.text) else ""
            raise InputError(f"{path} is not a valid {kind} file (TOML): {error}.{curly}") from error
        except RecursionError as error:
            raise InputError(f"{path} nests too deeply to be a {kind} file.") from error
        if not self.data:
            raise InputError(f"{path} is empty, and should be a {kind} file.")
        with self.at("version"):
            # A file without a version is of the first one, for good.
            if (found := parse_count(self.data.pop("version", 1), "version")) > version:
                raise InputError(
                    f"This wtsim reads {kind} files up to version {version}, not {found!r}. Upgrade wtsim."
                )

    def folded(self, table: object) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise InputError(f"Expected a table of keys and values; got {table!r}.")
        folded: dict[str, Any] = {}
        for key, value in table.items():
            if (plain := str(key).strip().lower().replace("-", "_")) in folded:
                raise InputError(f"{self.path}: the key {key!r} is given twice.")
            folded[plain] = value
        return folded

    def check_keys(self, table: Mapping[str, Any], known: Collection[str], *section: str, skip: int = 0) -> None:
        for key in table:
            if key not in known:
                with self.at(*section, key, skip=skip):
                    raise unknown("key", key, known)

    @contextmanager
    def at(self, *keys: str, skip: int = 0) -> Iterator[None]:
        """Give errors the line of these nested keys. `skip` passes over that many tables of the first."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(str(self.path)):
                raise
            position = None
            for key in (*keys[:1] * skip, *keys):
                spelling = re.escape(key).replace("_", "[-_]")
                pattern = re.compile(rf"""^[ \t]*\[*[ \t]*["']?{spelling}["']?[ \t]*[=\]]""", re.I | re.M)
                if match := pattern.search(self.text, position or 0):
                    position = match.end()
            line = "" if position is None else f", line {self.text.count(chr(10), 0, position) + 1}"
            raise InputError(f"{self.path}{line}: {error}") from error


def toml_value(value: object) -> str:
    """Text, numbers, booleans, and lists and tables of them. Text stays text, whatever it holds."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
