"""Linear algebra over GF(2), on Python integers as bit vectors."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Span:
    """A growing subspace that can write any of its vectors as a sum of those added.

    >>> span = Span([0b011, 0b110])
    >>> span.rank, bin(span.reduce(0b101)[1])
    (2, '0b11')
    """

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._by_top_bit: dict[int, tuple[int, int]] = {}
        self._offered = 0
        self.relations: list[int] = []
        """A basis of the subsets of the added vectors that sum to zero, as masks."""
        for vector in vectors:
            self.add(vector)

    @property
    def rank(self) -> int:
        return len(self._by_top_bit)

    @property
    def pivots(self) -> list[int]:
        """Bit positions that together determine a vector of the span."""
        return sorted(self._by_top_bit)

    @property
    def basis(self) -> list[int]:
        """In echelon form: the highest bit of each is its pivot."""
        return [self._by_top_bit[pivot][0] for pivot in self.pivots]

    def reduce(self, vector: int) -> tuple[int, int]:
        """Split `vector` into a remainder that is zero on the pivots, and a mask of added vectors."""
        remainder = used = 0
        while vector:
            top = vector.bit_length() - 1
            row = self._by_top_bit.get(top)
            if row is None:
                remainder |= 1 << top
                vector ^= 1 << top
            else:
                vector ^= row[0]
                used ^= row[1]
        return remainder, used

    def add(self, vector: int) -> bool:
        """Add a vector, and say whether it was independent of the earlier ones."""
        remainder, used = self.reduce(vector)
        used ^= 1 << self._offered
        self._offered += 1
        if remainder:
            self._by_top_bit[remainder.bit_length() - 1] = (remainder, used)
        else:
            self.relations.append(used)
        return bool(remainder)


def ones(vector: int) -> Iterator[int]:
    """The positions of the set bits, in rising order."""
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def total(vectors: Iterable[int]) -> int:
    result = 0
    for vector in vectors:
        result ^= vector
    return result


def from_positions(positions: Iterable[int]) -> int:
    return total(1 << position for position in positions)


def from_bits(bits: NDArray[Any]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def word_count(bits: int) -> int:
    return -(-bits // 64)


def to_words(vectors: Iterable[int], words: int) -> NDArray[np.uint64]:
    """One row of little-endian 64-bit words per vector."""
    data = bytearray().join(vector.to_bytes(8 * words, "little") for vector in vectors)
    return np.frombuffer(data, dtype=np.uint64).reshape(-1, words)


def from_words(words: NDArray[np.uint64]) -> int:
    return int.from_bytes(words.tobytes(), "little")


def parities(words: NDArray[np.uint64], masks: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """For each row of words, one word whose bit i is the row's parity under mask i."""
    bits = np.bitwise_count(words[:, None] & masks).sum(axis=2, dtype=np.uint64) & np.uint64(1)
    return (bits << np.arange(len(masks), dtype=np.uint64)).sum(axis=1, dtype=np.uint64)


def pack(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Pack the last axis into little-endian 64-bit words."""
    padded = np.zeros((*bits.shape[:-1], 64 * word_count(bits.shape[-1])), dtype=np.bool_)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


def unpack(words: NDArray[np.uint64] | NDArray[np.uint8], count: int) -> NDArray[np.bool_]:
    """The inverse of `pack`. It also takes bytes, as Stim packs them."""
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.bool_)
