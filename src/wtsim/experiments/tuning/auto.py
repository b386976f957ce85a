"""`--policy auto`: good settings in seconds. A first-order model proposes, and short pilot runs decide."""

import dataclasses
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from wtsim.building import build_rotation, can_spread
from wtsim.codes.catalog import load_code
from wtsim.errors import InputError, collected_warnings, log
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.settings import Experiment
from wtsim.experiments.simulation import Apparatus, RotationSimulation
from wtsim.experiments.tuning.base_angle import base_angles, best_base, forecast_of
from wtsim.experiments.tuning.pilots import UNKNOWN_TO_CONTROLLER, prepared
from wtsim.experiments.tuning.race import pilot, race, skipping
from wtsim.protocols.adaptive.opening import rough_opening
from wtsim.protocols.adaptive.plan import Plan
from wtsim.statistics.estimates import Estimate
from wtsim.theory.mixing import cancelling_weight
from wtsim.theory.spreading import SPREAD_PARTS

_PROTOCOL = {"targets", "attempts", "physical_angle", "aim_off", "confirmations", "plan", "postselect", "segments"}
_LIMITS = {"attempts", "confirmations"}
"""Settings that not rotating at all keeps to, whatever they are."""
CHOSEN = frozenset(
    {"decoder", "parts", "cut", "rotation_gates", "rounds_per_attempt", "dilute", "dilute_weight", *_PROTOCOL}
    - {"postselect", "segments"}
)
"""What it settles, unless that is given."""
_DILUTION = {"dilute", "dilute_weight"}


class Trial(NamedTuple):
    experiment: Experiment
    diamond: Estimate
    apparatus: Apparatus

    def simulation(self) -> RotationSimulation:
        return RotationSimulation(self.experiment, self.apparatus)


def auto_policy(experiment: Experiment, given: Collection[str]) -> Experiment:
    """Chooses the decoder, gadgets, angles and dilution, but for the settings `given`. It is the same on every run."""
    with_protocol_defaults(Experiment.of(experiment, {"decoder": working_decoder(experiment, given)}))
    hidden = {name: getattr(experiment, name) for name in ("backend", *UNKNOWN_TO_CONTROLLER)}
    base = Experiment.of(experiment, {"backend": "frame", **UNKNOWN_TO_CONTROLLER})
    with collected_warnings(quiet=True):
        trials = list(_trials(base, given))
        if not ({"decoder", *_PROTOCOL} - _LIMITS).intersection(given) and base.dilute is None:
            trials.insert(0, _tried(skipping(base), Apparatus(skipping(base))))
        chosen = trials[race([trial.diamond for trial in trials], lambda index: trials[index].simulation())].experiment
    if chosen.decoder == "skip" and "decoder" not in given:
        log.warning("No protocol that was tried is clearly better than not rotating, so the rotation is skipped.")
    elif chosen.gadgets == (1,) and "parts" not in given:
        log.warning("The best that was tried is M = 1. That is a bare ladder, and no weak transversal gate.")
    return Experiment.of(chosen, hidden)


def gadget_choices(experiment: Experiment) -> list[int]:
    """The M worth trying: any that sits in place, three parts, and a single ladder. The largest comes first."""
    resolved, blocks = build_rotation(dataclasses.replace(experiment, parts=None, physical_angle=None, cut=None))
    own, found = resolved.gadgets[0], list[int]()
    is_in_place = blocks.gadgets[0].layers == blocks.plain.layers + 1 and resolved.schedule not in ("standard", "auto")
    for parts in dict.fromkeys((own, 3, 1) if is_in_place or experiment.circuit else (3, 1)):
        if can_build(experiment, (*found, parts)):
            found.append(parts)
    return found or [own]


def working_decoder(experiment: Experiment, given: Collection[str]) -> str:
    if "decoder" in given:
        return experiment.decoder
    is_fixed = "targets" in given or experiment.postselect or isinstance(experiment.physical_angle, tuple)
    return "two-step" if is_fixed else "adaptive"


