import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.dense import PAULI, Vector, evolve
from scipy.linalg import expm

import wtsim
from wtsim.circuits.formats.reading import parse_circuit


def turn(half_turns, letters):
    return expm(-0.5j * np.pi * half_turns * np.kron(*(PAULI[letter] for letter in letters)))


@pytest.mark.parametrize(
    ("spellings", "unitary"),
    [
        (["R_Z(0.3) 0", "I[R_Z(theta=0.3*pi)] 0", "r_z( 3e-1 ) 0 # why", "I[R_Z(theta = .3 * pi)] 0"], turn(0.3, "ZI")),
        (["R_PAULI(0.3) X0*Y1", "SPP[R_PAULI(theta=0.3*pi)] Y1*X0", "R_PAULI(-0.3) !X0*Y1"], turn(0.3, "XY")),
        (["R_YY(-0.7) 0 1"], turn(-0.7, "YY")),
        (["T 1", "S[T] 1", "TPP Z1"], turn(0.25, "IZ")),
        (["T_DAG 1", "S_DAG[T] 1", "SPP_DAG[T] Z1"], turn(-0.25, "IZ")),
        (
            ["U3(0.1, 0.2, 0.3) 0", "I[U3(theta=0.1*pi, phi=0.2*pi, lambda=0.3*pi)] 0"],
            turn(0.2, "ZI") @ turn(0.1, "YI") @ turn(0.3, "ZI"),
        ),
    ],
)
def test_every_spelling_means_its_rotation(spellings, unitary):
    for text in spellings:
        columns = [
            evolve(Vector(basis.reshape(2, 2)), parse_circuit(text))[0][0].tensor.ravel()
            for basis in np.eye(4, dtype=complex)
        ]
        assert abs(np.vdot(np.array(columns).T, unitary)) == pytest.approx(4), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("FOO 0", "FOO"),
        ("I[", "tag"),
        ("I[T] 0", "Cannot read the rotation"),
        ("DETECTOR rec[-0]", "rec"),
        ("R_Z 0", "takes 1 angle"),
        ("R_Z(abc) 0", "finite number"),
        ("R_Z(nan) 0", "finite number"),
        ("RZ(0.3) 0", "Stim's reset"),
        ("I[R_Z(0.3)] 0", "Cannot read the rotation"),
        ("H[R_Z(theta=0.3*pi)] 0", "belongs on I"),
        ("R_XX(0.3) 0 0", "distinct"),
        ("CX 0", "even number"),
        ("DETECTOR rec[-2]", "looks back"),
        ("MPP X0*Z0", "anti-Hermitian"),
        ("REPEAT 3 {", "never closed"),
        ("}", "closes no"),
        ("H 1000000", "numbered below"),
        ("I_ERROR[turn:W:0.1] 0", "does not know the noise"),
    ],
)
def test_a_malformed_line_gets_its_number(text, message):
    with pytest.raises(wtsim.InputError, match=f"my.stim, line 3: .*{message}"):
        parse_circuit(f"# first\nM 0\n{text}\nH 0", "my.stim")


def test_a_huge_loop_is_refused_at_once():
    with pytest.raises(wtsim.InputError, match=r"line 2: .*limit"):
        parse_circuit("REPEAT 1000000000000 {\nH 0\n}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_load_as_people_save_them(tmp_path, encoding):
    (tmp_path / "c.stim").write_bytes("# é\r\n\tR_X(0.25) 0  \r\n\r\nM 0".encode(encoding))
    assert wtsim.read_circuit(tmp_path / "c.stim") == parse_circuit("R_X(0.25) 0\nM 0")


@given(
    st.lists(
        st.sampled_from(
            [
                "R_Z",
                "I",
                "[",
                "]",
                "(",
                ")",
                "0.3",
                " 0",
                " 1",
                "\n",
                "X0*",
                "Y1",
                "M",
                " rec[-1]",
                "R_PAULI",
                "REPEAT 2 {",
                "}",
                "T",
                "#",
                " ",
            ]
        )
    ).map("".join)
)
def test_any_text_parses_or_gets_a_clear_error(text):
    with contextlib.suppress(wtsim.InputError):
        circuit = parse_circuit(text)
        assert parse_circuit(wtsim.export_circuit(circuit)) == circuit
