"""The repeat-until-success loop, which joins any backend to any decoder."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.backends.interface import Shots
from wtsim.decoders.history import NO_EVENTS, EventLog, undo_branches
from wtsim.decoders.interface import Decision, Decoder, Events
from wtsim.decoders.memory.decoder import MemoryDecoder
from wtsim.errors import InputError
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores

Mask = NDArray[np.bool_]


class Recorder(Protocol):
    def succeeded(self, shots: Shots, rows: Indices, attempts: Indices) -> None: ...

    def ended(self, shots: Shots, rows: Indices, attempts: Indices, rounds: int, scores: Scores | None) -> None: ...


class _Books(NamedTuple):
    """What the classical side keeps for each row."""

    tails: Indices
    flips: Words
    attempts: Indices

    def take(self, rows: Indices) -> "_Books":
        return _Books._make(column.take(rows, axis=0) for column in self)


class RepeatUntilSuccess:
    """Steps a batch attempt by attempt. The decoder gets detection events and nothing else.

    Shots are scored against `target`, which under dilution is not the decoder's own.
    """

    def __init__(self, decoder: Decoder, memory: MemoryDecoder, target: float, pad: bool, postselect: bool) -> None:
        self.decoder, self.memory, self.target, self.pad, self.postselect = decoder, memory, target, pad, postselect
        self.task = task = decoder.task
        self.most_steps = task.attempts * (1 + decoder.most_waits)
        self._part_events = gf2.pack(task.part_events[:, : task.faults.branch_rounds])
        self._part_flips = gf2.to_words(
            (part.observables for part in task.faults.parts), gf2.word_count(task.faults.observables)
        )

    def rotate(self, shots: Shots, recorder: Recorder) -> None:
        task, rows = self.task, np.arange(len(shots.counts))
        log, books = EventLog(task.faults.detectors_per_round), self._new_books(rows)
        first_angle, first_state = self.decoder.start()
        angles, state = (
            _next_angles(first_angle, np.zeros(len(rows), np.bool_), rows),
            np.asarray(first_state)[None].repeat(len(rows), axis=0),
        )

        for step in range(self.most_steps):
            shots, parents, events = shots.advance(rows, angles, task.rounds)
            sources, angles = rows[parents], angles[parents]
            books, state = books.take(sources), state.take(sources, axis=0)
            books.attempts[:] += ~np.isnan(angles)

            decision = self.decoder.decide(step, Events(events, task.faults.detectors_per_round), angles, state)
            branches, done, waits, discards, state = self._checked(decision, state)
            self._take_out(branches, events, log, books, step)

            capped = (books.attempts == task.attempts) & ~waits | (step + 1 == self.most_steps)
            if self.postselect:
                discards = discards | capped & ~done
            succeeded = np.flatnonzero(done & ~discards)
            recorder.succeeded(shots, succeeded, books.attempts[succeeded])
            if len(dropped := np.flatnonzero(discards)):
                recorder.ended(shots, dropped, books.attempts[dropped], (step + 1) * task.rounds, None)
            stops = done | capped
            if len(ended := np.flatnonzero(stops & ~discards)):
                self._finish(shots, ended, log, books.take(ended), step + 1, recorder)
            if not len(rows := np.flatnonzero(~(stops | discards))):
                break
            angles = _next_angles(decision.angle, waits, rows)

    def idle(self, shots: Shots, recorder: Recorder) -> None:
        """The other arm of a dilution: one attempt's rounds, or the padded length, with no rotation."""
        rows = np.arange(len(shots.counts))
        self._finish(shots, rows, EventLog(self.task.faults.detectors_per_round), self._new_books(rows), 0, recorder)

    def _new_books(self, rows: Indices) -> _Books:
        flips = np.zeros((len(rows), self._part_flips.shape[1]), dtype=np.uint64)
        return _Books(np.full(len(rows), NO_EVENTS), flips, np.zeros_like(rows))

    def _take_out(self, branches: Words, events: Words, log: EventLog, books: _Books, step: int) -> None:
        """Log the events that the branches do not explain, and revise earlier steps' branches."""
        undo_branches(branches[:, 0].copy(), self._part_events, self._part_flips, events, books.flips)
        log.extend(books.tails, events, step * self.task.rounds)
        for lag in range(1, min(branches.shape[1], step + 1)):
            if len(rows := np.flatnonzero(branches[:, lag])):
                revised, changes = books.take(rows), np.zeros((len(rows), *events.shape[1:]), dtype=np.uint64)
                undo_branches(branches[rows, lag], self._part_events, self._part_flips, changes, revised.flips)
                log.extend(revised.tails, changes, (step - lag) * self.task.rounds)
                books.tails[rows], books.flips[rows] = revised.tails, revised.flips

    def _finish(
        self, shots: Shots, rows: Indices, log: EventLog, books: _Books, steps: int, recorder: Recorder
    ) -> None:
        rounds, shared = self.task.rounds, log.size
        length = max(steps, self.task.attempts if self.pad else 1)
        for step in range(steps, length):
            shots, parents, events = shots.advance(rows, np.full(len(rows), np.nan), rounds)
            rows, books = np.arange(len(parents)), books.take(parents)
            log.extend(books.tails, events, step * rounds)
        log.extend(books.tails, shots.close(rows), length * rounds)
        corrections = books.flips ^ self.memory.predict(log, books.tails, steps, (length - steps) * rounds)
        log.size = shared  # no live row refers to what was logged here
        recorder.ended(shots, rows, books.attempts, length * rounds, shots.score(rows, corrections, self.target))

    def _checked(self, decision: Decision, state: NDArray[Any]) -> tuple[Words, Mask, Mask, Mask, NDArray[Any]]:
        """A decision as arrays that are safe to hand to compiled code."""
        if not isinstance(decision, Decision):
            raise InputError(f"A decoder's decide() must return a wtsim.Decision, not {type(decision).__name__}.")
        rows, branches = len(state), np.asarray(decision.branch)
        if branches.ndim != 2 or len(branches) != rows:
            branches = _per_row(branches, "branch", rows)[:, None]
        if branches.dtype.kind not in "iu" or branches.min() < 0 or int(branches.max()) >> self.task.parts:
            raise InputError(f"The decoder's branch must be an integer mask of the {self.task.parts} parts.")
        if decision.state is not None:
            state = np.asarray(decision.state)
            if state.shape[:1] != (rows,):
                raise InputError(
                    f"The decoder's state needs an entry for each of {rows} rows; its shape is {state.shape}."
                )
        done, waits, discards = (
            _per_row(getattr(decision, name), name, rows).astype(np.bool_) for name in ("done", "wait", "discard")
        )
        if not self.decoder.most_waits and waits.any():
            raise InputError("A decoder that waits must set most_waits, the most steps that it waits after an attempt.")
        return branches.astype(np.uint64, copy=False), done, waits, discards, state


def _per_row(values: Any, name: str, rows: int) -> NDArray[Any]:
    if np.shape(values) not in ((), (rows,)):
        raise InputError(
            f"The decoder's {name} needs one value, or one for each of {rows} rows; its shape is {np.shape(values)}."
        )
    return np.asarray(values) if np.ndim(values) else np.full(rows, values)


def _next_angles(values: Any, waits: Mask, rows: Indices) -> Floats:
    angles = _per_row(values, "angle", len(waits))[rows].astype(np.float64, copy=False)
    if not (np.isfinite(angles) | waits[rows]).all():
        raise InputError("The decoder chose a physical angle that is not a finite number.")
    angles[waits[rows]] = np.nan
    return angles
