"""`wtsim program`, as a function."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from wtsim.declaring import declared, given_in
from wtsim.errors import collected_warnings
from wtsim.experiments.policy import described, is_auto
from wtsim.experiments.run import Request, sampled
from wtsim.programs import simulation  # noqa: F401 - it registers this kind of experiment
from wtsim.programs.gate_set import FOR_ONE_ANGLE
from wtsim.programs.result import ProgramResult
from wtsim.settings import Experiment, ProgramExperiment
from wtsim.sources import Sources
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS


def program(
    circuit: Any,
    /,
    *,
    shots: float | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> ProgramResult:
    """Run a logical circuit at circuit level, with one patch of a code for each of its qubits.

    Args:
        circuit: A Qiskit `QuantumCircuit`, an OpenQASM file, or the text of one. Every qubit starts in |0>.
        shots: How many to sample, by default 1,000. With `precision` it is a cap.
        precision: Sample until `error_probability` has this relative standard error.
        seed: Fixes the result, whatever the number of workers. By default it is random, and reported.
        workers: Processes that sample. With more than one, a script must call this under `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar.
        settings: `observables`, such as `["Z0*Z1"]`; `rounds_per_gate`; and the code, noise and protocol, as for `run`.
            By default the decoder is `adaptive`, with `parts=(3, 1)`.

    Returns:
        A `ProgramResult`.

    >>> bell = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
    >>> round(program(bell, observables=["Z0*Z1"], p=0, shots=10).observables["Z0*Z1"].value, 9)
    1.0
    """
    with collected_warnings() as warnings:
        experiment = described_program(settings | {"program": circuit}, Sources())
        result: ProgramResult = sampled(
            experiment, Request(shots, precision, seed, workers, progress, DEFAULT_MAX_HOURS)
        )
    return dataclasses.replace(result, warnings=warnings)


def described_program(settings: Mapping[str, Any], sources: Sources) -> ProgramExperiment:
    """A policy file gives all but its axis and its earlier rounds, which belong to one isolated gate."""
    changes = {"observables" if name == "observable" else name: value for name, value in settings.items()}
    policy = changes.get("policy")
    if policy is not None and not is_auto(policy):
        of_gate = {name: value for name, value in changes.items() if name in declared(Experiment)}
        tuned = described(None, of_gate | {"policy": changes.pop("policy")}, sources)
        kept = given_in(tuned.but(pauli=None, rounds_before=0)) | {"decoder": tuned.decoder}
        if not kept.keys() & FOR_ONE_ANGLE:
            kept.pop("angle", None)
        changes = kept | changes
    return ProgramExperiment.of(None, changes, sources)
