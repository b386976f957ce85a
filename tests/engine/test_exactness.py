import dataclasses
import re

import pytest
import stim

import wtsim
from wtsim.building import build_rotation
from wtsim.circuits.blocks import Block
from wtsim.engine.frame import FrameBackend
from wtsim.rotations import Rotation


def with_layer(code, *steps):
    _, circuit = build_rotation(wtsim.Experiment(code=code, p=0.01))
    layer = "\n".join(step if isinstance(step, str) else Rotation(*step).tagged() for step in steps)
    return dataclasses.replace(circuit, gadgets=(Block(stim.Circuit(layer) + circuit.plain.circuit),))


def z(*qubits):
    return [(qubit, "Z", 1.0) for qubit in qubits]


@pytest.mark.parametrize(
    ("circuit", "reason"),
    [
        (("surface:4", *z(0, 1, 2, 3)), "odd number"),
        (("surface:3", *z(0, 1), (1, "X", 1.0)), "need not commute"),
        (("surface:3", *z(0, 1, 4)), "does not act as the logical axis"),
        (("surface:3", *[(q, "X", 1.0) for q in (0, 3, 6)]), "does not act as the logical axis"),
        (("surface:3", *z(0, 1), (2, "Z", -1.0)), "minus the logical axis"),
        (("surface:3", *z(0, 1, 2, 3, 6)), "fires no detector"),
        (("surface:3", *z(0, 1), "H 5", "H 5", *z(2)), "one layer"),
        (("surface:3", *z(0, 1), "X_ERROR(0.1) 2", *z(2)), "before its rotation"),
        (("surface:3", *z(0, 1, 2), "I_ERROR[damping:0.1] 0"), "not Pauli noise"),
    ],
)
def test_refuses_with_the_reason(circuit, reason):
    with pytest.raises(wtsim.NotExactError, match=re.escape(reason)):
        FrameBackend(with_layer(*circuit))


def test_accepts_another_representative_of_the_axis():
    faults = FrameBackend(with_layer("surface:3", *z(6, 7, 8))).tables[-1].faults
    # An X error on the top row flips the axis as written, but no longer reverses the rotation.
    assert any(fault.observables & 2 and not fault.reverses_later for fault in faults)
