"""MatrixMarket files, with QDistRnd's conventions for stabilizer codes."""

import io
import re

import numpy as np

from wtsim.codes.files.content import Content, binary, check_matrix_shape
from wtsim.errors import InputError


def read_matrix_market(text: str, name: str) -> Content:
    """A complex entry is X + iZ. Over GF(2), an entry of -1 is 1."""
    from scipy.io import mmread

    if (field := re.search(r"^\s*%.*?field\W*((?:GF|Z|F)_?\(?\s*([\d^ ]+)\)?)", text, re.I | re.M)) and field[
        2
    ].strip() not in ("2", "2^1"):
        raise InputError(f"{name} is a code over {field[1].strip()}. wtsim simulates qubit codes only, over GF(2).")
    banner, *rest = (row.strip() for row in text.strip().split("\n"))
    if any(row.lower().startswith("%%matrixmarket") for row in rest):
        raise InputError(f"{name} holds several matrices. Put each in a file of its own.")
    # Comments are blanked and not dropped, so SciPy's line numbers stay right.
    body = ["" if row.startswith(("%", "#")) else re.sub(r"\s*%.*", "", row) for row in rest]
    sizes = next((row.split() for row in body if row), [])
    if len(sizes) not in (2, 3) or not all(re.fullmatch("[0-9]{1,18}", size) for size in sizes):
        raise InputError(f"{name} has no MatrixMarket size line, such as `4 7 12`, after its header.")
    rows, columns, *entries = map(int, sizes)
    check_matrix_shape(rows, columns, name)
    listed = [row.split() for row in body if row][1:]
    if entries and entries[0] != len(listed):
        raise InputError(f"{name} promises {entries[0]:,} entries and lists {len(listed):,}.")
    words = banner.lower().split()
    width = 2 * ("coordinate" in words) + ("pattern" not in words) + ("complex" in words)
    if stray := next((row for row in listed if len(row) != width or not all(map(_is_whole, row))), None):
        raise InputError(f"{name}: the entry `{' '.join(stray)[:80]}` should be {width} whole numbers.")
    try:
        matrix = mmread(io.BytesIO("\n".join([" ".join(["%%MatrixMarket", *words[1:]]), *body, ""]).encode()))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a valid MatrixMarket file: {error}") from error

    if hasattr(matrix, "toarray"):
        if len(set(zip(matrix.row.tolist(), matrix.col.tolist(), strict=True))) < matrix.nnz:
            raise InputError(f"{name} lists an entry twice, which may mean 1 or 0. List each once.")
        matrix = matrix.toarray()
    if np.iscomplexobj(matrix):
        return Content(symplectic=[np.hstack([binary(np.abs(part), name) for part in (matrix.real, matrix.imag)])])
    return Content(
        bare=[binary(np.abs(matrix), name)],
        interleaves=bool(field or re.search("^%.*inter(cal|leav)", text, re.I | re.M)),
    )


def _is_whole(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]+(\.0*)?([eE]\+?0+)?", word))
