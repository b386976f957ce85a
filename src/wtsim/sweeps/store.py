"""Statistics files: sinter's CSV, read after crashes and `cat`, and appended to safely."""

import csv
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import sinter

from wtsim.errors import InputError, log
from wtsim.files import PathLike, text_lines
from wtsim.sweeps.tasks import FORMAT_VERSION, is_ours

_FIELDS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_BARE_NAME = f" *(?:{'|'.join(_FIELDS)}) *"
_NAME = f'(?:{_BARE_NAME}| *"{_BARE_NAME}" *)'
_HEADER = re.compile(rf"{_NAME}([,;\t])(?:{_NAME}\1){{5}}{_NAME}.*", re.I)
_LONGEST_FIELD = 1 << 26


def read_stats(paths: Iterable[PathLike]) -> dict[str, sinter.TaskStats]:
    """Totals by sinter's id. A line that cannot be read is dropped, with a warning."""
    totals: dict[str, sinter.TaskStats] = {}
    for path in {os.path.realpath(path): path for path in paths}.values():
        for stats in _rows(path):
            add(totals, stats)
    return totals


def add(totals: dict[str, sinter.TaskStats], stats: sinter.TaskStats) -> None:
    known = totals.get(stats.strong_id)
    if known and (known.json_metadata, known.decoder) != (stats.json_metadata, stats.decoder):
        raise InputError(
            f"Two rows share the id {stats.strong_id[:12]} but not their settings, so one has been edited."
        )
    totals[stats.strong_id] = known + stats if known else stats


def _rows(path: PathLike) -> Iterator[sinter.TaskStats]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    names, delimiter, dropped, kept = _FIELDS, ",", [], 0
    for number, text in enumerate(text_lines(path), start=1):
        # `cat` glues the next file's header onto a torn line.
        header = _HEADER.search(text) if "json_metadata" in text else None
        _refuse_partial_header(text[header.start() :] if header else text, path, number)
        if (row := text[: header.start()] if header else text).strip(" ,;\t\n\0"):
            try:
                stats = _parse(row, names, delimiter)
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from error
            except (ValueError, KeyError, TypeError, AttributeError, AssertionError, csv.Error, RecursionError):
                dropped.append(number)
            else:
                if is_ours(stats.json_metadata) and stats.json_metadata["wtsim"] > FORMAT_VERSION:
                    raise InputError(
                        f"{path}, line {number}: these statistics come from a later wtsim. Upgrade to read them."
                    )
                kept += 1
                yield stats
        if header:
            delimiter, kept = header[1], kept + 1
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


def _parse(text: str, names: list[str], delimiter: str) -> sinter.TaskStats:
    cells = next(csv.reader([text.strip(" \n")], delimiter=delimiter, strict=True, skipinitialspace=True))
    row = dict(zip(names, (cell.strip() for cell in cells), strict=False))
    metadata, counts = json.loads(row["json_metadata"]), Counter[str](json.loads(row.get("custom_counts") or "{}"))
    if is_ours(metadata) and metadata["command"] == "run" and "custom_counts" not in names:
        raise InputError("the header lacks the column custom_counts, which holds a rotation's results.")
    # A line torn just before its last field still parses.
    if is_ours(metadata) and metadata["command"] == "run" and not counts["units"]:
        raise ValueError
    numbers: dict[str, Any] = {name: int(row[name]) for name in ("shots", "errors", "discards")}
    seconds = float(row["seconds"].replace(",", "."))
    return sinter.TaskStats(
        row["strong_id"], row["decoder"], metadata, seconds=seconds, custom_counts=counts, **numbers
    )


class StatsFile:
    """The one writer of a statistics file. A row is recorded whole or not at all."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        try:
            os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115 - held, with its lock, until close
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        try:
            self._lock()
            self.totals = read_stats([path]) if os.fstat(self._file.fileno()).st_size else {}
            self._mend_ending()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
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
            except (ValueError, KeyError, TypeError, AssertionError, csv.Error):
                self._file.truncate(size := size - len(last))
        if not size:
            self._append(f"{sinter.CSV_HEADER}\n")

    def _append(self, text: str) -> None:
        size, data = os.fstat(self._file.fileno()).st_size, text.encode()
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            if os.fstat(self._file.fileno()).st_size > size:
                self._file.truncate(size)
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}. What it holds is intact; make room and run again to resume."
            ) from error
