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

Parts = Sequence[stim.PauliString]


class NoRoomError(InputError):
    """No cut was found whose gates fit."""


def gadget_layers(
    code: Code,
    axis: stim.PauliString,
    count: int,
    gadget: Gadget,
    couplers: Couplers,
    allows: Callable[[Parts], bool] | None = None,
) -> GadgetLayers:
    """Where other axes turn too, `allows` says which cuts leave room for them."""
    is_spread = gadget.cut == "spread"
    balanced = balanced_partition(code, axis, count)
    is_bent = is_spread and count in spread_parts(gadget.has_zz_gate)
    favourite = spread_partition(code, axis, count) if is_bent else balanced
    core = ZZ_TAG if gadget.has_zz_gate else NATIVE_TAG if gadget.rotation_gates == "native" else ""

    def first_that_fits(
        trees_of: Callable[[Parts], list[Tree] | None], is_reset_free: bool = False
    ) -> GadgetLayers | None:
        for parts in chain([favourite, balanced], connected_partitions(code, axis, count)):
            if (allows is None or allows(parts)) and (trees := trees_of(parts)):
                return gadget_of(trees, couplers.spare, core, is_reset_free)._replace(parts=parts)
        return None

    is_held = code.tanner_edges_only and core != NATIVE_TAG
    if not gadget.keeps_to_couplers and not is_held:
        found = first_that_fits(partial(ladder_trees, code))
    elif gadget.keeps_to_couplers or is_spread or core or allows:
        # The longer parts of a spread cut pay only if they fold late and to the middle.
        found = first_that_fits(partial(coupled_trees, couplers))
    else:
        # Ancillas have rested since their measurement, so early folds need no step for their reset.
        found = first_that_fits(partial(carried_trees, code), is_reset_free=True)
    if found is None and not gadget.keeps_to_couplers and allows is None:
        log.warning(
            "Checks do not connect every part of the axis on %s, so its ladders couple data qubits directly.", code.name
        )
        found = first_that_fits(partial(ladder_trees, code))
    if found is None:
        raise NoRoomError(
            f"No way was found to connect each of M = {count} parts on {code.name} through its own couplers. "
            f"Try another --parts or --pauli, or --rotation-gates {'zz' if gadget.has_zz_gate else 'ladder'}."
        )
    return found
