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
from wtsim.rotations import NATIVE_TAG, ZZ_TAG
from wtsim.settings import Gadget
from wtsim.theory.partition import balanced_partition, connected_partitions
from wtsim.theory.spreading import spread_partition, spread_parts


def gadget_layers(code: Code, axis: stim.PauliString, count: int, gadget: Gadget, couplers: Couplers) -> GadgetLayers:
    is_spread = gadget.cut == "spread"
    balanced = balanced_partition(code, axis, count)
    parts = spread_partition(code, axis, count) if is_spread and count in spread_parts(gadget.has_zz_gate) else balanced

    def first_that_connects(trees_of: Callable[[Sequence[stim.PauliString]], list[Tree] | None]) -> list[Tree] | None:
        choices = chain([parts, balanced], connected_partitions(code, axis, count))
        return next(filter(None, map(trees_of, choices)), None)

    core = ZZ_TAG if gadget.has_zz_gate else NATIVE_TAG if gadget.rotation_gates == "native" else ""
    if gadget.keeps_to_couplers:
        if trees := first_that_connects(partial(coupled_trees, couplers)):
            return gadget_of(trees, couplers.spare, core)
        raise InputError(
            f"No way was found to connect each of M = {count} parts on {code.name} through its own couplers. "
            f"Try another --parts or --pauli, or --rotation-gates {'zz' if core else 'ladder'}."
        )
    if code.tanner_edges_only and core != NATIVE_TAG:
        # The longer parts of a spread cut pay only if they fold late and to the middle, as a ZZ gate needs anyway.
        folds_late = is_spread or gadget.has_zz_gate
        if trees := first_that_connects(
            partial(coupled_trees, couplers) if folds_late else partial(carried_trees, code)
        ):
            # Ancillas have rested since their measurement, so early folds need no step for their reset.
            return gadget_of(trees, couplers.spare, core, is_reset_free=not folds_late)
        log.warning(
            "Checks do not connect every part of the axis on %s, so its ladders couple data qubits directly.", code.name
        )
    return gadget_of(ladder_trees(code, parts), core=core)
