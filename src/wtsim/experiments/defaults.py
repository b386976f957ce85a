"""A protocol's defaults, and the combinations of settings that mean nothing."""

import dataclasses

from wtsim.decoders.adaptive.plan import Plan
from wtsim.decoders.loading import decoder_class
from wtsim.errors import InputError
from wtsim.experiments.settings import Experiment
from wtsim.theory.branch_law import wrap_angle

ATTEMPTS = {"one-step": 1, "adaptive": 60}
OTHER_ATTEMPTS = 30
CONFIRMATIONS = 2


def is_segmented(experiment: Experiment) -> bool:
    """Whether the protocol is plain postselection on the trivial branch, with no retries."""
    return experiment.segments is not None


def with_protocol_defaults(experiment: Experiment) -> Experiment:
    """Fill in the cap, the segments and the confirmations. Doing it twice changes nothing."""
    if experiment.angle is None:
        raise InputError("Give the target angle, as in --angle 1e-3.")
    decoder_class(experiment.decoder)
    decoder, attempts, segments = experiment.decoder, experiment.attempts, experiment.segments
    is_papers = decoder in ("one-step", "two-step")

    if experiment.postselect and is_papers and attempts in (None, 1) and experiment.targets == (0,):
        segments = segments or 1
    if segments:
        if not experiment.postselect:
            raise InputError("--segments cuts a postselected rotation into pieces. Add --postselect.")
        if not is_papers or attempts not in (None, segments) or experiment.targets != (0,):
            raise InputError(
                "Each segment is one attempt at the trivial branch, so leave out --decoder, --attempts and --targets."
            )
        attempts = segments
    elif decoder == "one-step" and (attempts not in (None, 1) or experiment.targets != (0,)):
        raise InputError(
            "The one-step decoder makes one attempt and reads no branch, so it takes neither "
            "--attempts above 1 nor --targets. Use --decoder two-step to repeat until success."
        )
    if decoder == "adaptive" and experiment.targets != (0,):
        raise InputError("The adaptive decoder chooses its own weights, so it takes no --targets.")
    if is_papers and (experiment.plan or experiment.confirmations is not None):
        raise InputError(f"A plan and --confirmations belong to the adaptive decoder, not to {decoder}.")
    _check_dilution(experiment)

    confirmations = (
        CONFIRMATIONS if decoder == "adaptive" and experiment.confirmations is None else experiment.confirmations
    )
    return dataclasses.replace(
        experiment,
        attempts=attempts or ATTEMPTS.get(decoder, OTHER_ATTEMPTS),
        segments=segments,
        confirmations=confirmations,
    )


def _check_dilution(experiment: Experiment) -> None:
    base, target = experiment.dilute, float(wrap_angle(experiment.angle or 0.0))
    if experiment.dilute_weight is not None and not isinstance(base, float):
        raise InputError("--dilute-weight needs a base angle: give --dilute BASE_ANGLE.")
    if base is not None and experiment.postselect:
        raise InputError("Dilution and postselection do not combine: discarding would change the mixture's weights.")
    if isinstance(base, float) and (base * target < 0 or not abs(target) <= abs(base) < 1.5):
        raise InputError(f"A dilution's base angle must lie beyond {target:g}, and within ±1.5; got {base:g}.")


def check_weights(experiment: Experiment) -> None:
    """Needs the number of parts resolved."""
    planned = (
        [action for rules in Plan.parse(experiment.plan).rules.values() for action in rules.actions]
        if experiment.plan
        else []
    )
    heaviest, asked = (experiment.parts or 1) // 2, max(*experiment.targets, 0, *planned)
    if asked > heaviest:
        raise InputError(f"With M = {experiment.parts} parts, targets are weights from 0 to {heaviest}; got {asked}.")
