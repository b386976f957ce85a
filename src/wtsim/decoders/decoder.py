"""A memory decoder for one circuit, or for every length of history of a rotation."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Blocks
from wtsim.circuits.error_model import Mechanism, Symptom, read_mechanisms, write_mechanisms
from wtsim.circuits.faults import FaultTable, observable_lines, part_error
from wtsim.decoders.belief import BeliefPropagation
from wtsim.decoders.cache import SyndromeCache
from wtsim.decoders.colour import Chromobius
from wtsim.decoders.from_sinter import EXTRAS, SinterMethod, sinter_decoder
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.likely import may_have_likely_errors, without_likely_errors
from wtsim.decoders.matching import FewFaultsFirst, Matching, is_graph
from wtsim.decoders.method import Decode, Method
from wtsim.errors import InputError, log, unknown
from wtsim.jit import Indices, Words
from wtsim.rotations import rewritten_lines
from wtsim.stim_text import parse_lines

METHODS: dict[str, Callable[[], Method]] = {
    "pymatching": Matching,
    "correlated": partial(Matching, correlated=True),
    "few-faults": FewFaultsFirst,
    "bposd": partial(BeliefPropagation, localized=False),
    "bplsd": partial(BeliefPropagation, localized=True),
    "relay": partial(BeliefPropagation, localized=False, relays=True),
    "chromobius": Chromobius,
}
_MATCHING = ("pymatching", "correlated", "few-faults")

_DETECTOR_BUDGET = 250_000
"""Compiled decoders are dropped beyond this many detectors in all."""
_EXACT_STEPS = 4
_CHUNK_BYTES = 1 << 22


def memory_method(name: str) -> Method:
    if name in METHODS:
        return METHODS[name]()
    if (decoder := sinter_decoder(name)) is None:
        import sinter

        raise unknown(
            "memory decoder", name, list(dict.fromkeys([*METHODS, *EXTRAS, *sinter.BUILT_IN_DECODERS, "module:name"]))
        )
    return SinterMethod(name, decoder)


def _models(
    name: str | None, circuits: Sequence[stim.Circuit], period: int, is_matchable: bool, otherwise: str
) -> tuple[str, Method, list[stim.DetectorErrorModel]]:
    """By default, matching where it suits the code and Stim can decompose the faults, and `otherwise` elsewhere.

    The choice goes by the code, so that its schedules are compared with one decoder.
    """
    if name is None:
        if is_matchable or is_graph(circuits[-1]):
            try:
                return _models("pymatching", circuits, period, True, otherwise)
            except InputError:
                log.warning("Stim cannot decompose this schedule's faults for matching, so %s decodes them.", otherwise)
        name = otherwise
    method = memory_method(name)
    models = method.error_models(circuits, period)
    if name in _MATCHING and not is_matchable and not is_graph(circuits[-1]):
        log.warning("This code's errors do not form a graph, so matching may lose distance. Compare with bposd.")
    return name, method, models


class _Compiled:
    """Decodes histories without holding them all as dense rows."""

    def __init__(self, method: Method, model: stim.DetectorErrorModel, period: int) -> None:
        self.detectors = model.num_detectors
        self._words = gf2.word_count(model.num_observables)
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

    def __init__(
        self, name: str | None, circuit: stim.Circuit, is_matchable: bool = False, otherwise: str = "bposd"
    ) -> None:
        period = max(circuit.num_detectors, 1)
        self.name, method, (model,) = _models(name, [circuit], period, is_matchable, otherwise)
        model, self._expected = without_likely_errors(model, circuit)
        self._compiled = _Compiled(
            method, model + _declarations(circuit.num_detectors, circuit.num_observables), period
        )
        self._compiled.warm_up()
        self._cache = SyndromeCache(gf2.word_count(circuit.num_observables))
        self.batch_size = method.batch_size(model)

    def of_rows(self, events: Words) -> Words:
        """The logical flips that each row of packed events implies."""
        log = EventLog(self._compiled.detectors)
        tails = np.full(len(events), NO_EVENTS)
        if self._expected.detectors:
            events = events ^ gf2.to_words([self._expected.detectors], events.shape[1])
        log.extend(tails, events[:, None, :], 0)
        flips = self._cache.answers(0, log, tails, lambda asked: self._compiled(log, asked))
        return flips ^ gf2.to_words([self._expected.observables], flips.shape[1])


class Shape(NamedTuple):
    """The blocks that a history could hold: plain rounds, evenly spaced steps that may rotate, and more plain rounds."""

    lead: int
    """The plain rounds before the first rotation."""
    stride: int
    steps: int
    rounds: int
    """In all, without the closing one."""
    first_gadget: int = 0
    later_gadgets: int = 0
    """A mask of those that later steps ran."""

    def by_round(self) -> list[int]:
        masks = [0] * self.rounds
        for step in range(self.steps):
            masks[self.lead + step * self.stride] = (step and self.later_gadgets) or 1 << self.first_gadget
        return masks


class MemoryDecoder:
    """For a rotation. Each shape of history is compiled when a shot first needs it.

    `part_chances` says, by gadget and part, how often a part flips without being reported.
    """

    def __init__(self, name: str | None, blocks: Blocks, part_chances: Sequence[Sequence[float]], rounds: int) -> None:
        self._period = blocks.detectors_per_round
        ends = parse_lines(observable_lines(blocks))
        self._probes = [
            blocks.prepare + ends + _twirled(block.circuit, chances) + blocks.closing + ends
            for block, chances in zip(blocks.all, [*part_chances, []], strict=True)
        ]
        # Ordered statistics grow with the cube of a window, and a long history has long windows.
        self.name, self.method, models = _models(name, self._probes, self._period, blocks.is_matchable, "bplsd")
        if any(may_have_likely_errors(block.circuit) for block in blocks.all):
            _refuse_likely_errors(models)
        self._rounds = {(1 << len(blocks.gadgets)) - 1: self._tiles(models)}
        self._ending = _declarations(self._period, len(blocks.observables))

        self._cache = SyndromeCache(gf2.word_count(len(blocks.observables)))
        self._compiled: dict[Shape, _Compiled] = {}
        self._numbers: dict[Shape, int] = {}
        self.compile_seconds = 0.0
        self._decoder(one_attempt := Shape(0, rounds, 1, rounds))
        self.batch_size = self.method.batch_size(self.error_model(one_attempt.by_round()))

    def error_model(self, rounds: Sequence[int]) -> stim.DetectorErrorModel:
        """For each round, a mask of the gadgets that it could have run. The closing round follows."""
        model = stim.DetectorErrorModel()
        plain = self._rounds_of(next(filter(None, rounds), 1))[PLAIN]
        for gadgets in rounds:
            model += self._rounds_of(gadgets)[0] if gadgets else plain
        return model + self._ending

    def mechanisms(self, gadgets: int) -> list[Mechanism]:
        """Of one round that ran one of the gadgets in this mask, or of a plain one."""
        return list(read_mechanisms(self._rounds_of(gadgets or 1)[0 if gadgets else PLAIN]))

    def compile(self, rounds: Sequence[int]) -> _Compiled:
        return _Compiled(self.method, self.error_model(rounds), self._period)

    def predict(self, log: EventLog, tails: Indices, shape: Shape) -> Words:
        """The logical flips that each history implies."""
        if shape.steps > _EXACT_STEPS and shape.rounds <= shape.lead + shape.steps * shape.stride:
            # Quiet rounds after the end change next to nothing, so long histories can share decoders.
            grain = 1 << shape.steps.bit_length() - 2
            steps = -(-shape.steps // grain) * grain
            shape = shape._replace(steps=steps, rounds=shape.lead + steps * shape.stride)
        number = self._numbers.setdefault(shape, len(self._numbers))
        return self._cache.answers(number, log, tails, lambda asked: self._decoder(shape)(log, asked))

    def _rounds_of(self, gadgets: int) -> tuple[stim.DetectorErrorModel, stim.DetectorErrorModel]:
        """The errors of a round that ran one of these gadgets, and of a plain one."""
        if gadgets not in self._rounds:
            probes = [self._probes[number] for number in (*gf2.ones(gadgets), PLAIN)]
            self._rounds[gadgets] = self._tiles(self.method.error_models(probes, self._period))
        return self._rounds[gadgets]

    def _tiles(self, models: list[stim.DetectorErrorModel]) -> tuple[stim.DetectorErrorModel, stim.DetectorErrorModel]:
        # A round's errors reach into the next round, so shifting by one round makes them tile.
        shift = stim.DetectorErrorModel(f"shift_detectors {self._period}")
        return _only_errors(_averaged(models[:PLAIN])) + shift, _only_errors(models[PLAIN]) + shift

    def _decoder(self, shape: Shape) -> _Compiled:
        if shape not in self._compiled:
            # Every batch asks in the same order, so dropping the newest keeps the most in use.
            while sum(compiled.detectors for compiled in self._compiled.values()) > _DETECTOR_BUDGET:
                self._compiled.popitem()
            started = time.perf_counter()
            self._compiled[shape] = self.compile(shape.by_round())
            self._compiled[shape].warm_up()
            self.compile_seconds += time.perf_counter() - started
        return self._compiled[shape]


def _refuse_likely_errors(models: Sequence[stim.DetectorErrorModel]) -> None:
    likeliest = max((mechanism.probability for model in models for mechanism in read_mechanisms(model)), default=0)
    if likeliest > 0.5 + 1e-9:
        raise InputError(
            f"This noise has a fault of probability {likeliest:.2g}, and a rotation's decoders take every fault for "
            "less likely than not. Write it as a gate, followed by the rarer fault that undoes it."
        )


def _twirled(circuit: stim.Circuit, chances: Sequence[float]) -> stim.Circuit:
    supply = iter(chances)
    return parse_lines(rewritten_lines(circuit, lambda rotation: part_error(rotation, next(supply))))


def _averaged(models: Sequence[stim.DetectorErrorModel]) -> stim.DetectorErrorModel:
    if len(models) == 1:
        return models[0]
    chances: dict[tuple[Symptom, ...], float] = defaultdict(float)
    for model in models:
        for mechanism in read_mechanisms(model):
            chances[mechanism.components] += mechanism.probability / len(models)
    return write_mechanisms(Mechanism(chance, components) for components, chance in chances.items())


def _only_errors(model: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    return stim.DetectorErrorModel(
        "\n".join(text for text in str(model.flattened()).splitlines() if text.startswith("error"))
    )


def _declarations(detectors: int, observables: int) -> stim.DetectorErrorModel:
    """Makes a model as wide as its circuit, even where no error reaches the last detector or observable."""
    last = {"detector D": detectors - 1, "logical_observable L": observables - 1}
    return stim.DetectorErrorModel("\n".join(f"{name}{index}" for name, index in last.items() if index >= 0))


def misread_probability(table: FaultTable) -> float:
    """How likely the memory decoder should think it that a part was misread.

    A misreading takes one fault near the parts. The floor keeps a way to match it when p = 0.
    """
    fired = {detector for part in table.parts for detector in part.detectors}
    return max([1e-12, *(f.probability for f in table.rotating if fired.intersection(f.detectors))])
