"""`wtsim run`, as a function."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from wtsim.circuits.settings import Hardware
from wtsim.errors import collected_warnings, flag, log
from wtsim.experiments.advice import advised, has_native_gates, unfitting_p, unused_cut, without_effect
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.lost_distance import lost_distance
from wtsim.experiments.policy import command_of, described, is_auto, left_open
from wtsim.experiments.settings import IN_PLACE, Experiment, MemoryExperiment
from wtsim.experiments.simulation import RotationSimulation
from wtsim.experiments.tuning.auto import CHOSEN
from wtsim.experiments.tuning.pilots import prepared
from wtsim.experiments.tuning.race import not_rotating
from wtsim.files import bundled
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.schedules.loading import DEFAULT_CODE
from wtsim.statistics.batches import Batches, Effort, Simulation
from wtsim.statistics.precision import MOST_SHOTS, parse_precision
from wtsim.statistics.progress import announced
from wtsim.statistics.result import RunResult
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS, check_time
from wtsim.version import __version__

DEFAULT_SHOTS = {"frame": 1_000_000, "aer-mps": 1000}
MOST_SHOTS_BY_BACKEND = {"frame": MOST_SHOTS, "aer-mps": 100_000}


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
        max_hours: Refuse a run on `aer-mps` that is estimated to take longer.
        settings: Any field of `Experiment`, whose help lists them; the commonest are `code`, `angle`, `p`, `parts` and
            `decoder`. Also `policy`, which is a policy file, or `"auto"` to have the protocol chosen.

    Returns:
        A `RunResult`. Its `diamond` is the error to quote, and its `warnings` say what to know first.

    >>> result = run(code="surface:3", angle=0.3, p=0, attempts=200, shots=1000, seed=1)
    >>> result.diamond.value, result.shots
    (0.0, 1000)
    """
    with collected_warnings() as warnings:
        about_policy = {}
        if is_auto(settings.get("policy")):
            _, given = left_open(experiment, {name: v for name, v in settings.items() if name != "policy"})
            about_policy = {"policy": "auto", "chosen": sorted(CHOSEN - given)}
        with announced("Choosing a policy", progress):
            experiment = described(experiment, settings)
        request = Request(shots, precision, seed, workers, progress, max_hours)
        simulation, tally, seconds, reported = sample_experiment(advised_simulation, experiment, request)
        idle = not_rotating(simulation) if isinstance(simulation, RotationSimulation) else None
        result = advised(tally, seconds, reported | about_policy, idle)
        for text in result.warnings:
            log.warning(text)
    if about_policy:
        result = dataclasses.replace(result, command=command_of(experiment))
    return dataclasses.replace(result, warnings=list(dict.fromkeys(warnings + result.warnings)))


def advised_simulation(experiment: Experiment) -> RotationSimulation | InjectionSimulation:
    if experiment.protocol != IN_PLACE:
        injection = InjectionSimulation(experiment)
        has_native = has_native_gates(injection.factory.patch.blocks)
        _warn(injection.experiment, experiment.cut, has_native)
        if experiment.cancel_coherent and injection.experiment.gadgets != (1,) and not injection.does_cancel:
            log.warning("--cancel-coherent had no effect, since no hidden branch sets the coherent error here.")
        return injection
    return advised_rotation(experiment)


def advised_rotation(experiment: Experiment) -> RotationSimulation:
    simulation = prepared(experiment)
    asked = Experiment.of(with_protocol_defaults(experiment), simulation.apparatus.resolved)
    if experiment.plan is None and not simulation.controller.alternatives and simulation.controller.searched:
        given = [flag(name) for name in ("attempts", "confirmations", "latency") if getattr(experiment, name)]
        if given and experiment.physical_angle is experiment.aim_off is None:
            log.warning("%s had no effect, since a pilot run found that one attempt does best.", " and ".join(given))
    _warn(asked, experiment.cut, has_native_gates(simulation.apparatus.blocks))
    for text in unfitting_p(experiment, simulation.apparatus.blocks.fitting_p):
        log.warning(text)
    return simulation


def _warn(resolved: Experiment, given_cut: str | None, has_native: bool) -> None:
    as_given = dataclasses.replace(resolved, cut=given_cut)
    for text in (*without_effect(resolved, has_native), *unused_cut(as_given), *lost_distance(resolved)):
        log.warning(text)


class Request(NamedTuple):
    """The arguments of `run` and `memory` that say how to sample."""

    shots: float | None
    precision: float | None
    seed: int | None
    workers: int
    progress: bool
    max_hours: float


def sample_experiment(
    build: Callable[[Any], Simulation], experiment: Experiment | MemoryExperiment, request: Request
) -> tuple[Simulation, Any, float, dict[str, Any]]:
    """The simulation of any kind of experiment, its statistics, the seconds that they took, and the settings to report."""
    precision = None if request.precision is None else parse_precision(request.precision)
    default = (MOST_SHOTS_BY_BACKEND if precision else DEFAULT_SHOTS)[experiment.backend]
    effort = Effort.of(default if request.shots is None else request.shots, request.seed, request.workers)
    if experiment.backend == "frame" and request.max_hours != DEFAULT_MAX_HOURS:
        log.warning("--max-hours has no effect on the frame backend.")
    with (
        bundled() as files,
        announced(
            f"Building the circuit and decoders for {experiment.circuit or experiment.code or DEFAULT_CODE:.60}",
            request.progress,
        ),
    ):
        simulation = build(experiment)
    advice = "Use fewer shots or more workers, or raise --max-hours. With Pauli noise alone, use the frame backend."
    check_time(simulation.sample, simulation.seconds_per_shot, effort, request.max_hours, advice)
    with Batches(simulation, files, effort, request.progress) as batches:
        statistics = batches.sample_to(precision) if precision else batches.sample(effort.shots)
    settings = reported_settings(simulation.experiment, effort) | {"precision": precision, **simulation.facts}
    return simulation, statistics, batches.seconds, settings


def plain_settings(experiment: Hardware) -> dict[str, Any]:
    """The fields, as JSON holds them."""
    fields = {name: list(v) if isinstance(v, tuple) else v for name, v in dataclasses.asdict(experiment).items()}
    if fields.get("backend") == "aer-mps":
        from wtsim.engine.aer.machine import TRUNCATION_THRESHOLD

        fields["truncation_threshold"] = TRUNCATION_THRESHOLD
    return fields


def reported_settings(experiment: Hardware, effort: Effort) -> dict[str, Any]:
    return {**plain_settings(experiment), **effort._asdict(), "version": __version__}
