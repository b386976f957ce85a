"""What the classical side keeps for each row: its unexplained events, its logical correction, and its clock."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Blocks
from wtsim.decoders.decoder import MemoryDecoder, Shape
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.engine.task import DecodingTask
from wtsim.errors import InputError
from wtsim.jit import ONE, Indices, Words, kernel, lowest_one
from wtsim.rows import groups

_FIELDS = {
    "origin": "the row that it began as",
    "arm": "the arm drawn",
    "attempts": "gadgets run",
    "rounds": "counted rounds",
    "layers": "counted layers",
    "elapsed": "all rounds",
    "start": "the round in which the last block began",
    "end": "the round after its last",
    "gadget": "the latest",
    "lead": "the round of the first rotation",
    "stride": "the greatest common divisor of the rounds from there to each later block",
    "first_gadget": "the one that ran there",
    "later_gadgets": "a mask",
}
_ENTRY = np.dtype([(name, np.int32) for name in _FIELDS])
Entries = NDArray[Any]


class Parts(NamedTuple):
    """Indexed by gadget, and then by part."""

    counts: Indices
    events: Words
    flips: Words

    @staticmethod
    def of(task: DecodingTask) -> "Parts":
        counts = np.array([gadget.parts for gadget in task.gadgets])
        table = task.faults
        rounds = max(g.faults.branch_rounds for g in task.gadgets)
        words = gf2.word_count(table.observables)
        events = np.zeros((len(counts), counts.max(), rounds, gf2.word_count(table.detectors_per_round)), np.uint64)
        flips = np.zeros((len(counts), counts.max(), words), np.uint64)
        for index, gadget in enumerate(task.gadgets):
            events[index, : gadget.parts] = gf2.pack(gadget.part_events[:, :rounds])
            flips[index, : gadget.parts] = gf2.to_words((part.observables for part in gadget.faults.parts), words)
        return Parts(counts, events, flips)


class Records(NamedTuple):
    """`log` and `parts` are shared by all rows."""

    log: EventLog
    parts: Parts
    layers: Indices
    """Of each block."""
    entries: Entries
    tails: Indices
    flips: Words
    sources: Indices
    """Each row's place in the records of the block before."""
    earlier: "Records | None" = None

    @staticmethod
    def fresh(blocks: Blocks, parts: Parts, arms: Indices) -> "Records":
        entries = np.zeros(len(arms), _ENTRY)
        flips = np.zeros((len(arms), parts.flips.shape[2]), np.uint64)
        entries["origin"] = np.arange(len(arms))
        entries["arm"] = arms
        layers = np.array([block.layers for block in blocks.all])
        log = EventLog(blocks.detectors_per_round)
        tails = np.full(len(arms), NO_EVENTS)
        return Records(log, parts, layers, entries, tails, flips, np.arange(len(arms)))

    def branching(self, rows: Indices) -> "Records":
        """For these rows, about to run on."""
        entries = self.entries.take(rows)
        flips = self.flips.take(rows, axis=0)
        return Records(self.log, self.parts, self.layers, entries, self.tails[rows], flips, rows, self)

    def split(self, parents: Indices) -> "Records":
        """The same records, after its rows have split."""
        return self.branching(parents)._replace(sources=self.sources[parents], earlier=self.earlier)

    def note_delay(self, rounds: Indices, events: Words) -> None:
        self.log.extend(self.tails, events, self.entries["elapsed"])
        self.entries["elapsed"] += rounds
        self.entries["rounds"] += rounds
        self.entries["layers"] += rounds * self.layers[PLAIN]

    def note_blocks(self, blocks: Indices, rounds: Indices, counted: bool) -> None:
        _note_blocks(self.entries, blocks, rounds, self.layers, counted)

    def correct(self, branches: Words, events: Words) -> None:
        """Log the last block's events without its branch, and revise the branches of earlier blocks."""
        if (short := self.parts.events.shape[2] - events.shape[1]) > 0:
            events = np.pad(events, ((0, 0), (0, short), (0, 0)))
        self._undo(branches[:, 0].copy(), self.entries, events, self.tails, self.flips)
        for lag in range(1, branches.shape[1]):
            if not len(rows := np.flatnonzero(branches[:, lag])):
                continue
            if (then := self._entries_back(rows, lag)) is not None:
                tails = self.tails[rows]
                flips = self.flips[rows]
                self._undo(
                    branches[rows, lag], then, np.zeros_like(self.parts.events[0, [0] * len(rows)]), tails, flips
                )
                self.tails[rows] = tails
                self.flips[rows] = flips

    def corrections(self, closing_events: Words, memory: MemoryDecoder) -> Words:
        """The logical correction of rows that have ended."""
        self.log.extend(self.tails, closing_events, self.entries["elapsed"])
        found = self.flips.copy()
        columns = (self.entries[name] for name in ("lead", "stride", "end", "elapsed", "first_gadget", "later_gadgets"))
        for (lead, stride, end, elapsed, first_gadget, later_gadgets), rows in groups(*columns):
            stride = stride or max(end - lead, 1)
            shape = Shape(
                lead=lead,
                stride=stride,
                steps=math.ceil((end - lead) / stride),
                rounds=max(elapsed, 1),
                first_gadget=first_gadget,
                later_gadgets=later_gadgets,
            )
            found[rows] ^= memory.predict(self.log, self.tails[rows], shape)
        return found

    def _entries_back(self, rows: Indices, lag: int) -> Entries | None:
        records = self
        for _ in range(lag):
            if records.earlier is None or records.earlier.earlier is None:  # before the first block
                return None
            rows = records.sources[rows]
            records = records.earlier
        return records.entries[rows]

    def _undo(self, branches: Words, entries: Entries, events: Words, tails: Indices, flips: Words) -> None:
        if (gadget := _undo_branches(branches, entries, self.parts, events, flips)) != PLAIN:
            raise InputError(f"The decoder's branch must be an integer mask of the {self.parts.counts[gadget]} parts.")
        self.log.extend(tails, events, entries["start"])


