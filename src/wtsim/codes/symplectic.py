"""Light logical operators of a stabilizer code, from its checks as rows of X bits then Z bits."""

import random

import numpy as np
from numpy.typing import NDArray

from wtsim import gf2

Matrix = NDArray[np.bool_]


def swapped(rows: Matrix) -> Matrix:
    return np.roll(rows, rows.shape[1] // 2, axis=1)


def anticommuting(first: Matrix, second: Matrix) -> Matrix:
    """Which rows of the first anticommute with which of the second."""
    counts = first.astype(np.float32) @ swapped(second).T.astype(np.float32)
    return counts.astype(np.int32) % 2 == 1


def weights(rows: Matrix) -> NDArray[np.int64]:
    return np.logical_or(*np.split(rows, 2, axis=1)).sum(axis=1)


def row_reduce(rows: Matrix, columns: list[int], passengers: int = 0) -> tuple[Matrix, list[int]]:
    """Reduced row echelon form, taking pivots in this order, and those pivots.

    The last `passengers` rows are reduced too, but never chosen as pivots.
    """
    packed = gf2.pack(rows)
    width = rows.shape[1]
    free = np.arange(len(rows)) < len(rows) - passengers
    chosen: list[int] = []
    pivots: list[int] = []
    for column in columns:
        lit = packed[:, column >> 6] & np.uint64(1 << (column & 63)) != 0
        pivot = int((lit & free).argmax())
        if lit[pivot] and free[pivot]:
            lit[pivot] = free[pivot] = False
            packed[lit] ^= packed[pivot]
            chosen.append(pivot)
            pivots.append(column)
            if len(chosen) == len(rows) - passengers:
                break
    return gf2.unpack(packed[[*chosen, *range(len(rows) - passengers, len(rows))]], width), pivots


def logical_pairs(checks: Matrix) -> tuple[Matrix, Matrix]:
    """Logical X and Z rows, paired. For a CSS code they are made of X alone and of Z alone.

    Random information sets make them light, though not provably the lightest. The seed is fixed,
    so a code's logical qubits are always the same.
    """
    n = checks.shape[1] // 2
    shuffler = random.Random(0)
    trials = max(1, min(40, 2_000_000 // n**2))

    def order() -> list[int]:
        return [column for qubit in shuffler.sample(range(n), n) for column in (qubit, n + qubit)]

    pool = np.concatenate([_commutant(checks, order()) for _ in range(trials)])
    span = gf2.Span(map(gf2.from_bits, checks))
    k = n - span.rank
    ranking = np.lexsort((weights(pool), pool[:, :n].any(axis=1)))
    picked = [index for index in ranking if span.rank < n + k and span.add(gf2.from_bits(pool[index]))]
    logicals = _paired(pool[picked])

    for _ in range(trials):
        reduced = row_reduce(np.concatenate([checks, logicals]), order(), passengers=2 * k)[0][n - k :]
        lighter = weights(reduced) < weights(logicals)
        logicals[lighter] = reduced[lighter]
    return logicals[:k], logicals[k:]


def _commutant(checks: Matrix, columns: list[int]) -> Matrix:
    """A basis of all that commutes with the checks, each row using one column outside the pivots."""
    reduced, pivots = row_reduce(swapped(checks), columns)
    others = np.setdiff1d(columns, pivots)
    basis = np.zeros((len(others), checks.shape[1]), dtype=np.bool_)
    basis[np.arange(len(others)), others] = True
    basis[:, pivots] = reduced[:, others].T
    return basis


def _paired(rows: Matrix) -> Matrix:
    """Symplectic Gram-Schmidt that leaves leading, commuting rows as they are: they become the Zs."""
    packed = gf2.pack(rows)
    duals = gf2.pack(swapped(rows))
    waiting = list(range(len(rows)))
    xs: list[int] = []
    zs: list[int] = []

    def clashes(index: int, among: list[int]) -> list[int]:
        odd = np.bitwise_count(packed[among] & duals[index]).sum(axis=1) % 2
        return [other for other, clash in zip(among, odd.tolist(), strict=True) if clash]

    def multiply(indices: list[int], by: int) -> None:
        packed[indices] ^= packed[by]
        duals[indices] ^= duals[by]

    while waiting:
        zs.append(z := waiting.pop(0))
        x, *others = clashes(z, waiting)
        multiply(others + clashes(z, xs), x)
        waiting.remove(x)
        xs.append(x)
    for position, (x, z) in enumerate(zip(xs, zs, strict=True)):
        multiply(clashes(x, xs[position + 1 :]), z)
    return gf2.unpack(packed[xs + zs], rows.shape[1])
