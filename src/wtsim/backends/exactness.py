"""The conditions under which a Pauli frame and one angle describe a shot exactly."""

import stim

from wtsim import gf2
from wtsim.circuits.beyond_pauli import first_channel
from wtsim.circuits.faults import FaultTable, fault_table
from wtsim.circuits.rotations import rotations_in
from wtsim.circuits.rounds import RotationCircuit
from wtsim.errors import NotExactError
from wtsim.theory.branch_law import MAX_PARTS


def exact_fault_table(circuit: RotationCircuit) -> FaultTable:
    """The circuit's fault table, or `NotExactError` with the condition that fails."""
    check_pauli_noise(circuit.rotating + circuit.plain)
    _check_layer(circuit)
    _check_product(circuit)
    table = fault_table(circuit)
    _check_branches(table)
    return table


def check_pauli_noise(circuit: stim.Circuit) -> None:
    if channel := first_channel(circuit):
        raise NotExactError(f"{channel} is not Pauli noise")


def _check_layer(circuit: RotationCircuit) -> None:
    rotations = circuit.rotations
    if len(rotations) % 2 == 0 or len(rotations) > MAX_PARTS:
        raise NotExactError(
            f"it needs an odd number of rotations, at most {MAX_PARTS}, and a round has {len(rotations)}"
        )
    if len({rotation.qubit for rotation in rotations}) < len(rotations):
        raise NotExactError("two rotations act on one qubit, so the parts need not commute")
    if any(rotations_in(item) for item in circuit.plain):
        raise NotExactError("the plain round holds a rotation")
    if any(abs(abs(rotation.angle) - 1) > 1e-12 for rotation in rotations):
        raise NotExactError("a rotation overshoots the angle asked of it")
    places = [index for index, item in enumerate(circuit.rotating) if rotations_in(item)]
    for item in circuit.rotating[places[0] : places[-1]].without_noise():
        if not rotations_in(item):
            raise NotExactError(f"{item.name} comes between the rotations, which must form one layer")
    # The sign of a rotation is read at the layer's start, so no fault may slip in ahead of its own.
    struck: set[int] = set()
    for item in circuit.rotating[places[0] : places[-1] + 1]:
        if any(rotation.qubit in struck for rotation in rotations_in(item)):
            raise NotExactError("noise strikes a qubit inside the layer, before its rotation")
        struck.update(target.value for target in item.targets_copy())


def _check_product(circuit: RotationCircuit) -> None:
    """In the +1 eigenstate of the axis, the signed product of the parts must be +1."""
    value = circuit.product_value()
    if value != 1:
        acts = "acts as minus the logical axis" if value else "does not act as the logical axis"
        raise NotExactError(f"the product of the parts {acts}")


def _check_branches(table: FaultTable) -> None:
    patterns = [gf2.from_positions(part.detectors) for part in table.parts]
    if gf2.total(patterns) or gf2.total(part.observables for part in table.parts) != 1:
        raise NotExactError("the product of the parts does not act as the logical axis")
    # An attempt always holds its whole branch, so parts of different attempts cannot cancel either.
    for relation in gf2.Span(patterns).relations:
        if relation.bit_count() < len(patterns):
            raise NotExactError(f"the product of parts {list(gf2.ones(relation))} fires no detector")
