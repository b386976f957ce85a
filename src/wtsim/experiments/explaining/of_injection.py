"""Injection's shots, each charged with how far it moves the error."""

from typing import Any

import numpy as np

from wtsim.circuits.origins import Origin, origins_by_symptom
from wtsim.engine.frame_memory import FrameMemory
from wtsim.engine.labelled import set_bits
from wtsim.experiments.explaining.blame import CAUSES, MOMENTS, Blame, moments, sums_by
from wtsim.jit import Floats, Indices
from wtsim.protocols.injection.outcomes import ERRORS, HARMLESS, Outcomes
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.protocols.injection.state import RotatedState
from wtsim.settings import Experiment
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import summarize
from wtsim.statistics.tally import ACCEPTED, Q, S, rounding
from wtsim.theory.doubling import FLIPS_P


class BlamedInjection:
    """Faults are numbered through each state's circuit, and then the teleportation's."""

    seconds_per_shot = compile_seconds = 0.0

    def __init__(self, experiment: Experiment, simulation: InjectionSimulation | None = None) -> None:
        self._simulation = simulation = simulation or InjectionSimulation(experiment)
        self.experiment = simulation.experiment
        self.facts = simulation.facts
        self.rehearse = simulation.rehearse
        self.least_tries = simulation.least_tries
        self._backends = {sampler: FrameMemory(sampler.circuit, labels=True) for sampler in simulation.samplers}
        self.circuit = simulation.samplers[-1].circuit
        self.most_rows = 2**30
        self.batch_size = min(simulation.batch_size, *(backend.batch_size for backend in self._backends.values()))

    @property
    def origins(self) -> list[tuple[str, list[Origin]]]:
        """A state's qubits are drawn on the resource patch, where there are two."""
        found = []
        factory = self._simulation.factory
        for sampler, backend in self._backends.items():
            is_state = isinstance(sampler, RotatedState)
            by_symptom = origins_by_symptom(sampler.labelled, 0)
            name = f"state of M = {sampler.parts}" if isinstance(sampler, RotatedState) else "teleportation"
            shift = factory.patch.blocks.qubits if is_state and factory.teleportation else 0
            for symptom in backend.symptoms:
                found.append(
                    (name, [o._replace(qubits=tuple(q + shift for q in o.qubits)) for o in by_symptom[symptom]])
                )
        return found

    def sample(self, shots: int, rng: np.random.Generator) -> Blame:
        simulation = self._simulation
        tries = self._simulation.tries(shots)
        drawn = [self._draw(sampler, tries, rng) for sampler in self._backends]
        shares = [np.bincount(d[1], d[0], s.size) / tries for d, s in zip(drawn, self._backends, strict=True)]
        means, slopes = simulation.slopes(shares)
        kept = means[ACCEPTED] or 1.0
        error = (means[S] + means[Q]) / kept
        costs = self._costs(shares)
        scale = error / (sum(cost @ share for cost, share in zip(costs, shares, strict=True)) or 1.0)
        causes = np.zeros((MOMENTS, len(CAUSES)))
        hits = []
        expected = []
        for (sampler, backend), rows, slope, cost in zip(self._backends.items(), drawn, slopes, costs, strict=True):
            counts, outcomes, struck, faults = rows
            values = moments(counts, error + ((slope[S] + slope[Q] - error * slope[ACCEPTED]) / kept)[outcomes])
            hits.append(sums_by(faults, values[:, struck], len(backend.symptoms)))
            expected.append(np.outer(values.sum(axis=1), backend.probabilities))
            blamed = _causes(sampler, outcomes, struck, faults)
            causes += sums_by(blamed, moments(counts, scale * cost[outcomes]), len(CAUSES))
        clean = simulation.tally([np.eye(sampler.size)[HARMLESS] for sampler in self._backends], shots)
        totals = moments(tries, np.array([error]))[:, 0]
        work = sum(len(d[0]) + len(d[3]) for d in drawn)
        return Blame(
            simulation.tally(shares, shots), clean, totals, causes, np.hstack(hits), np.hstack(expected), work, work
        )

    def next_batch_size(self, seen: Blame | None) -> int:
        return self.batch_size

    def estimate(self, blame: Blame) -> Estimate | None:
        return summarize(blame.tally, 0.0, {}).infidelity

    def _draw(self, sampler: Outcomes, tries: int, rng: np.random.Generator) -> list[Any]:
        """Each row's count and outcome; and the row and the number of each fault that struck."""
        pieces = []
        rows = 0
        for done in range(0, tries, self.batch_size):
            counts, events, flips, labels = self._backends[sampler].sample_rows(min(self.batch_size, tries - done), rng)
            struck, faults = set_bits(labels)
            pieces.append((counts, sampler.of_rows(events, flips), struck + rows, faults))
            rows += len(counts)
        return list(map(np.concatenate, zip(*pieces, strict=True)))

    def _costs(self, shares: list[Floats]) -> list[Floats]:
        """The infidelity that each outcome adds over all the levels, for each unit of its share."""
        simulation = self._simulation
        step = self._simulation.teleportation
        costs = {sampler: np.zeros(sampler.size) for sampler in simulation.samplers}
        for index, level in enumerate(simulation.levels):
            kept, s, _, q, *_ = level.table
            costs[level.state] += (s + q) / (kept @ shares[simulation.samplers.index(level.state)] or 1.0) / 2**index
            if step:
                costs[step] += step.table(level.angle)[[S, Q]].sum(axis=0) / 2**index
        return [np.where(cost > rounding(simulation.target), cost, 0) for cost in costs.values()]


def _causes(sampler: Outcomes, outcomes: Indices, struck: Indices, faults: Indices) -> Indices:
    if not isinstance(sampler, RotatedState):
        return np.full(len(outcomes), CAUSES.index("teleportation"))
    is_alone = np.zeros(len(outcomes), dtype=np.bool_)
    is_alone[struck[sampler.of_single_faults[faults] == outcomes[struck]]] = True
    found = {
        "accepted_miss": outcomes == HARMLESS,
        "hidden_branch": outcomes >= ERRORS,
        "reversal": outcomes == FLIPS_P,
        "single_fault": is_alone,
    }
    return np.select(list(found.values()), [CAUSES.index(name) for name in found], CAUSES.index("memory"))
