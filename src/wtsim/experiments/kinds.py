"""The kinds of experiment. Whatever samples, explains or sweeps one asks its kind, and tests for none."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import singledispatch
from typing import Any, NamedTuple

from wtsim.building import check_angles
from wtsim.circuits.blocks import check_size
from wtsim.engine.history import buffer_of
from wtsim.errors import InputError, flag
from wtsim.experiments.advice import advised, unfitting_p, unused_cut, without_effect
from wtsim.experiments.defaults import check_weights, controller_of, with_protocol_defaults
from wtsim.experiments.explaining.of_axes import BlamedAxes
from wtsim.experiments.explaining.of_injection import BlamedInjection
from wtsim.experiments.explaining.of_memory import BlamedMemory
from wtsim.experiments.explaining.of_rotation import BlamedRotation
from wtsim.experiments.lost_distance import lost_distance
from wtsim.experiments.memory_simulation import MemorySimulation, summarize_memory
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation, check_backend, longest_rounds
from wtsim.experiments.tuning.pilots import prepared
from wtsim.experiments.tuning.race import not_rotating
from wtsim.protocols.adaptive.controller import ALWAYS_STOP
from wtsim.protocols.injection.parallel import ParallelStates
from wtsim.protocols.injection.setup import Factory, with_injection_defaults
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.settings import IN_PLACE, MAX_PLAIN_ROUNDS, Experiment, MemoryExperiment
from wtsim.statistics.batches import Simulation
from wtsim.statistics.precision import MOST_SHOTS
from wtsim.user_code.importing import is_users


class Survey(NamedTuple):
    """What building a circuit shows. It holds for every point with the same gates."""

    resolved: dict[str, Any]
    """The settings that it fills in."""
    qubits: int = 0
    checks: int = 0
    buffer: int = MAX_PLAIN_ROUNDS
    """More earlier rounds than this go to the frame tracker."""
    seconds_per_shot: float = 0.0
    fitting_p: float | None = None
    has_native_gates: bool = False
    has_wide_native_gates: bool = False
    has_unseen_faults: bool = False
    is_amended: bool = False
    facts: dict[str, Any] | None = None
    """To be stored with the settings."""


class Kind(ABC):
    command = "run"

    def default_shots(self, experiment: Any, is_a_cap: bool) -> int:
        """`is_a_cap` says that something else, such as a precision, should end the sampling."""
        if experiment.backend == "frame":
            return MOST_SHOTS if is_a_cap else 1_000_000
        if experiment.backend == "clifft":
            return 10**9 if is_a_cap else 100_000
        return 100_000 if is_a_cap else 1000

    def resolve(self, experiment: Any) -> Any:
        """With the defaults that need no circuit. It refuses settings that mean nothing together."""
        return experiment

    @abstractmethod
    def build(self, experiment: Any) -> Simulation: ...

    @abstractmethod
    def explain(self, simulation: Any) -> Any:
        """The same simulation, with each shot's faults beside its error."""

    @abstractmethod
    def result(self, simulation: Any, tally: Any, seconds: float, settings: dict[str, Any]) -> Any: ...

    @abstractmethod
    def advice(self, asked: Any, simulation: Any) -> Iterator[str]:
        """Warnings about the settings."""

    @abstractmethod
    def survey(self, experiment: Any) -> Survey: ...

    def most_waits(self, experiment: Any) -> int:
        return 0

    def check(self, experiment: Any, survey: Survey, waits: int) -> Iterator[str]:
        """A resolved point of a sweep, without building it. It yields warnings."""
        yield from ()

    def revised_parts(self, experiment: Any, survey: Survey, waits: int) -> Iterator[str]:
        """The names in `REVISIONS` of what it uses."""
        yield from ("circuits", "memory")
        if experiment.memory_decoder in ("relay", "few-faults"):
            yield experiment.memory_decoder
        if experiment.schedule == "auto":
            yield "auto"


