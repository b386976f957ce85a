"""The same for several axes at once. A shot's error is their mean, and its cause is that of the worst."""

import numpy as np

from wtsim.circuits.blocks import SHARED
from wtsim.engine.backend import Shots
from wtsim.engine.labelled import LabelledShots
from wtsim.engine.parallel import ParallelShots
from wtsim.experiments.explaining.of_rotation import BlamedRotation, BlameRecorder, Mishaps, history
from wtsim.jit import ONE, Indices, Words
from wtsim.protocols.adaptive.plan import within_an_eighth
from wtsim.protocols.parallel.controller import Parallel
from wtsim.rows import Mask
from wtsim.statistics.tally import Tally
from wtsim.theory.branch_law import branch_angle
from wtsim.theory.metrics import score_axes


class BlamedAxes(BlamedRotation):
    """Its blocks are the pieces."""

    @property
    def block_names(self) -> list[str]:
        axes = dict(enumerate(self.experiment.pauli.split(","))) if self.experiment.pauli else {}
        return [
            "shared" if piece.axis == SHARED else f"{axes[piece.axis]}, " + (f"M = {parts}" if parts else "idle")
            for piece, parts in zip(self.backend.blocks.pieces, self.parts, strict=False)
        ]

    @property
    def gadgets(self) -> list[int]:
        return [piece.longest for piece in self.backend.blocks.pieces]

    def recorder(self, tally: Tally) -> BlameRecorder:
        return _Recorder(self, tally)


class _Recorder(BlameRecorder):
    def labelled(self, shots: Shots) -> LabelledShots:
        assert isinstance(shots, ParallelShots)
        return super().labelled(shots.frames)

    def causes_of(self, ended: Shots, rows: Indices, flips: Words, capped: Mask) -> dict[str, Mask]:
        simulation = self._rotation.simulation
        controller = simulation.loop.controller
        pieces = self._rotation.backend.blocks.pieces
        assert isinstance(ended, ParallelShots)
        assert isinstance(controller, Parallel)
        scores = score_axes(self._target, ended.angles[rows], flips)
        each = [scores[f"axis{axis}"] for axis in range(ended.angles.shape[1])]
        worst = np.argmax([own.s + own.q for own in each], axis=0)
        miss = ended.angles[rows, worst] - simulation.task.angle

        misread, hidden, branched, reversed_, fatal = mishaps = Mishaps(*np.zeros((5, len(rows)), dtype=np.bool_))
        reports = np.zeros(len(rows), dtype=np.uint64)
        for step, lineage, places, answer in history(self.labelled(ended), rows):
            reports = reports if step.answers is None else answer  # those of a step hold for all its pieces
            fatal |= self.has_fatal_fault(step, lineage)[places]
            blocks = lineage.moves.blocks[places]
            for number in np.unique(blocks[self._rotation.parts[blocks] > 0]).tolist():
                piece = pieces[number]
                count = int(self._rotation.parts[number])
                whole = np.uint64((1 << count) - 1)
                at = np.flatnonzero((blocks == number) & (worst == piece.axis))
                own = places[at]
                read = reports[at] >> controller.offsets[piece.axis, piece.gadget] & whole
                read[2 * np.bitwise_count(read) > count] ^= whole
                true = lineage.branches[own]
                misread[at] |= (read != true) & (read != 0)
                hidden[at] |= (true != 0) & (read == 0)
                branched[at] |= true != 0
                turned = step.rows.angles[own] - lineage.earlier.rows.angles[lineage.moves.rows[own]]
                is_backwards = turned * branch_angle(lineage.moves.angles[own, :count], true) < 0
                is_felt = np.abs(within_an_eighth(miss[at])) > np.abs(within_an_eighth(2 * turned)) / 4
                reversed_[at] |= is_backwards & is_felt
        own_flips = flips[:, 0] >> 2 * worst.astype(np.uint64) & np.uint64(3)
        is_logical = own_flips != np.rint(miss / (np.pi / 2)).astype(np.int64).astype(np.uint64) & ONE
        return self.ranked(mishaps, is_logical, capped)
