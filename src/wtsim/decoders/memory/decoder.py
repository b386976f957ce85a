"""A memory decoder for one circuit, or for every length of history of a rotation."""

import time
from collections.abc import Sequence

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, observable_lines, part_error
from wtsim.circuits.rotations import rewritten_lines
from wtsim.circuits.rounds import RotationCircuit
from wtsim.circuits.text import parse_lines
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.memory.belief import BeliefPropagation
from wtsim.decoders.memory.cache import SyndromeCache
from wtsim.decoders.memory.from_sinter import EXTRAS, SinterMethod, sinter_decoder
from wtsim.decoders.memory.matching import Matching
from wtsim.decoders.memory.method import Decode, Method
from wtsim.errors import InputError, unknown
from wtsim.jit import Indices, Words

METHODS: dict[str, Method] = {
    "pymatching": Matching(),
    "correlated": Matching(correlated=True),
    "bposd": BeliefPropagation(localized=False),
    "bplsd": BeliefPropagation(localized=True),
}

_DETECTOR_BUDGET = 250_000
"""Compiled decoders are dropped beyond this many detectors in all."""
_EXACT_ATTEMPTS = 4
_CHUNK_BYTES = 1 << 22


def memory_method(name: str) -> Method:
    if name in METHODS:
        return METHODS[name]
    if (decoder := sinter_decoder(name)) is None:
        import sinter

        raise unknown(
            "memory decoder", name, list(dict.fromkeys([*METHODS, *EXTRAS, *sinter.BUILT_IN_DECODERS, "module:name"]))
        )
    return SinterMethod(name, decoder)


def _models(
    name: str | None, circuits: Sequence[stim.Circuit], period: int, otherwise: str
) -> tuple[str, Method, list[stim.DetectorErrorModel]]:
    """By default, matching where the faults form a graph, and `otherwise` elsewhere."""
    if name is None:
        try:
            return _models("pymatching", circuits, period, otherwise)
        except InputError:
            name = otherwise
    method = memory_method(name)
    return name, method, method.error_models(circuits, period)


class _Compiled:
    """Decodes histories without holding them all as dense rows."""

    def __init__(self, method: Method, model: stim.DetectorErrorModel, period: int) -> None:
        self.detectors, self._words = model.num_detectors, gf2.word_count(model.num_observables)
        self._decode: Decode | None = method.compile(model, period) if model.num_errors else None

    def __call__(self, log: EventLog, tails: Indices) -> Words:
        flips = np.zeros((len(tails), 8 * self._words), dtype=np.uint8)
        step = max(1, 8 * _CHUNK_BYTES // max(self.detectors, 1))
        for start in range(0, len(tails), step) if self._decode else ():
            predicted = self._decode(log.bit_packed(tails[start : start + step], self.detectors))  # type: ignore[misc]
            flips[start : start + step, : predicted.shape[1]] = predicted
        return flips.view(np.uint64)

    def warm_up(self) -> None:
        self(EventLog(1), np.full(1, NO_EVENTS))


class CircuitDecoder:
    """For a fixed circuit."""

    def __init__(self, name: str | None, circuit: stim.Circuit) -> None:
        period = max(circuit.num_detectors, 1)
        self.name, method, (model,) = _models(name, [circuit], period, "bposd")
        self._compiled = _Compiled(
            method, model + _declarations(circuit.num_detectors, circuit.num_observables), period
        )
        self._compiled.warm_up()
        self._cache = SyndromeCache(gf2.word_count(circuit.num_observables))
        self.batch_size = method.batch_size(model)

    def predict(self, log: EventLog, tails: Indices) -> Words:
        return self._cache.answers(0, log, tails, lambda asked: self._compiled(log, asked))


class MemoryDecoder:
    """For a rotation. Each length of history is compiled when a shot first needs it."""

    def __init__(self, name: str | None, circuit: RotationCircuit, rounds: int, part_probability: float) -> None:
        self._rounds, self._period = rounds, circuit.detectors_per_round
        ends = parse_lines(observable_lines(circuit))
        twirled = parse_lines(rewritten_lines(circuit.rotating, lambda r: part_error(r, part_probability)))
        probes = [circuit.prepare + ends + noisy + circuit.closing + ends for noisy in (twirled, circuit.plain)]
        # Ordered statistics grow with the cube of a window, and a long history has long windows.
        self.name, self._method, models = _models(name, probes, self._period, "bplsd")
        # A round's errors reach into the next round, so shifting by one round makes them tile.
        shift = stim.DetectorErrorModel(f"shift_detectors {self._period}")
        self._rotating, self._plain = (_only_errors(model) + shift for model in models)
        self._ending = _declarations(self._period, len(circuit.observables))

        self._cache = SyndromeCache(gf2.word_count(len(circuit.observables)))
        self._compiled: dict[tuple[int, int], _Compiled] = {}
        self.compile_seconds = 0.0
        self._decoder(1, 0)
        self.batch_size = self._method.batch_size(self.error_model(1))

    def error_model(self, attempts: int, idle_rounds: int = 0) -> stim.DetectorErrorModel:
        """The model of this many attempts, then idle rounds, then the closing round."""
        return (self._rotating + self._plain * (self._rounds - 1)) * attempts + self._plain * idle_rounds + self._ending

    def predict(self, log: EventLog, tails: Indices, attempts: int, idle_rounds: int = 0) -> Words:
        """The logical flips that each history implies."""
        if attempts > _EXACT_ATTEMPTS and not idle_rounds:
            # Quiet rounds after the end change next to nothing, so long histories can share decoders.
            grain = 1 << attempts.bit_length() - 2
            attempts = -(-attempts // grain) * grain
        model = idle_rounds << 24 | attempts
        return self._cache.answers(model, log, tails, lambda asked: self._decoder(attempts, idle_rounds)(log, asked))

    def _decoder(self, attempts: int, idle_rounds: int) -> _Compiled:
        key = (attempts, idle_rounds)
        if key not in self._compiled:
            # Every batch asks in the same order, so dropping the newest keeps the most in use.
            while sum(compiled.detectors for compiled in self._compiled.values()) > _DETECTOR_BUDGET:
                self._compiled.popitem()
            started = time.perf_counter()
            self._compiled[key] = _Compiled(self._method, self.error_model(attempts, idle_rounds), self._period)
            self._compiled[key].warm_up()
            self.compile_seconds += time.perf_counter() - started
        return self._compiled[key]


def _only_errors(model: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    return stim.DetectorErrorModel(
        "\n".join(text for text in str(model.flattened()).splitlines() if text.startswith("error"))
    )


def _declarations(detectors: int, observables: int) -> stim.DetectorErrorModel:
    """Makes a model as wide as its circuit, even where no error reaches the last detector or observable."""
    return stim.DetectorErrorModel(
        f"detector D{detectors - 1}\n" * bool(detectors) + f"logical_observable L{observables - 1}"
    )


def misread_probability(table: FaultTable) -> float:
    """How likely the memory decoder should think it that a part was misread.

    A misreading takes one fault near the parts. The floor keeps a way to match it when p = 0.
    """
    fired = {detector for part in table.parts for detector in part.detectors}
    return max([1e-12, *(f.probability for f in table.rotating if fired.intersection(f.detectors))])
