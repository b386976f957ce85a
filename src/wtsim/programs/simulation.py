"""A program made ready to sample, as a kind of experiment."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from wtsim.circuits.formats.logical_qasm import MAX_MEGABYTES, load_qasm
from wtsim.circuits.program import ROTATIONS, Program, lowered
from wtsim.declaring import Role, defaults, given_in
from wtsim.decoders.method import power_of_two
from wtsim.errors import InputError, flag
from wtsim.experiments.advice import without_effect
from wtsim.experiments.kinds import Kind, Survey, kind_of
from wtsim.experiments.lost_distance import lost_distance
from wtsim.experiments.revisions import REVISIONS
from wtsim.noise.adding import NOT_PAULI
from wtsim.programs.gate_set import is_tuned_for
from wtsim.programs.logical import logical_pass
from wtsim.programs.physical import Machine
from wtsim.programs.result import ProgramResult, ProgramTally, summarize_program
from wtsim.settings import ProgramExperiment
from wtsim.sources import Given
from wtsim.statistics.estimates import Estimate

_MOST_ROWS, _PATCH_LAYERS, _AMPLITUDES = 1 << 14, 1 << 22, 1 << 29
"""In a batch. The last two take some seconds."""
_REFUSALS = {
    "circuit": "Its CNOTs need a code's own checks.",
    "pauli": "Each rotation has its own axis.",
    "parallel": "Each patch holds one logical qubit.",
    "postselect": "Its data would be lost with each discarded shot.",
    "segments": "They belong to postselection.",
    **dict.fromkeys(("protocol", *defaults(ProgramExperiment, Role.INJECTION)), "It rotates in place."),
    **dict.fromkeys(("backend", *NOT_PAULI), "It runs on the frame backend."),
}


def program_of(experiment: ProgramExperiment) -> Program:
    name = experiment.program
    if name is None:
        raise InputError("Give the program, as an OpenQASM file or a Qiskit circuit.")
    if isinstance(name, Given) and isinstance(name.value, Program):
        return name.value
    sources = experiment.sources
    return sources.once(("program", name), lambda: lowered(load_qasm(sources.text(name, MAX_MEGABYTES), name), name))


class ProgramSimulation:
    seconds_per_shot = 0.0
    has_brief_batches = True
    """So it is not timed on a few shots, which take nearly as long as a batch."""

    def __init__(self, experiment: ProgramExperiment) -> None:
        experiment = Programs().resolve(experiment.read_once())
        written = program_of(experiment)
        self.machine = machine = Machine(experiment, written)
        program = machine.program
        self.logical = logical_pass(program, experiment.observables or ())
        self._targets = np.array([operation.angle for operation in program.rotations])
        self.experiment = experiment.but(**machine.resolved)
        self.facts = {"qubits": program.qubits * machine.idle.blocks.qubits, "rotations": len(self._targets)}
        limits = (
            _MOST_ROWS / program.qubits,
            _PATCH_LAYERS / program.qubits / (1 + len(machine.layers)),
            machine.memory.batch_size / program.qubits / (1 + len(machine.layers)),
            _AMPLITUDES / (1 + self.logical.work),
        )
        self.batch_size = power_of_two(min(limits), 1, _MOST_ROWS)

    @property
    def compile_seconds(self) -> float:
        return self.machine.decoder.compile_seconds

    def sample(self, shots: int, rng: np.random.Generator) -> ProgramTally:
        angles, flips, rounds = self.machine.run(shots, rng)
        readings = self.logical.read(angles, flips, rng)
        tally = ProgramTally(shots, counts=Counter(readings.outcomes))
        missed = -np.expm1(np.log1p(-(np.sin(angles - self._targets) ** 2)).sum(axis=1))
        tally.add("error_probability", np.where(flips.any(axis=1), 1.0, missed))
        tally.add("rounds", rounds.astype(float))
        if readings.infidelities is not None:
            tally.add("infidelity", readings.infidelities)
            tally.sums["has_infidelity"] = shots
        for index, ideal in enumerate(self.logical.ideal_values):
            tally.add(f"observable{index}", readings.values[:, index])
            tally.sums[f"ideal{index}"] = shots * ideal
        return tally

    def next_batch_size(self, seen: ProgramTally | None) -> int:
        return self.batch_size

    def estimate(self, tally: ProgramTally) -> Estimate:
        return tally.error("error_probability")


class Programs(Kind):
    command = "program"

    def default_shots(self, experiment: ProgramExperiment, is_a_cap: bool) -> int:
        return 10**6 if is_a_cap else 1000

    def resolve(self, experiment: ProgramExperiment) -> ProgramExperiment:
        for name in given_in(experiment).keys() & _REFUSALS:
            raise InputError(f"A program takes no {flag(name)}. {_REFUSALS[name]}")
        return experiment

    def build(self, experiment: ProgramExperiment) -> ProgramSimulation:
        return ProgramSimulation(experiment)

    def explain(self, simulation: ProgramSimulation) -> Any:
        raise InputError("A program has no explanation. Explain one of its rotations, with --angle.")

    def result(
        self, simulation: ProgramSimulation, tally: Any, seconds: float, settings: dict[str, Any]
    ) -> ProgramResult:
        result = summarize_program(tally, seconds, settings)
        return dataclasses.replace(result, ideal_probabilities=simulation.logical.ideal_probabilities())

    def advice(self, asked: ProgramExperiment, simulation: ProgramSimulation) -> Iterator[str]:
        yield from lost_distance(simulation.experiment)
        machine = simulation.machine
        if added := len(machine.program.rotations) - len(program_of(asked).rotations):
            yield f"No transversal H was found on this code, so each of {added // 3} runs as three rotations."
        gates = [rotator.simulation.experiment for rotator in machine.rotators.values()]
        if skipped := sum(gate.decoder == "skip" != asked.decoder for gate in gates):
            yield f"For {skipped} of the {len(gates)} angles, no protocol was clearly better than not rotating, so they are skipped."
        if gates and asked.dilute is not None and all(gate.dilute is None for gate in gates):
            yield "--dilute has no effect, since every angle is too large for it."
        if asked.angle is not None and not any(is_tuned_for(asked, gate.angle or 0) for gate in gates):
            yield (
                f"No rotation has the angle {asked.angle:g}, so the numbers given for it have no effect, and every gate "
                "is tuned anew. OpenQASM's rz(a) is the angle -a/2."
            )
        is_native = any(rotator.simulation.compiled.blocks.native_widths for rotator in machine.rotators.values())
        if remarks := [set(without_effect(gate, is_native)) for gate in gates]:
            yield from sorted(set.intersection(*remarks))
        if "rounds_per_gate" in given_in(asked) and all(layer[0].name in ROTATIONS for layer in machine.layers):
            yield "--rounds-per-gate has no effect, since the program has no transversal gate."

    def survey(self, experiment: ProgramExperiment) -> Survey:
        """With no rotation, so that nothing is tuned."""
        program = program_of(self.resolve(experiment))
        machine = Machine(experiment, dataclasses.replace(program, body=[]))
        turns = len((program if machine.patch.has_hadamard else program.without_hadamards()).rotations)
        return Survey(machine.resolved, program.qubits * machine.idle.blocks.qubits, facts={"rotations": turns})

    def revised_parts(self, experiment: ProgramExperiment, survey: Survey, waits: int) -> Iterator[str]:
        yield from REVISIONS.keys() - {"injection", "levels", "postselect", "auto", "file"}
        yield from super().revised_parts(experiment, survey, waits)


kind_of.register(ProgramExperiment, lambda _: Programs())
