"""Pauli-based computation on a line of gross-code modules, with the factory at its end."""

from collections.abc import Callable

import numpy as np
import stim

from wtsim.paper.estimates.constants import Constants
from wtsim.paper.estimates.logical_circuit import LogicalCircuit
from wtsim.paper.estimates.synthesis import Synthesis

DATA_QUBITS = 11
"""Of a module's twelve, one is the pivot."""


def pauli_based_cost(
    circuit: LogicalCircuit, synthesis_of: Callable[[float], Synthesis], constants: Constants
) -> tuple[float, float]:
    """Timesteps and error. Clifford gates move to the end, so each rotation is about a Pauli product.

    Each module that the product touches conjugates it to a native measurement, and keeps its own
    clock. Modules from the first of those to the factory are joined, the T gates run in series on
    the last, and the conjugations are undone.
    """
    modules = -(-circuit.qubits // DATA_QUBITS)
    measure = constants["measurement_time"]
    shift = constants["automorphism_time"]
    by_kind = np.array([0, constants["conjugations_z"], constants["conjugations"]])
    in_module = constants["in_module_error"]
    between = constants["inter_module_error"]
    t_time = constants["injection_time"]
    t_error = constants["injection_error"]
    undoing = {name: stim.Tableau.from_named_gate(name).inverse() for name in ("H", "S", "CX")}
    inverse = stim.Tableau(modules * DATA_QUBITS)
    clocks = np.zeros(modules)
    error = 0.0

    for gate in circuit.gates:
        if gate.name != "R":
            inverse.prepend(undoing[gate.name], gate.qubits)
            continue
        if not (synthesis := synthesis_of(gate.angle)).t:  # so small that it is left out
            error += synthesis.error
            continue
        has_x, has_z = (bits.reshape(modules, -1).any(axis=1) for bits in inverse.z_output(gate.qubits[0]).to_numpy())
        touched = has_x | has_z
        k = by_kind[touched + has_x.astype(int)]
        first = int(touched.argmax())
        clocks += touched * (measure * (3 * k + 2) + 2 * shift * (k + 1))
        for parity in (0, 1):
            left = np.arange(first + parity, modules - 1, 2)
            clocks[left] = clocks[left + 1] = np.maximum(clocks[left], clocks[left + 1]) + measure
        clocks[-1] += synthesis.t * t_time
        clocks += touched * (measure * (3 * k + 1) + 2 * shift * k)
        error += (
            float(touched @ (6 * k + 3)) * in_module
            + (modules - 1 - first) * between
            + synthesis.t * t_error
            + synthesis.error
        )
    return float(clocks.max()), error
