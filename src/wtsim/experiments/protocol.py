"""The repeat-until-success loop, which joins any backend to any decoder."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.backends.interface import Backend, Shots
from wtsim.decoders.history import NO_EVENTS, EventLog, undo_branches
from wtsim.decoders.interface import Decision, Decoder, Events
from wtsim.decoders.memory.decoder import MemoryDecoder
from wtsim.errors import InputError
from wtsim.experiments.tally import Tally
from wtsim.jit import Floats, Indices, Words


class RepeatUntilSuccess:
    """Steps a batch attempt by attempt. The decoder gets detection events and nothing else."""

    def __init__(self, backend: Backend, decoder: Decoder, memory: MemoryDecoder, pad: bool) -> None:
        self.backend, self.decoder, self.memory, self.pad = backend, decoder, memory, pad
        self.task = task = decoder.task
        self._part_events = gf2.pack(task.part_events[:, : task.faults.branch_rounds])
        self._part_flips = gf2.to_words(
            (part.observables for part in task.faults.parts), gf2.word_count(task.faults.observables)
        )
        # Angles that cancel leave rounding behind, which is no error. Tiny targets get a tighter test.
        self._tolerance = min(1e-13, 1e-6 * abs(task.angle))

    def sample(self, count: int, rng: np.random.Generator) -> Tally:
        task = self.task
        tally = Tally.empty(task.attempts, self.backend.unknown_metrics)
        log = EventLog(task.faults.detectors_per_round)
        first_angle, first_state = self.decoder.start()
        shots, rows = self.backend.start(count, rng), np.zeros(1, dtype=np.int64)
        angles, state = _next_angles(first_angle, 1, rows), np.asarray(first_state)[None]
        tails = np.full(1, NO_EVENTS)
        flips = np.zeros((1, self._part_flips.shape[1]), dtype=np.uint64)

        for attempt in range(task.attempts):
            shots, parents, events = shots.advance(rows, angles, task.rounds)
            sources = rows[parents]
            state, tails, flips = state.take(sources, axis=0), tails[sources], flips.take(sources, axis=0)

            decision = self.decoder.decide(
                attempt, Events(events, task.faults.detectors_per_round), angles[parents], state
            )
            branches, done, state = self._checked(decision, state)
            undo_branches(branches, self._part_events, self._part_flips, events, flips)
            log.extend(tails, events, attempt * task.rounds)
            tally.succeeded[attempt] = shots.counts @ done

            stops = done | (attempt + 1 == task.attempts)
            ended, rows = np.flatnonzero(stops), np.flatnonzero(~stops)
            if len(ended):
                self._finish(shots, ended, log, tails[ended], flips.take(ended, axis=0), attempt + 1, tally)
            if not len(rows):
                break
            angles = _next_angles(decision.angle, len(done), rows)
        return tally

    def _finish(
        self,
        shots: Shots,
        rows: Indices,
        log: EventLog,
        tails: Indices,
        flips: Words,
        attempts: int,
        tally: Tally,
    ) -> None:
        task, shared = self.task, log.size
        steps = task.attempts if self.pad else attempts
        for step in range(attempts, steps):
            shots, parents, events = shots.advance(rows, np.full(len(rows), np.nan), task.rounds)
            rows, tails, flips = np.arange(len(parents)), tails[parents], flips.take(parents, axis=0)
            log.extend(tails, events, step * task.rounds)
        log.extend(tails, shots.close(rows), steps * task.rounds)
        flips ^= self.memory.predict(log, tails, attempts, (steps - attempts) * task.rounds)
        log.size = shared  # no live row refers to what was logged here
        scores = shots.score(rows, flips, task.angle)
        tally.record(scores, shots.counts[rows], attempts, steps * task.rounds, self._tolerance)

    def _checked(self, decision: Decision, state: NDArray[Any]) -> tuple[Words, NDArray[np.bool_], NDArray[Any]]:
        """A decision as arrays that are safe to hand to compiled code."""
        if not isinstance(decision, Decision):
            raise InputError(f"A decoder's decide() must return a wtsim.Decision, not {type(decision).__name__}.")
        rows = len(state)
        branches = _per_row(decision.branch, "branch", rows)
        if branches.dtype.kind not in "iu" or branches.min() < 0 or int(branches.max()) >> self.task.parts:
            raise InputError(f"The decoder's branch must be an integer mask of the {self.task.parts} parts.")
        if decision.state is not None:
            state = np.asarray(decision.state)
            if state.shape[:1] != (rows,):
                raise InputError(
                    f"The decoder's state needs an entry for each of {rows} rows; its shape is {state.shape}."
                )
        return branches.astype(np.uint64), _per_row(decision.done, "done", rows).astype(np.bool_), state


def _per_row(values: Any, name: str, rows: int) -> NDArray[Any]:
    if np.shape(values) not in ((), (rows,)):
        raise InputError(
            f"The decoder's {name} needs one value, or one for each of {rows} rows; its shape is {np.shape(values)}."
        )
    return np.broadcast_to(values, rows)


def _next_angles(values: Any, count: int, rows: Indices) -> Floats:
    angles = _per_row(values, "angle", count)[rows].astype(np.float64, copy=False)
    if not np.isfinite(angles).all():
        raise InputError("The decoder chose a physical angle that is not a finite number.")
    return angles
