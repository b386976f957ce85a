"""Users' files, read as people really save them, and written without losing the old ones."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wtsim.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def exists(path: PathLike) -> bool:
    return path == "-" or os.path.exists(os.path.expanduser(path))


def read_bytes(path: PathLike, megabytes: int, name: str | None = None) -> bytes:
    """The file, or standard input for `-`. Errors call it `name`, which by default is its path."""
    name = name or os.fspath(path)
    limit = megabytes << 20
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from error
    if len(data) > limit:
        raise InputError(f"{name} is larger than the limit of {megabytes} MB.")
    return data


def _encoding(start: bytes) -> str:
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    if b"\0" in start[:2] and start[:2] != b"\0\0":
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def text_lines(path: PathLike) -> Iterator[str]:
    """The lines of a file too large to hold."""
    try:
        with (
            open(os.path.expanduser(path), "rb") as file,
            io.TextIOWrapper(file, _encoding(file.peek(4)), errors="replace") as lines,
        ):
            for text in lines:
                yield text.replace("\ufeff", "")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def decode_text(data: bytes, name: object) -> str:
    """Text with plain newlines and spaces, from any encoding that the bytes reveal.

    Our formats mean nothing outside ASCII, so bytes of a legacy code page can only be in comments,
    or else the parser names their line.
    """
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    text = re.sub("[\ufeff\u200b]", "", text).removesuffix("\x1a")
    return re.sub("\r\n?", "\n", text).replace("\u00a0", " ").replace("\N{MINUS SIGN}", "-")


def read_text(path: PathLike, megabytes: int) -> str:
    return decode_text(read_bytes(path, megabytes), path)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(path).expanduser()
    special = target.exists() and not target.is_file()  # such as /dev/stdout, which must stay itself
    target = target if special else target.resolve()
    draft = target if special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with open(draft, "wb") as file:
            yield file
        if not special:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if not special and draft.exists():
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def check_writable(path: PathLike) -> None:
    """Fail before long work, not after it."""
    target = Path(path).expanduser()
    if os.path.isdir(target):
        raise InputError(f"Cannot write {path}: it is a folder.")
    if os.path.exists(target) and not target.is_file():
        return
    try:
        # Only trying tells: permissions say nothing of a read-only disk, or of a name that is too long.
        draft = target.resolve().with_name(f".{target.name}.{os.getpid()}.part")
        draft.touch()
        draft.unlink()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from error
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only.")
