"""`wtsim optimize`, as a function.

A first-order model shortlists protocols, pilot runs rank and calibrate them, and the winner is
measured on fresh shots.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from wtsim.decoders.adaptive.risk import Risk
from wtsim.errors import InputError
from wtsim.experiments.defaults import ATTEMPTS, CONFIRMATIONS
from wtsim.experiments.policy import described, policy_text
from wtsim.experiments.run import run
from wtsim.experiments.settings import Experiment
from wtsim.experiments.simulation import Apparatus, RotationSimulation
from wtsim.files import PathLike, check_writable, write_text
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.precision import parse_precision
from wtsim.statistics.progress import progress_bar
from wtsim.statistics.result import RunResult
from wtsim.theory.branch_law import wrap_angle
from wtsim.tuning.fixed_schedules import best_schedules
from wtsim.values import parse_choice, parse_count

FAMILIES = ("one-step", "two-step", "adaptive")
_SHORTLIST = 4
_FINALISTS, _FINAL_EFFORT = 4, 8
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
    families = FAMILIES if decoder is None else (parse_choice(decoder, "decoder to optimize", FAMILIES),)
    apparatus = Apparatus(base)
    steps = 10**6 if max_rounds is None else parse_count(max_rounds, "max rounds") // apparatus.rounds
    if not steps:
        raise InputError(f"One attempt takes {apparatus.rounds} rounds here, which is over the budget of {max_rounds}.")

    # Dilution adds about the target times the base angle, so it cannot help a large target.
    mixes = [None, "auto"] if dilution and 0 < abs(wrap_angle(base.angle)) < 0.05 else [None]
    plans = [
        Experiment.of(base, {"decoder": family, "dilute": mix, **choice})
        for family, mix in product(families, mixes)
        for choice in _choices(family, apparatus, base.angle, steps, diluted=mix is not None)
    ]
    scored = []
    with progress_bar(len(plans), progress, "candidate") as bar:
        for plan in plans:
            scored.append(_tuned(plan, apparatus, effort.shots))
            bar.update()
    scored = _run_off(sorted(scored, key=lambda pair: pair[1].value), apparatus, effort.shots)

    best = scored[0][0]
    result = run(best, precision=precision, seed=effort.seed, workers=effort.workers, progress=progress)
    if out is not None:
        figures = {name: getattr(result, name) for name in ("diamond", "epsilon_z", "mean_rounds")}
        measured = {name: [float(f"{e.value:.4g}"), float(f"{e.stderr:.2g}")] for name, e in figures.items()}
        write_text(out, policy_text(best, measured | {"seed": effort.seed, "precision": precision}, out))
    return Optimization(best, result, scored)


def _choices(family: str, apparatus: Apparatus, angle: float, steps: int, diluted: bool) -> Iterator[dict[str, Any]]:
    if family == "one-step":
        yield {}
    elif family == "two-step":
        risk = Risk(apparatus.backend.faults, apparatus.rounds, confirmed=False)
        for targets, cap in best_schedules(risk, abs(float(wrap_angle(angle))), steps, diluted, _SHORTLIST):
            yield {"targets": targets, "attempts": cap}
    else:
        # Under a budget, confirming rounds compete with attempts.
        most = ATTEMPTS["adaptive"]
        for waits in range(CONFIRMATIONS + 1) if steps < most * (1 + CONFIRMATIONS) else (1, CONFIRMATIONS):
            if attempts := min(most, steps // (1 + waits)):
                yield {"confirmations": waits, "attempts": attempts}


def _tuned(experiment: Experiment, apparatus: Apparatus, shots: int) -> tuple[Experiment, Estimate]:
    """Run a pilot; and where coherent error shows, try aiming off by as much."""
    trials = []
    for _ in range(2):
        simulation = RotationSimulation(experiment, apparatus)
        result = simulation.pilot(shots)
        assert result.diamond is not None
        assert result.coherent is not None
        trials.append((simulation.experiment, result.diamond))
        if (
            experiment.dilute is not None
            or experiment.decoder == "adaptive"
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
