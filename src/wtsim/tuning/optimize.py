"""`wtsim optimize`, as a function.

A first-order model shortlists protocols, pilot runs rank and calibrate them, and the winner is
measured on fresh shots.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from wtsim.decoders.adaptive.risk import Risk
from wtsim.errors import InputError
from wtsim.experiments.advice import LARGEST_DILUTED
from wtsim.experiments.defaults import ATTEMPTS
from wtsim.experiments.pilots import prepared
from wtsim.experiments.policy import described, policy_text
from wtsim.experiments.run import run
from wtsim.experiments.settings import MAX_ATTEMPTS, Experiment
from wtsim.experiments.simulation import Apparatus, RotationSimulation
from wtsim.files import PathLike, check_writable, write_text
from wtsim.protocols.adaptive import Adaptive
from wtsim.protocols.loading import controller_class
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.precision import parse_precision
from wtsim.statistics.progress import progress_bar
from wtsim.statistics.result import RunResult
from wtsim.theory.branch_law import wrap_angle
from wtsim.tuning.fixed_schedules import best_schedules
from wtsim.values import parse_choice, parse_count

_SHORTLIST = 4
_FINALISTS, _FINAL_EFFORT = 6, 32
_CHOSEN = {
    "attempts",
    "targets",
    "physical_angle",
    "aim_off",
    "dilute",
    "dilute_weight",
    "plan",
    "confirmations",
    "segments",
    "postselect",
}


@dataclass(frozen=True)
class Optimization:
    """The best policy found, its result on fresh shots, and every candidate with its pilot's figure."""

    policy: Experiment
    result: RunResult
    candidates: list[tuple[Experiment, Estimate]]

    def to_dict(self) -> dict[str, Any]:
        shown = ("decoder", "attempts", "targets", "confirmations", "dilute")
        tried = [{**{name: getattr(e, name) for name in shown}, "diamond": d.to_dict()} for e, d in self.candidates]
        return {**self.result.to_dict(), "candidates": tried}


