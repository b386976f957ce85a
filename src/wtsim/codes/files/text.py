"""Text files: rows of zeros and ones, or Pauli strings."""

import re

import numpy as np
import stim

from wtsim.codes.files.content import Content, check_matrix_shape
from wtsim.codes.general import check_shape, css_rows
from wtsim.codes.symplectic import Matrix
from wtsim.errors import InputError

Line = tuple[int, str]

_PARAMETERS = re.compile(r"\[*\s*(\d{1,9})\s*[,; \t]\s*(\d{1,9})\s*[,; \t]\s*(\d{1,9})\s*\]*[,; \t]*")
_SIDE = re.compile(r"[#%/\s]*h_?([xz])\s*[:=]?[,;\s]*", re.I)
_WORD = re.compile(r"""[^\s,;'"\[\]()|]+""")
_DENSE = r"[-+]?[IXYZ_.]+"
_SPARSE = r"[-+]?[XYZ][0-9]{1,5}(\*?[XYZ][0-9]{1,5})*"
_ERROR_CELL = re.compile(
    r"""(?:^|[,;\t])\s*"?(#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!))"?\s*(?=[,;\t]|$)"""
)
_BITS = {"0": "0", "1": "1", "false": "0", "true": "1"}


def numbered_lines(text: str) -> list[Line]:
    """The lines that hold something, without comments. `HX` and `HZ` headings count even as comments."""
    stripped = (
        raw if _SIDE.fullmatch(raw) else re.sub(r"(#|%|//).*|^sep=.$", "", raw).strip() for raw in text.split("\n")
    )
    return [(number, row) for number, row in enumerate(stripped, start=1) if _WORD.search(row)]


def refuse_error_cells(text: str, name: str) -> None:
    """A spreadsheet's error starts like a comment, and would silently take the rest of its row with it."""
    for number, row in enumerate(text.split("\n"), start=1):
        if (match := _ERROR_CELL.search(row)) and "#" not in row[: match.start(1)]:
            column = len(re.findall(r"[,;\t]", row[: match.start(1)])) + 1
            raise InputError(
                f"{name}, line {number}, column {column}: the cell holds the spreadsheet error {match[1]}."
            )


def looks_like_alist(lines: list[Line]) -> bool:
    sizes = _WORD.findall(lines[0][1])
    return (
        len(lines) > 3
        and len(sizes) == 2
        and all(re.fullmatch("[1-9][0-9]*", size) for size in sizes)
        and len(_WORD.findall(lines[2][1])) == int(sizes[0][:9]) != 1
    )


def read_paulis(lines: list[Line], name: str) -> Content:
    """Dense strings such as `-XZZX_` or `X Z Z X I`, or sparse ones such as `X0*Z1`."""
    paulis = []
    dense_length = None
    for number, row in lines:
        words = _pauli_words(row)
        if all(re.fullmatch(r"[-+]?[IXYZ_.]", word) for word in words):
            if re.search(r"^[,;]|[,;]\s*[,;]\s*\w|\w[,;]$", row) and not row.endswith(('",', "',")):
                raise InputError(f"{name}, line {number}: a cell is empty. Write its I.")
            words = ["".join(words)]
        elif all(re.fullmatch(r"[-+]?[XYZ][0-9]+", word) for word in words):
            words = ["*".join(words)]
        for word in words:
            if re.fullmatch(_DENSE, word):
                paulis.append(stim.PauliString(word.replace(".", "_")))
                dense_length = dense_length or len(paulis[-1])
            elif re.fullmatch(_SPARSE, word):
                paulis.append(stim.PauliString(re.sub(r"(?<=[0-9])(?=[XYZ])", "*", word)))
            else:
                raise InputError(f"{name}, line {number}: {word[:60]!r} is not a Pauli string such as XZZXI or X0*Z1.")
            check_shape(len(paulis), len(paulis[-1]), name)
            if re.fullmatch(_DENSE, word) and len(paulis[-1]) != dense_length:
                raise InputError(
                    f"{name}, line {number}: this check is on {len(paulis[-1])} qubits, and an earlier one on "
                    f"{dense_length}. A file holds one code."
                )
    longest = max(map(len, paulis))
    if dense_length not in (None, longest):
        raise InputError(
            f"{name} has checks written out on {dense_length} qubits, and one that names qubit {longest - 1}."
        )
    if dense_length is None and not any(pauli[0] for pauli in paulis):
        raise InputError(f"{name} has no check on qubit 0. Qubits are numbered from 0, so subtract 1 from each number.")
    return Content(paulis=[pauli * stim.PauliString(longest) for pauli in paulis])


def _pauli_words(row: str) -> list[str]:
    """Without a label such as `S1:` or `g1 =`, or a row number before a string."""
    bare = re.sub(r"^\s*(\w+\s*[:=]\s*|[0-9]+\s*[,;\t]\s*(?=[-+\"]*[IXYZ_]{2}))", "", row.upper())
    return _WORD.findall(re.sub(r"(?<=[-+*])\s+|\s+(?=\*)", "", bare))


