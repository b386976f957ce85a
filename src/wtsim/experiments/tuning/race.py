"""Choosing among simulations by pilot runs, which count work and not time, so that every machine chooses alike."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wtsim.declaring import declared, defaults
from wtsim.experiments.advice import follows_noisy_rounds
from wtsim.experiments.simulation import RotationSimulation
from wtsim.settings import Experiment, Gadget
from wtsim.statistics.batches import PILOT_SEED
from wtsim.statistics.estimates import Estimate
from wtsim.statistics.result import RunResult, summarize
from wtsim.statistics.tally import ROUNDS, Tally

_FIRST_SHOTS, _MOST_SHOTS, _MOST_WORK = 1 << 10, 1 << 30, 1 << 17
"""Of a pilot. Work is rows times their rounds and faults, and this much takes about a second."""
_MOST_FINALISTS = 6
_CLOSE_ENOUGH = 0.04
"""A share of the error that is not worth a closer look."""
_BASELINE_EFFORT = 0.25
_SKIP_KEEPS = ("angle", "memory_decoder", "backend")


def race(
    first_results: Sequence[Estimate], simulation: Callable[[int], RotationSimulation], effort: float
) -> list[tuple[int, Estimate]]:
    """Each one's place in the list and its diamond distance, the best first. A tie goes to the earlier.

    Those that their first pilots cannot tell from the leader get another, with this effort.
    """
    results = list(first_results)
    leader, *others = sorted(range(len(results)), key=lambda index: _at_most(results[index]))
    bar = (1 - _CLOSE_ENOUGH) * _at_most(results[leader])
    finalists = [leader, *(index for index in others if _at_least(results[index]) < bar)][:_MOST_FINALISTS]
    for index in finalists if len(finalists) > 1 else ():
        if _at_least(results[index]) < bar:
            results[index] = pilot(simulation(index), effort).diamond or results[index]
    return sorted(enumerate(results), key=lambda entry: (entry[0] not in finalists, _cautious(entry[1])))


def _at_most(found: Estimate) -> float:
    return found.upper or found.value + 2 * found.stderr


def _at_least(found: Estimate) -> float:
    return found.value - 2 * found.stderr


def _cautious(found: Estimate) -> float:
    return found.upper or found.value + found.stderr


def skipping(experiment: Experiment) -> Experiment:
    """Not rotating, on the same hardware and after the same rounds."""
    dropped = {
        name: value for name, value in defaults(Experiment).items() if name not in (*declared(Gadget), *_SKIP_KEEPS)
    }
    return experiment.but(**dropped).but(decoder="skip", parts=experiment.gadgets[:1] or None, physical_angle=None)


def not_rotating(simulation: RotationSimulation) -> Estimate | None:
    """Its error after noisy rounds. None without them, where it is exact, and on a backend that is too slow."""
    experiment = simulation.experiment
    if not follows_noisy_rounds(vars(experiment)) or experiment.backend != "frame":
        return None
    return pilot(RotationSimulation(skipping(experiment), simulation.compiled), _BASELINE_EFFORT).diamond


def pilot(simulation: RotationSimulation, effort: float = 1) -> RunResult:
    return summarize(bounded_pilot(simulation, effort), 0.0, {})


def bounded_pilot(simulation: RotationSimulation, effort: float) -> Tally:
    """On a stream of its own."""
    rng = np.random.default_rng(PILOT_SEED)
    tally = None
    shots = min(_FIRST_SHOTS, simulation.batch_size)
    while True:
        tally = simulation.extended(tally, shots, rng)
        rounds = simulation.experiment.rounds_before + tally.sums[ROUNDS] / tally.shots
        work = tally.rows * (1 + rounds * sum(fault.probability for fault in simulation.task.faults.plain))
        room = effort * min(_MOST_WORK / work, simulation.loop.memory.batch_size / 4 / tally.rows)
        if room < 1.5 or shots >= _MOST_SHOTS:
            return tally
        shots = math.ceil(shots * min(room, 8))
