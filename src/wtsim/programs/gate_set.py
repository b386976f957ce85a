"""The gate that turns each of a program's angles."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from wtsim.declaring import declared, given_in
from wtsim.errors import InputError, collected_warnings, flag
from wtsim.experiments.advice import LARGEST_DILUTED
from wtsim.experiments.defaults import controller_of, with_protocol_defaults
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.experiments.tuning.candidates import gadget_choices
from wtsim.experiments.tuning.pilots import prepared
from wtsim.protocols.adaptive.plan import Plan
from wtsim.settings import Experiment, Gadget, ProgramExperiment
from wtsim.statistics.progress import ProgressBar
from wtsim.theory.branch_law import logical_angle, physical_angle

FOR_ONE_ANGLE = dict.fromkeys(("physical_angle", "aim_off", "plan", "dilute_weight"))
_FEW_ANGLES = 6
"""About one axis. With more, the largest in each octave is tuned, and the others follow it."""


class GateSet:
    def __init__(self, program: ProgramExperiment) -> None:
        self._program = program
        settings = {name: getattr(program, name) for name in declared(Experiment)}
        # Pilot runs must not start from a perfect state, as no gate of a program does.
        self.base = Experiment.of(None, settings | {"rounds_before": 1}, program.sources)
        self._compiled = cache(CompiledBlocks)
        if program.angle is None:
            for name in given_in(program).keys() & FOR_ONE_ANGLE:
                raise InputError(
                    f"{flag(name)} suits one angle. Say which with --angle, and the others are tuned anew."
                )
        elif not given_in(program).keys() & FOR_ONE_ANGLE:
            raise InputError("A program has its own angles. --angle only says which of them a policy was tuned for.")

    def blocks(self, experiment: Experiment) -> CompiledBlocks:
        """Shared by all gates with the same circuit."""
        shape = {name: getattr(experiment, name) for name in (*declared(Gadget), "memory_decoder")}
        return self._compiled(Experiment.of(None, shape | {"physical_angle": None}, experiment.sources))

    def idle_blocks(self, axis: str | None) -> CompiledBlocks:
        """For their plain round."""
        asked = self.base.but(pauli=axis, **FOR_ONE_ANGLE)
        return self.blocks(asked.but(parts=asked.parts or gadget_choices(asked)[0]))

    def simulations(self, axis: str, sizes: Iterable[float]) -> dict[float, RotationSimulation]:
        """For each size of angle."""
        sizes = sorted(set(sizes), reverse=True)
        octaves = defaultdict(list)
        for size in sizes:
            is_alone = len(sizes) <= _FEW_ANGLES or is_tuned_for(self._program, size)
            octaves[size if is_alone else (math.frexp(size)[1],)].append(size)
        found = {}
        with ProgressBar(len(octaves), shown=False) as bar:
            for largest, *others in octaves.values():
                found[largest] = leader = self._tuned(axis, largest)
                found |= {size: self._following(leader, size) for size in others}
                bar.update()
        return found

    def _asked(self, axis: str, size: float) -> Experiment:
        sign = -1 if (self._program.angle or 0) < 0 else 1
        asked = self.base.but(pauli=axis, angle=sign * size)
        if is_tuned_for(self._program, size):
            return asked
        base = asked.dilute
        if isinstance(base, float):
            base = sign * abs(base) if size < abs(base) else None
        elif size >= LARGEST_DILUTED:
            base = None
        return asked.but(dilute=base, **FOR_ONE_ANGLE)

    def _tuned(self, axis: str, size: float) -> RotationSimulation:
        asked = self._asked(axis, size)
        if self._program.policy:
            with collected_warnings(quiet=True):
                # One frame tracker decodes every gate.
                given = {"memory_decoder", *given_in(self._program).keys() & declared(Experiment)}
                asked = auto_policy(asked, given)
        elif asked.parts is None:
            choices = gadget_choices(asked)
            asked = asked.but(parts=choices if "gadgets" in controller_of(asked).uses else choices[0])
        asked = with_protocol_defaults(asked)
        blocks = self.blocks(asked)
        is_noiseless = not any(table.faults for table in blocks.backend.tables)
        if is_noiseless and controller_of(asked).has_forecast and 1 in asked.gadgets and asked.plan is None:
            # Every plan is then exact, and the planner has no reason to pick the quickest.
            asked = asked.but(plan=f"from 1 left: stop below 1e-13, aim 0 with gadget {asked.gadgets.index(1)}")
        return prepared(asked, blocks)

    def _following(self, leader: RotationSimulation, size: float) -> RotationSimulation:
        """The leader's policy, scaled down to a smaller angle."""
        tuned = leader.experiment
        share = size / abs(leader.target)
        if tuned.dilute_weight is not None:
            changes: dict[str, float | None] = {"dilute_weight": share * tuned.dilute_weight}
        else:
            changes = {name: getattr(self._asked(tuned.pauli or "", size), name) for name in leader.controller.chosen}
            if leader.controller.has_forecast:
                changes = {"aim_off": share * (tuned.aim_off or 0), "physical_angle": _scaled_opening(tuned, share)}
        return RotationSimulation(
            tuned.but(angle=share * leader.target, **changes), leader.compiled, leader.loop.memory
        )


def is_tuned_for(program: ProgramExperiment, angle: float) -> bool:
    """Whether the numbers that were given for one angle hold for this one, of either sign."""
    return program.angle is not None and math.isclose(abs(angle), abs(program.angle), rel_tol=1e-6)


def _scaled_opening(tuned: Experiment, share: float) -> float | None:
    """If it aims at the branch with no flipped part. Otherwise None has it searched for."""
    assert isinstance(tuned.physical_angle, float)
    parts = tuned.gadgets[Plan.parse(tuned.plan or ()).opening]
    turned = float(logical_angle(tuned.physical_angle, parts, 0))
    return float(physical_angle(share * turned, parts)) if turned * (tuned.angle or 0) > 0 else None
