"""Sampling one schedule after another under the same settings."""

import dataclasses
import math
from typing import Any

import numpy as np

from wtsim.circuits.building import build_rotation, noise_of
from wtsim.circuits.settings import Hardware, parse_rounds
from wtsim.codes.code import Code
from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.memory import memory
from wtsim.experiments.run import run
from wtsim.experiments.settings import Experiment
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, is_resolved, proportion, scaled

DEFAULT_ANGLE = 1e-3
_ROUNDS = 3
"""Of a memory, where the code's distance is not known."""


class Trials:
    """Every run gets a seed of its own, so the shots that pick the finalists are not those that are reported."""

    def __init__(self, effort: Effort) -> None:
        self.rng, self._workers = np.random.default_rng(effort.seed), effort.workers

    def memory_error(self, experiment: Experiment, rounds: int, shots: int) -> Estimate:
        """The failures of the X and of the Z memory, added together."""
        settings = {field.name: getattr(experiment, field.name) for field in dataclasses.fields(Hardware)}
        settings |= {"memory_decoder": experiment.memory_decoder, "rounds": rounds}
        with collected_warnings(quiet=True):
            errors = [memory(**settings | self._effort(shots), basis=basis).logical_error for basis in "XZ"]
        failures = round(sum(error.value for error in errors) * shots)
        return scaled(proportion(failures, 2 * shots), 2)

    def diamond(self, experiment: Experiment, shots: int) -> Estimate:
        with collected_warnings(quiet=True):
            result = run(experiment, **self._effort(shots))
        if result.diamond is None:
            raise InputError("Schedules are compared by the diamond distance, which this experiment cannot give.")
        return result.diamond

    def _effort(self, shots: int) -> dict[str, Any]:
        return {"shots": shots, "seed": int(self.rng.integers(2**48)), "workers": self._workers}


def memory_rounds(asked: object, code: Code) -> int:
    return (code.distance or _ROUNDS) if asked is None else parse_rounds(asked, "rounds")


def extra_layers(experiment: Experiment) -> int:
    """The layers of two-qubit gates that the rotations add to a round."""
    with collected_warnings(quiet=True):
        _, blocks = build_rotation(Experiment.of(experiment, {"noise": "uniform", "p": 0, "two_qubit_gate": "cx"}))
    return blocks.gadgets[0].layers - blocks.plain.layers - 1


def warn_if_depth_is_free(experiment: Experiment) -> None:
    noise = noise_of(experiment)
    if noise.p and not any(noise.rule(kind).total(noise.p) for kind in ("idle", "spectator")):
        log.warning("This noise leaves idle qubits alone, so a deeper schedule pays nothing for its depth.")


def ratio(first: Estimate | None, second: Estimate) -> Estimate | None:
    """Of two independent estimates. It is None unless both are resolved."""
    if first is None or not (is_resolved(first) and is_resolved(second)):
        return None
    value = first.value / second.value
    return Estimate(value, value * math.hypot(first.stderr / first.value, second.stderr / second.value))
