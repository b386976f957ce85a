"""`wtsim optimize`, as a function.

A first-order model shortlists protocols, pilot runs rank and calibrate them, and the winner is
measured on fresh shots.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from wtsim.declaring import defaults
from wtsim.display import Displayed
from wtsim.errors import InputError
from wtsim.experiments.advice import LARGEST_DILUTED
from wtsim.experiments.defaults import ATTEMPTS
from wtsim.experiments.policy import check_can_be_saved, described, policy_text
from wtsim.experiments.run import run
from wtsim.experiments.simulation import CompiledBlocks
from wtsim.experiments.tuning.candidates import PROTOCOL, can_build, gadget_choices, with_gadgets
from wtsim.experiments.tuning.dilution import refitted_weight
from wtsim.experiments.tuning.pilots import prepared
from wtsim.experiments.tuning.trial import Trial, polished, ranked
from wtsim.files import PathLike, check_writable, write_text
from wtsim.protocols.adaptive.controller import Adaptive
from wtsim.protocols.adaptive.risk import Risk
from wtsim.protocols.loading import BUILT_IN
from wtsim.search.fixed_schedules import best_schedules
from wtsim.settings import MAX_ATTEMPTS, Experiment
from wtsim.statistics.batches import Effort
from wtsim.statistics.estimates import Estimate, is_resolved
from wtsim.statistics.precision import parse_precision
from wtsim.statistics.progress import ProgressBar
from wtsim.statistics.result import RunResult
from wtsim.theory.branch_law import wrap_angle
from wtsim.user_code.importing import is_users
from wtsim.values import parse_choice, parse_count

_SHORTLIST = 4
_USUAL_SHOTS = 65_536
_FINAL_EFFORT = 24
_CHOSEN = (PROTOCOL | {"dilute", "dilute_weight"}) - {"decoder"}


@dataclass(frozen=True, repr=False)
class Optimization(Displayed):
    """The best policy found, its result on fresh shots, and every candidate with its pilot's figure."""

    policy: Experiment
    result: RunResult
    candidates: list[tuple[Experiment, Estimate]]

    _headline = ("result", "candidates")

    def _table(self) -> list[dict[str, Any]]:
        pairs = zip(self.to_dict()["candidates"], self.candidates, strict=True)
        return [row | {"diamond": diamond} for row, (_, diamond) in pairs]

    def to_dict(self) -> dict[str, Any]:
        shown = ("decoder", "parts", "cut", "attempts", "targets", "confirmations", "dilute")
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
    shots: float = _USUAL_SHOTS,
    precision: float = 0.03,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> Optimization:
    """Choose the protocol with the least diamond distance.

    Args:
        experiment: With `settings`, the code, noise and angle, as for `run`. Without `parts` it chooses the gadgets
            too.
        out: Where to write the policy file.
        decoder: Keep to `one-step`, `two-step` or `adaptive`. By default it tries all three.
        max_rounds: The most rounds that any shot of the policy may take.
        dilution: Whether it may mix a larger rotation with idling.
        shots: For each pilot run. Close finalists get more.
        precision: The relative standard error of the winner's run on fresh shots.
        seed: Fixes the result, whatever the number of workers. By default it is random, and reported.
        workers: Processes that sample. With more than one, a script must call this under `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar.

    Returns:
        The `policy`, its fresh `result`, and all the `candidates`.
    """
    for name in settings.keys() & _CHOSEN:
        raise InputError(f"optimize chooses {name} itself. Limit it with --decoder, --max-rounds or --no-dilution.")
    given = described(experiment, settings)
    effort = Effort.of(shots, seed, workers)
    precision = parse_precision(precision)
    base = Experiment.of(given, {name: defaults(Experiment)[name] for name in _CHOSEN})
    if is_users(base.decoder) or base.decoder_options:
        raise InputError("optimize chooses among the built-in decoders, and cannot tune one of your own.")
    if base.angle is None or base.backend != "frame":
        raise InputError(
            "Give the target angle, as in --angle 1e-3."
            if base.angle is None
            else "optimize runs on the frame backend."
        )
    if out is not None:
        check_can_be_saved(base)
        check_writable(out)
    families = list(FAMILIES) if decoder is None else [parse_choice(decoder, "decoder to optimize", FAMILIES)]
    # The controller does not know of an angle error, so only the final run has it.
    angle_error = base.angle_error
    base = base.but(angle_error=0.0)
    most_rounds = math.inf if max_rounds is None else parse_count(max_rounds, "max rounds")
    angle = abs(float(wrap_angle(base.angle or 0.0)))
    mixes = [None, "auto"] if dilution and 0 < angle < LARGEST_DILUTED else [None]

    plans = []
    shortest = math.inf
    for hardware, own_families in _gadget_sets(base, families):
        compiled = CompiledBlocks(hardware)
        limit = _RoundLimit(compiled.rounds, base.latency, most_rounds)
        shortest = min(shortest, compiled.rounds)
        plans += [
            (hardware.but(decoder=family, dilute=mix, **choice), compiled)
            for family, mix in product(own_families if limit.attempts(waits=0) else (), mixes)
            for choice in FAMILIES[family](compiled, angle, limit, mix is not None)
        ]
    if not plans:
        raise InputError(f"One attempt takes {shortest} rounds here, which is over the budget of {max_rounds}.")
    scored = []
    with ProgressBar(len(plans), progress, "candidate") as bar:
        for plan, compiled in plans:
            scored.append(_tuned(plan, compiled, effort.shots))
            bar.update()
    scored = ranked(scored, _FINAL_EFFORT * effort.shots / _USUAL_SHOTS)
    open_settings = ["physical_angle", *(["memory_decoder"] if base.memory_decoder is None else [])]
    scored[0] = polished(scored[0], open_settings, _FINAL_EFFORT * effort.shots / _USUAL_SHOTS)
    scored[0] = _reweighted(scored[0], _FINAL_EFFORT * effort.shots)

    best = scored[0].experiment.but(angle_error=angle_error)
    result = run(best, precision=precision, seed=effort.seed, workers=effort.workers, progress=progress)
    if out is not None:
        figures = {name: getattr(result, name) for name in ("diamond", "epsilon_z", "mean_rounds")}
        measured = {name: [float(f"{e.value:.4g}"), float(f"{e.stderr:.2g}")] for name, e in figures.items()}
        write_text(out, policy_text(best, measured | {"seed": effort.seed, "precision": precision}, out))
    return Optimization(
        best.reading(None), result, [(trial.experiment.reading(None), trial.diamond) for trial in scored]
    )


