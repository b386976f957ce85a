"""`wtsim explain`, as a function."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wtsim.declaring import declared
from wtsim.display import Displayed
from wtsim.errors import InputError, collected_warnings, flag, log
from wtsim.experiments.advice import too_few_shots
from wtsim.experiments.explaining.blame import CAUSES, Blame, Place, Share, shares
from wtsim.experiments.explaining.of_injection import BlamedInjection
from wtsim.experiments.explaining.of_memory import BlamedMemory
from wtsim.experiments.explaining.of_rotation import BlamedRotation
from wtsim.experiments.kinds import kind_of
from wtsim.experiments.policy import command_of, described, is_auto
from wtsim.experiments.run import built, reported_settings, run
from wtsim.noise.model import KINDS
from wtsim.settings import Experiment, MemoryExperiment
from wtsim.statistics import estimates
from wtsim.statistics.batches import Batches, Effort
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.precision import MOST_SHOTS, parse_precision
from wtsim.statistics.result import RunResult, summarize
from wtsim.values import parse_count

NO_FAULT = "no_fault"
_WORK, _DECODED_BATCHES, _ENOUGH = 2e6, 0.5, 0.005
"""By default, sampling stops at this much work, which takes some seconds; or at this relative error."""
_FIRST_SHOTS = 1 << 12

Blamed = BlamedMemory | BlamedRotation | BlamedInjection


class Location(NamedTuple):
    """One kind of noise on one qubit or pair, summed over the rounds that run this block."""

    block: str
    kind: str
    qubits: tuple[int, ...]
    costliest: str
    """The fault there that costs the most."""
    infidelity: float
    stderr: float


@dataclass(frozen=True, repr=False)
class Explanation(Displayed):
    """The result of `explain`. All but `by_qubit` and `positions` are the keys of `wtsim explain --json`."""

    infidelity: float
    """For a memory, the chance of a logical error."""
    infidelity_stderr: float
    by_noise: dict[str, float]
    """They add up to the infidelity. `no_fault` is what the same protocol leaves when no fault strikes."""
    by_noise_stderr: dict[str, float]
    by_cause: dict[str, float]
    """They add up to it too."""
    by_cause_stderr: dict[str, float]
    order: float | None
    """The power of p at which the noise's part grows: about how many faults it takes to make an error."""
    faults: list[Location]
    """The costliest first."""
    shots: int
    seconds: float
    settings: dict[str, Any]
    warnings: list[str]
    by_qubit: dict[int, float] = field(repr=False)
    positions: dict[int, list[float]] = field(repr=False)
    command: str | None = None
    """Under `policy="auto"`, the command that runs what was chosen."""
    diamond: float | None = None
    """As in `run`. The splits are of the infidelity, which leaves out the coherent error. None for a memory."""
    diamond_stderr: float | None = None
    coherent: float | None = None
    coherent_stderr: float | None = None
    main_cause: str | None = None
    """The largest of `by_cause`; or where most of the error is coherent, `angle_error` or else `coherent`."""

    _headline = ("diamond", "infidelity", "infidelity_stderr", "main_cause", "shots", "warnings")

    def _table(self) -> list[dict[str, Any]]:
        splits = {"noise": (self.by_noise, self.by_noise_stderr), "cause": (self.by_cause, self.by_cause_stderr)}
        return [
            {
                "by": by,
                "name": name,
                "infidelity": Estimate(value, stderrs[name]),
                "share": f"{value / self.infidelity:.0%}",
            }
            for by, (values, stderrs) in splits.items()
            for name, value in sorted(values.items(), key=lambda item: -item[1])
            if value
        ]

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name not in ("by_qubit", "positions")}
        return fields | {"faults": [fault._asdict() | {"qubits": list(fault.qubits)} for fault in self.faults]}


