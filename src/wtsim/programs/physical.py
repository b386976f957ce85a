"""A program on its patches. Each patch of each shot is a row, and none of this needs the logical state.

All that a shot leaves is the angle that each rotation really turned, and a last logical Pauli on each patch.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from wtsim.building import noise_of
from wtsim.circuits.error_model import Mechanism
from wtsim.circuits.program import ROTATIONS, Operation, Program
from wtsim.decoders.decoder import MemoryDecoder
from wtsim.decoders.tracker import FrameTracker
from wtsim.decoders.window import ABSENT, PLAIN_ROUND, WindowDecoder
from wtsim.engine.backend import Moves
from wtsim.engine.frame import FrameShots
from wtsim.engine.history import buffer_of, sign_masks
from wtsim.errors import InputError
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.jit import Floats, Indices, Words
from wtsim.programs.gate_set import GateSet
from wtsim.programs.rotation import OpenLoop, Rotator, Turned, in_order
from wtsim.programs.transversal import GateLayer, Patch
from wtsim.schedules.loading import load_layout
from wtsim.settings import ProgramExperiment

_ROUNDS_FOR_CONTROLLER = 3
"""The most earlier rounds that it reads for itself. The tracker gives its best guess at all before them."""
_ANY_NOISE = {"noise": "uniform", "p": 1e-3}


class Outcome(NamedTuple):
    """By shot."""

    angles: Floats
    """And by rotation, in the order of the program's body."""
    flips: Words
    """And by patch. Bit 0 is a logical Z error, and bit 1 an X error."""
    rounds: Indices


class Machine:
    """The patches, gates and decoders that a program needs."""

    def __init__(self, experiment: ProgramExperiment, program: Program) -> None:
        self.experiment = experiment
        code = load_layout(experiment).code
        if not code.is_css or code.k != 1:
            problem = f"has {code.k} logical qubits" if code.is_css else "is not CSS"
            raise InputError(
                f"A program needs a CSS code with one logical qubit, for its CNOTs. {code.name} {problem}."
            )
        self.patch = Patch(code, noise_of(experiment))
        self.program = program = program if self.patch.has_hadamard else program.without_hadamards()
        self.layers = program.layers()

        self._gates = GateSet(experiment)
        axes = sorted({operation.name[1] for operation in program.rotations}, reverse=True)
        self.idle = self._gates.idle_blocks(axes[0] if axes else None)
        self.memory = memory = self.idle.memory()
        if not memory.method.can_track:
            raise InputError(
                f"The frame tracker cannot use {memory.name}. Use pymatching, correlated, few-faults, bposd, bplsd or relay."
            )
        self.resolved = {name: self.idle.resolved[name] for name in ("code", "schedule", "two_qubit_gate")}
        self.resolved["memory_decoder"] = memory.name
        gate_layers = sum(layer[0].name not in ROTATIONS for layer in self.layers)
        of_gates = self.patch.faults_to_expect(gate_layers / max(len(self.layers), 1) / experiment.rounds_per_gate)
        plain = [*_mechanisms(memory, self.idle.resolved["pauli"], 0), *of_gates]
        self.decoder = WindowDecoder(memory.method, self.idle.blocks.detectors_per_round, 2, plain)

        self._kind = cache(lambda *key: self.decoder.kind(_mechanisms(*key)))
        self._masks = cache(self._sign_masks)
        self.rotators = {}
        for axis in axes:
            sizes = (abs(operation.angle) for operation in program.rotations if operation.name[1] == axis)
            for size, simulation in self._gates.simulations(axis, sizes).items():
                self.rotators[axis, size] = self._rotator(simulation, axis)

    def run(self, shots: int, rng: np.random.Generator) -> Outcome:
        patches = _Patches(self, shots, rng)
        patches.wait(self.experiment.rounds_before)
        patches.rounds[:] = 0
        # A qubit's rotations keep their order in the layers.
        columns = defaultdict(list)
        for column, operation in reversed(list(enumerate(self.program.rotations))):
            columns[operation.qubits].append(column)
        angles = np.empty((shots, len(self.program.rotations)))
        for layer in self.layers:
            if layer[0].name in ROTATIONS:
                turned = patches.rotate(layer)
                for operation in layer:
                    angles[:, columns[operation.qubits].pop()] = turned[:, operation.qubits[0]]
            else:
                patches.apply(GateLayer(self.patch, self.program.qubits, layer))
                patches.wait(self.experiment.rounds_per_gate)
        return Outcome(angles, patches.close(), patches.rounds)

    def _rotator(self, simulation: RotationSimulation, axis: str) -> Rotator:
        loop = OpenLoop(simulation.loop.controller, simulation.loop.memory)
        gadgets = {name: getattr(simulation.experiment, name) for name in ("pauli", "parts", "cut", "rotation_gates")}
        return Rotator(simulation, loop, self._masks(*gadgets.items()), partial(self._kind, loop.memory, axis))

    def _sign_masks(self, *gadgets: tuple[str, object]) -> Words:
        """Gates can bring errors that this round's own noise never makes, so these come from noise of every kind."""
        compiled: CompiledBlocks = self._gates.blocks(self._gates.base.but(**dict(gadgets), **_ANY_NOISE))
        masks = sign_masks(compiled.backend.tables, compiled.blocks.detectors_per_round)
        assert masks is not None
        return masks


