"""An experiment made ready to sample."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from wtsim.backends.frame import FrameBackend
from wtsim.backends.interface import Backend, Shots
from wtsim.circuits.building import build_rotation, check_size, rounds_per_attempt
from wtsim.decoders.adaptive.decoder import AdaptiveDecoder
from wtsim.decoders.interface import Decoder, DecodingTask
from wtsim.decoders.loading import decoder_class
from wtsim.decoders.memory.decoder import MemoryDecoder, misread_probability
from wtsim.decoders.memory.method import power_of_two
from wtsim.decoders.postselecting import PostselectingDecoder
from wtsim.experiments.calibration import calibrate
from wtsim.experiments.defaults import check_weights, is_segmented, with_protocol_defaults
from wtsim.experiments.settings import Experiment
from wtsim.protocols.loop import RepeatUntilSuccess
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult, headline, summarize
from wtsim.statistics.tally import Recorder, Tally
from wtsim.theory.branch_law import wrap_angle

_PILOT_SEED = (0x70696C6F74, 1, 1)
"""No batch of a run has this seed, so the shots that set a dilution are never those that judge it."""
_MOST_GROWTH = 256
"""Of a plain batch, so that long runs still have many to share among workers."""
_PILOT_BATCHES = 32
"""The most that a pilot of a dilution takes, which matters where decoding is slow."""
_LEAST_SHARE = 1 / 64
"""A lighter rotating arm gets fewer shots in pilots, lest the idle one take all their time."""


class Apparatus:
    """The circuit and backend of an experiment. Protocols on the same hardware can share one."""

    def __init__(self, experiment: Experiment) -> None:
        resolved, self.circuit = build_rotation(experiment)
        check_size((experiment.attempts or 1) * (experiment.rounds_per_attempt or 1) * self.circuit.detectors_per_round)
        self.backend: Backend
        if experiment.backend == "frame":
            self.backend = FrameBackend(self.circuit)
        else:
            from wtsim.backends.aer.adaptive import AerBackend

            self.backend = AerBackend(self.circuit)
        self.rounds = rounds_per_attempt(experiment, self.backend.faults.branch_rounds)
        self._memory_name = experiment.memory_decoder
        self._memories: dict[float, MemoryDecoder] = {}
        self._misread = misread_probability(self.backend.faults)
        self.resolved = {name: getattr(resolved, name) for name in ("code", "schedule", "pauli", "parts")} | {
            "rounds_per_attempt": self.rounds
        }

    def memory(self, unread_branch_probability: float = 0.0) -> MemoryDecoder:
        # At exactly one half a part would weigh nothing, and the matching could pick either side.
        chance = min(max(unread_branch_probability, self._misread), 0.49)
        if chance not in self._memories:
            self._memories[chance] = MemoryDecoder(self._memory_name, self.circuit.as_pauli_noise, self.rounds, chance)
        return self._memories[chance]


class RotationSimulation:
    """An apparatus under a protocol."""

    def __init__(self, experiment: Experiment, apparatus: Apparatus | None = None) -> None:
        experiment = with_protocol_defaults(experiment)
        self.apparatus = apparatus = apparatus or Apparatus(experiment)
        self.backend = apparatus.backend
        experiment = Experiment.of(experiment, apparatus.resolved)
        check_weights(experiment)
        if experiment.dilute is not None and experiment.dilute_weight is None:
            experiment = _calibrated(experiment, apparatus)
        assert experiment.angle is not None

        decoder = _decoder(experiment, apparatus)
        memory = apparatus.memory(decoder.unread_branch_probability)
        self.protocol = RepeatUntilSuccess(decoder, memory, experiment.angle, experiment.pad, experiment.postselect)
        check_size(self.protocol.most_steps * apparatus.rounds * apparatus.circuit.detectors_per_round)
        self.weight = 1.0 if experiment.dilute_weight is None else experiment.dilute_weight

        chosen: dict[str, object] = {"memory_decoder": memory.name}
        if isinstance(decoder, AdaptiveDecoder):
            chosen |= {"physical_angle": decoder.first_angle, "aim_off": decoder.aim_off, "plan": decoder.plan.lines()}
        elif experiment.decoder == "one-step":
            chosen["physical_angle"] = decoder.start()[0]
        self.experiment = Experiment.of(experiment, chosen)
        self.facts = {"qubits": apparatus.circuit.plain.num_qubits}
        if experiment.dilute is not None:
            self.facts["idle_rounds"] = apparatus.rounds * (decoder.task.attempts if experiment.pad else 1)

        self.seconds_per_shot = self.backend.seconds_per_shot(apparatus.rounds)
        state_limit = 1 << max(0, 27 - np.asarray(decoder.start()[1]).nbytes.bit_length())
        self.batch_size = min(
            self.backend.batch_size(decoder.task.attempts, apparatus.rounds), memory.batch_size, state_limit
        )
        shares_rows = isinstance(self.backend, FrameBackend)
        self._most_growth = min(_MOST_GROWTH, memory.batch_size // self.batch_size) if shares_rows else 1
        # Angles that cancel leave rounding behind, which is no error. Tiny targets get a tighter test.
        self._tolerance = min(1e-13, 1e-6 * abs(experiment.angle))

    @property
    def compile_seconds(self) -> float:
        return self.protocol.memory.compile_seconds

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        recorder = Recorder(self._empty_tally(), self._tolerance)
        for arm, count in self._arms(shots, rng):
            arm(self.backend.start(count, rng), recorder)
        return recorder.close()

    def next_batch_size(self, seen: Tally | None) -> int:
        """Memory and time follow rows, which grow no faster than shots. So earlier batches bound a later one's."""
        if self._most_growth < 2:
            return self.batch_size
        if seen is None:
            return math.ceil(self.batch_size / 8)
        return self.batch_size * power_of_two(seen.shots / seen.rows / 2, 1, self._most_growth)

    def _empty_tally(self) -> Tally:
        return Tally.empty(self.protocol.task.attempts, self.backend.unknown_metrics)

    def _arms(self, shots: int, rng: np.random.Generator) -> list[tuple[Callable[[Shots, Recorder], None], int]]:
        rotated = shots if self.weight == 1 else int(rng.binomial(shots, self.weight))
        arms = ((self.protocol.rotate, rotated), (self.protocol.idle, shots - rotated))
        return [(arm, count) for arm, count in arms if count]

    def estimate(self, tally: Tally) -> Estimate | None:
        return headline(summarize(tally, 0.0, {}))

    def pilot(self, shots: int) -> RunResult:
        """A short run on a stream of its own, for choosing among settings. About this many of its shots rotate."""
        rng, shots = np.random.default_rng(_PILOT_SEED), math.ceil(shots / max(self.weight, _LEAST_SHARE))
        tally = self.sample(min(shots, self.next_batch_size(None)), rng)
        while tally.shots < shots:
            tally += self.sample(min(shots - tally.shots, self.next_batch_size(tally)), rng)
        return summarize(tally, 0.0, {})


