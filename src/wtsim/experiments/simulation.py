"""An experiment made ready to sample."""

import dataclasses

import numpy as np

from wtsim.backends.frame import FrameBackend
from wtsim.backends.interface import Backend
from wtsim.circuits.rounds import RotationCircuit
from wtsim.decoders.interface import DecodingTask
from wtsim.decoders.loading import decoder_class
from wtsim.decoders.memory.decoder import MemoryDecoder, misread_probability
from wtsim.errors import InputError
from wtsim.experiments.building import build_rotation, check_size, rounds_per_attempt
from wtsim.experiments.protocol import RepeatUntilSuccess
from wtsim.experiments.settings import Experiment
from wtsim.experiments.tally import Tally

DEFAULT_ATTEMPTS = 30


class RotationSimulation:
    """The circuit, backend and decoders of an experiment."""

    def __init__(self, experiment: Experiment) -> None:
        if experiment.angle is None:
            raise InputError("Give the target angle, as in --angle 1e-3.")
        angle, attempts = experiment.angle, _attempts(experiment)
        build_decoder = decoder_class(experiment.decoder)
        experiment, circuit = build_rotation(experiment)
        if max(experiment.targets) > (heaviest := len(circuit.rotations) // 2):
            raise InputError(
                f"With M = {experiment.parts} parts, targets are weights from 0 to {heaviest}; got {max(experiment.targets)}."
            )
        check_size(attempts * (experiment.rounds_per_attempt or 1) * circuit.detectors_per_round)

        backend = _backend(experiment.backend, circuit)
        rounds = rounds_per_attempt(experiment, backend.faults.branch_rounds)
        task = DecodingTask(angle, attempts, rounds, experiment.targets, experiment.physical_angle, backend.faults)
        decoder = build_decoder(task)
        # At exactly one half a part would weigh nothing, and the matching could pick either side.
        part_probability = min(max(decoder.unread_branch_probability, misread_probability(task.faults)), 0.49)
        memory = MemoryDecoder(experiment.memory_decoder, circuit.as_pauli_noise, rounds, part_probability)

        self.experiment = dataclasses.replace(
            experiment, attempts=attempts, rounds_per_attempt=rounds, memory_decoder=memory.name
        )
        if experiment.decoder == "one-step":
            self.experiment = dataclasses.replace(self.experiment, physical_angle=decoder.start()[0])
        self.protocol = RepeatUntilSuccess(backend, decoder, memory, experiment.pad)
        self.seconds_per_shot = backend.seconds_per_shot(rounds)
        self.batch_size = min(backend.batch_size(attempts, rounds), memory.batch_size)

    def sample(self, shots: int, rng: np.random.Generator) -> Tally:
        return self.protocol.sample(shots, rng)


def _backend(name: str, circuit: RotationCircuit) -> Backend:
    if name == "frame":
        return FrameBackend(circuit)
    from wtsim.backends.aer.adaptive import AerBackend

    return AerBackend(circuit)


def _attempts(experiment: Experiment) -> int:
    if experiment.decoder != "one-step":
        return experiment.attempts or DEFAULT_ATTEMPTS
    if experiment.attempts not in (None, 1) or experiment.targets != (0,):
        raise InputError(
            "The one-step decoder makes one attempt and reads no branch, so it takes neither "
            "--attempts above 1 nor --targets. Use --decoder two-step to repeat until success."
        )
    return 1
