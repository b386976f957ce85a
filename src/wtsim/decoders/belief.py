"""Belief propagation, for models that are not graphs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.error_model import check_matrices
from wtsim.decoders.few_faults import FewFaults
from wtsim.decoders.method import BitPacked, Decode, bases_apart, error_model, expected_faults, power_of_two
from wtsim.decoders.relay import Relay
from wtsim.jit import Floats, Indices, Words

BP_SETTINGS = {"bp_method": "minimum_sum", "ms_scaling_factor": 0.9, "schedule": "serial", "max_iter": 30}
OSD_ORDER = 7
_WORK, _RELAY_WORK = 1e6, 4e7
"""Shots times faults in the model that take a few seconds."""


class BeliefPropagation:
    """Min-sum BP, then ordered or localized statistics. The two bases of a CSS code are decoded apart.

    With `relays`, Relay-BP goes first, and those get only what it cannot explain.
    """

    reads_both_bases = False
    can_track = True

    def __init__(self, localized: bool, relays: bool = False) -> None:
        self.localized = localized
        self.relays = relays

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        is_css = _is_css(circuits[-1])
        return [error_model(bases_apart(circuit) if is_css else circuit) for circuit in circuits]

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode:
        from scipy.sparse import block_array
        from scipy.sparse.csgraph import connected_components

        checks, observables, chances = check_matrices(model)
        height = checks.shape[0]
        _, labels = connected_components(block_array([[None, checks], [checks.T, None]]), directed=False)
        sectors = []
        for label in np.intersect1d(labels[:height], labels[height:]):
            rows = np.flatnonzero(labels[:height] == label)
            columns = np.flatnonzero(labels[height:] == label)
            matrices = checks[rows][:, columns], observables[:, columns]
            sectors.append((rows, _Sector(*matrices, chances[columns].clip(max=0.49), rows // period, self)))

        def decode(events: BitPacked) -> BitPacked:
            dense = np.unpackbits(events, axis=1, count=height, bitorder="little")
            flips = np.zeros((len(events), gf2.word_count(model.num_observables)), dtype=np.uint64)
            for rows, sector in sectors:
                sector.decode(dense.take(rows, axis=1), flips)
            return flips.view(np.uint8)

        return decode

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        faults = expected_faults(model)
        hard_share = 1 - math.exp(-faults) * (1 + faults + faults**2 / 2 + faults**3 / 6)
        return power_of_two((_RELAY_WORK if self.relays else _WORK) / (1 + hard_share * model.num_errors), 16, 1 << 15)


def _is_css(circuit: stim.Circuit) -> bool:
    """Whether the rounds use only CNOTs. The last round is looked at, as an encoder has gates of every kind."""
    gates = [item.name for item in circuit.flattened()]
    last_reset = max((index for index, name in enumerate(gates) if name in ("R", "RX")), default=0)
    return not {"CY", "CZ"} & set(gates[last_reset:])


class _Sector:
    """Detectors that no fault links to any others. A burst of events that needs BP gets the rounds around it."""

    def __init__(
        self, checks: Any, observables: Any, chances: Floats, rounds: Indices, method: BeliefPropagation
    ) -> None:
        self._checks = checks.tocsr().sorted_indices()
        self._chances = chances
        self._flips = gf2.pack(observables.T.toarray() != 0)
        self._rounds = rounds
        self._method = method
        self._few_faults = FewFaults(checks, self._flips, chances, rounds)
        self._sizes = np.diff(checks.tocsc().indptr)

    def decode(self, syndromes: BitPacked, flips: Words) -> None:
        bursts = defaultdict(list)
        for row, first, last in self._few_faults.explain(syndromes, flips):
            start, stop = np.searchsorted(self._rounds, [self._rounds[first] - 1, self._rounds[last] + 2])
            bursts[start, stop].append(row)
        for (start, stop), rows in bursts.items():
            matrix, fault_flips = self._window(start, stop)
            if self._method.relays:
                found, is_solved = Relay(_checks(*matrix[:2]), fault_flips, np.frombuffer(matrix[2])).decode(
                    syndromes[rows, start:stop]
                )
                np.bitwise_xor.at(flips, rows, found)
                rows = [row for row, solved in zip(rows, is_solved, strict=True) if not solved]
            for row in rows:
                decoder = _decoder(*matrix, localized=self._method.localized)
                flips[row] ^= np.bitwise_xor.reduce(fault_flips[decoder.decode(syndromes[row, start:stop]) != 0])

    def _window(self, start: int, stop: int) -> tuple[tuple[bytes, bytes, bytes], Words]:
        """The arrays that `_decoder` takes for these detectors, and the logical flips of each of its faults.

        Faults that leave the window stay in it as open edges that flip nothing, so every burst has an explanation.
        """
        starts = self._checks.indptr[start : stop + 1].astype(np.int64)
        faults = self._checks.indices[starts[0] : starts[-1]]
        sizes = np.bincount(faults, minlength=len(self._sizes))
        columns = np.flatnonzero(sizes)
        renumbered = np.cumsum(sizes > 0, dtype=np.int64) - 1
        matrix = (starts - starts[0]).tobytes(), renumbered[faults].tobytes(), self._chances[columns].tobytes()
        return matrix, self._flips[columns] * (sizes == self._sizes)[columns, None]


def _checks(indptr: bytes, indices: bytes) -> Any:
    from scipy.sparse import csr_matrix

    columns = np.frombuffer(indices, dtype=np.int64).copy()
    return csr_matrix((np.ones(len(columns), dtype=np.uint8), columns, np.frombuffer(indptr, dtype=np.int64).copy()))


@lru_cache(maxsize=256)
def _decoder(indptr: bytes, indices: bytes, chances: bytes, localized: bool) -> Any:
    """Keyed by content, as windows of equal length repeat all along a history and across histories."""
    import ldpc

    checks = _checks(indptr, indices)
    shared = {"error_channel": np.frombuffer(chances).tolist(), **BP_SETTINGS}
    if localized:
        return ldpc.BpLsdDecoder(checks, lsd_order=0, **shared)
    # ldpc overruns memory when the order exceeds columns minus rank.
    order = min(OSD_ORDER, max(0, checks.shape[1] - checks.shape[0]))
    return ldpc.BpOsdDecoder(checks, osd_method="osd_cs" if order else "osd0", osd_order=order, **shared)
