"""The settings that injection takes, and the circuits and decoders that follow from them."""

from wtsim.building import build_rotation, memory_decoder_of, noise_of, rounds_per_attempt
from wtsim.circuits.blocks import check_size
from wtsim.circuits.faults import block_tables, fault_tables
from wtsim.declaring import Role, defaults
from wtsim.engine.exactness import exact_tables
from wtsim.errors import InputError, collected_warnings, flag
from wtsim.protocols.injection.circuits import Patch
from wtsim.protocols.injection.state import RotatedState
from wtsim.protocols.injection.teleportation import Teleportation
from wtsim.protocols.loading import SEGMENTS
from wtsim.schedules.loading import block_layout, load_layout
from wtsim.settings import Experiment, Gadget
from wtsim.theory.branch_law import MAX_PARTS
from wtsim.theory.doubling import level_angles
from wtsim.theory.partition import most_parts

ROUNDS_AFTER = 2
"""By default, so that one wrong result cannot hide a branch."""
_IN_PLACE_ONLY = tuple(defaults(Experiment, Role.IN_PLACE))


def with_injection_defaults(experiment: Experiment) -> Experiment:
    """Doing it twice changes nothing."""
    if experiment.angle is None:
        raise InputError("Give the target angle, as in --angle 1e-3.")
    is_state = experiment.protocol == "state"
    plain = Experiment()
    attempts = 1 if is_state else max(len(level_angles(experiment.angle)), 1)
    found = {"decoder": SEGMENTS, "attempts": attempts, "postselect": is_state}
    for name in _IN_PLACE_ONLY if is_state else (*_IN_PLACE_ONLY, "physical_angle", "postselect"):
        if getattr(experiment, name) not in (getattr(plain, name), found.get(name, getattr(plain, name))):
            raise InputError(f"--protocol {experiment.protocol} takes no {flag(name)}.")
    if isinstance(experiment.physical_angle, tuple):
        raise InputError("--protocol state cannot use unequal angles. Give --physical-angle one value.")
    if experiment.backend != "frame" or experiment.over_rotation or experiment.idle_rotation or experiment.damping:
        raise InputError(
            f"--protocol {experiment.protocol} runs on the frame backend. For noise that is not Pauli noise, see "
            "`wtsim sample`."
        )
    return Experiment.of(experiment, found | {"discard": experiment.discard or "near"})


def build_patch(gadget: Gadget, protocol: str) -> tuple[Gadget, Patch]:
    """The description with its code, axis, parts and rounds resolved, and its patch."""
    if gadget.circuit:
        raise InputError(f"--protocol {protocol} needs a CSS --code, for its product start. It takes no --circuit.")
    if protocol == "teleport" and gadget.is_parallel:
        raise InputError("--protocol teleport takes one axis, as the levels of several would part ways.")
    if protocol == "state" and gadget.gadgets[1:]:
        raise InputError("A state has one gadget. Give --parts a single M.")
    gadget, blocks = build_rotation(gadget)
    after = gadget.rounds_per_attempt or ROUNDS_AFTER
    check_size((gadget.rounds_before + after + 4) * blocks.detectors_per_round)
    with collected_warnings(quiet=True):  # the blocks have said those
        patch = Patch(block_layout(gadget).code, blocks, noise_of(gadget), gadget.rounds_before, after)
    return gadget.but(rounds_per_attempt=after), patch


class Factory:
    """A way to make states for each M, and to teleport them. None of it depends on the angle."""

    def __init__(self, experiment: Experiment) -> None:
        teleports = experiment.protocol == "teleport"
        if teleports and not (experiment.gadgets or experiment.circuit or experiment.is_parallel):
            experiment = experiment.but(parts=_candidates(experiment))
        resolved, self.patch = build_patch(experiment, experiment.protocol)
        self.states: list[RotatedState] = []
        name = memory_decoder_of(experiment)
        for patch in map(self.patch.with_gadget, range(len(resolved.gadgets))):
            tables = exact_tables(patch.blocks)
            (table,) = fault_tables(patch.blocks, block_tables(patch.blocks, False) if patch.blocks.pieces else tables)
            rounds_per_attempt(resolved, table.branch_rounds)
            self.states.append(RotatedState(patch, table, experiment.discard == "everywhere", name))
            name = self.states[-1].decoder.name
        self.teleportation = Teleportation(self.patch, name, self.patch.rounds) if teleports else None
        """After a wait of one try."""
        self.qubits = self.patch.blocks.qubits * (2 if teleports else 1)
        self.resolved = {
            name: getattr(resolved, name)
            for name in ("code", "schedule", "pauli", "parts", "two_qubit_gate", "rounds_per_attempt")
        } | {"memory_decoder": name}


def _candidates(experiment: Experiment) -> tuple[int, ...]:
    """Parts of every size up to three qubits, and the two gadgets that suit large angles."""
    with collected_warnings(quiet=True):
        layout = load_layout(experiment)
    weight = layout.basis[1].weight
    most = min(most_parts(layout.code, layout.basis[1]), layout.distance or weight, MAX_PARTS)
    counts = {1, 3, layout.default_parts, *(-(-weight // size) | 1 for size in (2, 3)), (weight - 1) | 1}
    return tuple(sorted(count for count in counts if count <= most))
