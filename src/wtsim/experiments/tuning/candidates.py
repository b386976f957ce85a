"""The policies that are worth a pilot run. A first-order model proposes them."""

from collections.abc import Collection, Iterator

from wtsim.building import build_rotation, can_spread
from wtsim.codes.catalog import load_code
from wtsim.declaring import Role, defaults
from wtsim.errors import InputError
from wtsim.experiments.defaults import controller_of
from wtsim.experiments.simulation import CompiledBlocks
from wtsim.experiments.tuning.base_angle import base_angles, best_base, forecast_of
from wtsim.experiments.tuning.trial import Trial, tried
from wtsim.protocols.adaptive.opening import rough_opening
from wtsim.settings import Experiment
from wtsim.theory.spreading import spread_parts

CHOSEN = frozenset(defaults(Experiment, Role.CHOSEN))
"""What a policy settles, unless that is given."""
PROTOCOL = {*defaults(Experiment, Role.CONTROLLERS), "decoder", "targets", "attempts", "postselect", "segments"}
_DILUTION = {"dilute", "dilute_weight"}


def gadget_choices(experiment: Experiment) -> list[int]:
    """The M worth trying: any that sits in place, three parts, and a single ladder. The largest comes first."""
    resolved, blocks = build_rotation(experiment.but(parts=None, physical_angle=None, cut=None))
    own = resolved.gadgets[0]
    found = list[int]()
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


def quick_trials(base: Experiment, given: Collection[str]) -> Iterator[Trial]:
    base = base.but(decoder=working_decoder(base, given))
    choices = base.gadgets or gadget_choices(base)
    if "rotation_gates" not in given and base.code and load_code(base.code, base.sources).tanner_edges_only:
        carried = base.but(rotation_gates="ancilla")  # the same couplers, in a better order
        base = carried if can_build(carried, tuple(choices)) else base
    if controller_of(base).has_forecast:
        yield from _adaptive_trials(base, tuple(choices), given)
        return
    errors = []
    for parts in [base.gadgets] if base.gadgets else choices:
        try:
            compiled = CompiledBlocks(plain := with_gadgets(base, parts))
            trials = [tried(plain, compiled)]
        except InputError as error:  # this M does not suit the decoder, or the weights given
            errors.append(error)
            continue
        yield from trials
        for size in _bases(plain, given)[1::2]:
            if abs(size * (plain.angle or 0)) < trials[-1].diamond.value:
                trials.append(tried(plain.but(dilute=size), compiled))
                yield trials[-1]
    if len(errors) == (1 if base.gadgets else len(choices)):
        raise errors[0]


def _adaptive_trials(asked: Experiment, choices: tuple[int, ...], given: Collection[str]) -> Iterator[Trial]:
    """The model's favourite; and as it is only first order, the same undiluted, and small gadgets in one step."""
    whole = with_gadgets(asked, choices)
    forecast = forecast_of(whole, compiled := CompiledBlocks(whole))
    dilutions = [whole.dilute]
    if bases := _bases(whole, given):
        dilutions.append(best_base(forecast, whole, [None, *bases]))
    for dilute in dict.fromkeys(dilutions):
        base = whole.but(dilute=dilute)
        own = compiled
        if len(base.gadgets) > 1 and not {"parts", "physical_angle", "plan"}.intersection(given):
            # Larger gadgets than the one that opens would go unused.
            opening, _ = rough_opening(forecast, dilute if isinstance(dilute, float) else base.angle or 0.0)
            if opening and can_build(base, parts := base.gadgets[opening:]):
                own = CompiledBlocks(base := Experiment.of(with_gadgets(asked, parts), {"dilute": dilute}))
        yield tried(base, own)
    if not PROTOCOL.intersection(given) and len(asked.gadgets) < 2:
        for count in (count for count in whole.gadgets[-2:] if can_build(whole, (count,))):
            single = Experiment.of(with_gadgets(asked, count), {"decoder": "one-step", "latency": 0})
            yield tried(single, own := CompiledBlocks(single))
            if bases and count == whole.gadgets[-1]:
                yield tried(single.but(dilute="auto"), own)


def with_gadgets(experiment: Experiment, parts: int | tuple[int, ...]) -> Experiment:
    """And with the spread cut, unless a cut was given or no gadget could be spread."""
    found = experiment.but(parts=parts)
    is_open = found.cut is None and not found.circuit and spread_parts(found.has_zz_gate).intersection(found.gadgets)
    return found.but(cut="spread") if is_open and can_spread(found) else found


def can_build(experiment: Experiment, parts: tuple[int, ...]) -> bool:
    try:
        return bool(build_rotation(experiment.but(parts=parts, physical_angle=None, cut=None, p=0)))
    except InputError:  # the code is too small, or a doped schedule holds none of them in place
        return False


def _bases(experiment: Experiment, given: Collection[str]) -> list[float]:
    return [] if _DILUTION.intersection(given) or experiment.postselect else base_angles(experiment)
