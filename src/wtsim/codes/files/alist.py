"""MacKay's alist format: binary or quaternary, padded with zeros or not, in either orientation."""

import re

import numpy as np
from numpy.typing import NDArray

from wtsim.codes.files.content import Content, check_matrix_shape
from wtsim.errors import InputError


def read_alist(lines: list[str], name: str) -> Content:
    """Tools disagree on whether columns or rows come first, so both readings are returned, in that order."""
    words = re.findall(r"[^\s,;]+", " ".join(lines))
    if stray := next((word for word in words if not re.fullmatch("[0-9]{1,9}", word)), None):
        raise InputError(f"{name}: an alist file holds only whole numbers, not {stray[:40]!r}.")
    numbers = np.array(words, dtype=np.int64)
    if len(numbers) < 4 or len(numbers) < 4 + numbers[0] + numbers[1]:
        raise InputError(f"{name} ends inside its alist header.")
    first, second = map(int, numbers[:2])
    check_matrix_shape(min(first, second), max(first, second), name)
    first_weights, second_weights, body = np.split(numbers[4:], [first, first + second])
    body = body[body != 0]
    total = int(first_weights.sum())
    if not total or second_weights.sum() != total or len(body) not in (2 * total, 4 * total):
        raise InputError(
            f"{name}: its alist weights add up to {total} and {second_weights.sum()}, but it lists {len(body)} entries."
        )

    by_first, by_second, *values = np.split(body, len(body) // total)
    if by_first.max() > second or by_second.max() > first:
        raise InputError(f"{name}: an index lies outside its {first} x {second} alist matrix.")

    def agreed(
        first_values: NDArray[np.int64] | int, second_values: NDArray[np.int64] | int
    ) -> NDArray[np.int8] | None:
        """The matrix, if the two halves of the file describe the same one."""
        one, other = np.zeros((2, second, first), dtype=np.int8)
        one[by_first - 1, np.repeat(np.arange(first), first_weights)] = first_values
        other[np.repeat(np.arange(second), second_weights), by_second - 1] = second_values
        return one if (one == other).all() and np.count_nonzero(one) == total else None

    if values and max(block.max() for block in values) > 3:
        raise InputError(f"{name} is an alist file over a field larger than GF(4). wtsim simulates qubit codes only.")
    readings = [agreed(*order) for order in ((values[::-1], values) if values else [(1, 1)])]
    if (matrix := next((reading for reading in readings if reading is not None), None)) is None:
        raise InputError(f"{name}: its alist rows and columns describe different matrices.")
    if not values:
        return Content(bare=[matrix != 0, matrix.T != 0])
    # 1 is X, 2 is Z and 3 is Y.
    return Content(symplectic=[np.hstack([side & 1 != 0, side & 2 != 0]) for side in (matrix, matrix.T)])