def read_plain(lines: list[Line], name: str) -> Content:
    """Pauli strings, one matrix, or two under the headings `HX` and `HZ`."""
    headers = [(number, match) for number, row in lines if (match := _PARAMETERS.fullmatch(row)) and int(match[1]) > 1]
    # A pandas index looks like a header, but then no line is a plain row.
    if len(headers) > 1 and headers[0][0] == lines[0][0] and len(headers) < len(lines) - 1:
        listed = ", ".join(f"[[{m[1]},{m[2]},{m[3]}]] at line {number}" for number, m in headers[:6])
        raise InputError(f"{name} holds several codes ({listed}). Copy the one that you want to a file of its own.")
    stated = None
    if headers and headers[0][0] == lines[0][0] and len(lines) > 1:
        stated = (int(headers[0][1][1]), int(headers[0][1][2]))
        lines = lines[1:]

    # A mistyped check must not pass for a title, so a title is a word that is mostly not Paulis.
    letters = re.sub(r"[\W\d_]", "", lines[0][1].upper())
    is_title = lines[0][1] == ",0" or 2 * len(re.sub("[IXYZ]", "", letters)) > len(letters)
    if len(lines) > 1 and _starts_with_pauli(lines[1]) and not _starts_with_pauli(lines[0]):
        lines = lines[1:] if is_title else lines
        content = read_paulis(lines, name)
    elif _starts_with_pauli(lines[0]) and not _is_heading(lines):
        content = read_paulis(lines, name)
    elif sides := [
        (index, match[1].lower()) for index, (_, row) in enumerate(lines) if (match := _SIDE.fullmatch(row))
    ]:
        content = _read_sides(lines, sides, name)
    else:
        matrix = _matrix(lines, name)
        barred = all(
            row.count("|") == 1 and len(set(map(len, map(_row_bits, row.split("|"))))) == 1
            for _, row in lines[-len(matrix) :]
        )
        content = (
            Content(symplectic=[matrix])
            if barred or (stated and 2 * stated[0] == matrix.shape[1])
            else Content(bare=[matrix])
        )
    content.stated = stated
    return content


def _starts_with_pauli(line: Line) -> bool:
    return any(re.fullmatch(f"{_DENSE}|{_SPARSE}", word) for word in _pauli_words(line[1])[:1])


def _read_sides(lines: list[Line], sides: list[tuple[int, str]], name: str) -> Content:
    if sides[0][0] or sorted(side for _, side in sides) not in (["x"], ["z"], ["x", "z"]):
        raise InputError(f"{name} must hold one code: an HX heading and its rows, and an HZ heading and its rows.")
    ends = [index for index, _ in sides[1:]] + [len(lines)]
    matrices = {side: _matrix(lines[start + 1 : end], name) for (start, side), end in zip(sides, ends, strict=True)}
    if len(matrices) == 1:
        return Content(bare=list(matrices.values()))
    return Content(symplectic=[css_rows(matrices["x"], matrices["z"], name)])


def _row_bits(row: str) -> str:
    """The row as a string of bits, with `?` for each entry that is not one."""
    words = _WORD.findall(row.lower())
    if len(words) <= 2 and all(re.fullmatch("[01]+", word) for word in words):
        return "".join(words)
    return "".join(_BITS.get(word) or _BITS.get(re.sub(r"(\.0*)?(e[-+]?0+)?$", "", word), "?") for word in words)


def _is_heading(lines: list[Line]) -> bool:
    """Whether the first line is a title, or names or numbers the columns."""
    words = _WORD.findall(lines[0][1])
    counts = len(words) > 2 and words in ([str(i + start) for i in range(len(words))] for start in (0, 1))
    # A row with a damaged cell must not pass for a title, so a title has no bits in it.
    named = not any(re.match(r"[-+]?[01](?![2-9])|.*[01]{3}|true$|false$", word, re.I) for word in words)
    follows = len(lines) > 1 and "?" not in _row_bits(lines[1][1])
    return follows and (counts or (named and any(map(str.isalpha, lines[0][1]))))


def _matrix(lines: list[Line], name: str) -> Matrix:
    columns = None
    if lines and _is_heading(lines):
        columns = len(_WORD.findall(lines[0][1]))
        lines = lines[1:]
    check_matrix_shape(len(lines), 1, name)
    indexed = all(
        len(words := _WORD.findall(row)) - 1 == columns and words[0] == str(i) for i, (_, row) in enumerate(lines)
    )
    rows: list[str] = []
    for number, row in lines:
        if re.search(r"\d\s*([,;])\s*\1[,;\s]*\d", row):
            raise InputError(f"{name}, line {number}: a cell is empty. Write its 0.")
        rows.append(bits := _row_bits(row)[indexed:])
        if "?" in bits:
            word = _WORD.findall(row)[indexed + bits.index("?")]
            raise InputError(
                f"{name}, line {number}: {word[:40]!r} is not 0 or 1. wtsim reads qubit codes: binary matrices, or Pauli strings."
            )
        if len(bits) != len(rows[0]):
            raise InputError(
                f"{name}, line {number}: this row has {len(bits)} entries, and the first has {len(rows[0])}. A file holds one code."
            )
    check_matrix_shape(len(rows), len(rows[0]), name)
    return np.frombuffer("".join(rows).encode(), dtype=np.uint8).reshape(len(rows), -1) == ord("1")