def _trials(base: Experiment, given: Collection[str]) -> Iterator[Trial]:
    base = Experiment.of(base, {"decoder": working_decoder(base, given)})
    choices = base.gadgets or gadget_choices(base)
    if "rotation_gates" not in given and base.code and load_code(base.code).tanner_edges_only:
        carried = Experiment.of(base, {"rotation_gates": "ancilla"})  # the same couplers, in a better order
        base = carried if can_build(carried, tuple(choices)) else base
    if base.decoder == "adaptive":
        yield from _adaptive_trials(base, tuple(choices), given)
        return
    errors = []
    for parts in [base.gadgets] if base.gadgets else choices:
        try:
            apparatus = Apparatus(plain := with_gadgets(base, parts))
            trials = [_tried(plain, apparatus)]
        except InputError as error:  # this M does not suit the decoder, or the weights given
            errors.append(error)
            continue
        yield from trials
        for size in _bases(plain, given)[1::2]:
            if abs(size * (plain.angle or 0)) < trials[-1].diamond.value:
                trials.append(_tried(Experiment.of(plain, {"dilute": size}), apparatus))
                yield trials[-1]
    if len(errors) == (1 if base.gadgets else len(choices)):
        raise errors[0]


def _adaptive_trials(asked: Experiment, choices: tuple[int, ...], given: Collection[str]) -> Iterator[Trial]:
    """The model's favourite; and as it is only first order, the same undiluted, and small gadgets in one step."""
    whole = with_gadgets(asked, choices)
    forecast = forecast_of(whole, apparatus := Apparatus(whole))
    dilutions = [whole.dilute]
    if bases := _bases(whole, given):
        dilutions.append(best_base(forecast, whole, [None, *bases]))
    for dilute in dict.fromkeys(dilutions):
        base, own = Experiment.of(whole, {"dilute": dilute}), apparatus
        if len(base.gadgets) > 1 and not {"parts", "physical_angle", "plan"}.intersection(given):
            # Larger gadgets than the one that opens would go unused.
            opening, _ = rough_opening(forecast, dilute if isinstance(dilute, float) else base.angle or 0.0)
            if opening and can_build(base, parts := base.gadgets[opening:]):
                own = Apparatus(base := Experiment.of(with_gadgets(asked, parts), {"dilute": dilute}))
        yield _tried(base, own)
    if not {"decoder", *_PROTOCOL}.intersection(given) and len(asked.gadgets) < 2:
        for count in (count for count in whole.gadgets[-2:] if can_build(whole, (count,))):
            single = Experiment.of(with_gadgets(asked, count), {"decoder": "one-step", "latency": 0})
            yield _tried(single, own := Apparatus(single))
            if bases and count == whole.gadgets[-1]:
                yield _tried(Experiment.of(single, {"dilute": "auto"}), own)


def with_gadgets(experiment: Experiment, parts: int | tuple[int, ...]) -> Experiment:
    """And with the spread cut, unless a cut was given or no gadget could be spread."""
    is_open = experiment.cut is None and not experiment.circuit and SPREAD_PARTS in np.atleast_1d(parts)
    found = Experiment.of(experiment, {"parts": parts})
    return Experiment.of(found, {"cut": "spread"}) if is_open and can_spread(found) else found


def can_build(experiment: Experiment, parts: tuple[int, ...]) -> bool:
    try:
        return bool(build_rotation(dataclasses.replace(experiment, parts=parts, physical_angle=None, cut=None, p=0)))
    except InputError:  # the code is too small, or a doped schedule holds none of them in place
        return False


def _bases(experiment: Experiment, given: Collection[str]) -> list[float]:
    return [] if _DILUTION.intersection(given) or experiment.postselect else base_angles(experiment)


def _tried(experiment: Experiment, apparatus: Apparatus) -> Trial:
    """With its dilution's weight, and the angles that its controller chose."""
    if experiment.dilute == "auto":
        experiment = Experiment.of(
            experiment, {n: getattr(prepared(experiment, apparatus).experiment, n) for n in _DILUTION}
        )
    needs_weight = experiment.dilute is not None and experiment.dilute_weight is None
    arm = RotationSimulation(
        dataclasses.replace(experiment, dilute_weight=1.0) if needs_weight else experiment, apparatus
    )
    # Given its angle, the adaptive decoder would open with the first gadget. Otherwise it must search again.
    opens_later = bool(arm.experiment.plan and Plan.parse(arm.experiment.plan).opening)
    searched = {name: getattr(arm.experiment, name) for name in arm.controller.searched if not opens_later}
    settled, result = Experiment.of(experiment, searched), pilot(arm)
    if needs_weight and result.coherent:
        weight = cancelling_weight(result.coherent.value, -math.sin(2 * arm.target) / 2)
        settled = Experiment.of(settled, {"dilute_weight": float(f"{weight:.4g}")})
        result = pilot(RotationSimulation(settled, apparatus))
    return Trial(settled, result.diamond or Estimate(1.0, 0.0), apparatus)
