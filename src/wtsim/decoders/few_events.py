"""Exact minimum-weight matching of a few events, by branch and bound on a table of distances.

Most shots have under a dozen events. Searching their pairings takes a fraction of PyMatching's time, and a search that
runs long is left to it.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim.circuits.error_model import read_edges
from wtsim.decoders.method import BitPacked
from wtsim.jit import ONE, Indices, borrowing, kernel, lowest_one

MAX_DETECTORS = 2048
"""The table then takes at most 16 MB."""
MAX_OBSERVABLES = 8
_FLIPS = (1 << MAX_OBSERVABLES) - 1
"""A path is one integer: its length, and below that the observables that it flips."""
_HEAVIEST_EDGE, _FAR = 1 << 14, (1 << 31 - MAX_OBSERVABLES) - 1
_MOST_EVENTS, _MOST_STEPS = 40, 400
"""Beyond these, PyMatching is about as quick."""


class _Graph(NamedTuple):
    """The last node is the boundary."""

    starts: Indices
    neighbours: Indices
    edges: Indices
    paths: NDArray[np.int32]
    is_known: NDArray[np.bool_]
    """Whether each row of `paths` has been worked out."""


class _Search(NamedTuple):
    """For one shot, by event, and then by depth."""

    events: Indices
    pairs: Indices
    """The path between two events. The diagonal holds those to the boundary."""
    partners: NDArray[np.uint64]
    """The events that are nearer to this one than the two are to the boundary, and itself."""
    shares: Indices
    """Twice the least that it can add to a matching."""
    left: NDArray[np.uint64]
    untried: NDArray[np.uint64]
    bounds: Indices
    flips: Indices


class FewEvents:
    def __init__(self, model: stim.DetectorErrorModel) -> None:
        """From a graphlike model with some errors. It is usable only if every weight is positive."""
        size = model.num_detectors
        chances: dict[tuple[int, int], float] = defaultdict(float)
        flips: dict[tuple[int, int], int] = {}
        for chance, ((detectors, observables),), _ in read_edges(model):
            if detectors:
                ends = (min(detectors), max(detectors) if detectors[1:] else size)
                chances[ends] += chance - 2 * chance * chances[ends]
                flips.setdefault(ends, observables)
        weights = np.log(1 / np.array(list(chances.values())) - 1)
        self.is_usable = bool(len(weights) and weights.min() > 0)
        if not self.is_usable:
            return
        lengths = np.rint(weights * _HEAVIEST_EDGE / weights.max()).astype(np.int64)
        packed = lengths << MAX_OBSERVABLES | list(flips.values())
        firsts, seconds = np.array(list(flips)).T
        sources = np.concatenate([firsts, seconds])
        order = np.argsort(np.concatenate([firsts, seconds]))
        self._graph = _Graph(
            np.searchsorted(sources[order], np.arange(size + 2)),
            np.concatenate([seconds, firsts])[order],
            np.tile(packed, 2)[order],
            np.empty((size, size + 1), dtype=np.int32),
            np.zeros(size, dtype=np.bool_),
        )

    def decode(self, events: BitPacked) -> tuple[BitPacked, Indices]:
        """Each row's observable flips, and the rows that it could not solve."""
        flips = _decode(events, self._graph)
        return flips.astype(np.uint8)[:, None], np.flatnonzero(flips < 0)


@kernel
def _find_paths(graph: _Graph, source: int) -> None:
    """Dijkstra's search. No path goes on through the boundary."""
    paths = graph.paths[source]
    paths[:] = _FAR << MAX_OBSERVABLES
    paths[source] = 0
    waiting = [(np.int64(0), np.int64(source))]
    while waiting:
        path, node = heapq.heappop(waiting)
        if path != paths[node] or node == len(paths) - 1:
            continue
        for at in range(graph.starts[node], graph.starts[node + 1]):
            longer = (path + (graph.edges[at] & ~_FLIPS)) ^ graph.edges[at] & _FLIPS
            if longer | _FLIPS < paths[graph.neighbours[at]]:
                paths[graph.neighbours[at]] = longer
                heapq.heappush(waiting, (longer, graph.neighbours[at]))
    graph.is_known[source] = True