def _decoder(experiment: Experiment, apparatus: Apparatus) -> Decoder:
    angle = experiment.angle if experiment.dilute is None else experiment.dilute
    assert isinstance(angle, float)
    assert experiment.attempts is not None
    task = DecodingTask(
        angle=angle,
        attempts=experiment.attempts,
        rounds=apparatus.rounds,
        targets=experiment.targets,
        physical_angle=experiment.physical_angle,
        faults=apparatus.backend.faults,
        aim_off=experiment.aim_off,
        confirmations=experiment.confirmations or 0,
        plan=experiment.plan,
    )
    return PostselectingDecoder(task) if is_segmented(experiment) else decoder_class(experiment.decoder)(task)


def _calibrated(experiment: Experiment, apparatus: Apparatus) -> Experiment:
    """Pilots run on the frame backend, with any other noise left out, as a controller would be calibrated."""
    modelled = Experiment.of(
        experiment, {"backend": "frame", "over_rotation": 0, "idle_rotation": 0, "damping": 0, "pad": False}
    )
    apparatus = apparatus if experiment.backend == "frame" else Apparatus(modelled)

    @cache
    def arm(base: float) -> RotationSimulation:
        return RotationSimulation(dataclasses.replace(modelled, dilute=base, dilute_weight=1.0), apparatus)

    def pilot(base: float, shots: int) -> RunResult:
        return arm(base).pilot(min(shots, _PILOT_BATCHES * arm(base).batch_size))

    base = experiment.dilute if isinstance(experiment.dilute, float) else None
    found = calibrate(float(wrap_angle(experiment.angle or 0.0)), base, pilot)
    return dataclasses.replace(experiment, dilute=found.base, dilute_weight=found.weight)
