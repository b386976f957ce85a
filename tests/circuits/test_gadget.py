import math

import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from wtsim.circuits.gadgets.builder import gadget_of
from wtsim.circuits.gadgets.ladder import ladder_trees
from wtsim.circuits.layers import layer_lines
from wtsim.codes.catalog import load_code
from wtsim.codes.code import pauli_targets
from wtsim.rotations import bind_angles, rewritten_lines
from wtsim.stim_text import parse_lines


@given(
    st.text("IXYZ", min_size=9, max_size=9).filter(lambda t: set(t) != {"I"}),
    st.sampled_from("+-"),
    st.sampled_from(["", "native", "native-zz"]),
)
def test_a_folded_part_is_the_rotation_about_it(letters, sign, core):
    part = stim.PauliString(sign + letters)
    layers = gadget_of(ladder_trees(load_code("surface:3"), [part]), core=core).layers
    quarter = bind_angles(parse_lines(layer_lines(layers)), [math.pi / 4])

    def as_clifford(rotation):
        return f"SQRT_{rotation.axis}{'_DAG' if rotation.angle > 0 else ''} {rotation.qubit}"

    expected = f"{'SPP_DAG' if sign == '+' else 'SPP'} {'*'.join(pauli_targets(part))}"
    assert (
        parse_lines(["I 8", *rewritten_lines(quarter, as_clifford)]).to_tableau()
        == parse_lines(["I 8", expected]).to_tableau()
    )


@pytest.mark.parametrize("weight", range(1, 10))
def test_a_ladder_uses_each_qubit_once_a_layer(weight):
    part = stim.PauliString("X" * weight + "_" * (9 - weight))
    layers = gadget_of(ladder_trees(load_code("repetition:9"), [part])).layers
    assert len(layers) <= 2 * math.ceil(weight / 2) + 1
    for layer in layers:
        qubits = [qubit for gate in layer.gates for qubit in gate.targets]
        assert len(qubits) == len(set(qubits))
