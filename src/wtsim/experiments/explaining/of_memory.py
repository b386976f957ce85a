"""A memory experiment's shots, with the faults that struck each."""

from functools import cached_property

import numpy as np

from wtsim.circuits.origins import Origin, origins_by_symptom
from wtsim.engine.frame_memory import FrameMemory
from wtsim.engine.labelled import set_bits
from wtsim.errors import InputError
from wtsim.experiments.explaining.blame import CAUSES, Blame, moments, sums_by
from wtsim.experiments.memory_simulation import MemorySimulation, MemoryTally
from wtsim.rotations import rotations_in
from wtsim.rows import Mask
from wtsim.settings import MemoryExperiment
from wtsim.statistics.estimates import Estimate
from wtsim.stim_text import instructions


class BlamedMemory:
    seconds_per_shot = compile_seconds = 0.0

    def __init__(self, experiment: MemoryExperiment, simulation: MemorySimulation | None = None) -> None:
        self._simulation = simulation = simulation or MemorySimulation(experiment)
        self.experiment = simulation.experiment
        self.facts = simulation.facts
        self.circuit = simulation.circuit
        if any(map(rotations_in, instructions(self.circuit))):
            raise InputError(f"{experiment.circuit} holds rotations. Explain it with --angle, or remove them.")
        self._backend = FrameMemory(self.circuit, labels=True)
        self.batch_size = min(simulation.batch_size, self._backend.batch_size)
        self.most_rows = simulation.most_rows

    @property
    def origins(self) -> list[tuple[str, list[Origin]]]:
        found = origins_by_symptom(self._simulation.labelled, 0)
        return [("memory", found[symptom]) for symptom in self._backend.symptoms]

    def sample(self, shots: int, rng: np.random.Generator) -> Blame:
        counts, events, flips, labels = self._backend.sample_rows(shots, rng)
        fails = self._simulation.fails(events, flips)
        (struck, faults) = set_bits(labels)
        values = moments(counts, fails.astype(float))
        is_single = np.zeros_like(fails)
        is_single[struck[self._is_fatal[faults]]] = True
        causes = sums_by(np.where(is_single, CAUSES.index("single_fault"), CAUSES.index("memory")), values, len(CAUSES))
        totals = values.sum(axis=1)
        hits = sums_by(faults, values[:, struck], len(self._backend.symptoms))
        tally = MemoryTally(shots, int(counts @ fails))
        expected = np.outer(totals, self._backend.probabilities)
        return Blame(tally, None, totals, causes, hits, expected, len(counts), len(counts) + len(faults))

    def next_batch_size(self, seen: Blame | None) -> int:
        return self.batch_size

    def estimate(self, blame: Blame) -> Estimate:
        return self._simulation.estimate(blame.tally)

    @cached_property
    def _is_fatal(self) -> Mask:
        """For each fault, whether it makes the decoder fail all by itself."""
        if not self._backend.symptoms:
            return np.zeros(0, dtype=np.bool_)
        return self._simulation.fails(*self._backend.single_faults())
