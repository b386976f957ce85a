"""A protocol's defaults, and the combinations of settings that mean nothing."""

from collections.abc import Iterable

from wtsim.declaring import Role, defaults
from wtsim.engine.controller import Controller
from wtsim.errors import InputError, flag
from wtsim.protocols.adaptive.plan import Plan
from wtsim.protocols.loading import SEGMENTS, controller_class
from wtsim.settings import IN_PLACE, Experiment
from wtsim.theory.branch_law import wrap_angle
from wtsim.theory.spreading import spread_parts
from wtsim.user_code.importing import is_users

ATTEMPTS = 30
_LARGEST_BASE = 1.5
"""Just short of pi/2, where a rotation comes back round."""
_OWN_SETTINGS = tuple(defaults(Experiment, Role.CONTROLLERS))
_REFUSALS = {
    "targets": "{name} chooses its own weights, so it takes no --targets.",
    "physical_angle": "{name} chooses its own angles, so it takes no --physical-angle.",
    "unequal_angles": "{name} cannot use unequal angles. Give --physical-angle one value, or use --decoder two-step.",
    "gadgets": "{name} uses one gadget. Give --parts a single M, or use adaptive or two-step.",
    "confirmations": "{name} takes no --confirmations, which belong to the adaptive decoder.",
    "plan": "{name} takes no plan. Plans belong to the adaptive decoder.",
}


def name_of(experiment: Experiment) -> str:
    """Of the controller that runs."""
    return SEGMENTS if experiment.segments else experiment.decoder


def controller_of(experiment: Experiment) -> type[Controller]:
    return controller_class(name_of(experiment), experiment.sources)


def with_protocol_defaults(experiment: Experiment) -> Experiment:
    """Fill in the segments, the cap and the controller's own defaults. Doing it twice changes nothing."""
    if experiment.protocol != IN_PLACE:
        raise InputError(
            f"This is for in-place rotations. --protocol {experiment.protocol} works in run, sweep, explain and circuit, "
            "with no --policy auto."
        )
    for name in defaults(Experiment, Role.INJECTION):
        if getattr(experiment, name):
            raise InputError(f"{flag(name)} belongs to injection. Add --protocol state or --protocol teleport.")
    if experiment.angle is None:
        raise InputError("Give the target angle, as in --angle 1e-3.")
    experiment = _with_segments(experiment)
    controller = controller_of(experiment)
    name = "Plain postselection" if experiment.segments else f"The {experiment.decoder} decoder"
    if not controller.repeats and (experiment.attempts not in (None, 1) or any(experiment.targets)):
        raise InputError(
            f"{name} makes one attempt and reads no branch, so it takes neither "
            "--attempts above 1 nor --targets. Use --decoder two-step to repeat until success."
        )
    for setting, is_given in _optional_settings(experiment).items():
        if is_given and setting not in controller.uses:
            raise InputError(_REFUSALS.get(setting, f"{{name}} takes no {flag(setting)}.").format(name=name))
    if experiment.decoder_options and not is_users(name_of(experiment)):
        raise InputError(f"{name} takes no --decoder-option. That is for a decoder of your own.")
    _check_dilution(experiment)
    check_own_settings(controller, "defaults", controller.defaults.keys() - {"attempts"})
    filled = {"attempts": ATTEMPTS if controller.repeats else 1, **controller.defaults}
    if (
        controller.has_forecast
        and experiment.gadgets[1:]
        and spread_parts(experiment.has_zz_gate).intersection(experiment.gadgets)
        and not experiment.circuit
    ):
        filled["cut"] = "spread"
    return Experiment.of(experiment, {key: value for key, value in filled.items() if getattr(experiment, key) is None})


def check_own_settings(controller: type[Controller], attribute: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in _OWN_SETTINGS or name not in controller.uses:
            raise InputError(
                f"{controller.__name__}.{attribute} cannot set {name}. It may set those of {', '.join(_OWN_SETTINGS)} "
                "that are in its `uses`."
            )


def _optional_settings(experiment: Experiment) -> dict[str, bool]:
    return {
        "targets": any(experiment.targets[: experiment.attempts]),
        "unequal_angles": isinstance(experiment.physical_angle, tuple),
        "gadgets": len(experiment.gadgets) > 1,
        **{name: getattr(experiment, name) is not None for name in _OWN_SETTINGS},
    }


def _with_segments(experiment: Experiment) -> Experiment:
    attempts = experiment.attempts
    segments = experiment.segments
    targets = experiment.targets[: attempts or segments]
    aims_at_trivial = "segments" in controller_class(experiment.decoder, experiment.sources).uses and not any(targets)
    if name_of(experiment) == SEGMENTS:
        segments = segments or 1
    if experiment.postselect and aims_at_trivial and attempts in (None, 1):
        segments = segments or 1
    if not segments:
        return experiment
    if not experiment.postselect:
        raise InputError("Segments cut a postselected rotation into pieces. Add --postselect.")
    if not aims_at_trivial or attempts not in (None, segments):
        raise InputError(
            "Each segment is one attempt at the trivial branch, so leave out --decoder, --attempts and --targets."
        )
    return experiment.but(attempts=segments, segments=segments)


def _check_dilution(experiment: Experiment) -> None:
    base = experiment.dilute
    target = float(wrap_angle(experiment.angle or 0.0))
    if experiment.dilute_weight is not None and not isinstance(base, float):
        raise InputError("--dilute-weight needs a base angle: give --dilute BASE_ANGLE.")
    if base is not None and experiment.decoder == "skip":
        raise InputError("The skip decoder does not rotate, so there is nothing to dilute.")
    if base is not None and experiment.postselect:
        raise InputError("Dilution and postselection do not combine: discarding would change the mixture's weights.")
    if isinstance(base, float) and (base * target < 0 or not abs(target) <= abs(base) < _LARGEST_BASE):
        raise InputError(
            f"A dilution's base angle must lie beyond {target:g}, and within ±{_LARGEST_BASE}; got {base:g}."
        )


def check_weights(experiment: Experiment) -> None:
    """Needs the number of parts resolved. Targets and gadgets both go by attempt, the last repeating."""
    gadgets = experiment.gadgets
    targets = experiment.targets
    asked = [
        (gadgets[min(attempt, len(gadgets) - 1)], targets[min(attempt, len(targets) - 1)])
        for attempt in range(max(len(gadgets), len(targets)))
    ]
    for gadget, weight in sorted(Plan.parse(experiment.plan).aims) if experiment.plan else ():
        if gadget >= len(gadgets):
            raise InputError(f"The plan uses gadget {gadget}, counted from 0, but --parts has only {len(gadgets)}.")
        asked.append((gadgets[gadget], weight))
    for parts, weight in asked:
        if weight > parts // 2:
            raise InputError(f"With M = {parts} parts, targets are weights from 0 to {parts // 2}; got {weight}.")