class Memory(Kind):
    command = "memory"

    def build(self, experiment: MemoryExperiment) -> MemorySimulation:
        return MemorySimulation(experiment)

    def explain(self, simulation: MemorySimulation) -> BlamedMemory:
        return BlamedMemory(simulation.experiment, simulation)

    def result(self, simulation: MemorySimulation, tally: Any, seconds: float, settings: dict[str, Any]) -> Any:
        return summarize_memory(tally, seconds, settings)

    def advice(self, asked: MemoryExperiment, simulation: MemorySimulation) -> Iterator[str]:
        return lost_distance(simulation.experiment)

    def survey(self, experiment: MemoryExperiment) -> Survey:
        simulation = MemorySimulation(experiment)
        resolved = {name: value for name, value in vars(simulation.experiment).items() if name != "p"}
        return Survey(resolved, simulation.facts["qubits"], seconds_per_shot=simulation.seconds_per_shot)


class InPlace(Kind):
    def resolve(self, experiment: Experiment) -> Experiment:
        return with_protocol_defaults(experiment)

    def build(self, experiment: Experiment) -> RotationSimulation:
        return prepared(experiment)

    def explain(self, simulation: RotationSimulation) -> BlamedRotation:
        blamed = BlamedAxes if simulation.experiment.is_parallel else BlamedRotation
        return blamed(simulation.experiment, simulation)

    def result(self, simulation: RotationSimulation, tally: Any, seconds: float, settings: dict[str, Any]) -> Any:
        return advised(tally, seconds, settings, not_rotating(simulation))

    def advice(self, asked: Experiment, simulation: RotationSimulation) -> Iterator[str]:
        makes_one_attempt = asked.plan is None and simulation.experiment.plan == ALWAYS_STOP
        given = [flag(name) for name in ("attempts", "confirmations", "latency") if getattr(asked, name)]
        if makes_one_attempt and given and (asked.physical_angle, asked.aim_off) == (None, None):
            yield f"{' and '.join(given)} had no effect, since a pilot run found that one attempt does best."
        blocks = simulation.compiled.blocks
        resolved = Experiment.of(self.resolve(asked), simulation.compiled.resolved)
        yield from _about_a_rotation(resolved, asked.cut, bool(blocks.native_widths))
        yield from unfitting_p(asked, blocks.fitting_p)

    def survey(self, experiment: Experiment) -> Survey:
        compiled = CompiledBlocks(experiment)
        blocks = compiled.blocks
        widths = blocks.native_widths
        unseen = [fault for table in compiled.tables for fault in table.rotating if not fault.detectors]
        return Survey(
            resolved=compiled.resolved | {"memory_decoder": compiled.memory().name},
            qubits=blocks.in_use or blocks.qubits,
            checks=blocks.detectors_per_round,
            buffer=buffer_of(blocks) if compiled.memory().method.can_track else MAX_PLAIN_ROUNDS,
            seconds_per_shot=compiled.backend.seconds_per_shot(compiled.rounds),
            fitting_p=blocks.fitting_p,
            is_amended=blocks.is_amended,
            has_native_gates=bool(widths),
            has_wide_native_gates=max(widths, default=0) > 2,
            has_unseen_faults=any(fault.observables & 1 or fault.reverses_now for fault in unseen),
        )

    def most_waits(self, experiment: Experiment) -> int:
        """A user's decoder may refuse a circuit, so this builds it."""
        try:
            if is_users(experiment.decoder):
                return RotationSimulation(experiment.but(dilute=None, dilute_weight=None)).controller.most_waits
        except InputError:
            raise
        except (Exception, SystemExit):  # it will fail on a worker too, and be reported as that point's failure
            pass
        return experiment.confirmations or 0

    def check(self, experiment: Experiment, survey: Survey, waits: int) -> Iterator[str]:
        check_weights(experiment)
        check_backend(experiment, waits)
        check_angles(experiment.physical_angle, experiment.gadgets)
        seen = survey.buffer if _is_tracked(experiment, survey) else experiment.rounds_before
        check_size((seen + longest_rounds(experiment, waits)) * survey.checks)
        yield from without_effect(experiment, survey.has_native_gates)
        yield from unfitting_p(experiment, survey.fitting_p)

    def revised_parts(self, experiment: Experiment, survey: Survey, waits: int) -> Iterator[str]:
        yield from super().revised_parts(experiment, survey, waits)
        yield "postselect" if experiment.segments else experiment.decoder
        searched = controller_of(experiment).searched
        uses = {
            "ancilla": experiment.keeps_to_couplers,
            "parallel": experiment.is_parallel,
            "zz": experiment.has_zz_gate,
            "spread": experiment.cut == "spread",
            "native": survey.has_wide_native_gates,
            "opening": searched and None in [getattr(experiment, name) for name in (*searched, "plan")],
            "unseen": experiment.decoder == "adaptive" and survey.has_unseen_faults,
            "file": survey.is_amended,
            "tracker": _is_tracked(experiment, survey),
            "padding": experiment.pad and waits,
        }
        yield from (name for name, is_used in uses.items() if is_used)