@kernel
def _note_blocks(entries: Entries, blocks: Indices, rounds: Indices, layers: Indices, counted: bool) -> None:
    for row in range(len(entries)):
        entry = entries[row]
        block = blocks[row]
        entry.start = entry.elapsed
        entry.end = entry.elapsed = entry.start + rounds[row]
        if counted:
            entry.rounds += rounds[row]
            entry.layers += layers[block] + (rounds[row] - 1) * layers[PLAIN]
        if block != PLAIN:
            entry.gadget = block
        if entry.attempts:
            # The memory decoder models a wait as another attempt, so that histories of one length share a model.
            if not entry.stride or (entry.start - entry.lead) % entry.stride:
                entry.stride = math.gcd(np.int64(entry.stride), np.int64(entry.start - entry.lead))
            entry.later_gadgets |= 1 << entry.gadget
        else:
            entry.lead = entry.end if block == PLAIN else entry.start
            entry.first_gadget = entry.gadget
        entry.attempts += block != PLAIN


@kernel
def _undo_branches(branches: Words, entries: Entries, parts: Parts, events: Words, flips: Words) -> int:
    """Take each branch out of its row's events, and add it to the correction. Returns a gadget that lacks a part."""
    for row in range(len(branches)):
        branch = branches[row]
        gadget = entries[row].gadget
        while branch:
            part = lowest_one(branch)
            if part >= parts.counts[gadget]:
                return int(gadget)
            branch &= branch - ONE
            for index in range(parts.events.shape[2]):
                for word in range(parts.events.shape[3]):
                    events[row, index, word] ^= parts.events[gadget, part, index, word]
            for word in range(flips.shape[1]):
                flips[row, word] ^= parts.flips[gadget, part, word]
    return PLAIN
