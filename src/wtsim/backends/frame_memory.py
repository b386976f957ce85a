"""Memory experiments on the frame backend's kernel: one long step, with no rotation."""

import numpy as np
import stim

from wtsim import gf2
from wtsim.backends.exactness import check_pauli_noise
from wtsim.backends.fault_sampler import Mechanisms, fault_sampler
from wtsim.backends.frame import batch_size
from wtsim.backends.frame_kernel import advance, new_rows
from wtsim.circuits.error_model import read_mechanisms
from wtsim.jit import Indices, Words


class FrameMemory:
    """Samples a Clifford circuit's detectors and observables, as rows of identical shots."""

    seconds_per_shot = 0.0

    def __init__(self, circuit: stim.Circuit) -> None:
        check_pauli_noise(circuit)
        self._frame_words = 1 + gf2.word_count(circuit.num_observables)
        self._event_words = gf2.word_count(circuit.num_detectors)
        offset, width = 64 * self._frame_words, self._frame_words + self._event_words
        mechanisms = Mechanisms.of(
            [
                (
                    probability,
                    [*(64 + i for i in gf2.ones(symptom.observables)), *(offset + d for d in symptom.detectors)],
                )
                for probability, (symptom,), _ in read_mechanisms(circuit.detector_error_model())
            ]
        )
        self._faults = fault_sampler(mechanisms, width)
        self._no_parts = np.zeros((0, width), dtype=np.uint64)
        self.batch_size = batch_size(mechanisms.rates.sum(), width)

    def sample_rows(self, shots: int, rng: np.random.Generator) -> tuple[Indices, Words, Words]:
        """Each row's count, packed events and packed observable flips."""
        start = (
            np.array([shots]),
            np.zeros(1),
            np.zeros((1, self._frame_words), np.uint64),
            np.zeros((1, 0), np.uint64),
        )
        new, parents, events = new_rows(start, shots, self._event_words)
        first = np.zeros(1, dtype=np.int64)
        size = advance(rng, self._faults, self._no_parts, first, first, np.zeros(1), start, new, parents, events, 0)
        return new[0][:size], events[:size], new[2][:size, 1:]
