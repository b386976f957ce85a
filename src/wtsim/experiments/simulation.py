"""An experiment made ready to sample."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wtsim.building import build_rotation, found_axes, memory_decoder_of, rounds_per_attempt
from wtsim.circuits.blocks import Blocks, check_size
from wtsim.circuits.faults import fault_tables
from wtsim.decoders.decoder import MemoryDecoder, misread_probability
from wtsim.decoders.method import power_of_two
from wtsim.engine.backend import Backend
from wtsim.engine.checking import Checked
from wtsim.engine.clifft.scripted import NEEDS_FEEDBACK, ClifftBackend, ScriptedLoop
from wtsim.engine.controller import Controller
from wtsim.engine.frame import FrameBackend
from wtsim.engine.history import history_of
from wtsim.engine.loop import Loop
from wtsim.engine.parallel import with_axes
from wtsim.engine.task import DecodingTask
from wtsim.errors import InputError
from wtsim.experiments.defaults import check_own_settings, check_weights, controller_of, name_of, with_protocol_defaults
from wtsim.protocols.loading import data_files_of
from wtsim.protocols.parallel.controller import Parallel
from wtsim.protocols.parallel.recorder import ParallelRecorder
from wtsim.protocols.parallel.views import Views
from wtsim.protocols.wrappers import Cap, Dilution, Latency, Padding, Postselection
from wtsim.settings import Experiment
from wtsim.statistics.batches import PILOT_SEED
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult, headline, summarize
from wtsim.statistics.tally import Tally, TallyRecorder

_MOST_GROWTH = 2**24
"""Of a batch, so that a row's count stays exact as a float."""
_LEAST_SHARE = 1 / 64
"""A lighter rotating arm gets fewer shots in pilots, lest the idle one take all their time."""
_WINDOW_SHARE = 8
"""A tracked history takes the room of about so many times the rounds that it leaves uncommitted."""
_STATE_BYTES = 2**27
"""For the controller's state in a batch."""
_LIKELIEST_PART = 0.49
"""At exactly one half a part would weigh nothing, and the matching could pick either side."""


class CompiledBlocks:
    """The blocks and backend of an experiment. Protocols on the same hardware can share one."""

    def __init__(self, experiment: Experiment, backend: Callable[[Blocks], Backend] | None = None) -> None:
        resolved, self.blocks = build_rotation(experiment)
        check_size((experiment.attempts or 1) * (experiment.rounds_per_attempt or 1) * self.blocks.detectors_per_round)
        if experiment.is_parallel and experiment.backend != "frame":
            raise InputError(
                "Several axes, or --parallel, need the frame backend. `wtsim circuit` prints an attempt for others."
            )
        self.backend = with_axes((backend or _backend_class(experiment.backend))(self.blocks))
        self.views = Views(self.blocks, self.backend.tables) if self.blocks.pieces else None
        self.tables_by_axis = (
            [self.views.tables(axis) for axis in range(self.blocks.axes)]
            if self.views
            else [fault_tables(self.blocks, self.backend.tables)]
        )
        self.tables = self.tables_by_axis[0]
        self.rounds = rounds_per_attempt(experiment, max(table.branch_rounds for table in self.tables))
        self._memory_name = memory_decoder_of(experiment)
        self._memories: dict[object, MemoryDecoder] = {}
        self._misreads = [np.full(len(table.parts), misread_probability(table)) for table in self.tables]
        self.resolved: dict[str, Any] = {
            name: getattr(resolved, name) for name in ("code", "schedule", "pauli", "parts", "two_qubit_gate")
        } | {"rounds_per_attempt": self.rounds}

    def memory(self, unread_branch_probability: Any = 0.0) -> MemoryDecoder:
        if any(np.shape(unread_branch_probability) not in ((), misread.shape) for misread in self._misreads):
            raise InputError(
                "A controller's unread_branch_probability is one number or, with gadgets of one size, one for each part."
            )
        chances = tuple(
            tuple(np.maximum(misread, unread_branch_probability).clip(max=_LIKELIEST_PART).tolist()) * self.blocks.axes
            for misread in self._misreads
        )
        if chances not in self._memories:
            self._memories[chances] = MemoryDecoder(self._memory_name, self.blocks.as_pauli_noise, chances, self.rounds)
        return self._memories[chances]


