"""`wtsim run`, as a function."""

import dataclasses
import json
from typing import Any, NamedTuple

from wtsim.engine.clifft.fixed import INSTALL, NotInstalledError
from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.kinds import kind_of
from wtsim.experiments.policy import command_of, described, is_auto, left_open
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.experiments.tuning.candidates import CHOSEN
from wtsim.schedules.loading import DEFAULT_CODE
from wtsim.settings import Experiment, Hardware, MemoryExperiment
from wtsim.statistics.batches import Batches, Effort
from wtsim.statistics.precision import parse_precision
from wtsim.statistics.progress import announced
from wtsim.statistics.result import RunResult
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS, Slow, check_time
from wtsim.version import __version__


def run(
    experiment: Experiment | None = None,
    /,
    *,
    shots: float | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    max_hours: float = DEFAULT_MAX_HOURS,
    **settings: Any,
) -> RunResult:
    """Simulate one logical rotation, from a perfect code state to one noiseless closing round.

    Args:
        experiment: What to simulate. Leave it out to describe it with keywords alone.
        shots: How many to sample, by default a million. With `precision` it is a cap.
        precision: Sample until `diamond` has this relative standard error, such as 0.05.
        seed: Fixes the result, whatever the number of workers. By default it is random, and reported.
        workers: Processes that sample. With more than one, a script must call this under `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar.
        max_hours: Refuse a run on `aer-mps` or `clifft` that is estimated to take longer.
        settings: Any field of `Experiment`, whose help lists them; the commonest are `code`, `angle`, `p`, `parts` and
            `decoder`. Also `policy`, which is a policy file, or `"auto"` to have the protocol chosen.

    Returns:
        A `RunResult`. Its `diamond` is the error to quote, and its `warnings` say what to know first.

    >>> result = run(code="surface:3", angle=0.3, p=0, attempts=200, shots=1000, seed=1)
    >>> result.diamond.value, result.shots
    (0.0, 1000)
    """
    with collected_warnings() as warnings:
        policy = settings.pop("policy", None)
        about_policy: dict[str, Any] = {}
        if is_auto(policy):
            asked, given = left_open(experiment, settings)
            about_policy = {"policy": "auto", "chosen": sorted(CHOSEN - given)}
            with announced("Choosing a policy", progress):
                experiment = auto_policy(asked, given)
        else:
            experiment = described(experiment, settings | {"policy": policy})
        request = Request(shots, precision, seed, workers, progress, max_hours)
        result: RunResult = sampled(experiment, request, about_policy)
    return dataclasses.replace(result, warnings=warnings, command=command_of(experiment) if about_policy else None)


class Request(NamedTuple):
    """The arguments of `run` and `memory` that say how to sample."""

    shots: float | None
    precision: float | None
    seed: int | None
    workers: int
    progress: bool
    max_hours: float


def built(experiment: Experiment | MemoryExperiment, progress: bool = False) -> Any:
    """Its simulation, with warnings about its settings."""
    kind = kind_of(experiment)
    subject = experiment.circuit or experiment.code or DEFAULT_CODE
    with announced(f"Building the circuit and decoders for {subject:.60}", progress):
        simulation = kind.build(experiment)
    for text in kind.advice(experiment, simulation):
        log.warning(text)
    return simulation


def sampled(experiment: Experiment | MemoryExperiment, request: Request, labels: dict[str, Any] | None = None) -> Any:
    """The result of any kind of experiment, with these labels among its settings."""
    precision = None if request.precision is None else parse_precision(request.precision)
    default = kind_of(experiment).default_shots(experiment, is_a_cap=bool(precision))
    effort = Effort.of(default if request.shots is None else request.shots, request.seed, request.workers)
    if experiment.backend == "frame" and request.max_hours != DEFAULT_MAX_HOURS:
        log.warning("--max-hours has no effect on the frame backend.")
    simulation = built(experiment, request.progress)
    check_time(simulation.sample, simulation.seconds_per_shot, effort, request.max_hours, slow_run(experiment))
    with Batches(simulation, effort, request.progress) as batches:
        tally = batches.sample_to(precision) if precision else batches.sample(effort.shots)
    settings = reported_settings(simulation.experiment, effort) | {"precision": precision, **simulation.facts}
    result = kind_of(experiment).result(simulation, tally, batches.seconds, settings | (labels or {}))
    for text in result.warnings:
        log.warning(text)
    return result


def slow_run(experiment: Experiment | MemoryExperiment) -> Slow:
    def quicker() -> str:
        if experiment.backend != "aer-mps" or experiment.damping:
            return ""
        on_clifft = experiment.but(backend="clifft")
        try:
            with collected_warnings(quiet=True):
                kind_of(on_clifft).build(on_clifft)
        except NotInstalledError:
            return f"--backend clifft may be far quicker ({INSTALL})."
        except InputError:
            return ""
        return "--backend clifft can run this, and is likely to be far quicker."

    advice = "Use fewer shots or more workers, or raise --max-hours. With Pauli noise alone, use the frame backend."
    return Slow(experiment.backend, advice, quicker)


def plain_settings(experiment: Hardware) -> dict[str, Any]:
    """The fields, as JSON holds them."""
    fields = json.loads(json.dumps(vars(experiment)))
    if fields.get("backend") == "aer-mps":
        from wtsim.engine.aer.machine import TRUNCATION_THRESHOLD

        fields["truncation_threshold"] = TRUNCATION_THRESHOLD
    return fields


def reported_settings(experiment: Hardware, effort: Effort) -> dict[str, Any]:
    return {**plain_settings(experiment), **effort._asdict(), "version": __version__}
