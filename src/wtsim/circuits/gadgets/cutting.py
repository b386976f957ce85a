"""A gadget that goes before the round: how the axis is cut into parts, and which gates turn them."""

from functools import partial
from itertools import chain

import stim

from wtsim.circuits.gadgets.coupled import Couplers, coupled_layers
from wtsim.circuits.gadgets.ladder import rotation_layers
from wtsim.circuits.gadgets.tanner import carried_layers
from wtsim.circuits.settings import Gadget
from wtsim.codes.code import Code
from wtsim.errors import InputError, log
from wtsim.theory.partition import balanced_partition, connected_partitions
from wtsim.theory.spreading import SPREAD_PARTS, spread_partition


def gadget_layers(
    code: Code, axis: stim.PauliString, count: int, gadget: Gadget, couplers: Couplers | None = None
) -> list[list[str]]:
    """By default the couplers are those between the code's checks and their qubits."""
    balanced = balanced_partition(code, axis, count)
    parts = spread_partition(code, axis, count) if gadget.cut == "spread" and count == SPREAD_PARTS else balanced
    choices = chain([parts, balanced], connected_partitions(code, axis, count))
    if gadget.rotation_gates == "ancilla":
        couplers = couplers or Couplers.of_code(code)
        if layers := next(filter(None, (coupled_layers(couplers, choice) for choice in choices)), None):
            return layers
        raise InputError(
            f"No way was found to connect each of M = {count} parts on {code.name} through its own couplers. "
            "Try another --parts or --pauli, or --rotation-gates ladder."
        )
    if code.tanner_edges_only and gadget.rotation_gates == "ladder":
        # The longer parts of a spread cut pay only if they fold late and to the middle.
        carry = (
            partial(coupled_layers, Couplers.of_code(code)) if gadget.cut == "spread" else partial(carried_layers, code)
        )
        if layers := next(filter(None, map(carry, choices)), None):
            return layers
        log.warning(
            "Checks do not connect every part of the axis on %s, so its ladders couple data qubits directly.", code.name
        )
    return rotation_layers(code, parts, gadget.rotation_gates)
