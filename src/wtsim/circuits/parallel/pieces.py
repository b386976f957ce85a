"""The blocks of several axes, and the pieces that they are cut into.

A step is the axes' gadgets side by side, and then a round. It lasts as long as the longest gadget that any axis runs.
Until the round's first two-qubit gate no gate joins the qubits of two axes, so the faults of a step are those of one
piece for each axis, and of one shared piece. That takes a few blocks for each axis, and not one for each combination.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

import stim

from wtsim.circuits.blocks import PLAIN, SHARED, Block, Blocks, Piece, blocks_of_code
from wtsim.circuits.compiling import compiled
from wtsim.circuits.extraction import detector_lines, extraction_layers, round_circuit, without_resetting
from wtsim.circuits.gadgets.builder import GadgetLayers
from wtsim.circuits.layers import Layer, layer_lines
from wtsim.circuits.layout import Layout
from wtsim.circuits.parallel.axes import Axis
from wtsim.codes.logical import joint_basis
from wtsim.noise.adding import Noise, layers_of
from wtsim.rotations import rotations_in
from wtsim.stim_text import circuit_text, instruction_text, line, parse_lines, qubits_of


class _Halves(NamedTuple):
    """A compiled gadget's lines, by layer. Both lists start at the rotations' own layer, and lead away from it."""

    before: list[list[str]]
    rotations: list[str]
    after: list[list[str]]

    @staticmethod
    def of(gadget: GadgetLayers, noise: Noise, shift: int = 0) -> "_Halves":
        layers = [
            Layer([gate._replace(targets=[qubit + shift for qubit in gate.targets]) for gate in layer.gates])
            for layer in gadget.layers
        ]
        circuit = compiled(parse_lines(layer_lines(layers)), noise)
        places = [index for index, item in enumerate(circuit) if rotations_in(item)]
        start = places[0]
        stop = places[-1] + 1
        rotations = circuit_text(circuit[start:stop]).splitlines()
        return _Halves(_lines_by_layer(circuit[:start])[::-1], rotations, _lines_by_layer(circuit[stop:])[:-1])


def parallel_blocks(layout: Layout, axes: Sequence[Axis], noise: Noise, checks_ancillas: bool) -> Blocks:
    """In each of its gadgets, every axis runs that M. With `checks_ancillas`, the round does not reset theirs again."""
    code = layout.code
    plain = extraction_layers(code, layout.schedule)
    qubits = range(code.n + len(code.checks))
    numbers = range(len(axes[0].gadgets))

    def noisy(gadget: int, beside: Sequence[int]) -> stim.Circuit:
        running = [axis.gadgets[gadget] for axis in axes if gadget != PLAIN]
        # Copies on spare qubits set the step's layers, and so the noise of whatever idles in them.
        clock = [_Halves.of(axis.gadgets[other], noise, len(qubits)) for other in beside for axis in axes]
        gates = _merged([*(_Halves.of(each, noise) for each in running), *clock])
        checked = [qubit for each in running for qubit in each.reset_qubits if checks_ancillas]
        checks = compiled(round_circuit(without_resetting(plain, checked), detector_lines(code)), noise)
        return noise.labelled(gates + checks, qubits, code.n)

    lengths = [_merged([_Halves.of(axis.gadgets[gadget], noise) for axis in axes]).num_ticks for gadget in numbers]
    gadgets = []
    pieces = []
    for longest in numbers:
        fitting = [gadget for gadget in numbers if lengths[gadget] <= lengths[longest]]
        ticks = _merged([_Halves.of(axis.gadgets[gadget], noise) for gadget in fitting for axis in axes]).num_ticks
        for gadget in (*fitting, PLAIN):
            own, shared = _split(noisy(gadget, fitting), ticks)
            quiet = shared.without_noise()
            for number, axis in enumerate(axes):
                pieces.append(Piece(Block(_narrowed(own, axis.qubits, qubits) + quiet), longest, number, gadget))
            if gadget == longest:
                others = set(qubits).difference(*(axis.qubits for axis in axes))
                pieces.append(Piece(Block(_narrowed(own, others, qubits) + shared), longest, SHARED, PLAIN))
                gadgets.append(Block(_narrowed(own, qubits, qubits) + shared))
    basis = joint_basis(code, [axis.operator for axis in axes])
    blocks = blocks_of_code(code, basis, [plain], noise)
    return replace(blocks, gadgets=tuple(gadgets), axes=len(axes), pieces=tuple(pieces))


def _lines_by_layer(circuit: stim.Circuit) -> list[list[str]]:
    return [[instruction_text(item) for item in layer if item.name != "TICK"] for layer in layers_of(circuit)]


def _merged(gadgets: Sequence[_Halves]) -> stim.Circuit:
    """With all their rotations in one layer."""

    def half(layers: list[list[list[str]]]) -> list[str]:
        return ["\n".join(chain(*layer)) for layer in zip_longest(*layers, fillvalue=[])]

    before = "\nTICK\n".join(reversed(half([gadget.before for gadget in gadgets])))
    after = "\nTICK\n".join(half([gadget.after for gadget in gadgets]))
    return parse_lines([before, *chain(*(gadget.rotations for gadget in gadgets)), after, "TICK"])


def _split(circuit: stim.Circuit, ticks: int) -> tuple[stim.Circuit, stim.Circuit]:
    """At the first two-qubit gate after so many layers."""
    for index, item in enumerate(circuit):
        ticks -= item.name == "TICK"
        gate = stim.gate_data(item.name)
        if ticks <= 0 and gate.is_unitary and gate.is_two_qubit_gate:
            return circuit[:index], circuit[index:]
    raise AssertionError("A round has two-qubit gates.")


def _narrowed(circuit: stim.Circuit, active: Collection[int], real: Collection[int]) -> stim.Circuit:
    """With the noise and the rotations of the active qubits alone, and the gates of the real ones."""
    lines = []
    for item in circuit:
        gate = stim.gate_data(item.name)
        kept = active if gate.is_noisy_gate or rotations_in(item) else real
        targets = [qubit for qubit in qubits_of(item) if qubit in kept]
        if targets or item.name == "TICK":
            lines.append(line(item.name, targets, item.gate_args_copy(), item.tag))
    return parse_lines(lines)
