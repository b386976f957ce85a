"""Statistics files: sinter's CSV, read after crashes and `cat`, and appended to safely."""

import csv
import json
import operator
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import sinter

from wtsim.errors import InputError, log
from wtsim.files import PathLike, text_lines
from wtsim.sweeps.tasks import FORMAT_VERSION, is_ours

_FIELDS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_BARE_NAME = f" *(?:{'|'.join(_FIELDS)}) *"
_NAME = f'(?:{_BARE_NAME}| *"{_BARE_NAME}" *)'
_HEADER = re.compile(rf"{_NAME}([,;\t])(?:{_NAME}\1){{5}}{_NAME}.*", re.I)
_LONGEST_FIELD = 1 << 26
_SYNC_SECONDS = 1.0
"""Rows that follow each other faster than this share one sync, which is slow on a network disk."""


class _Row(NamedTuple):
    """Lighter than sinter's own, which checks and copies itself at every sum."""

    strong_id: str
    decoder: str
    metadata: Any
    numbers: tuple[int, int, int, float]
    """Shots, errors, discards and seconds."""
    counts: dict[str, int]


def read_stats(paths: Iterable[PathLike]) -> dict[str, sinter.TaskStats]:
    """Totals by sinter's id, in the order of their latest rows. A line that cannot be read is dropped, with a warning."""
    firsts: dict[str, _Row] = {}
    # Rows of one point mostly have the same keys, and then their counts add as plain lists.
    sums: dict[str, dict[tuple[str, ...], list[Any]]] = {}
    for path in {os.path.realpath(path): path for path in paths}.values():
        for row in _rows(path):
            first = firsts[row.strong_id] = firsts.pop(row.strong_id, row)
            if first.metadata is not row.metadata or first.decoder != row.decoder:
                _check_alike(row.strong_id, (first.metadata, first.decoder), (row.metadata, row.decoder))
            own = sums.setdefault(row.strong_id, {})
            keys = tuple(row.counts)
            values = [*row.numbers, *row.counts.values()]
            own[keys] = list(map(operator.add, own[keys], values)) if keys in own else values
    return {name: _total(first, sums[name]) for name, first in firsts.items()}


def _total(first: _Row, sums: dict[tuple[str, ...], list[Any]]) -> sinter.TaskStats:
    size = len(first.numbers)
    counts: Counter[str] = Counter()
    for keys, values in sums.items():
        counts.update(dict(zip(keys, values[size:], strict=True)))
    numbers = map(sum, zip(*(values[:size] for values in sums.values()), strict=True))
    return sinter.TaskStats(*first[:3], *numbers, counts)


def add(totals: dict[str, sinter.TaskStats], stats: sinter.TaskStats) -> None:
    if known := totals.get(stats.strong_id):
        _check_alike(stats.strong_id, (known.json_metadata, known.decoder), (stats.json_metadata, stats.decoder))
    totals[stats.strong_id] = known + stats if known else stats


def _check_alike(strong_id: str, first: object, second: object) -> None:
    if first != second:
        raise InputError(f"Two rows share the id {strong_id[:12]} but not their settings, so one has been edited.")


def _rows(path: PathLike) -> Iterator[_Row]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    names = _FIELDS
    delimiter = ","
    dropped = []
    kept = 0
    for number, text in enumerate(text_lines(path), start=1):
        # `cat` glues the next file's header onto a torn line.
        header = _HEADER.search(text) if "json_metadata" in text else None
        if header or not text.lstrip()[:1].isdigit():
            _refuse_partial_header(text[header.start() :] if header else text, path, number)
        if (row := text[: header.start()] if header else text).strip(" ,;\t\n\0"):
            try:
                stats = _parse(row, names, delimiter)
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from error
            except (ValueError, KeyError, TypeError, AttributeError, AssertionError, csv.Error, RecursionError):
                dropped.append(number)
            else:
                if is_ours(stats.metadata) and stats.metadata["wtsim"] > FORMAT_VERSION:
                    raise InputError(
                        f"{path}, line {number}: these statistics come from a later wtsim. Upgrade to read them."
                    )
                kept += 1
                yield stats
        if header:
            delimiter = header[1]
            kept = kept + 1
            names = [name.strip('" \n').lower() for name in header[0].strip().split(delimiter)]
    if dropped and not kept and not _is_torn_header(path):
        raise InputError(f"{path} is not a statistics file: it has neither sinter's header nor any of its rows.")
    if dropped:
        listed = ", ".join(map(str, [*dropped[:10], "..."] if len(dropped) > 10 else dropped))
        lines = "lines" if len(dropped) > 1 else "line"
        log.warning("%s: dropped %d torn or damaged %s (%s).", path, len(dropped), lines, listed)


