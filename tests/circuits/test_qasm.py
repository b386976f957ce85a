import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator
from references.dense import Vector, evolve

import wtsim
from wtsim.circuits.formats.reading import parse_circuit


def test_qiskit_reads_the_same_unitary():
    circuit = parse_circuit("R_PAULI(0.3) X0*Y1*Z2\nSQRT_Y 1\nR_Y(-0.2) 2\nR_Z(1e-9) 0\nXCY 0 2")
    loaded = Operator(qasm3.loads(wtsim.export_circuit(circuit, "qasm3"))).reverse_qargs().data
    columns = [
        evolve(Vector(basis.reshape(2, 2, 2)), circuit)[0][0].tensor.ravel() for basis in np.eye(8, dtype=complex)
    ]
    assert abs(np.vdot(np.array(columns).T, loaded)) == pytest.approx(8)


def test_an_exported_attempt_runs_on_aer():
    from qiskit_aer import AerSimulator

    text = wtsim.export_circuit(wtsim.circuit(code="repetition:3", physical_angle=0.4), "qasm3")
    assert "// detector: m[2] ^ m[0]" in text
    counts = AerSimulator(seed_simulator=1).run(qasm3.loads(text), shots=4000).result().get_counts()
    trivial = sum(count for bits, count in counts.items() if bits[1:] == "0" * 6) / 4000
    assert trivial == pytest.approx(wtsim.branch_probability(0.4, 3), abs=0.035)
