"""Where each qubit sits along the matrix product state, and what that will cost."""

from collections.abc import Sequence

import numpy as np
import stim
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from wtsim import gf2
from wtsim.circuits.formats.lowering import Operation
from wtsim.rotations import rewritten_lines
from wtsim.stim_text import parse_lines

# Fitted to timings of repetition and surface codes on one core; good to a factor of a few.
_SECONDS_PER_OPERATION = 4e-6
_SECONDS_PER_SWAP = 8e-6
_SECONDS_PER_CUBED_BOND = 5e-9


def chain_order(
    operations: Sequence[Operation], qubits: Sequence[int], coordinates: dict[int, list[float]]
) -> list[int]:
    """The qubits in an order that keeps gates short: the best of a few sweeps and a bandwidth heuristic."""
    index = {qubit: i for i, qubit in enumerate(qubits)}
    pairs = np.array([[index[q] for q in op.qubits] for op in _entangling(operations)], dtype=int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(qubits),) * 2).tocsr()
    candidates = [np.arange(len(qubits)), reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)]
    if all(len(coordinates.get(qubit, ())) >= 2 for qubit in qubits):
        x, y = np.array([coordinates[qubit][:2] for qubit in qubits]).T
        candidates += [np.lexsort((x, y)), np.lexsort((y, x)), np.lexsort((x, y // 2)), np.lexsort((y, x // 2))]
    best = min(candidates, key=lambda order: (np.diff(np.argsort(order)[pairs]) ** 2).sum())
    return [qubits[i] for i in best.tolist()]


def seconds_per_shot(circuit: stim.Circuit, operations: Sequence[Operation], order: Sequence[int]) -> float:
    """A rough cost, from the entanglement across each bond when every rotation is a Clifford quarter turn."""
    place = {qubit: i for i, qubit in enumerate(order)}
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(max(order) + 1)
    items = list(
        parse_lines(rewritten_lines(circuit.without_noise(), lambda r: f"SQRT_{r.axis} {r.qubit}")).flattened()
    )
    gates = [i for i, item in enumerate(items) if stim.gate_data(item.name).is_two_qubit_gate]
    looks = set(gates[:: max(1, len(gates) // 7) | 1])
    entropy = np.zeros(len(order))
    for i, item in enumerate(items):
        simulator.do(item)
        if i in looks:
            entropy = np.maximum(entropy, _entropies(simulator, order))
    bond_cost = _SECONDS_PER_SWAP + _SECONDS_PER_CUBED_BOND * 8.0 ** np.minimum(entropy, 100)
    spans = (sorted(place[qubit] for qubit in op.qubits) for op in _entangling(operations))
    return _SECONDS_PER_OPERATION * len(operations) + float(sum(bond_cost[low:high].sum() for low, high in spans))


def _entangling(operations: Sequence[Operation]) -> list[Operation]:
    return [op for op in operations if len(op.qubits) == 2 and op.name != "pauli_error"]


def _entropies(simulator: stim.TableauSimulator, order: Sequence[int]) -> list[int]:
    """Across the bond after each qubit: the rank of the stabilizers on the left, less the qubits there."""
    _, _, xs, zs, _, _ = simulator.current_inverse_tableau().inverse(unsigned=True).to_numpy()
    span = gf2.Span()
    entropies = []
    for size, qubit in enumerate(order, start=1):
        span.add(gf2.from_bits(xs[:, qubit]))
        span.add(gf2.from_bits(zs[:, qubit]))
        entropies.append(span.rank - size)
    return entropies