@kernel
def _decode(packed: BitPacked, graph: _Graph) -> Indices:
    size = _MOST_EVENTS + 1
    masks = np.empty((3, size), np.uint64)
    numbers = np.empty((4, size), np.int64)
    search = _Search(
        numbers[0], np.empty((size, size), np.int64), masks[0], numbers[1], masks[1], masks[2], numbers[2], numbers[3]
    )
    flips = np.empty(len(packed), dtype=np.int64)
    events = search.events
    for row in range(len(packed)):
        count = 0
        for byte in range(packed.shape[1]):
            bits = np.uint64(packed[row, byte])
            while bits and count < size:
                events[count] = 8 * byte + lowest_one(bits)
                count = count + 1
                bits = bits & bits - ONE
        if count == size:
            flips[row] = -1
            continue
        for index in range(count):
            if not graph.is_known[events[index]]:
                _find_paths(graph, events[index])
        flips[row] = _match(search, count, graph.paths)
    return flips


@borrowing
def _match(search: _Search, count: int, paths: NDArray[np.int32]) -> int:
    """The flips of the lightest matching, or -1. Events that partners do not link are matched apart."""
    events = search.events
    pairs = search.pairs
    partners = search.partners
    shares = search.shares
    for first in range(count):
        pairs[first, first] = paths[events[first], -1]
        partners[first] = ONE << np.uint64(first)
        shares[first] = 2 * (pairs[first, first] >> MAX_OBSERVABLES)
        for second in range(first):
            path = paths[events[first], events[second]]
            length = path >> MAX_OBSERVABLES
            if length < min(
                (pairs[first, first] >> MAX_OBSERVABLES) + (pairs[second, second] >> MAX_OBSERVABLES), _FAR
            ):
                pairs[second, first] = path
                partners[first] |= ONE << np.uint64(second)
                partners[second] |= ONE << np.uint64(first)
                shares[first], shares[second] = min(shares[first], length), min(shares[second], length)
    flips = 0
    left = (ONE << np.uint64(count)) - ONE
    while left:
        cluster = np.uint64(0)
        unvisited = ONE << np.uint64(lowest_one(left))
        bound = 0
        while unvisited:
            event = lowest_one(unvisited)
            cluster |= ONE << np.uint64(event)
            unvisited = (unvisited | partners[event]) & ~cluster
            bound = bound + shares[event]
        found = _match_cluster(search, cluster, bound)
        if found < 0:
            return -1
        flips = flips ^ found
        left = left & ~cluster
    return flips


@borrowing
def _match_cluster(search: _Search, cluster: np.uint64, bound: int) -> int:
    """Depth first: the first event that is left takes each partner, cheapest first. `bounds` are twice a weight."""
    _, pairs, partners, shares, left, untried, bounds, flips = search
    left[0] = cluster
    untried[0] = partners[lowest_one(cluster)]
    bounds[0] = bound
    flips[0] = 0
    depth = 0
    best = 2 * _FAR
    answer = -1
    for _ in range(_MOST_STEPS):
        first = lowest_one(left[depth])
        options = untried[depth]
        partner = -1
        least = best - bounds[depth]
        while options:
            other = lowest_one(options)
            options = options & options - ONE
            extra = (
                2 * (pairs[first, other] >> MAX_OBSERVABLES) - shares[first] - (shares[other] if other != first else 0)
            )
            if extra < least:
                partner = other
                least = extra
        if partner < 0:
            if not depth:
                return answer
            depth -= 1
            continue
        untried[depth] &= ~(ONE << np.uint64(partner))
        rest = left[depth] & ~(ONE << np.uint64(first) | ONE << np.uint64(partner))
        total = bounds[depth] + least
        flipped = flips[depth] ^ pairs[first, partner] & _FLIPS
        if rest:
            depth += 1
            left[depth] = rest
            untried[depth] = partners[lowest_one(rest)] & rest
            bounds[depth] = total
            flips[depth] = flipped
        else:
            best = total
            answer = flipped
    return -1