def _refuse_partial_header(text: str, path: PathLike, number: int) -> None:
    names = {cell.strip('" \n').lower() for cell in re.split(r"[,;\t]", text[: 2 * len(sinter.CSV_HEADER)])}
    missing = [name for name in _FIELDS[:-1] if name not in names]  # custom_counts is optional
    if 0 < len(missing) < len(_FIELDS) / 2 and text.endswith("\n"):
        raise InputError(f"{path}, line {number}: the header lacks sinter's column {' and '.join(missing)}.")


def _is_torn_header(path: PathLike) -> bool:
    return sinter.CSV_HEADER.startswith(next(text_lines(path)))


_settings_in = lru_cache(maxsize=1 << 14)(json.loads)


def _parse(text: str, names: list[str], delimiter: str) -> _Row:
    cells = next(csv.reader([text.strip(" \n")], delimiter=delimiter, strict=True, skipinitialspace=True))
    row = dict(zip(names, map(str.strip, cells), strict=False))
    metadata = _settings_in(row["json_metadata"])
    counts = json.loads(row.get("custom_counts") or "{}")
    if is_ours(metadata) and metadata["command"] == "run":
        if "custom_counts" not in names:
            raise InputError("the header lacks the column custom_counts, which holds a rotation's results.")
        if not counts.get("units"):  # a line torn just before its last field still parses
            raise ValueError
    shots = int(row["shots"])
    errors = int(row["errors"])
    discards = int(row["discards"])
    seconds = float(row["seconds"].replace(",", "."))
    if not (min(errors, discards) >= 0 and seconds >= 0 and shots >= errors + discards) or {
        *map(type, counts.values())
    } - {int}:
        raise ValueError
    return _Row(row["strong_id"], row["decoder"], metadata, (shots, errors, discards, seconds), counts)


class StatsFile:
    """The one writer of a statistics file. A row is recorded whole or not at all.

    `totals` also counts the files in `done`, which are only read.
    """

    def __init__(self, path: PathLike, done: Iterable[PathLike] = ()) -> None:
        self._path = path
        self._next_sync = 0.0
        try:
            os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115 - held, with its lock, until close
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        try:
            self._lock()
            self.totals = read_stats([*done, path] if os.fstat(self._file.fileno()).st_size else done)
            self._mend_ending()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(OSError, ValueError):
            os.fsync(self._file.fileno())
        self._file.close()

    def record(self, stats: sinter.TaskStats) -> None:
        self._append(f"{stats.to_csv_line()}\n")
        add(self.totals, stats)

    def _lock(self) -> None:
        """The system drops the lock when its process dies, however it dies."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**31 - 2)  # past the data, which stays readable
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise InputError(
                f"Another sweep is writing to {self._path}. Give each driver or shard a file of its own."
            ) from error
        except OSError as error:
            log.warning(
                "%s cannot be locked (%s), so take care that no other sweep writes to it.", self._path, error.strerror
            )

    def _mend_ending(self) -> None:
        """Cut off a torn last line, which sinter's own tools cannot read past."""
        size = os.fstat(self._file.fileno()).st_size
        self._file.seek(0)
        start = self._file.read(min(size, 4096))
        header = _HEADER.search(start.decode(errors="replace").partition("\n")[0])
        if b"\0" in start[:4] or (header and header[1] != ","):
            raise InputError(
                f"{self._path} has been saved by another program, in a form that cannot be added to. Use a new --out."
            )
        self._file.seek(offset := max(0, size - _LONGEST_FIELD))
        last = self._file.read(size - offset).rpartition(b"\n")[2]
        if last:
            try:
                _parse(last.decode(), _FIELDS, ",")
                self._append("\n")
            except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
                self._file.truncate(size := size - len(last))
        if not size:
            self._append(f"{sinter.CSV_HEADER}\n")

    def _append(self, text: str) -> None:
        size = os.fstat(self._file.fileno()).st_size
        data = text.encode()
        try:
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() >= self._next_sync:
                os.fsync(self._file.fileno())
                self._next_sync = time.monotonic() + _SYNC_SECONDS
        except OSError as error:
            if os.fstat(self._file.fileno()).st_size > size:
                self._file.truncate(size)
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}. What it holds is intact; make room and run again to resume."
            ) from error
