"""PyMatching as the memory decoder."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.error_model import (
    Mechanism,
    Symptom,
    check_matrices,
    merged,
    read_edges,
    read_mechanisms,
    write_mechanisms,
)
from wtsim.decoders.few_events import MAX_DETECTORS, MAX_OBSERVABLES, FewEvents
from wtsim.decoders.few_faults import FewFaults
from wtsim.decoders.method import BitPacked, Decode, bases_apart, error_model
from wtsim.errors import InputError

_NOT_A_GRAPH = (
    "Matching cannot decode this circuit: its faults do not form a graph, and Stim cannot decompose them into "
    "one. Use --memory-decoder bposd, or for a colour code chromobius."
)
_MOST_OBSERVABLES = 64
"""For `FewFaultsFirst`, which keeps the flips of every fault. The frame tracker's windows have more."""


def is_graph(circuit: stim.Circuit) -> bool:
    """Whether no fault fires more than two detectors of one basis."""
    return all(len(m.components[0].detectors) <= 2 for m in read_mechanisms(error_model(bases_apart(circuit))))


class Matching:
    """Minimum-weight perfect matching, plain or correlated."""

    can_track = True

    def __init__(self, correlated: bool = False) -> None:
        self._correlated = self.reads_both_bases = correlated

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        """A graphlike model of each circuit, where detectors repeat with this period.

        PyMatching lets the first of two parallel edges decide the logical flip. Here the likelier
        one does, so that a branch is not mistaken for a rare fault that looks the same.
        """
        read = read_mechanisms if self._correlated else read_edges
        try:
            models = [list(read(error_model(c, decompose=True))) for c in circuits]
        except ValueError as error:
            raise InputError(_NOT_A_GRAPH) from error

        def edge(symptom: Symptom) -> tuple[int, ...]:
            start = min(symptom.detectors) // period * period
            return tuple(sorted(detector - start for detector in symptom.detectors))

        votes: dict[tuple[int, ...], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for mechanism in (mechanism for model in models for mechanism in model):
            for symptom in mechanism.components:
                if symptom.detectors:
                    votes[edge(symptom)][symptom.observables] += mechanism.probability
        winner = {key: max(sorted(odds, key=int.bit_count), key=odds.__getitem__) for key, odds in votes.items()}

        def agreed(mechanism: Mechanism) -> tuple[Symptom, ...]:
            edges = tuple(Symptom(s.detectors, winner[edge(s)]) for s in mechanism.components if s.detectors)
            return edges and edges + self._remainder(mechanism, edges)

        return [write_mechanisms(m._replace(components=kept) for m in model if (kept := agreed(m))) for model in models]

    def _remainder(self, mechanism: Mechanism, edges: tuple[Symptom, ...]) -> tuple[Symptom, ...]:
        """What the model keeps of an error besides its edges."""
        return ()

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode:
        @cache
        def graph() -> Any:
            import pymatching  # it takes half a second, and a short run at low noise may never need it

            return pymatching.Matching.from_detector_error_model(model, enable_correlations=self._correlated)

        def decode(events: BitPacked) -> BitPacked:
            options = {"bit_packed_shots": True, "bit_packed_predictions": True}
            return np.asarray(graph().decode_batch(events, **options, enable_correlations=self._correlated))

        is_small = model.num_detectors <= MAX_DETECTORS and 0 < model.num_observables <= MAX_OBSERVABLES
        if self._correlated or not is_small or not (few := FewEvents(model)).is_usable:
            graph()
            return decode

        def few_first(events: BitPacked) -> BitPacked:
            flips, hard = few.decode(events)
            if len(hard):
                flips[hard] = decode(events[hard])
            return flips

        return few_first

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        return 1 << 30


class FewFaultsFirst(Matching):
    """The likeliest explanation by one or two faults, and correlated matching where there is none.

    A fault inside a ladder can put more than half of the logical operator on the data. Its edge then stands for the
    shorter half, and matching gets it wrong, though its events in the other basis give it away.
    """

    def __init__(self) -> None:
        super().__init__(correlated=True)

    def _remainder(self, mechanism: Mechanism, edges: tuple[Symptom, ...]) -> tuple[Symptom, ...]:
        flips = gf2.total(symptom.observables for symptom in (*mechanism.components, *edges))
        return (Symptom((), flips),) if flips else ()

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode:
        graph = stim.DetectorErrorModel(re.sub(r"\^ L[L\d ]*$", "", str(model), flags=re.M))
        match = super().compile(graph, period)
        if model.num_observables > _MOST_OBSERVABLES:
            return match
        checks, observables, chances = merged(*check_matrices(model))
        height = checks.shape[0]
        # All the detectors count as one round, so that a shot is explained whole or not at all.
        rounds = np.zeros(height, dtype=np.int64)
        few = FewFaults(checks, gf2.pack(observables.T.toarray() != 0), chances.clip(max=0.49), rounds, most=2)

        def decode(events: BitPacked) -> BitPacked:
            words = np.zeros((len(events), gf2.word_count(model.num_observables)), dtype=np.uint64)
            dense = np.unpackbits(events, axis=1, count=height, bitorder="little")
            hard = [row for row, _, _ in few.explain(dense, words)]
            flips = words.view(np.uint8)
            matched = match(events[hard])
            flips[hard, : matched.shape[1]] = matched
            return flips

        return decode