def optimize(
    experiment: Experiment | None = None,
    /,
    *,
    out: PathLike | None = None,
    decoder: str | None = None,
    max_rounds: int | None = None,
    dilution: bool = True,
    shots: float = 65_536,
    precision: float = 0.03,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> Optimization:
    """Choose the protocol with the least diamond distance, and write it to `out` as a policy file.

    `decoder` keeps to one family. No shot of the policy takes more than `max_rounds`. Each pilot has
    `shots`, and close finalists get more. The fresh run goes on to `precision`.
    """
    for name in settings.keys() & _CHOSEN:
        raise InputError(f"optimize chooses {name} itself. Limit it with --decoder, --max-rounds or --no-dilution.")
    given, effort, precision = (
        described(experiment, settings),
        Effort.of(shots, seed, workers),
        parse_precision(precision),
    )
    base = Experiment.of(given, {name: getattr(Experiment(), name) for name in _CHOSEN})
    if base.angle is None or base.backend != "frame":
        raise InputError(
            "Give the target angle, as in --angle 1e-3."
            if base.angle is None
            else "optimize runs on the frame backend."
        )
    if out is not None:
        check_writable(out)
    families = list(FAMILIES) if decoder is None else [parse_choice(decoder, "decoder to optimize", FAMILIES)]
    if decoder is None and len(base.gadgets) > 1:
        families = [family for family in families if "gadgets" in controller_class(family).uses]
    # The controller does not know of an angle error, so only the final run has it.
    angle_error, base = base.angle_error, dataclasses.replace(base, angle_error=0.0)
    apparatus, angle = Apparatus(base), abs(float(wrap_angle(base.angle or 0.0)))
    budget = _Budget(
        apparatus.rounds, base.latency, math.inf if max_rounds is None else parse_count(max_rounds, "max rounds")
    )
    if not budget.attempts(waits=0):
        raise InputError(f"One attempt takes {apparatus.rounds} rounds here, which is over the budget of {max_rounds}.")

    mixes = [None, "auto"] if dilution and 0 < angle < LARGEST_DILUTED else [None]
    plans = [
        Experiment.of(base, {"decoder": family, "dilute": mix, **choice})
        for family, mix in product(families, mixes)
        for choice in FAMILIES[family](apparatus, angle, budget, mix is not None)
    ]
    scored = []
    with progress_bar(len(plans), progress, "candidate") as bar:
        for plan in plans:
            scored.append(_tuned(plan, apparatus, effort.shots))
            bar.update()
    scored = _run_off(sorted(scored, key=lambda pair: pair[1].value), apparatus, effort.shots)

    best = dataclasses.replace(scored[0][0], angle_error=angle_error)
    result = run(best, precision=precision, seed=effort.seed, workers=effort.workers, progress=progress)
    if out is not None:
        figures = {name: getattr(result, name) for name in ("diamond", "epsilon_z", "mean_rounds")}
        measured = {name: [float(f"{e.value:.4g}"), float(f"{e.stderr:.2g}")] for name, e in figures.items()}
        write_text(out, policy_text(best, measured | {"seed": effort.seed, "precision": precision}, out))
    return Optimization(best, result, scored)


class _Budget(NamedTuple):
    rounds_per_attempt: int
    latency: int
    rounds: float

    def attempts(self, waits: int) -> int:
        """The most that fit, if each may have this many waits."""
        each = (1 + waits) * self.rounds_per_attempt + self.latency
        return int(min((self.rounds + self.latency) / each, MAX_ATTEMPTS))


def _one_step(apparatus: Apparatus, angle: float, budget: _Budget, diluted: bool) -> Iterator[dict[str, Any]]:
    yield {}


def _two_step(apparatus: Apparatus, angle: float, budget: _Budget, diluted: bool) -> Iterator[dict[str, Any]]:
    first, *others = apparatus.tables
    if others:  # the model knows one gadget, so just try the opening's lightest weights
        for targets in [(0,), (1, 0)] if len(first.parts) > 1 else [(0,)]:
            yield {"targets": targets, "attempts": min(budget.attempts(waits=0), ATTEMPTS)}
        return
    risk = Risk(first, apparatus.rounds, confirmed=False)
    for targets, cap in best_schedules(risk, angle, budget.attempts(waits=0), diluted, _SHORTLIST):
        yield {"targets": targets, "attempts": cap}


def _adaptive(apparatus: Apparatus, angle: float, budget: _Budget, diluted: bool) -> Iterator[dict[str, Any]]:
    most, most_waits = Adaptive.defaults["attempts"], Adaptive.defaults["confirmations"]
    # Under a budget, confirming rounds compete with attempts.
    for waits in range(most_waits + 1) if budget.attempts(most_waits) < most else (1, most_waits):
        if attempts := min(most, budget.attempts(waits)):
            yield {"confirmations": waits, "attempts": attempts}


FAMILIES = {"one-step": _one_step, "two-step": _two_step, "adaptive": _adaptive}
"""The settings worth a pilot, for each built-in decoder."""


def _tuned(experiment: Experiment, apparatus: Apparatus, shots: int) -> tuple[Experiment, Estimate]:
    """Run a pilot; and where coherent error shows, try aiming off by as much."""
    trials = []
    for _ in range(2):
        simulation = prepared(experiment, apparatus)
        result = simulation.pilot(shots)
        assert result.diamond is not None
        assert result.coherent is not None
        trials.append((simulation.experiment, result.diamond))
        if (
            experiment.dilute is not None
            or "aim_off" in simulation.controller.searched
            or abs(result.coherent.value) < result.diamond.value / 5
        ):
            break
        experiment = dataclasses.replace(experiment, aim_off=float(f"{-result.coherent.value:.3g}"))
    return min(trials, key=lambda trial: trial[1].value)


def _run_off(
    ranked: list[tuple[Experiment, Estimate]], apparatus: Apparatus, shots: int
) -> list[tuple[Experiment, Estimate]]:
    """Rank again, on longer pilots, those that the first could not tell from the leader."""
    leader = ranked[0][1]
    close = [pair for pair in ranked if pair[1].value - leader.value <= 2 * math.hypot(pair[1].stderr, leader.stderr)]
    if len(finalists := close[:_FINALISTS]) < 2:
        return ranked
    again = [(e, RotationSimulation(e, apparatus).pilot(_FINAL_EFFORT * shots).diamond or d) for e, d in finalists]
    return sorted(again, key=lambda pair: pair[1].value) + [pair for pair in ranked if pair not in finalists]
