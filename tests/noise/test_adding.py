import pytest
import stim

import wtsim
from wtsim.noise.adding import load_noise, without_labels

ROUND = "I[R_Z(theta=0.1*pi)] 0\nTICK\nRX 2\nTICK\nCX 2 0\nTICK\nMX 2"
P = 0.01


def noisy(name, p):
    return without_labels(load_noise(name, p).labelled(stim.Circuit(ROUND), range(3), 2))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("readout", "ROT; TICK; RX 2; TICK; CX 2 0; TICK; MX(0.01) 2"),
        ("phenomenological", "ROT; TICK; D1(0.01) 0 1; RX 2; TICK; CX 2 0; TICK; MX(0.01) 2"),
        (
            "gates",
            "ROT; D1(0.01) 0; TICK; RX 2; Z_ERROR(0.01) 2; TICK; CX 2 0; D2(0.01) 2 0; TICK; MX(0.01) 2",
        ),
        (
            "uniform",
            "ROT; D1(0.01) 0; TICK; RX 2; Z_ERROR(0.01) 2; D1(0.01) 0 1; TICK; CX 2 0; D2(0.01) 2 0; D1(0.01) 1;"
            "TICK; MX(0.01) 2; D1(0.01) 0 1",
        ),
        (
            "si1000",
            "ROT; D1(0.001) 0; TICK; RX 2; Z_ERROR(0.02) 2; D1(0.001) 0 1; D1(0.02) 0 1; TICK; CX 2 0;"
            "D2(0.01) 2 0; D1(0.001) 1; TICK; MX(0.05) 2; D1(0.001) 0 1; D1(0.02) 0 1",
        ),
    ],
)
def test_each_model_puts_its_faults_where_it_says(name, expected):
    for short, full in {
        ";": "\n",
        "D1": "DEPOLARIZE1",
        "D2": "DEPOLARIZE2",
        "ROT": ROUND.split("\n")[0],
    }.items():
        expected = expected.replace(short, full)
    assert noisy(name, P).approx_equals(stim.Circuit(expected), atol=1e-12)
    assert noisy(name, 0) == stim.Circuit(ROUND)


def test_a_native_gate_is_one_layer_with_one_dose_of_noise():
    circuit = wtsim.circuit(code="repetition:4", physical_angle=0.1, rotation_gates="native", p=P)
    (layer,) = [layer for layer in str(circuit).split("TICK") if "R_X" in layer]
    noise = [text for text in layer.splitlines() if text.startswith("DEPOLARIZE")]
    assert noise == ["DEPOLARIZE1(0.01) 0 3", "DEPOLARIZE2(0.01) 1 2", "DEPOLARIZE1(0.01) 4 5 6"]
    assert layer.rindex("[native]") < layer.index("DEPOLARIZE2")
