"""What a careful colleague would say of some settings, or of a result."""

import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from wtsim.building import can_spread
from wtsim.declaring import Role, defaults
from wtsim.errors import flag
from wtsim.experiments.defaults import controller_of
from wtsim.noise.named import is_named
from wtsim.settings import IN_PLACE, Experiment, Gadget
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.precision import MOST_SHOTS
from wtsim.statistics.result import RunResult, headline, summarize
from wtsim.statistics.tally import ACCEPTED, Q, Tally
from wtsim.theory.doubling import level_angles
from wtsim.theory.metrics import diamond_distance
from wtsim.theory.spreading import spread_parts

LARGEST_DILUTED = 0.05
"""Dilution adds about the target times the base angle, so it cannot help a larger target."""


def advised(tally: Tally, seconds: float, settings: dict[str, Any], not_rotating: Estimate | None = None) -> RunResult:
    """The result, with the warnings that follow from its figures. After noisy rounds, `not_rotating` must be sampled."""
    if not follows_noisy_rounds(settings):
        not_rotating = Estimate(abs(math.sin(settings["angle"])), 0.0)
    result = replace(summarize(tally, seconds, settings), not_rotating=not_rotating)
    return replace(result, warnings=list(_about_result(result, tally)))


def follows_noisy_rounds(settings: Mapping[str, Any]) -> bool:
    """Injection's earlier rounds are on the spare patch."""
    return bool(settings["rounds_before"]) and settings["protocol"] == IN_PLACE


def too_few_shots(estimate: Estimate | None, shots: int, settings: Mapping[str, Any]) -> Iterator[str]:
    # A user's own model or circuit can have noise at p = 0, and a rotation's branches are random without any.
    is_noiseless = not settings["p"] and is_named(settings["noise"]) and not settings.get("circuit")
    is_noiseless = is_noiseless and (not settings.get("angle") or settings["protocol"] != IN_PLACE)
    is_free = settings.get("protocol") == "teleport" and not level_angles(settings["angle"])
    if is_free:
        yield "This angle is a multiple of pi/4, so it is a Clifford gate, which --protocol teleport takes as free and perfect."
    is_exact = (is_noiseless or is_free) and estimate is not None and not estimate.value
    if estimate and estimate.upper is not None and not is_exact:
        more = "Raise --shots."
        if not settings.get("precision") and shots < MOST_SHOTS:
            more = "Use --precision 0.1, or raise --shots."
        yield f"The shots ({shots:,}) are too few to resolve the error. It is below {estimate.upper:.2g}, at 95%. {more}"


def without_effect(experiment: Experiment, has_native_gates: bool) -> Iterator[str]:
    """The settings that change nothing. The experiment must have its defaults filled in."""
    attempts = experiment.attempts or 1
    for name, winner in controller_of(experiment).overridden.items():
        if getattr(experiment, name) and getattr(experiment, winner) is not None:
            yield f"{flag(name)} has no effect, since {flag(winner)} fixes the angle."
    for name, values in (("targets", experiment.targets), ("parts", experiment.gadgets)):
        if len(values) > attempts and experiment.protocol == IN_PLACE:
            yield f"{flag(name)} has {len(values)} entries, but the cap on attempts is {attempts}. The rest have no effect."
    if experiment.latency and attempts == 1:
        yield "--latency has no effect, since only one attempt runs."
    if experiment.pad and (
        experiment.segments or (attempts == 1 and not experiment.confirmations) or not controller_of(experiment).repeats
    ):
        yield "--pad has no effect, since every shot that is kept already runs to the cap."
    if experiment.cancel_coherent and experiment.gadgets == (1,):
        yield "--cancel-coherent has no effect, since a gadget of M = 1 has no branch to hide."
    yield from unused_native_gates(experiment, has_native_gates)


def unused_native_gates(gadget: Gadget, has_native_gates: bool) -> Iterator[str]:
    if (gadget.has_zz_gate or gadget.rotation_gates == "native") and not has_native_gates:
        yield f"--rotation-gates {gadget.rotation_gates} has no effect, since every part is a rotation of one qubit."


def unfitting_p(experiment: Gadget, fitting: float | None) -> Iterator[str]:
    if fitting and not fitting / 2 < experiment.p < 2 * fitting:
        yield (
            f"The noise in {experiment.circuit} fits -p {fitting:g}, but the gates that wtsim adds get p = "
            f"{experiment.p:g}. Give -p {fitting:g}, unless they should differ."
        )


def unused_cut(gadget: Gadget) -> Iterator[str]:
    """For a cut that the user gave, and with the gadgets resolved."""
    if gadget.cut != "spread":
        return
    if (spread := spread_parts(gadget.has_zz_gate)).isdisjoint(gadget.gadgets):
        listed = " or ".join(map(str, sorted(spread)))
        yield f"--cut spread has no effect, since it changes only a gadget of M = {listed}."
    elif not can_spread(gadget):
        yield "--cut spread has no effect, since the rotations sit inside the round or no better cut was found."


def _about_result(result: RunResult, tally: Tally) -> Iterator[str]:
    settings = result.settings
    error = headline(result)
    if error is None:
        yield f"All {result.shots:,} shots were discarded, so there is no error to report. Raise --shots."
        return
    yield from too_few_shots(error, result.shots, settings)
    remarks = []
    idle = result.not_rotating
    is_comparable = idle and idle.value and settings["decoder"] != "skip"
    if idle and is_comparable and error.value - idle.value > 2 * math.hypot(error.stderr, idle.stderr):
        remarks.append(f"The error, {error.value:.2g}, exceeds the {idle.value:.2g} of not rotating at all.")
    if result.capped and error.upper is None:
        whole = tally.sums[: Q + 1] / tally.sums[ACCEPTED]
        capped = tally.capped_scores / tally.sums[ACCEPTED]
        if diamond_distance(*(whole - capped)) < diamond_distance(*whole) / 2:
            remarks.append(
                f"The cap on attempts, {settings['attempts']}, not the noise, sets the error: most of it comes from the "
                f"{float(f'{100 * result.capped.value:.2g}'):g}% of shots that it stopped."
            )
    # No command that keeps every shot is likely to beat postselection.
    if remarks and not settings["postselect"] and settings["protocol"] == IN_PLACE and "policy" not in settings:
        remarks[-1] += f" Try: {_better_command(settings)}"
    yield from remarks


def _better_command(settings: Mapping[str, Any]) -> str:
    kept = defaults(Experiment, Role.TUNED_FOR | Role.HIDDEN).keys() - defaults(Experiment, Role.CHOSEN).keys()
    kept.add("rotation_gates")  # it says what the hardware has
    usual = defaults(Experiment) | {"two_qubit_gate": "cx"}
    given = {name: settings[name] for name in usual if name in kept and settings.get(name) not in (None, usual[name])}
    if len(given.get("code", "")) > 200:  # a code that was given as an array
        given["code"] = "CODE"
    words = (word for name, value in given.items() for word in (flag(name), str(value)))
    return shlex.join(["wtsim", "run", *words, "--policy", "auto"])
