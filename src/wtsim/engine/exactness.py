"""The conditions under which a Pauli frame and one angle describe a shot exactly."""

from itertools import chain

import stim

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Block, Blocks
from wtsim.circuits.faults import BlockTable, block_tables
from wtsim.errors import NotExactError
from wtsim.noise.beyond_pauli import first_channel
from wtsim.rotations import rotations_in
from wtsim.theory.branch_law import MAX_PARTS


def exact_tables(blocks: Blocks) -> tuple[BlockTable, ...]:
    """Each block's table, or `NotExactError` with the condition that fails. Pieces take the place of their gadgets."""
    for block in blocks.all:
        check_pauli_noise(block.circuit)
    if blocks.plain.rotations:
        raise NotExactError("the plain round holds a rotation")
    if blocks.pieces:
        return _tables_of_pieces(blocks)
    for gadget in blocks.gadgets:
        _check_layer(gadget)
        _check_product(blocks, gadget)
    tables = block_tables(blocks)
    for table in tables[:PLAIN]:
        _check_branches(table)
    _check_any_order(blocks, tables)
    return tables


def _tables_of_pieces(blocks: Blocks) -> tuple[BlockTable, ...]:
    tables = (*(BlockTable(blocks, piece) for piece in blocks.pieces), BlockTable(blocks, PLAIN))
    patterns: list[list[int]] = [[] for _ in range(blocks.axes)]
    for table in (table for table in tables if table.parts):
        _check_layer(table.block)
        _check_product(blocks, table.block, table.axis)
        _check_branches(table)
        patterns[table.axis] += [gf2.from_positions(part.detectors) for part in table.parts]
    if gf2.Span(chain(*patterns)).rank < sum(gf2.Span(own).rank for own in patterns):
        raise NotExactError("a product of the parts of several axes fires no detector")
    return tables


def check_pauli_noise(circuit: stim.Circuit) -> None:
    if channel := first_channel(circuit):
        raise NotExactError(f"{channel} is not Pauli noise")


def _check_layer(gadget: Block) -> None:
    circuit = gadget.circuit
    rotations = gadget.rotations
    if len(rotations) % 2 == 0 or len(rotations) > MAX_PARTS:
        raise NotExactError(
            f"it needs an odd number of rotations, at most {MAX_PARTS}, and a round has {len(rotations)}"
        )
    if len({rotation.qubit for rotation in rotations}) < len(rotations):
        raise NotExactError("two rotations act on one qubit, so the parts need not commute")
    places = [index for index, item in enumerate(circuit) if rotations_in(item)]
    for item in circuit[places[0] : places[-1]].without_noise():
        if not rotations_in(item):
            raise NotExactError(f"{item.name} comes between the rotations, which must form one layer")
    # The sign of a rotation is read at the layer's start, so no fault may slip in ahead of its own.
    struck: set[int] = set()
    for item in circuit[places[0] : places[-1] + 1]:
        if any(rotation.qubit in struck for rotation in rotations_in(item)):
            raise NotExactError("noise strikes a qubit inside the layer, before its rotation")
        struck.update(target.value for target in item.targets_copy())


def _check_product(blocks: Blocks, gadget: Block, axis: int = 0) -> None:
    """In the +1 eigenstate of the axis, the signed product of the parts must be +1."""
    value = blocks.product_value(gadget, axis)
    if value != 1:
        acts = "acts as minus the logical axis" if value else "does not act as the logical axis"
        raise NotExactError(f"the product of the parts {acts}")


def _check_branches(table: BlockTable) -> None:
    patterns = [gf2.from_positions(part.detectors) for part in table.parts]
    if gf2.total(patterns) or gf2.total(part.observables for part in table.parts) != 1 << 2 * table.axis:
        raise NotExactError("the product of the parts does not act as the logical axis")
    # An attempt always holds its whole branch, so parts of different attempts cannot cancel either.
    for relation in gf2.Span(patterns).relations:
        if relation.bit_count() < len(patterns):
            raise NotExactError(f"the product of parts {list(gf2.ones(relation))} fires no detector")


def _check_any_order(blocks: Blocks, tables: tuple[BlockTable, ...]) -> None:
    """A table is made once, so what a fault does must not depend on the block that comes next."""
    for gadget in range(1, len(blocks.gadgets)):
        for number in range(PLAIN, len(blocks.gadgets)):
            other = BlockTable(blocks, number, next_gadget=gadget)
            if (other.faults, other.parts) != (tables[number].faults, tables[number].parts):
                raise NotExactError(f"a fault acts differently when gadget {gadget} follows it")