def _gadget_sets(base: Experiment, families: list[str]) -> Iterator[tuple[Experiment, list[str]]]:
    """Each choice of gadgets and cut, with the decoders to try on it."""
    several = [family for family in families if "gadgets" in BUILT_IN[family].uses]
    if len(base.gadgets) > 1:
        yield with_gadgets(base, base.gadgets), several or families
    elif base.gadgets:
        yield base, families
    else:
        choices = gadget_choices(base)
        for parts in choices:
            if can_build(base, (parts,)):
                yield with_gadgets(base, parts), families
        if len(choices) > 1 and several:
            yield with_gadgets(base, tuple(choices)), several


class _RoundLimit(NamedTuple):
    rounds_per_attempt: int
    latency: int
    rounds: float

    def attempts(self, waits: int) -> int:
        """The most that fit, if each may have this many waits."""
        each = (1 + waits) * self.rounds_per_attempt + self.latency
        return int(min((self.rounds + self.latency) / each, MAX_ATTEMPTS))


def _one_step(compiled: CompiledBlocks, angle: float, limit: _RoundLimit, diluted: bool) -> Iterator[dict[str, Any]]:
    yield {}


def _two_step(compiled: CompiledBlocks, angle: float, limit: _RoundLimit, diluted: bool) -> Iterator[dict[str, Any]]:
    first, *others = compiled.tables
    if others:  # the model knows one gadget, so just try the opening's lightest weights
        for targets in [(0,), (1, 0)] if len(first.parts) > 1 else [(0,)]:
            yield {"targets": targets, "attempts": min(limit.attempts(waits=0), ATTEMPTS)}
        return
    risk = Risk(first, compiled.rounds, confirmed=False)
    for targets, cap in best_schedules(risk, angle, limit.attempts(waits=0), diluted, _SHORTLIST):
        yield {"targets": targets, "attempts": cap}


def _adaptive(compiled: CompiledBlocks, angle: float, limit: _RoundLimit, diluted: bool) -> Iterator[dict[str, Any]]:
    most = Adaptive.defaults["attempts"]
    most_waits = Adaptive.defaults["confirmations"]
    # Under a limit on rounds, confirming rounds compete with attempts.
    for waits in range(most_waits + 1) if limit.attempts(most_waits) < most else (1, most_waits):
        if attempts := min(most, limit.attempts(waits)):
            yield {"confirmations": waits, "attempts": attempts}


FAMILIES = {"one-step": _one_step, "two-step": _two_step, "adaptive": _adaptive}
"""The settings worth a pilot, for each built-in decoder."""


def _tuned(experiment: Experiment, compiled: CompiledBlocks, shots: int) -> Trial:
    """Run a pilot; and where coherent error shows, try aiming off by as much."""
    trials = []
    for _ in range(2):
        simulation = prepared(experiment, compiled)
        result = simulation.pilot(shots)
        assert result.diamond is not None
        assert result.coherent is not None
        trials.append(Trial(simulation.experiment, result.diamond, compiled))
        if (
            experiment.dilute is not None
            or "aim_off" in simulation.controller.searched
            or abs(result.coherent.value) < result.diamond.value / 5
        ):
            break
        experiment = experiment.but(aim_off=float(f"{-result.coherent.value:.3g}"))
    return min(trials, key=lambda trial: trial.diamond.value)


def _reweighted(trial: Trial, shots: int) -> Trial:
    """A longer pilot shows the coherent error that a dilution's weight still leaves."""
    if not (weight := trial.experiment.dilute_weight):
        return trial
    simulation = trial.simulation()
    coherent = simulation.pilot(shots).coherent
    if not coherent or not is_resolved(coherent):
        return trial
    refitted = refitted_weight(simulation.target, weight, coherent.value)
    return trial._replace(experiment=trial.experiment.but(dilute_weight=refitted))
