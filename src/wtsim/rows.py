"""Arrays with an entry for each row of shots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def groups(*columns: NDArray[Any]) -> Iterator[tuple[tuple[int, ...], NDArray[np.int64]]]:
    """Each distinct combination of these integers, and the rows that have it. It is quick when there are few.

    >>> [(key, rows.tolist()) for key, rows in groups(np.array([5, 7, 5]))]
    [((5,), [0, 2]), ((7,), [1])]
    """
    rows = np.arange(len(columns[0]))
    while len(rows):
        differs = columns[0] != columns[0][0]
        for column in columns[1:]:
            differs |= column != column[0]
        key = tuple(int(column[0]) for column in columns)
        if not differs.any():
            yield key, rows
            return
        yield key, rows[~differs]
        rows = rows[differs]
        columns = tuple(column[differs] for column in columns)
