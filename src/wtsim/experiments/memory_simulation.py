"""A memory experiment made ready to sample, and its result."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import stim

from wtsim import gf2
from wtsim.building import build_memory, memory_decoder_of
from wtsim.circuits.own.loading import used_qubits
from wtsim.codes.catalog import load_code
from wtsim.decoders.decoder import CircuitDecoder, memory_method
from wtsim.display import Displayed
from wtsim.engine.circuit_frame import FrameCircuitSampler
from wtsim.engine.clifft.fixed import ClifftSampler
from wtsim.engine.frame_memory import FrameMemory
from wtsim.errors import collected_warnings
from wtsim.experiments.advice import too_few_shots
from wtsim.jit import Words
from wtsim.noise.adding import without_labels
from wtsim.noise.beyond_pauli import pauli_approximation
from wtsim.rotations import twirl
from wtsim.rows import Mask
from wtsim.settings import MemoryExperiment
from wtsim.statistics import estimates
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.progress import Forecast

if TYPE_CHECKING:
    from wtsim.engine.aer.fixed import AerCircuitSampler

_MANY_DETECTORS = 20_000
_GROSS_QUBITS, _GROSS_OBSERVABLES = 288, 12
"""From the gross code's size up, BP-OSD is too slow. On smaller codes Relay-BP can fail more often."""


@dataclass
class MemoryTally:
    shots: int = 0
    errors: int = 0
    acceptance = 1.0

    def __iadd__(self, other: "MemoryTally") -> "MemoryTally":
        return MemoryTally(self.shots + other.shots, self.errors + other.errors)


@dataclass(frozen=True, repr=False)
class MemoryResult(Displayed):
    """The fields are the keys of `wtsim memory --json`."""

    logical_error: Estimate
    """Per shot, any observable wrong."""
    shots: int
    seconds: float
    settings: dict[str, Any]
    warnings: list[str] = dataclasses.field(default_factory=list)

    _headline = ("logical_error", "shots", "warnings")

    def to_record(self) -> dict[str, Any]:
        """One flat row for pandas: the settings, and then each metric with its `_stderr` and `_upper`."""
        return estimates.flat_record(self, [name for name in ("logical_error", "acceptance") if hasattr(self, name)])

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "logical_error": self.logical_error.to_dict()}


class MemorySimulation:
    """The circuit, backend and decoder of a memory experiment."""

    compile_seconds = 0.0

    def __init__(self, experiment: MemoryExperiment) -> None:
        asked = memory_decoder_of(experiment)
        # A decoder that reads one basis at a time has no use for the other's detectors.
        experiment, self.labelled = build_memory(
            experiment, only_basis=not asked or not memory_method(asked).reads_both_bases
        )
        self.circuit = circuit = without_labels(self.labelled)
        self._backend: FrameMemory | FrameCircuitSampler | ClifftSampler | AerCircuitSampler
        if experiment.backend == "frame":
            # Stim samples a user's circuit, whatever it holds.
            self._backend = FrameCircuitSampler(circuit) if experiment.circuit else FrameMemory(circuit)
        elif experiment.backend == "clifft":
            self._backend = ClifftSampler(circuit)
        else:
            from wtsim.engine.aer import fixed

            self._backend = fixed.AerCircuitSampler(circuit)
        code = None if experiment.circuit else load_code(experiment.code, experiment.sources)
        self.facts = {"qubits": len(used_qubits(circuit))}
        is_large = self.facts["qubits"] >= _GROSS_QUBITS and circuit.num_observables >= _GROSS_OBSERVABLES
        otherwise = "relay" if (code.needs_relay if code else is_large) else "bposd"
        is_matchable = bool(code and code.is_matchable)

        def decoder_of(circuit: stim.Circuit) -> CircuitDecoder:
            return CircuitDecoder(asked, twirl(pauli_approximation(circuit)), is_matchable, otherwise)

        _forecast_building(decoder_of, circuit)
        self._decoder = decoder_of(circuit)
        self._detectors = circuit.num_detectors
        self.experiment = experiment.but(memory_decoder=self._decoder.name)
        self.most_rows = self._decoder.batch_size
        self.batch_size = min(self._backend.batch_size, self.most_rows)
        self.seconds_per_shot = getattr(self._backend, "seconds_per_shot", 0.0)

    def sample(self, shots: int, rng: np.random.Generator) -> MemoryTally:
        if isinstance(self._backend, FrameMemory):
            counts, events, flips, _ = self._backend.sample_rows(shots, rng)
        else:
            events, flips = map(gf2.pack, np.split(self._backend.sample(shots, rng), [self._detectors], axis=1))
            counts = np.ones(shots, dtype=np.int64)
        return MemoryTally(shots, int(counts @ self.fails(events, flips)))

    def fails(self, events: Words, flips: Words) -> Mask:
        """For each row, whether the decoder gets any observable wrong."""
        return np.any(self._decoder.of_rows(events) != flips, axis=1)

    def next_batch_size(self, seen: MemoryTally | None) -> int:
        return self.batch_size

    def estimate(self, tally: MemoryTally) -> Estimate:
        return estimates.proportion(tally.errors, tally.shots)


def _forecast_building(build: Callable[[stim.Circuit], object], circuit: stim.Circuit) -> None:
    """A long circuit is timed with its loops cut short."""
    if circuit.num_detectors < _MANY_DETECTORS:
        return
    short = _shortened(circuit)
    if 0 < 10 * short.num_detectors < circuit.num_detectors:
        with collected_warnings(quiet=True), suppress(ValueError, IndexError):  # it may not survive the cut
            build(short)  # loads the libraries
            started = time.perf_counter()
            build(short)
            seconds = (time.perf_counter() - started) * circuit.num_detectors / short.num_detectors
            Forecast("That is for building its decoder. Fewer rounds would be quicker.").expect(seconds, "at least")


def _shortened(circuit: stim.Circuit) -> stim.Circuit:
    short = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            # A loop's effect often has a period of two or three.
            item = stim.CircuitRepeatBlock(min(item.repeat_count, 6 + item.repeat_count % 6), item.body_copy())
        short.append(item)
    return short


def summarize_memory(tally: MemoryTally, seconds: float, settings: dict[str, Any]) -> MemoryResult:
    error = estimates.proportion(tally.errors, tally.shots)
    return MemoryResult(error, tally.shots, seconds, settings, list(too_few_shots(error, tally.shots, settings)))
