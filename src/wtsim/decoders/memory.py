"""Decodes what is left of a shot's history once its branches are taken out."""

from functools import cached_property

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, observable_lines, part_error
from wtsim.circuits.rotations import rewritten_lines
from wtsim.circuits.rounds import RotationCircuit
from wtsim.circuits.text import parse_lines
from wtsim.decoders.cache import SyndromeCache
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.matching import Decode, Matching
from wtsim.jit import Indices, Words

MEMORY_DECODERS = {"pymatching": Matching(), "correlated": Matching(correlated=True)}

_DETECTOR_BUDGET = 250_000
"""Compiled decoders are dropped beyond this many detectors in all."""
_CHUNK_BYTES = 1 << 22


class MemoryDecoder:
    """A decoder for each length of history, compiled when a shot first needs it."""

    def __init__(self, name: str, circuit: RotationCircuit, rounds: int, part_probability: float) -> None:
        self._method = MEMORY_DECODERS[name]
        self._circuit = circuit
        self._rounds = rounds
        self._part_probability = part_probability
        self._words = gf2.word_count(len(circuit.observables))
        self._cache = SyndromeCache(self._words)
        self._compiled: dict[tuple[int, int], tuple[Decode, int]] = {}

    @cached_property
    def _round_models(self) -> list[stim.DetectorErrorModel]:
        """The errors of a rotating round and of a plain one, each ready to be followed by another."""
        circuit, count = self._circuit, self._circuit.detectors_per_round
        ends = parse_lines(observable_lines(circuit))
        twirled = parse_lines(rewritten_lines(circuit.rotating, lambda r: part_error(r, self._part_probability)))
        probes = [circuit.prepare + ends + noisy + circuit.closing + ends for noisy in (twirled, circuit.plain)]
        shift = stim.DetectorErrorModel(f"shift_detectors {count}")
        return [model + shift for model in self._method.error_models(probes, count)]

    def prepare(self) -> None:
        """Do the one-off work now: find out whether the circuit can be decoded, and load the decoder."""
        decode_in_chunks(*self._decoder(1, 0), EventLog(1), np.full(1, NO_EVENTS), self._words)

    def error_model(self, attempts: int, idle_rounds: int = 0) -> stim.DetectorErrorModel:
        """The model of this many attempts, then idle rounds, then the closing round."""
        rotating, plain = self._round_models
        last_detector, last_observable = (
            self._circuit.detectors_per_round - 1,
            len(self._circuit.observables) - 1,
        )
        ending = stim.DetectorErrorModel(f"detector D{last_detector}\nlogical_observable L{last_observable}")
        return (rotating + plain * (self._rounds - 1)) * attempts + plain * idle_rounds + ending

    def predict(self, log: EventLog, tails: Indices, attempts: int, idle_rounds: int = 0) -> Words:
        """The logical flips that each history implies."""

        def decode(asked: Indices) -> Words:
            return decode_in_chunks(*self._decoder(attempts, idle_rounds), log, asked, self._words)

        return self._cache.answers(idle_rounds << 24 | attempts, log, tails, decode)

    def _decoder(self, attempts: int, idle_rounds: int) -> tuple[Decode, int]:
        key = (attempts, idle_rounds)
        if key not in self._compiled:
            model = self.error_model(attempts, idle_rounds)
            # Every batch asks in the same order, so dropping the newest keeps the most in use.
            while self._compiled and sum(size for _, size in self._compiled.values()) > _DETECTOR_BUDGET:
                self._compiled.popitem()
            self._compiled[key] = self._method.compile(model), model.num_detectors
        return self._compiled[key]


def decode_in_chunks(decode: Decode, detectors: int, log: EventLog, tails: Indices, words: int) -> Words:
    """Decode histories without holding them all as dense rows."""
    flips = np.zeros((len(tails), 8 * words), dtype=np.uint8)
    step = max(1, 8 * _CHUNK_BYTES // detectors)
    for start in range(0, len(tails), step):
        predicted = decode(log.bit_packed(tails[start : start + step], detectors))
        flips[start : start + step, : predicted.shape[1]] = predicted
    return flips.view(np.uint64)


def misread_probability(table: FaultTable) -> float:
    """How likely the memory decoder should think it that a part was misread.

    A misreading takes one fault near the parts. The floor keeps a way to match it when p = 0.
    """
    fired = {detector for part in table.parts for detector in part.detectors}
    return max([1e-12, *(f.probability for f in table.rotating if fired.intersection(f.detectors))])