def _mechanisms(memory: MemoryDecoder, axis: str, gadgets: int) -> list[Mechanism]:
    """With their logical flips in a program's order."""
    order = in_order(np.arange(4, dtype=np.uint64), axis).tolist()
    return [
        mechanism._replace(components=tuple(s._replace(observables=order[s.observables]) for s in mechanism.components))
        for mechanism in memory.mechanisms(gadgets)
    ]


class _Patches:
    """A batch in mid-run. `_carries` is the truth, and the tracker sees only events."""

    def __init__(self, machine: Machine, shots: int, rng: np.random.Generator) -> None:
        self._machine = machine
        self._rng = rng
        self._shape = (shots, machine.program.qubits)
        self._rows = np.arange(shots * machine.program.qubits)
        self._carries = np.zeros((len(self._rows), machine.patch.carry_words), dtype=np.uint64)
        self._tracker = FrameTracker(machine.decoder, len(self._rows), buffer_of(machine.idle.blocks))
        self.rounds = np.zeros(shots, dtype=np.int64)

    def wait(self, rounds: int) -> None:
        for _ in range(rounds):
            self._tracker.add_round(self._plain_round(self._rows), np.full(len(self._rows), PLAIN_ROUND))
        self.rounds += rounds

    def apply(self, gates: GateLayer) -> None:
        self._carries = gates.apply(self._carries) ^ gates.sample_faults(self._shape[0], self._rng)
        self._tracker.add_gates(gates)

    def rotate(self, layer: Sequence[Operation]) -> Floats:
        """The angles turned, by shot and patch. All of a shot's patches go on when its slowest is done."""
        found, earlier = self._tracker.settle(self._tracker.plain_tail(_ROUNDS_FOR_CONTROLLER))
        alike = defaultdict(list)
        for operation in layer:
            alike[operation.name[1], operation.angle].append(operation.qubits[0])
        angles = np.zeros(len(self._rows))
        results = []
        for (axis, angle), patches in alike.items():
            rows = self._rows.reshape(self._shape)[:, patches].ravel()
            errors = self._carries[rows]
            errors[:, -1:] ^= found[rows]
            turned = self._machine.rotators[axis, abs(angle)].turn(angle, errors, earlier[rows], self._rng)
            self._carries[rows, :-1] = turned.carries[:, :-1]
            self._carries[rows, -1] ^= turned.carries[:, -1]
            angles[rows] = turned.angles
            results.append((rows, turned))
        self._catch_up(results)
        return angles.reshape(self._shape)

    def close(self) -> Words:
        return (self._carries[:, -1:] ^ self._tracker.close(self._carries[:, :-1].copy())).reshape(self._shape)

    def _catch_up(self, results: list[tuple[Indices, Turned]]) -> None:
        """Give the tracker the rotations' rounds, and run plain ones on the patches that wait."""
        own = np.zeros(len(self._rows), dtype=np.int64)
        needed = np.ones(len(self._rows), dtype=np.int64)
        longest = max(turned.events.shape[1] for _, turned in results)
        events = np.zeros((len(self._rows), longest, self._carries.shape[1] - 1), dtype=np.uint64)
        kinds = np.zeros((len(self._rows), longest), dtype=np.int32)
        for rows, turned in results:
            own[rows] = turned.rounds
            needed[rows] = np.maximum(turned.rounds + turned.waits, 1)
            events[rows, : turned.events.shape[1]] = turned.events
            kinds[rows, : turned.events.shape[1]] = turned.kinds
        lengths = needed.reshape(self._shape).max(axis=1)
        self.rounds += lengths
        # The quicker shots start later, so that all have the last round, which a gate may follow.
        for left in range(lengths.max(), 0, -1):
            index = np.repeat(lengths - left, self._shape[1])
            new_events = np.zeros((len(index), events.shape[2]), dtype=np.uint64)
            new_kinds = np.where(index < 0, ABSENT, PLAIN_ROUND)
            busy = np.flatnonzero((index >= 0) & (index < own))
            new_events[busy] = events[busy, index[busy]]
            new_kinds[busy] = kinds[busy, index[busy]]
            if len(waiting := np.flatnonzero(index >= own)):
                new_events[waiting] = self._plain_round(waiting)
            self._tracker.add_round(new_events, new_kinds)

    def _plain_round(self, rows: Indices) -> Words:
        """Its events. New faults do not depend on the past, so they are drawn for all rows at once, and dealt out."""
        idle = self._machine.idle
        start = idle.backend.start(np.array([len(rows)]), self._rng)
        fresh, _, events = start.advance(Moves.plain(np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)))
        assert isinstance(fresh, FrameShots)
        dealt = self._rng.permutation(np.repeat(np.arange(len(fresh.counts)), fresh.counts))
        found = events[dealt, 0] ^ self._carries[rows, :-1]
        self._carries[rows, :-1] = fresh.rows.pending[dealt]
        self._carries[rows, -1] ^= in_order(fresh.rows.frames[dealt, 1], idle.resolved["pauli"])
        return found
