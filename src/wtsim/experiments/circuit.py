"""`wtsim circuit`, as a function."""

import stim

from wtsim.circuits.building import build_memory, build_rotation, rounds_per_attempt
from wtsim.circuits.faults import block_tables, fault_tables
from wtsim.circuits.noise import without_labels
from wtsim.circuits.settings import Gadget
from wtsim.errors import InputError, log
from wtsim.experiments.advice import NO_NATIVE_GATES, has_native_gates
from wtsim.experiments.settings import MemoryExperiment


def circuit(*, memory: str | None = None, rounds: int | None = None, **settings: object) -> stim.Circuit:
    """A memory experiment (`memory`, `rounds`) or one attempt (`physical_angle`), as in `wtsim circuit`.

    The other settings are those of `Experiment` that shape the circuit.

    >>> circuit(code="surface:3", physical_angle=0.1).num_detectors
    16
    """
    gadget = Gadget.of(None, settings)
    if (memory is None) == (gadget.physical_angle is None):
        raise InputError("Give either --physical-angle T, for one attempt, or --memory X|Z, for a memory experiment.")
    if gadget.physical_angle is None:
        for name in settings.keys() & {
            "parts",
            "rounds_per_attempt",
            "rotation_gates",
            "cut",
            "angle_error",
            "rounds_before",
        }:
            raise InputError(f"--{name.replace('_', '-')} describes a rotation, and does not apply to --memory.")
        return without_labels(
            build_memory(MemoryExperiment.of(None, {**settings, "basis": memory, "rounds": rounds}))[1]
        )
    if rounds is not None:
        raise InputError("--rounds belongs to --memory. For an attempt, use --rounds-per-attempt.")
    if len(gadget.gadgets) > 1:
        raise InputError("A circuit holds one attempt, and so one gadget. Give --parts a single M.")
    _, blocks = build_rotation(gadget)
    if gadget.rotation_gates == "native" and not has_native_gates(blocks):
        log.warning(NO_NATIVE_GATES)
    modelled = blocks.as_pauli_noise
    needed = fault_tables(modelled, block_tables(modelled, with_signs=False))[0].branch_rounds
    angles = gadget.physical_angle if isinstance(gadget.physical_angle, tuple) else [gadget.physical_angle]
    attempt = blocks.run_of(0, angles, rounds_per_attempt(gadget, needed))
    return blocks.whole_circuit(blocks.plain.circuit * gadget.rounds_before + attempt)
