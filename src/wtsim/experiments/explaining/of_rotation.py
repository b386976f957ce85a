"""A rotation's shots, with the truth about each set beside its error."""

from collections.abc import Iterator
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN
from wtsim.circuits.faults import Fault, padded_mask
from wtsim.circuits.origins import Origin
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.engine.backend import Shots
from wtsim.engine.controller import Action
from wtsim.engine.labelled import LabelledBackend, LabelledShots, Lineage
from wtsim.engine.loop import Ending
from wtsim.engine.parallel import with_axes
from wtsim.experiments.explaining.blame import CAUSES, MOMENTS, Blame, moments, sums_by
from wtsim.experiments.simulation import RotationSimulation
from wtsim.jit import Floats, Indices, Words
from wtsim.protocols.adaptive.plan import within_an_eighth
from wtsim.rows import Mask
from wtsim.settings import Experiment
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import summarize
from wtsim.statistics.tally import Tally, rounding
from wtsim.theory.branch_law import branch_angle


class BlamedRotation:
    """Faults are numbered through each gadget's block, and then the plain one."""

    seconds_per_shot = 0.0

    def __init__(self, experiment: Experiment, simulation: RotationSimulation | None = None) -> None:
        self.simulation = simulation = simulation or RotationSimulation(experiment)
        self.experiment = simulation.experiment
        self.facts = simulation.facts
        task = simulation.task
        self.backend = LabelledBackend(simulation.compiled.blocks)
        self._clean = with_axes(self.backend.without_faults())
        self.circuit = simulation.compiled.blocks.prepare
        self.batch_size = min(
            simulation.batch_size, self.backend.batch_size(task.attempts, task.rounds, experiment.rounds_before)
        )
        self.most_rows = simulation.loop.memory.batch_size
        self._faults = [[fault for site in table.sites for fault in site] for table in self.backend.tables]
        self.sizes = np.array(list(map(len, self._faults)))
        self.parts = np.array([len(table.parts) for table in self.backend.tables])
        self._probabilities = np.array([fault.probability for faults in self._faults for fault in faults])

    @property
    def compile_seconds(self) -> float:
        return self.simulation.compile_seconds

    @property
    def block_names(self) -> list[str]:
        return [f"M = {parts}" for parts in self.parts[:PLAIN]]

    @property
    def gadgets(self) -> list[int]:
        """For each block but the plain one, the gadget as which the memory decoder models it."""
        return list(range(len(self.sizes) - 1))

    @property
    def origins(self) -> list[tuple[str, list[Origin]]]:
        names = [*self.block_names, "plain"]
        return [
            (name, found) for name, table in zip(names, self.backend.tables, strict=True) for found in table.origins
        ]

    @cached_property
    def is_fatal(self) -> Mask:
        """For each fault, whether the memory decoder turns it into a logical error all by itself."""
        blocks = [*(1 << gadget for gadget in self.gadgets), 0]
        return np.concatenate([self._misdecoded(*pair) for pair in zip(blocks, self._faults, strict=True)])

    def sample(self, shots: int, rng: np.random.Generator) -> Blame:
        simulation = self.simulation
        tally, clean = (Tally.empty(simulation.task.attempts) for _ in range(2))
        simulation.loop.run(self._clean, shots, rng, simulation.recorder(clean))
        recorder = self.recorder(tally)
        simulation.loop.run(with_axes(self.backend), shots, rng, recorder)
        hits = np.zeros((MOMENTS, self.sizes.sum()))
        rounds = np.zeros((MOMENTS, len(self.sizes)))
        work = 0
        # A row answers for the errors of all the shots that went on from it.
        for step in reversed(self.backend.steps):
            if (values := recorder.values.pop(step, None)) is not None and (lineage := step.lineage):
                moves = lineage.moves
                faults = self.numbers(lineage)
                recorder.add(lineage.earlier, moves.rows, values)
                hits += sums_by(faults, values[:, lineage.struck], hits.shape[1])
                has_run = (moves.rounds > 0) | (moves.blocks != PLAIN)
                rounds += sums_by(moves.blocks % len(self.sizes), values * has_run, len(self.sizes))
                rounds[:, PLAIN] += values @ np.maximum(moves.rounds - 1, 0)
                work += len(step.counts) + len(faults)
        expected = np.repeat(rounds, self.sizes, axis=1) * self._probabilities
        return Blame(tally, clean, recorder.causes.sum(axis=1), recorder.causes, hits, expected, tally.rows, work)

    def recorder(self, tally: Tally) -> "BlameRecorder":
        return BlameRecorder(self, tally)

    def numbers(self, lineage: Lineage) -> Indices:
        """Of the faults that struck in a step."""
        blocks = lineage.moves.blocks[lineage.struck]
        starts = np.cumsum(self.sizes) - self.sizes
        later = lineage.faults - self.sizes[blocks]
        return np.where(later < 0, starts[blocks] + lineage.faults, starts[PLAIN] + later % max(self.sizes[PLAIN], 1))

    def next_batch_size(self, seen: Blame | None) -> int:
        size = self.simulation.next_batch_size(seen.tally if seen else None)
        return max(1, size * self.batch_size // self.simulation.batch_size)

    def estimate(self, blame: Blame) -> Estimate | None:
        return summarize(blame.tally, 0.0, {}).infidelity

    def _misdecoded(self, gadgets: int, faults: list[Fault]) -> Mask:
        if not faults:
            return np.zeros(0, dtype=np.bool_)
        count = self.backend.blocks.detectors_per_round
        words = self.backend.round_words
        events = gf2.to_words((padded_mask(fault.detectors, count) for fault in faults), 2 * words)
        log = EventLog(count)
        tails = np.full(len(faults), NO_EVENTS)
        log.extend(tails, events.reshape(len(faults), 2, words), 0)
        predicted = self.simulation.loop.memory.compile([gadgets, 0])(log, tails)
        return np.any(predicted != gf2.to_words((fault.observables for fault in faults), predicted.shape[1]), axis=1)


class Mishaps(NamedTuple):
    """By row, whether each happened in any step."""

    misread: Mask
    hidden: Mask
    branched: Mask
    reversed: Mask
    fatal: Mask


class BlameRecorder:
    def __init__(self, rotation: BlamedRotation, tally: Tally) -> None:
        self._tallying = rotation.simulation.recorder(tally)
        self._target = rotation.simulation.target
        self._rotation = rotation
        self.causes = np.zeros((MOMENTS, len(CAUSES)))
        self.values: dict[LabelledShots, Floats] = {}
        """By step, moment and row: sums over the shots that ended there, or later."""
        self._fatal: dict[LabelledShots, Mask] = {}

    def add(self, step: LabelledShots, rows: Indices, values: Floats) -> None:
        self.values[step] = self.values.get(step, 0) + sums_by(rows, values, len(step.counts))

    def labelled(self, shots: Shots) -> LabelledShots:
        assert isinstance(shots, LabelledShots)
        return shots

    def answered(self, shots: Shots, action: Action) -> None:
        self.labelled(shots).answers = action.branch

    def ended(self, shots: Shots, ending: Ending) -> None:
        self._tallying.ended(shots, ending)
        if ending.corrections is not None:
            scores = shots.score(ending.rows, ending.corrections, self._target)
            errors = np.where(scores.s + scores.q > rounding(self._target), scores.s + scores.q, 0)
            self.add(self.labelled(shots), ending.rows, values := moments(shots.counts[ending.rows], errors))
            causes = np.zeros(len(errors), dtype=np.int64)
            missed = np.flatnonzero(errors)
            rows = ending.rows[missed]
            flips = self.labelled(shots).flips(rows, ending.corrections[missed])
            found = self.causes_of(shots, rows, flips, ending.capped[missed])
            otherwise = "accepted_miss" if self._rotation.experiment.dilute is None else "dilution"
            causes[missed] = np.select(list(found.values()), list(map(CAUSES.index, found)), CAUSES.index(otherwise))
            self.causes += sums_by(causes, values, len(CAUSES))

    def causes_of(self, ended: Shots, rows: Indices, flips: Words, capped: Mask) -> dict[str, Mask]:
        """What went wrong with each row. Where several things did, the earliest here takes the blame."""
        shots = self.labelled(ended)
        parts = self._rotation.parts
        simulation = self._rotation.simulation
        wholes = (np.uint64(1) << parts.astype(np.uint64)) - np.uint64(1)
        misread, hidden, branched, reversed_, fatal, quarter = np.zeros((6, len(rows)), dtype=np.bool_)
        own_miss = np.abs(within_an_eighth(shots.rows.angles[rows] - simulation.task.angle))
        for step, lineage, places, read in history(shots, rows):
            blocks = lineage.moves.blocks[places]
            true = lineage.branches[places]
            # A report of more than half of the parts is the lighter branch, and the logical Pauli.
            is_heavy = np.where(
                blocks == PLAIN, np.isin(read, wholes[:PLAIN]), 2 * np.bitwise_count(read) > parts[blocks]
            )
            read = np.where(blocks == PLAIN, np.uint64(0), read ^ wholes[blocks] * is_heavy)
            misread |= (read != true) & (read != 0)
            hidden |= (true != 0) & (read == 0)
            branched |= true != 0
            quarter ^= is_heavy
            fatal |= self.has_fatal_fault(step, lineage)[places]
            for gadget, count in enumerate(parts[:PLAIN]):
                own = places[at := np.flatnonzero(blocks == gadget)]
                asked = np.broadcast_to(lineage.moves.angles[own, :count], (len(own), count))
                turned = step.rows.angles[own] - lineage.earlier.rows.angles[lineage.moves.rows[own]]
                # A reversal that the controller foresaw leaves no miss of its size.
                reversed_[at] |= (turned * branch_angle(asked, true[at]) < 0) & (
                    own_miss[at] > np.abs(within_an_eighth(2 * turned)) / 4
                )
        is_logical = (flips[:, 0] != quarter) | flips[:, 1:].any(axis=1)
        return self.ranked(Mishaps(misread, hidden, branched, reversed_, fatal), is_logical, capped)

    def ranked(self, mishaps: Mishaps, is_logical: Mask, capped: Mask) -> dict[str, Mask]:
        misread, hidden, branched, reversed_, fatal = mishaps
        if np.any(self._rotation.simulation.controller.unread_branch_probability):  # left to the memory decoder
            misread = misread | branched & is_logical
            hidden = np.zeros_like(hidden)
        return {
            "misread_branch": misread,
            "hidden_branch": hidden,
            "single_fault": is_logical & fatal,
            "memory": is_logical,
            "cap": capped,
            "reversal": reversed_,
        }

    def has_fatal_fault(self, step: LabelledShots, lineage: Lineage) -> Mask:
        if step not in self._fatal:
            fatal = lineage.struck[self._rotation.is_fatal[self._rotation.numbers(lineage)]]
            self._fatal[step] = np.bincount(fatal, minlength=len(step.counts)) > 0
        return self._fatal[step]


def history(step: LabelledShots, rows: Indices) -> Iterator[tuple[LabelledShots, Lineage, Indices, Words]]:
    """From the last step back: these rows' places in it, and the branch that was reported, with later revisions."""
    revisions: list[Words] = []
    while lineage := step.lineage:
        read = nothing = np.zeros(len(rows), dtype=np.uint64)
        if step.answers is not None:
            read, *revisions = (a ^ b for a, b in zip_longest(step.answers[rows].T, revisions, fillvalue=nothing))
        yield step, lineage, rows, read
        step = lineage.earlier
        rows = lineage.moves.rows[rows]
