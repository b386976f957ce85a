"""Settings that only sampling can choose: a dilution's base and weight, a controller's alternatives, and its aim."""

import math
from functools import cache

import numpy as np

from wtsim.declaring import Role, defaults
from wtsim.experiments.defaults import controller_of, with_protocol_defaults
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.experiments.tuning.aiming import corrected_angle
from wtsim.experiments.tuning.base_angle import base_angles, best_base, forecast_of
from wtsim.experiments.tuning.dilution import calibrate
from wtsim.settings import Experiment
from wtsim.statistics.batches import PILOT_SEED
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult
from wtsim.statistics.tally import Tally
from wtsim.theory.branch_law import wrap_angle

_PILOT_BATCHES = 32
"""The most that a pilot takes, which matters where decoding is slow."""
_FIRST_SHOTS, _MOST_SHOTS, _MOST_ROWS = 1 << 11, 1 << 30, 1 << 17
"""Of a run-off. Time follows the rows, and this many take about a second."""
_CLEAR_LEAD = 4
"""In standard errors. It ends a run-off early."""


def as_modelled(experiment: Experiment) -> Experiment:
    """On the frame backend, with only the noise that a controller knows of."""
    return Experiment.of(experiment, defaults(Experiment, Role.HIDDEN))


def prepared(
    experiment: Experiment, compiled: CompiledBlocks | None = None, first_angle: float | None = None
) -> RotationSimulation:
    """The simulation to run. Its pilots are run as modelled, and `first_angle` is what an earlier one measured."""
    experiment = with_protocol_defaults(experiment)
    compiled = compiled or CompiledBlocks(experiment)
    modelled = as_modelled(experiment)

    @cache
    def model() -> CompiledBlocks:
        return compiled if modelled == experiment else CompiledBlocks(modelled)

    def built(changes: dict[str, object], is_model: bool) -> RotationSimulation:
        chosen = Experiment.of(modelled if is_model else experiment, changes)
        return RotationSimulation(chosen, model() if is_model else compiled)

    needs_weight = experiment.dilute is not None and experiment.dilute_weight is None
    own = _dilution(modelled, model()) if needs_weight else {}
    simulation = built(own, is_model=False)
    searches_angle = "physical_angle" in simulation.controller.searched and experiment.physical_angle is None
    if experiment.postselect or not (simulation.controller.alternatives or searches_angle):
        return simulation
    leader = simulation if modelled == experiment else built(own, is_model=True)
    best = own
    for alternative in simulation.controller.alternatives:
        # Its settings depend on the base angle, so it keeps that, and only finds its weight.
        changes = {**alternative, "dilute": leader.experiment.dilute}
        if needs_weight:
            changes |= _dilution(Experiment.of(modelled, changes), model())
        if _wins(challenger := built(changes, is_model=True), leader):
            leader = challenger
            best = changes
    # A dilution's weight has cancelled the coherent error already, unless it would have to pass 1.
    if searches_angle and best is own and leader.weight == 1 and (angle := first_angle or corrected_angle(leader)):
        best = {**own, **leader.controller.chosen, "physical_angle": angle}
    return simulation if best is own else built(best, is_model=False)


def _dilution(experiment: Experiment, compiled: CompiledBlocks) -> dict[str, object]:
    @cache
    def arm(base: float) -> RotationSimulation:
        return RotationSimulation(experiment.but(dilute=base, dilute_weight=1.0, pad=False), compiled)

    def pilot(base: float, shots: int) -> RunResult:
        return arm(base).pilot(min(shots, _PILOT_BATCHES * arm(base).batch_size))

    base = experiment.dilute if isinstance(experiment.dilute, float) else None
    target = float(wrap_angle(experiment.angle or 0.0))
    is_modelled = controller_of(experiment).has_forecast and (experiment.physical_angle, experiment.aim_off) == (
        None,
        None,
    )
    if base is None and is_modelled and (bases := base_angles(experiment)):
        base = best_base(forecast_of(experiment, compiled), experiment, [target, *bases])
    found = calibrate(target, base, pilot)
    return {"dilute": found.base, "dilute_weight": found.weight}


def _wins(challenger: RotationSimulation, leader: RotationSimulation) -> bool:
    """Sample both until one clearly leads, or the budget ends. Then a tie goes to the challenger, as the simpler."""
    rng = np.random.default_rng(PILOT_SEED)
    shots = _FIRST_SHOTS
    tallies: list[Tally | None] = [None, None]
    while True:
        grown = [one.extended(tally, shots, rng) for one, tally in zip((challenger, leader), tallies, strict=True)]
        theirs, ours = (leader.estimate(tally) or Estimate(1.0, 0.0) for tally in grown)
        lead = theirs.value - ours.value
        noise = math.hypot(theirs.stderr, ours.stderr)
        most_rows = min(_MOST_ROWS, leader.loop.memory.batch_size)
        if abs(lead) > _CLEAR_LEAD * noise or shots >= _MOST_SHOTS or max(t.rows for t in grown) > most_rows:
            return lead < 2 * noise and bool(grown[1].errors)
        tallies = list(grown)
        shots = 4 * shots
