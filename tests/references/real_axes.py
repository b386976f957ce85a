"""Several axes with their physical rotations really applied, each logical qubit entangled with a reference.

It shares the gadgets' gates, the noise pass and the classical side with wtsim. It builds each step's whole circuit, and
knows nothing of pieces, frames or signs.
"""

import math
from functools import cache
from itertools import chain, zip_longest

import numpy as np
import stim

from references.real_rotations import State, steps_of
from wtsim import gf2
from wtsim.building import axes_of, noise_of
from wtsim.circuits.blocks import PLAIN, noisy_round
from wtsim.circuits.extraction import extraction_layers, without_resetting
from wtsim.circuits.layers import Layer
from wtsim.rotations import rewritten_lines
from wtsim.statistics import estimates
from wtsim.stim_text import parse_lines


class RealAxes:
    """A backend, its shots and their recorder, for a code whose logical qubits all turn. A row is one shot."""

    def __init__(self, simulation, rng):
        self.experiment = simulation.experiment
        self.blocks = simulation.compiled.blocks
        layout, self.axes = axes_of(self.experiment)
        self.code = layout.code
        self.plain = extraction_layers(self.code, layout.schedule)
        self.width = self.code.n + len(self.code.checks)
        self.size = self.width + len(self.axes)
        self.steps = cache(self._steps)
        self.rng = rng
        self.infidelities = []

    def wide(self, pauli, reference=None, letter="I"):
        found = pauli + stim.PauliString(self.size - len(pauli))
        if reference is not None:
            found[self.width + reference] = letter
        return found

    def start(self, counts, rng):
        fixed = [self.wide(check.pauli) for check in self.code.checks]
        for index, check in enumerate(self.code.checks):
            fixed.append(self.wide(stim.PauliString(f"{check.kind}{self.code.n + index}")))
        for index, operator in enumerate(self.blocks.observables):
            fixed.append(self.wide(operator, index // 2, "ZX"[index % 2]))
        return _Shots(self, counts, [None] * len(counts), fixed)

    def _steps(self, choices):
        """For each axis, its gadget and its angle."""
        running = [(axis.gadgets[g], angle) for axis, (g, angle) in zip(self.axes, choices, strict=True) if g != PLAIN]
        halves = []
        for gadget, _ in running:
            middle = next(i for i, layer in enumerate(gadget.layers) if any(g.name == "I" for g in layer.gates))
            halves.append((gadget.layers[middle::-1], gadget.layers[middle + 1 :]))
        before, after = (
            [Layer([*chain(*(each.gates for each in layers if each))]) for layers in zip_longest(*half)]
            for half in ([first for first, _ in halves], [second for _, second in halves])
        )
        checked = [qubit for gadget, _ in running for qubit in gadget.reset_qubits]
        layers = [*before[::-1], *after, *without_resetting(self.plain, checked)]
        circuit = noisy_round(self.code, layers, noise_of(self.experiment)).circuit
        angles = {qubit: angle for gadget, angle in running for qubit in gadget.qubits}
        bound = rewritten_lines(circuit, lambda r: r._replace(angle=r.scale * angles[r.qubit]).tagged())
        return steps_of(parse_lines(bound), 0, self.size)

    def answered(self, shots, action):
        pass

    def ended(self, shots, ending):
        for row, flips in zip(ending.rows, ending.corrections[:, 0].tolist(), strict=True):
            state = shots.closed[row]
            for index in gf2.ones(flips):
                state.clifford.do(self.wide(self.blocks.observables[index ^ 1]))
            whole = state.amplitudes
            found = []
            for axes in (*([axis] for axis in range(len(self.axes))), range(len(self.axes))):
                state.amplitudes = whole
                for axis in axes:
                    self._project(state, axis)
                found.append(1 - sum(abs(value) ** 2 for value in state.amplitudes.values()))
            self.infidelities.append(found)

    def _project(self, state, axis):
        """Onto the ideal gate's Choi state."""
        q, p = self.blocks.observables[2 * axis : 2 * axis + 2]
        state.mix(0.5, 0.5, state.times(self.wide(p, axis, "X")))
        turn = 2 * self.experiment.angle
        first, second = (state.times(self.wide(operator, axis, "Z")) for operator in (q, 1j * p * q))
        state.mix(0.5, math.cos(turn) / 2, first)
        state.mix(1, math.sin(turn) / 2, second)

    def estimates(self):
        """Each axis's infidelity, and then the joint one."""
        return [estimates.mean(sum(each), each @ each, len(each)) for each in np.array(self.infidelities).T]


class _Shots:
    def __init__(self, backend, counts, shots, fixed):
        self.backend, self.counts, self.shots, self.fixed = backend, counts, shots, fixed
        self.closed = {}

    def _round(self, shot, steps):
        results = np.array(shot[0].run(steps))
        events, shot[1] = results ^ shot[1], results
        return gf2.pack(events)

    def advance(self, moves):
        backend, axes = self.backend, len(self.backend.axes)
        idle = ((PLAIN, 0.0),) * axes
        parents = np.repeat(np.arange(len(moves.rows)), self.counts[moves.rows])
        events = np.zeros((len(parents), moves.rounds.max(), 1), dtype=np.uint64)
        shots = []
        for row, place in enumerate(parents):
            shot = self.shots[moves.rows[place]] or [State(self.fixed, int(backend.rng.integers(2**60))), False]
            asked = idle if moves.blocks[place] == PLAIN else moves.angles[place].reshape(axes, -1)[:, :2].tolist()
            for index in range(moves.rounds[place]):
                choices = idle if index else tuple((int(gadget), angle) for gadget, angle in asked)
                events[row, index] = self._round(shot, backend.steps(choices))
            shots.append(shot)
        return _Shots(backend, np.ones(len(shots), dtype=np.int64), shots, self.fixed), parents, events

    def close(self, rows):
        steps = steps_of(self.backend.blocks.closing, 0, self.backend.size)
        self.closed = {row: self.shots[row][0] for row in rows}
        return np.array([[self._round(self.shots[row], steps)] for row in rows])
