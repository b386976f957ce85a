"""What a reader found in a file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import stim

from wtsim.codes.general import MAX_CHECKS, MAX_QUBITS
from wtsim.codes.symplectic import Matrix
from wtsim.errors import InputError


@dataclass
class Content:
    """Exactly one of the three lists is filled. In the first two, each entry is one possible reading."""

    bare: list[Matrix] = field(default_factory=list)
    """A binary matrix that does not say what it stands for."""
    symplectic: list[Matrix] = field(default_factory=list)
    """Rows of X bits then Z bits."""
    paulis: list[stim.PauliString] = field(default_factory=list)
    logicals: tuple[Matrix, Matrix] | None = None
    """The X and Z logical operators of a CSS code, if the file gives them."""
    stated: tuple[int, int] | None = None
    """The n and k in its header."""
    interleaves: bool = False
    """Whether it shows signs of being QDistRnd's, which puts each qubit's X and Z columns side by side."""


def check_matrix_shape(rows: int, columns: int, name: object) -> None:
    if not rows or not columns:
        raise InputError(f"{name} holds an empty matrix.")
    if rows > MAX_CHECKS or columns > 2 * MAX_QUBITS:
        raise InputError(
            f"{name} holds a {rows:,} x {columns:,} matrix. The limits are {MAX_CHECKS:,} checks and {MAX_QUBITS:,} qubits."
        )


def binary(matrix: Any, name: object) -> Matrix:
    """A dense or sparse matrix of zeros and ones, as booleans."""
    try:
        if not hasattr(matrix, "toarray"):
            matrix = np.asarray(matrix)
    except ValueError as error:
        raise InputError(f"{name} must be a matrix, with rows of one length.") from error
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be a matrix of zeros and ones; it has shape {matrix.shape} and type {matrix.dtype}."
        )
    check_matrix_shape(matrix.shape[0], matrix.shape[1], name)
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    if len(strays := np.argwhere((dense != 0) & (dense != 1))):
        row, column = strays[0]
        raise InputError(
            f"{name} has the entry {dense[row, column]} in row {row}, column {column}, counted from 0. wtsim simulates "
            "qubit codes only: if this matrix is over GF(2), reduce it mod 2 first."
        )
    return np.asarray(dense != 0)
