"""Memory experiments on the frame backend's kernel: one long step, with no rotation."""

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN
from wtsim.circuits.error_model import Symptom, read_mechanisms
from wtsim.circuits.exclusive import has_exclusive_channels, split_faults
from wtsim.engine.backend import Moves
from wtsim.engine.exactness import check_pauli_noise
from wtsim.engine.fault_sampler import Mechanisms, fault_sampler
from wtsim.engine.frame import batch_size
from wtsim.engine.frame_kernel import Rows, Run, advance
from wtsim.jit import Indices, Words


class FrameMemory:
    """Samples a Clifford circuit's detectors and observables, as rows of identical shots."""

    seconds_per_shot = 0.0

    def __init__(self, circuit: stim.Circuit, labels: bool = False) -> None:
        check_pauli_noise(circuit)
        self._frame_words = 1 + gf2.word_count(circuit.num_observables)
        self._event_words = gf2.word_count(circuit.num_detectors)
        offset = 64 * self._frame_words
        width = self._frame_words + self._event_words

        def bits(symptom: Symptom) -> list[int]:
            return [*(64 + i for i in gf2.ones(symptom.observables)), *(offset + d for d in symptom.detectors)]

        if has_exclusive_channels(circuit):
            sites = list(split_faults(circuit))
        else:
            sites = [{m.components[0]: m.probability} for m in read_mechanisms(circuit.detector_error_model())]
        self.symptoms = [symptom for site in sites for symptom in site]
        mechanisms = Mechanisms.of([[(chance, bits(symptom)) for symptom, chance in site.items()] for site in sites])
        self.probabilities = mechanisms.probabilities
        if labels:
            mechanisms = mechanisms.numbered_from(64 * width)
            width = width + gf2.word_count(len(self.symptoms) + 1)
        no_parts = np.zeros((0, width), dtype=np.uint64)
        self._run = Run(fault_sampler(mechanisms, width), no_parts, np.zeros(0), PLAIN, self._event_words)
        self.batch_size = batch_size(mechanisms.rates.sum(), width)

    def single_faults(self) -> tuple[Words, Words]:
        """A row for each of `symptoms`: its events, and its observable flips."""
        events = gf2.to_words((gf2.from_positions(symptom.detectors) for symptom in self.symptoms), self._event_words)
        return events, gf2.to_words((symptom.observables for symptom in self.symptoms), self._frame_words - 1)

    def sample_rows(self, shots: int, rng: np.random.Generator) -> tuple[Indices, Words, Words, Words]:
        """Each row's count; and packed, its events, its observable flips, and with `labels` a bit for each fault."""
        start = Rows.fresh(np.array([shots]), self._frame_words, 0)
        first = np.zeros(1, dtype=np.int64)
        new = advance(rng, [(self._run, first)], Moves.plain(first, first + 1), start, room=shots + 1)
        return new.counts, new.events, new.frames[:, 1:], new.labels
