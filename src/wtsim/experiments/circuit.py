"""`wtsim circuit`, as a function."""

import stim

from wtsim.building import build_memory, build_rotation, rounds_per_attempt
from wtsim.circuits.faults import block_tables, fault_tables
from wtsim.declaring import declared
from wtsim.errors import InputError, flag, log
from wtsim.experiments.advice import unused_cut, unused_native_gates
from wtsim.noise.adding import without_labels
from wtsim.protocols.injection.setup import build_patch
from wtsim.settings import IN_PLACE, Experiment, Gadget, Hardware, MemoryExperiment


def circuit(
    *, memory: str | None = None, rounds: int | None = None, protocol: str = IN_PLACE, **settings: object
) -> stim.Circuit:
    """A memory experiment or one attempt at a rotation, as `wtsim circuit` prints it.

    Args:
        memory: `X` or `Z`, for a memory experiment in that basis.
        rounds: The memory's rounds. By default, the distance.
        protocol: `state` gives one try at a rotated state, and `teleport` that try and its teleportation.
        settings: Those of `Experiment` that shape the circuit. An attempt needs `physical_angle`.

    Returns:
        The noisy circuit, with each rotation as a tagged identity.

    >>> circuit(code="surface:3", physical_angle=0.1).num_detectors
    16
    """
    gadget = Gadget.of(None, settings).read_once()
    protocol = Experiment(protocol=protocol).protocol
    if (memory is None) == (gadget.physical_angle is None):
        raise InputError("Give either --physical-angle T, for one attempt, or --memory X|Z, for a memory experiment.")
    if gadget.physical_angle is None:
        if protocol != IN_PLACE:
            raise InputError("--protocol describes a rotation, and does not apply to --memory.")
        for name in settings.keys() - declared(Hardware).keys() - {"physical_angle"}:
            raise InputError(f"{flag(name)} describes a rotation, and does not apply to --memory.")
        return without_labels(
            build_memory(MemoryExperiment.of(None, {**settings, "basis": memory, "rounds": rounds}))[1]
        )
    if rounds is not None:
        raise InputError("--rounds belongs to --memory. For an attempt, use --rounds-per-attempt.")
    if len(gadget.gadgets) > 1:
        raise InputError("A circuit holds one attempt, and so one gadget. Give --parts a single M.")
    if protocol == IN_PLACE:
        patch = None
        (resolved, blocks) = build_rotation(gadget)
    else:
        resolved, patch = build_patch(gadget, protocol)
        blocks = patch.blocks
    for text in (*unused_native_gates(gadget, bool(blocks.native_widths)), *unused_cut(resolved)):
        log.warning(text)
    modelled = blocks.as_pauli_noise
    needed = fault_tables(modelled, block_tables(modelled, with_signs=False))[0].branch_rounds
    angles = gadget.physical_angle if isinstance(gadget.physical_angle, tuple) else [gadget.physical_angle]
    length = rounds_per_attempt(gadget, needed)
    if patch:
        return without_labels(patch.state(angles) if protocol == "state" else patch.first_level(angles))
    return blocks.whole_circuit(blocks.plain.circuit * gadget.rounds_before + blocks.run_of(0, angles, length))