def explain(
    experiment: Experiment | MemoryExperiment | None = None,
    /,
    *,
    memory: str | None = None,
    top: int = 10,
    shots: float | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> Explanation:
    """Split the error of a rotation or a memory by kind of noise, by cause and by place.

    Args:
        experiment: What to simulate, with `settings`, as for `run` or `memory`.
        memory: `X` or `Z`, to explain a memory in that basis.
        top: How many of the costliest places to list.
        shots: How many to sample. By default, as many as take some seconds.
        precision: Sample to this relative error of the infidelity. `shots` is then a cap.
        seed: Fixes the result, whatever the number of workers.
        workers: Processes that sample.
        progress: Whether to draw a progress bar.

    >>> found = explain(memory="Z", noise="readout", code="repetition:3", p=0.1, shots=1e4, seed=1)
    >>> round(found.by_noise["measurement"] / found.infidelity, 9)
    1.0
    """
    count = parse_count(top, "top", 0, 10_000)
    effort = Effort.of(MOST_SHOTS if shots is None else shots, seed, workers)
    precision = None if precision is None else parse_precision(precision)
    with collected_warnings() as warnings:
        experiment = _described(experiment, memory, settings)
        simulation = _simulation(experiment)
        with Batches(simulation, effort, progress) as batches:
            if precision:
                blame = batches.sample_to(precision)
            else:
                blame = _for_some_seconds(batches, simulation) if shots is None else batches.sample(effort.shots)
        reported = reported_settings(simulation.experiment, effort) | {"shots": blame.shots, **simulation.facts}
        if (total := simulation.estimate(blame)) is None:
            raise InputError(
                f"All {blame.shots:,} shots were discarded, so there is no error to explain. Raise --shots."
            )
        for text in too_few_shots(total, blame.shots, reported):
            log.warning(text)
    clean = summarize(blame.clean, 0.0, {}).infidelity if blame.clean else None
    split = _split(blame, total, clean or Estimate(0.0, 0.0), simulation, count)
    split["main_cause"] = max(split["by_cause"], key=split["by_cause"].get) if total.value else None
    if not isinstance(simulation, BlamedMemory):
        split |= _coherent_part(summarize(blame.tally, 0.0, {}), simulation.experiment, effort)
    return Explanation(
        infidelity=total.value,
        infidelity_stderr=total.stderr,
        **split,
        shots=blame.shots,
        seconds=batches.seconds,
        settings=reported,
        warnings=warnings,
        positions=simulation.circuit.get_final_qubit_coordinates(),
        command=command_of(experiment)
        if isinstance(experiment, Experiment) and is_auto(settings.get("policy"))
        else None,
    )


def _coherent_part(result: RunResult, experiment: Experiment, effort: Effort) -> dict[str, Any]:
    diamond = result.diamond
    coherent = result.coherent
    infidelity = result.infidelity
    assert diamond and coherent and infidelity  # noqa: PT018
    found: dict[str, Any] = {"diamond": diamond.value, "diamond_stderr": diamond.stderr}
    found |= {"coherent": coherent.value, "coherent_stderr": coherent.stderr}
    if abs(coherent.value) - 2 * coherent.stderr > infidelity.value:
        found["main_cause"] = "coherent"
        if experiment.angle_error:  # it is to blame only if the overshoot goes with it
            with collected_warnings(quiet=True):
                exact = run(experiment, angle_error=0, shots=result.shots, seed=effort.seed, workers=effort.workers)
            if exact.coherent and abs(exact.coherent.value) < abs(coherent.value) / 2:
                found["main_cause"] = "angle_error"
    return found


def _described(experiment: Any, memory: str | None, settings: dict[str, Any]) -> Experiment | MemoryExperiment:
    is_file_alone = experiment is None and "circuit" in settings and not settings.keys() & {"angle", "policy"}
    if memory or is_file_alone or isinstance(experiment, MemoryExperiment) or settings.keys() & {"basis", "rounds"}:
        for name in settings.keys() & declared(Experiment).keys() - declared(MemoryExperiment).keys():
            raise InputError(f"{flag(name)} belongs to a rotation. Give --angle and no --memory, or leave it out.")
        return MemoryExperiment.of(experiment, settings | ({} if memory is None else {"basis": memory})).read_once()
    return described(experiment, settings)


def _simulation(experiment: Experiment | MemoryExperiment) -> Blamed:
    if experiment.backend != "frame":
        raise InputError("An explanation needs the frame backend, as no other knows which faults a shot met.")
    return kind_of(experiment).explain(built(experiment))


def _for_some_seconds(batches: Batches, simulation: Blamed) -> Blame:
    """It counts work and not time, so that a seed fixes the result."""
    blame: Blame = batches.sample(min(_FIRST_SHOTS, simulation.batch_size))
    while blame.shots < MOST_SHOTS / 10:
        room = min(_WORK / max(blame.work, 1), _DECODED_BATCHES * simulation.most_rows / blame.rows)
        error = simulation.estimate(blame)
        if room < 1.5 or (error and 0 < error.stderr < _ENOUGH * error.value):
            break
        blame += batches.sample(math.ceil(blame.shots * (min(room, 8) - 1)))
    return blame


def _split(blame: Blame, total: Estimate, clean: Estimate, simulation: Blamed, top: int) -> dict[str, Any]:
    places, kinds = shares(blame, simulation.origins)
    slope = sum(max(share.slope, 0) for share in kinds.values())
    # An error that takes n faults counts n times in the slopes, so they are scaled to what the noise adds.
    noisy = total.value - clean.value if slope else 0.0
    noisy_stderr = math.hypot(total.stderr, clean.stderr)
    has_order = noisy > 4 * noisy_stderr
    if not has_order and clean.value > total.value / 2:  # the difference is lost, and the slopes are known better
        noisy = min(slope, total.value)
    scale = noisy / (slope or 1)
    by_noise = {NO_FAULT: Estimate(total.value - noisy, clean.stderr if noisy else noisy_stderr)}
    for kind in (kind for kind in KINDS if kind in kinds):
        own = max(kinds[kind].slope, 0)
        variance = kinds[kind].variance
        stderr = math.hypot((scale or 1) * variance**0.5, own / (slope or 1) * noisy_stderr)
        by_noise[kind] = Estimate(scale * own, stderr)
    accepted = int(blame.totals[0])
    by_cause = {
        name: estimates.mean(sums[1], sums[2], accepted) for name, sums in zip(CAUSES, blame.causes.T, strict=True)
    }

    by_qubit: dict[int, float] = defaultdict(float)
    for place, share in places.items():
        for qubit in place.qubits:
            by_qubit[qubit] += scale * share.slope / len(place.qubits)
    ranked = sorted(places.items(), key=lambda item: -item[1].slope)
    return {
        "by_noise": {name: found.value for name, found in by_noise.items()},
        "by_noise_stderr": {name: found.stderr for name, found in by_noise.items()},
        "by_cause": {name: found.value for name, found in by_cause.items()},
        "by_cause_stderr": {name: found.stderr for name, found in by_cause.items()},
        "order": 1 / scale if has_order else None,
        "faults": [_location(place, share, scale) for place, share in ranked[:top] if scale * share.slope > 0],
        "by_qubit": dict(by_qubit),
    }


def _location(place: Place, share: Share, scale: float) -> Location:
    return Location(*place, str(share.costliest), scale * share.slope, scale * share.variance**0.5)
