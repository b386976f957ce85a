"""The loop that joins any backend to any controller. The controller gets detection events and nothing else."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, check_size
from wtsim.decoders.decoder import MemoryDecoder
from wtsim.engine.backend import Backend, Moves, Shots
from wtsim.engine.controller import Action, Controller, Step
from wtsim.engine.history import History
from wtsim.engine.records import Entries, Parts, Records
from wtsim.engine.task import Events
from wtsim.errors import InputError
from wtsim.jit import Floats, Indices, Words
from wtsim.rows import Mask


class Ending(NamedTuple):
    """How some rows ended."""

    rows: Indices
    sources: Indices
    """Their places in the last action."""
    entries: Entries
    """Their `attempts`, `rounds` and `layers`."""
    done: Mask
    capped: Mask
    corrections: Words | None
    """The logical correction, or None if they were discarded."""


class Recorder(Protocol):
    def answered(self, shots: Shots, action: Action) -> None:
        """Told of each action, before anything comes of it."""

    def ended(self, shots: Shots, ending: Ending) -> None: ...


class Loop:
    """The controller must be wrapped in `Checked`."""

    def __init__(self, controller: Controller, memory: MemoryDecoder, history: History | None = None) -> None:
        self.history = history
        self.controller = controller
        self.memory = memory
        self.task = controller.task
        self._parts = Parts.of(self.task)
        self._detectors = self.task.faults.detectors_per_round

    def run(self, backend: Backend, count: int, rng: np.random.Generator, recorder: Recorder) -> None:
        """Take this many shots from their start to their end."""
        counts = rng.multinomial(count, self.controller.arms)
        arms = np.flatnonzero(counts)
        self.begin(backend, backend.start(counts[arms], rng), arms, recorder)

    def begin(self, backend: Backend, shots: Shots, arms: Indices, recorder: Recorder) -> None:
        """Take fresh rows, which have drawn these arms, through the earlier rounds and on to their end."""
        earlier = self._no_events(len(arms)).packed
        if self.history:
            shots, parents, earlier = self.history.run(shots)
            arms = arms[parents]
        self.follow(backend, shots, arms, earlier, recorder)

    def follow(self, backend: Backend, shots: Shots, arms: Indices, earlier: Words, recorder: Recorder) -> None:
        """Take these rows to their end. They have drawn their arms, and have had these events so far."""
        records = Records.fresh(backend.blocks, self._parts, arms)
        if rounds := earlier.shape[1]:
            records.note_blocks(np.full(len(arms), PLAIN), np.full(len(arms), rounds), counted=False)
        step = replace(self.first_step(arms), events=Events(earlier, self._detectors))
        action = self.controller.start(step)
        while True:
            recorder.answered(shots, action)
            records.correct(action.branch, step.events.packed)
            stops = action.done | action.capped
            if len(rows := np.flatnonzero(action.discard)):
                never = np.zeros(len(rows), dtype=np.bool_)
                ending = Ending(rows, rows, records.entries[rows], never, action.capped[rows], corrections=None)
                recorder.ended(shots, ending)
            if len(rows := np.flatnonzero(stops & ~action.discard)):
                self._finish(shots, records.branching(rows), action, recorder)
            if not len(rows := np.flatnonzero(~(stops | action.discard))):
                return
            shots, records, step = self._step(shots, records, rows, action, step.index + 1)
            action = self.controller.decide(step)

    def first_step(self, arms: Indices) -> Step:
        """Of rows that have run nothing yet."""
        zeros = np.zeros_like(arms)
        nothing = self._no_events(len(arms))
        return Step(
            index=0,
            events=nothing,
            block=zeros + PLAIN,
            angles=np.zeros(len(arms)),
            state=None,
            attempts=zeros,
            rounds=zeros,
            delay=zeros,
            delay_events=nothing,
            arm=arms,
        )

    def _step(
        self, shots: Shots, records: Records, rows: Indices, action: Action, index: int
    ) -> tuple[Shots, Records, Step]:
        """Run these rows' delays, and then their blocks."""
        if action.delay[rows].any():
            shots, parents, waited = shots.advance(Moves.plain(rows, action.delay[rows]))
            records = records.branching(rows[parents])
            records.note_delay(action.delay[records.sources], waited)
            shots, parents, events = shots.advance(_moves(np.arange(len(parents)), action, records.sources))
            records = records.split(parents)
            delay_events = Events(waited[parents], self._detectors)
        else:
            shots, parents, events = shots.advance(_moves(rows, action, rows))
            records = records.branching(rows[parents])
            delay_events = self._no_events(len(parents))

        sources = records.sources
        entries = records.entries
        blocks = action.block[sources]
        records.note_blocks(blocks, action.rounds[sources], action.counted)
        check_size(int(entries["elapsed"].max()) * self._detectors)
        step = Step(
            index=index,
            events=Events(events, self._detectors),
            block=blocks,
            angles=action.angles[sources],
            state=None if action.state is None else action.state.take(sources, axis=0),
            attempts=entries["attempts"].astype(np.int64),
            rounds=entries["rounds"].astype(np.int64),
            delay=action.delay[sources],
            delay_events=delay_events,
            arm=entries["arm"].astype(np.int64),
        )
        return shots, records, step

    def _finish(self, shots: Shots, records: Records, action: Action, recorder: Recorder) -> None:
        """Run these rows' delays, and then close them."""
        rows = records.sources
        left = action.delay[records.sources]
        shared = records.log.size
        while left.any():
            # In short runs, as each length of run has a table of its own.
            rounds = np.minimum(left, self.task.rounds)
            shots, parents, events = shots.advance(Moves.plain(rows, rounds))
            rows = np.arange(len(parents))
            left = (left - rounds)[parents]
            records = records.split(parents)
            records.note_delay(rounds[parents], events)
        sources = records.sources
        ending = Ending(rows, sources, records.entries, action.done[sources], action.capped[sources], None)
        self._close(shots, records, ending, recorder)
        records.log.size = shared  # no live row refers to what was logged here

    def _close(self, shots: Shots, records: Records, ending: Ending, recorder: Recorder) -> None:
        """A noiseless round, and then the memory decoder."""
        corrections = records.corrections(shots.close(ending.rows), self.memory)
        recorder.ended(shots, ending._replace(corrections=corrections))

    def _no_events(self, rows: int) -> Events:
        return Events(np.zeros((rows, 0, gf2.word_count(self._detectors)), dtype=np.uint64), self._detectors)


def _moves(rows: Indices, action: Action, sources: Indices) -> Moves:
    """What these rows do next. `sources` are their places in the action."""
    blocks = action.block[sources]
    angles: Floats = action.angles[sources].reshape(len(rows), -1)
    if not np.isfinite(angles).all() and not np.isfinite(angles[blocks != PLAIN]).all():
        raise InputError("The decoder chose a physical angle that is not a finite number.")
    return Moves(rows, blocks, action.rounds[sources], angles)
