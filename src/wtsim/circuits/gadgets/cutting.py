"""A gadget that goes before the round: how the axis is cut into parts, and which gates turn them."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

import stim

from wtsim.circuits.gadgets.builder import GadgetLayers, Tree, gadget_of
from wtsim.circuits.gadgets.coupled import Couplers, coupled_trees
from wtsim.circuits.gadgets.ladder import ladder_trees
from wtsim.circuits.gadgets.tanner import carried_trees
from wtsim.codes.code import Code
from wtsim.errors import InputError, log
from wtsim.settings import Gadget
from wtsim.theory.partition import balanced_partition, connected_partitions
from wtsim.theory.spreading import SPREAD_PARTS, spread_partition


def gadget_layers(code: Code, axis: stim.PauliString, count: int, gadget: Gadget, couplers: Couplers) -> GadgetLayers:
    is_spread = gadget.cut == "spread"
    balanced = balanced_partition(code, axis, count)
    parts = spread_partition(code, axis, count) if is_spread and count == SPREAD_PARTS else balanced

    def first_that_connects(trees_of: Callable[[Sequence[stim.PauliString]], list[Tree] | None]) -> list[Tree] | None:
        choices = chain([parts, balanced], connected_partitions(code, axis, count))
        return next(filter(None, map(trees_of, choices)), None)

    if gadget.rotation_gates == "ancilla":
        if trees := first_that_connects(partial(coupled_trees, couplers)):
            return gadget_of(trees, couplers.spare)
        raise InputError(
            f"No way was found to connect each of M = {count} parts on {code.name} through its own couplers. "
            "Try another --parts or --pauli, or --rotation-gates ladder."
        )
    if code.tanner_edges_only and gadget.rotation_gates == "ladder":
        # The longer parts of a spread cut pay only if they fold late and to the middle.
        if trees := first_that_connects(
            partial(coupled_trees, couplers) if is_spread else partial(carried_trees, code)
        ):
            # Ancillas have rested since their measurement, so early folds need no step for their reset.
            return gadget_of(trees, couplers.spare, is_reset_free=not is_spread)
        log.warning(
            "Checks do not connect every part of the axis on %s, so its ladders couple data qubits directly.", code.name
        )
    return gadget_of(ladder_trees(code, parts), is_native=gadget.rotation_gates == "native")