class Injection(Kind):
    def resolve(self, experiment: Experiment) -> Experiment:
        return with_injection_defaults(experiment)

    def build(self, experiment: Experiment) -> InjectionSimulation:
        return ParallelStates(experiment) if experiment.is_parallel else InjectionSimulation(experiment)

    def explain(self, simulation: InjectionSimulation) -> BlamedInjection:
        if simulation.experiment.is_parallel:
            raise InputError("Explain one state at a time. With several axes, explain takes rotations in place.")
        return BlamedInjection(simulation.experiment, simulation)

    def result(self, simulation: InjectionSimulation, tally: Any, seconds: float, settings: dict[str, Any]) -> Any:
        return advised(tally, seconds, settings)

    def advice(self, asked: Experiment, simulation: InjectionSimulation) -> Iterator[str]:
        is_native = bool(simulation.factory.patch.blocks.native_widths)
        yield from _about_a_rotation(simulation.experiment, asked.cut, is_native)
        if asked.cancel_coherent and simulation.experiment.gadgets != (1,) and not simulation.does_cancel:
            yield "--cancel-coherent had no effect, since no hidden branch sets the coherent error here."

    def survey(self, experiment: Experiment) -> Survey:
        factory = Factory(experiment)
        blocks = factory.patch.blocks
        is_native = bool(blocks.native_widths)
        return Survey(factory.resolved, factory.qubits, blocks.detectors_per_round, has_native_gates=is_native)

    def check(self, experiment: Experiment, survey: Survey, waits: int) -> Iterator[str]:
        check_size((experiment.rounds_before + (experiment.rounds_per_attempt or 0)) * survey.checks)
        yield from without_effect(experiment, survey.has_native_gates)

    def revised_parts(self, experiment: Experiment, survey: Survey, waits: int) -> Iterator[str]:
        yield from super().revised_parts(experiment, survey, waits)
        yield from ("injection", experiment.rotation_gates, experiment.cut or "straight")
        if experiment.is_parallel:
            yield "parallel"
        if experiment.gadgets[1:]:
            yield "levels"


@singledispatch
def kind_of(experiment: Experiment | MemoryExperiment) -> Kind:
    """A later room may register a kind of its own."""
    if isinstance(experiment, MemoryExperiment):
        return Memory()
    return InPlace() if experiment.protocol == IN_PLACE else Injection()


def _is_tracked(experiment: Experiment, survey: Survey) -> bool:
    return experiment.rounds_before > survey.buffer and experiment.backend == "frame" and not experiment.postselect


def _about_a_rotation(resolved: Experiment, given_cut: str | None, is_native: bool) -> Iterator[str]:
    yield from without_effect(resolved, is_native)
    yield from unused_cut(resolved.but(cut=given_cut))
    yield from lost_distance(resolved)
