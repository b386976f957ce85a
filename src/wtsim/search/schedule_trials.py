"""Sampling one schedule after another under the same settings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from wtsim.building import build_rotation, noise_of
from wtsim.codes.code import Code
from wtsim.declaring import declared
from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.memory import memory
from wtsim.experiments.policy import described, is_auto, left_open
from wtsim.experiments.run import run
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.experiments.tuning.candidates import working_decoder
from wtsim.settings import IN_PLACE, MAX_ROUNDS, Experiment, Hardware, MemoryExperiment
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, is_resolved, proportion, scaled
from wtsim.statistics.result import RunResult
from wtsim.values import parse_count

DEFAULT_ANGLE = 1e-3
_ROUNDS = 3
"""Of a memory, where the code's distance is not known."""


class Trials:
    """Every run gets a seed of its own, so the shots that pick the finalists are not those that are reported."""

    def __init__(self, effort: Effort) -> None:
        self.rng = np.random.default_rng(effort.seed)
        self._workers = effort.workers

    def memory_error(self, experiment: Experiment, rounds: int, shots: int) -> Estimate:
        """The failures of the X and of the Z memory, added together."""
        settings = {name: getattr(experiment, name) for name in (*declared(Hardware), "memory_decoder")}
        stored = MemoryExperiment.of(None, settings | {"rounds": rounds}, experiment.sources)
        with collected_warnings(quiet=True):
            errors = [memory(stored, basis=basis, **self._effort(shots)).logical_error for basis in "XZ"]
        failures = round(sum(error.value for error in errors) * shots)
        return scaled(proportion(failures, 2 * shots), 2)

    def rotation(self, experiment: Experiment, shots: int) -> RunResult:
        with collected_warnings(quiet=True):
            result = run(experiment, **self._effort(shots))
        if result.diamond is None:
            raise InputError("Schedules are compared by the diamond distance, which this experiment cannot give.")
        return result

    def _effort(self, shots: int) -> dict[str, Any]:
        return {"shots": shots, "seed": int(self.rng.integers(2**48)), "workers": self._workers}


class Gate:
    """The rotation that a user described, and the working gate by which schedules are ranked.

    The paper's decoder with nothing tuned can err more than not rotating, and then says little of a schedule. So the
    working gate has `adaptive`, unless the user chose the protocol. Under `policy="auto"` it is tuned for each run.
    """

    def __init__(self, experiment: Experiment | None, settings: Mapping[str, Any], angle: float | None) -> None:
        changes = {name: value for name, value in settings.items() if name != "policy"}
        self.is_auto = is_auto(settings.get("policy"))
        asked, self._given = left_open(experiment, changes)
        if "policy" in settings and not self.is_auto:
            asked = described(experiment, settings)
            self._given = {"decoder"}
        self.asked = asked if asked.angle is not None else asked.but(angle=angle)
        self.decoder = working_decoder(asked, self._given) if asked.protocol == IN_PLACE else asked.decoder
        self.name = "--policy auto" if self.is_auto else self.decoder if asked.protocol == IN_PLACE else asked.protocol
        if asked.confirmations is not None:  # which the paper's decoders refuse
            self.asked = self.asked.but(decoder=self.decoder)

    def working(self, experiment: Experiment) -> Experiment:
        if self.is_auto:
            with collected_warnings(quiet=True):
                return auto_policy(experiment, {*self._given, "parts"})
        return experiment.but(decoder=self.decoder)


def without_advice(warning: str) -> str:
    """A warning of `run`, without the flags that it suggests."""
    return re.split(" Try: | Use --precision", warning)[0]


def memory_rounds(asked: object, code: Code) -> int:
    return (code.distance or _ROUNDS) if asked is None else parse_count(asked, "rounds", 1, MAX_ROUNDS)


def extra_layers(experiment: Experiment) -> int:
    """The layers of two-qubit gates that the rotations add to a round."""
    with collected_warnings(quiet=True):
        _, blocks = build_rotation(experiment.but(noise="uniform", p=0, two_qubit_gate="cx"))
    return blocks.gadgets[0].layers - blocks.plain.layers - 1


def warn_if_depth_is_free(experiment: Experiment) -> None:
    noise = noise_of(experiment)
    if noise.p and not any(noise.rule(kind).total(noise.p) for kind in ("idle", "spectator")):
        log.warning("This noise leaves idle qubits alone, so a deeper schedule pays nothing for its depth.")


def ratio(first: Estimate | None, second: Estimate) -> Estimate | None:
    """Of two independent estimates. It is None unless both are resolved."""
    if first is None or not (is_resolved(first) and is_resolved(second)):
        return None
    return first / second
