"""From one or two files to a code. Formats are told by content, and a doubtful reading is refused."""

import dataclasses
import os
import re
from itertools import product

import numpy as np

from wtsim import gf2
from wtsim.codes.code import Code
from wtsim.codes.files.alist import read_alist
from wtsim.codes.files.arrays import read_numpy
from wtsim.codes.files.content import Content
from wtsim.codes.files.json_codes import read_json, read_yaml
from wtsim.codes.files.matrix_market import read_matrix_market
from wtsim.codes.files.text import looks_like_alist, numbered_lines, read_plain, refuse_error_cells
from wtsim.codes.general import as_pauli, as_rows, code_from_paulis, code_from_rows, css_rows
from wtsim.codes.symplectic import Matrix, anticommuting
from wtsim.errors import InputError, log
from wtsim.files import decode_text

MAX_MEGABYTES = 256


def code_from_files(name: str, files: tuple[tuple[str, bytes], ...]) -> Code:
    """`files` has the path and content of the whole code, or of HX and then HZ."""
    contents = [_read(data, path) for path, data in files]
    if len(contents) == 2:
        for (path, _), content in zip(files, contents, strict=True):
            if not content.bare:
                raise InputError(f"{path} holds a whole code, not one side of one. Give it alone.")
        if [_named_side(path) for path, _ in files] == ["Z", "X"]:
            raise InputError(f"{name}: by their names these are HZ and then HX. Give HX first.")
        return code_from_rows(name, _pair(contents[0].bare, contents[1].bare, name))

    (content,) = contents
    code = (
        code_from_paulis(name, content.paulis) if content.paulis else code_from_rows(name, single_matrix(content, name))
    )
    if content.stated not in (None, (code.n, code.k)):
        raise InputError(f"{name} says that (n, k) = {content.stated}, but its checks give ({code.n}, {code.k}).")
    return _with_logicals(code, *content.logicals) if content.logicals else code


def _with_logicals(code: Code, lx: Matrix, lz: Matrix) -> Code:
    if lx.shape == lz.shape == (code.k, code.n):
        rows = css_rows(lx, lz, code.name)
        checks = as_rows(check.pauli for check in code.checks)
        paired = np.roll(np.eye(2 * code.k, dtype=np.bool_), code.k, axis=1)
        if not anticommuting(rows, checks).any() and (anticommuting(rows, rows) == paired).all():
            paulis = tuple(map(as_pauli, rows))
            return dataclasses.replace(code, logical_xs=paulis[: code.k], logical_zs=paulis[code.k :])
    log.warning("lx and lz in %s are not %d pairs of logical operators, so wtsim computes its own.", code.name, code.k)
    return code


def _named_side(path: str) -> str | None:
    match = re.search(r"(?<![a-z])[hq]_?([xz])(?![a-z])", os.path.basename(path), re.I)
    return match[1].upper() if match else None


def _read(data: bytes, name: str) -> Content:
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        return read_numpy(data, name)
    if data[:1] == b"\x80":
        raise InputError(f"{name} is a pickle, which wtsim never loads. Save the matrices with numpy.save.")
    text = decode_text(data, name)
    if text.lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return read_matrix_market(text, name)
    uncommented = re.sub(r"^\s*(#|//).*", "", text, flags=re.M)
    if uncommented.lstrip().startswith("{"):
        return read_json(uncommented, name)
    if name.lower().endswith((".yaml", ".yml")):
        return read_yaml(text, name)
    refuse_error_cells(text, name)
    if not (lines := numbered_lines(text)):
        raise InputError(f"{name} holds no checks.")
    if name.lower().endswith(".alist") or looks_like_alist(lines):
        return read_alist([row for _, row in lines], name)
    return read_plain(lines, name)


def _rank(rows: Matrix) -> int:
    return gf2.Span(map(gf2.from_bits, rows)).rank


def _is_code(rows: Matrix) -> bool:
    return not anticommuting(rows, rows).any() and _rank(rows) < rows.shape[1] // 2


def _pair(hx_readings: list[Matrix], hz_readings: list[Matrix], name: str) -> Matrix:
    """The orientation in which the two sides make a code. Wide matrices go first, and win a tie."""
    pairs = sorted(
        product(hx_readings, hz_readings), key=lambda pair: sum(side.shape[0] > side.shape[1] for side in pair)
    )
    fitting = [css_rows(hx, hz, name) for hx, hz in pairs if hx.shape[1] == hz.shape[1]]
    codes = [rows for rows in fitting if _is_code(rows)]
    if len(codes) > 1:
        log.warning(
            "%s is a code in either alist orientation. Reading it as %d checks on %d qubits.",
            name,
            len(codes[0]),
            codes[0].shape[1] // 2,
        )
    return (codes or fitting or [css_rows(*pairs[0], name)])[0]


def single_matrix(content: Content, name: str) -> Matrix:
    """The symplectic rows that one matrix stands for."""
    if content.symplectic:
        return next(filter(_is_code, content.symplectic), content.symplectic[0])

    # Half of a CSS code can commute by chance, but then it nearly always leaves a qubit unguarded in one basis.
    def plausible(rows: Matrix) -> bool:
        xs, zs = np.split(rows, 2, axis=1)
        guarded = (xs.any(axis=0) & zs.any(axis=0) & (xs ^ zs).any(axis=0)).all()
        return bool(guarded) and _is_code(rows)

    even = [matrix for matrix in content.bare if matrix.shape[1] % 2 == 0]
    layouts = {"X columns then Z columns": even}
    if content.interleaves:
        layouts = {"X and Z columns interleaved": [np.hstack([m[:, ::2], m[:, 1::2]]) for m in even], **layouts}
    for layout, readings in () if _named_side(name) else layouts.items():
        for rows in filter(plausible, readings):
            log.warning(
                "Reading %s as a whole stabilizer code on %d qubits, with %s.", name, rows.shape[1] // 2, layout
            )
            return rows

    matrix = min(content.bare, key=len)
    message = (
        f"{name} holds one {len(matrix)} x {matrix.shape[1]} binary matrix of rank {_rank(matrix)}: one side of a CSS code, "
        "or a classical code. A quantum code needs both sides: give --code HX_FILE,HZ_FILE (a classical code "
        "first needs a construction such as the hypergraph product)."
    )
    if even and len(clashes := np.argwhere(anticommuting(even[0], even[0]))):
        message += f" Read as [X|Z] it is no code either: rows {clashes[0][0]} and {clashes[0][1]}, counted from 0, anticommute."
    elif even:
        message += " If it is meant as [X|Z], put a | between the halves of each row, or list Pauli strings."
    raise InputError(message)
