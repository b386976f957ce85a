"""wtsim as a `sinter.Sampler`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sinter

from wtsim.errors import log
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.kinds import InPlace, kind_of
from wtsim.experiments.simulation import RotationSimulation
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.experiments.tuning.candidates import CHOSEN
from wtsim.experiments.tuning.pilots import prepared
from wtsim.experiments.tuning.race import not_rotating, skipping
from wtsim.settings import Experiment
from wtsim.statistics.batches import Simulation, timed, warm_up
from wtsim.sweeps.counts import CHOICE, OPENING, Calibration, to_sinter
from wtsim.sweeps.tasks import unpacked

_SLOW_BATCH_SECONDS = 2


class SinterSampler(sinter.Sampler):  # type: ignore[misc]
    """Samples the tasks of `sinter_task`, on either backend.

    `split` is accepted so that older scripts run. Sampling is always plain, and a warning says so.
    """

    def __init__(self, split: bool = False) -> None:
        if split:
            log.warning("SinterSampler(split=True) has no effect: sampling is always plain, with the same means.")
        self.split = split

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledSampler":
        return CompiledSampler(task)


class Tuning(NamedTuple):
    """What pilots and searches chose for a point, so that no other worker has to run them again."""

    settings: Calibration
    calibrated: dict[str, object] | None = None
    """The same, as its rows record it. None while `settings` holds only what earlier rows recorded."""


class CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, task: sinter.Task, known: Tuning | None = None) -> None:
        """A point that has rows goes on with their policy and dilution, as a new pilot could choose another."""
        asked: Any = unpacked(task)
        known = known or Tuning({})
        kind = kind_of(asked)
        self.simulation: Simulation
        if not isinstance(kind, InPlace):
            self.simulation = kind.build(asked)
            self.tuning = Tuning({}, {})
        elif known.calibrated is not None:
            self.simulation = RotationSimulation(asked.but(**known.settings))
            self.tuning = known
        else:
            self.simulation, self.tuning = _tuned(asked, task.json_metadata, known.settings)
        self._size = self.simulation.next_batch_size(None)
        self._seconds_per_shot = self.simulation.seconds_per_shot
        warm_up(self.simulation)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        # Fresh entropy for every batch: no worker, shard or resumed run can repeat another's stream.
        rng = np.random.default_rng()
        shots = min(suggested_shots, self._size)
        if self._seconds_per_shot:  # a slow backend, on which a whole batch could take an hour
            shots = min(shots, max(1, int(_SLOW_BATCH_SECONDS / self._seconds_per_shot)))
        statistics, seconds = timed(self.simulation, shots, rng)
        self._seconds_per_shot = self._seconds_per_shot and seconds / shots
        self._size = max(self._size, self.simulation.next_batch_size(statistics))
        return to_sinter(statistics, seconds, rng, self.tuning.calibrated or {})


def _tuned(asked: Experiment, metadata: Mapping[str, Any], known: Calibration) -> tuple[RotationSimulation, Tuning]:
    left_open = sorted(CHOSEN - metadata.keys() - {"plan"}) if "policy" in metadata else []
    known = dict(known)
    first_angle = known.pop(OPENING[0], None)
    if left_open and not known:
        known = vars(auto_policy(asked, metadata.keys() & CHOSEN))
    experiment = Experiment.of(asked, known)
    experiment = with_protocol_defaults(
        skipping(experiment) if left_open and experiment.decoder == "skip" else experiment
    )
    simulation = prepared(experiment, first_angle=first_angle)
    resolved = Experiment.of(experiment, simulation.compiled.resolved)
    chosen = {name: getattr(resolved, name) for name in left_open}

    recorded: dict[str, object] = {CHOICE + name: _spelt(v) for name, v in chosen.items() if v is not None}
    recorded |= _calibrated(Experiment.of(asked, chosen), simulation)
    if idle := not_rotating(simulation):
        recorded |= {"not_rotating": f"{idle.value:.3g}", "not_rotating_stderr": f"{idle.stderr:.1g}"}
    names = ("dilute", "dilute_weight", *simulation.controller.chosen)
    return simulation, Tuning(
        vars(experiment) | {name: getattr(simulation.experiment, name) for name in names}, recorded
    )


def _spelt(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _calibrated(asked: Experiment, simulation: RotationSimulation) -> dict[str, float]:
    """What pilots and searches chose. A point's id leaves it out, and another version could choose otherwise."""
    built = simulation.experiment
    found = {name: getattr(built, name) for name in ("dilute", "dilute_weight")}
    for name in simulation.controller.searched:
        if getattr(asked, name) is None:
            # Rounded, as the last digits can differ between the machines of a cluster.
            found[name] = float(f"{getattr(built, name):.6g}")
    chosen = {f"calibrated_{name}": value for name, value in found.items() if value not in (None, getattr(asked, name))}
    if built.pad and built.dilute is not None:
        chosen["idle_rounds"] = simulation.facts["idle_rounds"]
    return chosen
