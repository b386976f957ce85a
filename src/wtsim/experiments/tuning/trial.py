"""A policy with its open numbers settled, and the error that a pilot run gave it."""

from collections.abc import Collection
from typing import NamedTuple

from wtsim.engine.history import buffer_of
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.experiments.tuning.aiming import corrected_angle
from wtsim.experiments.tuning.dilution import refitted_weight
from wtsim.experiments.tuning.pilots import prepared
from wtsim.experiments.tuning.race import pilot, race
from wtsim.protocols.adaptive.plan import Plan
from wtsim.settings import Experiment
from wtsim.statistics.estimates import Estimate


class Trial(NamedTuple):
    experiment: Experiment
    diamond: Estimate
    compiled: CompiledBlocks

    def simulation(self) -> RotationSimulation:
        return RotationSimulation(self.experiment, self.compiled)


def tried(experiment: Experiment, compiled: CompiledBlocks) -> Trial:
    """With its dilution's weight, and the angles that its controller chose."""
    if experiment.dilute == "auto":
        diluted = prepared(experiment, compiled).experiment
        experiment = experiment.but(dilute=diluted.dilute, dilute_weight=diluted.dilute_weight)
    needs_weight = experiment.dilute is not None and experiment.dilute_weight is None
    arm = RotationSimulation(experiment.but(dilute_weight=1.0) if needs_weight else experiment, compiled)
    # Given its angle, the adaptive decoder would open with the first gadget. Otherwise it must search again.
    opens_later = bool(arm.experiment.plan and Plan.parse(arm.experiment.plan).opening)
    searched = {name: getattr(arm.experiment, name) for name in arm.controller.searched if not opens_later}
    settled = Experiment.of(experiment, searched)
    result = pilot(arm)
    if needs_weight and result.coherent:
        settled = settled.but(dilute_weight=refitted_weight(arm.target, 1.0, result.coherent.value))
        result = pilot(RotationSimulation(settled, compiled))
    return Trial(settled, result.diamond or Estimate(1.0, 0.0), compiled)


def ranked(trials: list[Trial], effort: float) -> list[Trial]:
    """The best first. Those that are close get pilots of this effort."""
    places = race([trial.diamond for trial in trials], lambda index: trials[index].simulation(), effort)
    return [trials[index]._replace(diamond=diamond) for index, diamond in places]


def polished(trial: Trial, open_settings: Collection[str], effort: float) -> Trial:
    """A winner, with the gains that are too small for a race to see."""
    is_short = trial.experiment.rounds_before <= buffer_of(trial.compiled.blocks)  # else the tracker would not use it
    if "memory_decoder" in open_settings and is_short and trial.compiled.memory().name == "pymatching":
        experiment = trial.experiment.but(memory_decoder="few-faults")
        trial = Trial(experiment, trial.diamond, CompiledBlocks(experiment))
    if "physical_angle" in open_settings and trial.experiment.physical_angle is not None:
        simulation = trial.simulation()
        if simulation.weight == 1 and (angle := corrected_angle(simulation, effort)):
            return trial._replace(experiment=trial.experiment.but(physical_angle=angle))
    return trial