class RotationSimulation:
    """Compiled blocks under a protocol. `pilots.prepared` first settles what only sampling can choose."""

    def __init__(
        self, experiment: Experiment, compiled: CompiledBlocks | None = None, memory: MemoryDecoder | None = None
    ) -> None:
        """Another simulation of a like gate may lend its blocks and its memory decoder."""
        experiment = with_protocol_defaults(experiment)
        self.compiled = compiled = compiled or CompiledBlocks(experiment)
        self.backend = compiled.backend
        experiment = Experiment.of(experiment, compiled.resolved)
        check_weights(experiment)
        assert experiment.angle is not None
        self.target = experiment.angle
        self.weight = 1.0 if experiment.dilute_weight is None else experiment.dilute_weight

        self.task = task = task_of(experiment, compiled)
        self.controller = controller = controller_of(experiment)(task)
        check_own_settings(type(controller), "chosen", controller.chosen)
        check_backend(experiment, controller.most_waits)
        longest = longest_rounds(experiment, controller.most_waits)
        memory = memory or compiled.memory(controller.unread_branch_probability)
        # Postselection must see every earlier round.
        history = history_of(experiment.rounds_before, self.backend, memory, may_track=not experiment.postselect)
        rounds_seen = history.seen if history else 0
        check_size((rounds_seen + longest) * compiled.blocks.detectors_per_round)
        self.loop = (ScriptedLoop if experiment.backend == "clifft" else Loop)(
            _for_all_axes(controller, experiment, compiled), memory, history
        )

        self.experiment = Experiment.of(
            experiment, {"decoder": name_of(experiment), "memory_decoder": memory.name, **controller.chosen}
        )
        self.facts: dict[str, Any] = {
            "qubits": compiled.blocks.in_use or compiled.blocks.qubits,
            **found_axes(experiment, compiled.blocks),
        }
        if experiment.dilute is not None:
            self.facts["idle_rounds"] = longest if experiment.pad else task.rounds

        plain_rounds = min(experiment.rounds_before, _WINDOW_SHARE * rounds_seen) + experiment.latency * (
            task.attempts - 1
        )
        self.seconds_per_shot = self.backend.seconds_per_shot(task.rounds + experiment.rounds_before)
        state = Checked(controller).start(self.loop.first_step(np.zeros(1, dtype=np.int64))).state
        state_limit = power_of_two(
            _STATE_BYTES / (1 + np.asarray(state).nbytes * compiled.blocks.axes), 1, _STATE_BYTES
        )
        self.batch_size = min(
            self.backend.batch_size(task.attempts, task.rounds, plain_rounds), memory.batch_size, state_limit
        )
        self._most_growth = min(_MOST_GROWTH, memory.batch_size // self.batch_size) if self.backend.shares_rows else 1

    @property
    def compile_seconds(self) -> float:
        return self.loop.memory.compile_seconds + (self.loop.history.compile_seconds if self.loop.history else 0)

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        tally = Tally.empty(self.task.attempts, self.backend.unknown_metrics)
        self.loop.run(self.backend, shots, rng, self.recorder(tally))
        return tally

    def recorder(self, tally: Tally) -> TallyRecorder:
        if isinstance(self.loop.controller, Parallel):
            return ParallelRecorder(tally, self.target, self.loop.controller)
        return TallyRecorder(tally, self.target)

    def next_batch_size(self, seen: Tally | None) -> int:
        """Memory and time follow rows, which grow no faster than shots. So earlier batches bound a later one's."""
        if self._most_growth < 2:
            return self.batch_size
        if seen is None:
            return math.ceil(self.batch_size / 8)
        return self.batch_size * power_of_two(seen.shots / seen.rows / 2, 1, self._most_growth)

    def estimate(self, tally: Tally) -> Estimate | None:
        return headline(summarize(tally, 0.0, {}))

    def pilot(self, shots: int) -> RunResult:
        """A short run on a stream of its own, for choosing among settings. About this many of its shots rotate."""
        rng = np.random.default_rng(PILOT_SEED)
        shots = math.ceil(shots / max(self.weight, _LEAST_SHARE))
        return summarize(self.extended(None, shots, rng), 0.0, {})

    def extended(self, tally: Tally | None, shots: int, rng: np.random.Generator) -> Tally:
        """A tally grown to this many shots, in this process."""
        tally = tally or self.sample(min(shots, self.next_batch_size(None)), rng)
        while tally.shots < shots:
            tally += self.sample(min(shots - tally.shots, self.next_batch_size(tally)), rng)
        return tally


def check_backend(experiment: Experiment, most_waits: int) -> None:
    """The experiment must be resolved."""
    if experiment.backend == "clifft" and not experiment.segments and (experiment.attempts != 1 or most_waits):
        raise InputError(NEEDS_FEEDBACK)


def longest_rounds(experiment: Experiment, most_waits: int) -> int:
    """Of a shot that takes every attempt and every wait. The experiment must be resolved."""
    attempts = experiment.attempts or 1
    rounds = experiment.rounds_per_attempt or 1
    steps = attempts * (1 + most_waits)
    # Among several axes, one may rotate while another waits.
    return steps * rounds + ((steps if experiment.is_parallel else attempts) - 1) * experiment.latency


def _backend_class(name: str) -> Callable[[Blocks], Backend]:
    if name == "frame":
        return FrameBackend
    if name == "clifft":
        return ClifftBackend
    from wtsim.engine.aer.adaptive import AerBackend

    return AerBackend


def task_of(experiment: Experiment, compiled: CompiledBlocks, axis: int = 0) -> DecodingTask:
    angle = experiment.angle if experiment.dilute is None else experiment.dilute
    assert isinstance(angle, float)
    assert experiment.attempts is not None
    return DecodingTask(
        angle=angle,
        attempts=experiment.attempts,
        rounds=compiled.rounds,
        targets=experiment.targets,
        physical_angle=experiment.physical_angle,
        faults=compiled.tables_by_axis[axis][0],
        aim_off=experiment.aim_off,
        confirmations=experiment.confirmations or 0,
        plan=experiment.plan,
        other_gadgets=compiled.tables_by_axis[axis][1:],
        files=data_files_of(name_of(experiment), experiment.sources),
        options=experiment.decoder_options or {},
    )


def _for_all_axes(first: Controller, experiment: Experiment, compiled: CompiledBlocks) -> Controller:
    """The other axes take the settings that the first one's controller chose."""
    if compiled.views is None:
        return wrapped(first, experiment)
    settled = Experiment.of(experiment, first.chosen)
    others = (type(first)(task_of(settled, compiled, axis)) for axis in range(1, compiled.blocks.axes))
    lengths = [gadget.layers for gadget in compiled.blocks.gadgets]
    return Parallel([wrapped(each, experiment) for each in (first, *others)], compiled.views, lengths)


def wrapped(controller: Controller, experiment: Experiment) -> Controller:
    """From the inside out."""
    controller = Cap(Checked(controller))
    if experiment.latency:
        controller = Latency(controller, experiment.latency)
    if experiment.postselect:
        controller = Postselection(controller)
    if experiment.dilute_weight is not None:
        controller = Dilution(controller, experiment.dilute_weight)
    if experiment.pad:
        controller = Padding(controller, longest_rounds(experiment, controller.most_waits))
    return controller
