"""Circuits as other tools write them: with gauge qubits, spare qubits, or half their detectors."""

import itertools
import math
import re
from random import Random

import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from references.compare import close

import wtsim
from wtsim.building import build_rotation
from wtsim.rotations import rewritten_lines

P = 3e-3


def surface(rounds=5):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=rounds, after_clifford_depolarization=P
    )


def bacon_shor(basis, p=P):
    """Rows are joined by ZZ and columns by XX, so the gauge at a round's end is in the X basis."""
    data = " ".join(map(str, range(9)))
    pairs = {
        "Z": " ".join(f"{3 * row + left} {3 * row + left + 1}" for left in (0, 1) for row in range(3)),
        "X": " ".join(f"{3 * top + column} {3 * top + column + 3}" for top in (0, 1) for column in range(3)),
    }
    layers = {kind: f"DEPOLARIZE1({p}) {data}\nM{kind * 2}({p}) {pairs[kind]}\n" for kind in "ZX"}
    detectors = "".join(
        f"DETECTOR {' '.join(f'rec[{-first - i - back}]' for i in range(3) for back in (0, 12))}\n" for first in (1, 4)
    )
    readout = "rec[-9] rec[-6] rec[-3]" if basis == "Z" else "rec[-9] rec[-8] rec[-7]"
    body = "TICK\n".join(layer + detectors for layer in layers.values())
    return stim.Circuit(
        f"R{basis} {data}\n{''.join(layers.values())}REPEAT 5 {{\n{body}TICK\n}}\n"
        f"M{basis} {data}\nOBSERVABLE_INCLUDE(0) {readout}"
    )


def honeycomb(p):
    """The Floquet code on a torus of 18 qubits. Stim finds how its observable moves."""
    cells = list(itertools.product(range(3), repeat=2))

    def qubit(x, y, side):
        return 2 * (x % 3 * 3 + y % 3) + side

    edges = {0: [], 1: [], 2: []}
    hexagons = []
    for x, y in cells:
        for turn, (dx, dy) in enumerate(((0, 0), (-1, 0), (0, -1))):
            edges[(x - y + turn) % 3].append((qubit(x, y, 0), qubit(x + dx, y + dy, 1)))
        corners = [(x, y, 0), (x, y, 1), (x + 1, y, 0), (x + 1, y - 1, 1), (x + 1, y - 1, 0), (x, y - 1, 1)]
        hexagons.append({qubit(*corner) for corner in corners})
    measured = []

    def layer(colour, noise, detects):
        measured.extend(edges[colour])
        text = f"DEPOLARIZE1({noise}) {' '.join(map(str, range(18)))}\n" if noise else ""
        text += f"M{'XYZ'[colour] * 2} {' '.join(str(q) for edge in edges[colour] for q in edge)}\n"
        for hexagon in hexagons if detects else ():
            if len(sides := [back for back in range(-18, 0) if hexagon.issuperset(measured[back])]) == 6:
                text += f"DETECTOR {' '.join(f'rec[{back}] rec[{back - 27}]' for back in sides)}\n"
        return text + "TICK\n"

    start = stim.Circuit("".join(layer(colour % 3, 0, False) for colour in range(6)))
    body = stim.Circuit("".join(layer(colour % 3, p, True) for colour in range(24)))
    # Any operator that the start leaves random, and that the body carries through, is logical.
    known = [
        flow.output_copy()
        for flow in start.flow_generators()
        if flow.output_copy().weight > 0 == flow.input_copy().weight
    ]
    for flow in body.without_noise().flow_generators():
        first, last = flow.input_copy(), flow.output_copy()
        if first.weight and last.weight and all(map(first.commutes, known)) and not is_stabilizer(first, known):
            circuit = start.copy()
            circuit.append("OBSERVABLE_INCLUDE", [stim.target_pauli(q, first[q]) for q in first.pauli_indices()], 0)
            circuit += body
            results = [
                stim.target_rec(m % body.num_measurements - body.num_measurements) for m in flow.measurements_copy()
            ]
            circuit.append(
                "OBSERVABLE_INCLUDE", [*results, *(stim.target_pauli(q, last[q]) for q in last.pauli_indices())], 0
            )
            return circuit
    raise AssertionError


def is_stabilizer(pauli, generators):
    logicals = stim.Tableau.from_stabilizers(generators, allow_underconstrained=True)
    inner = logicals.inverse()(pauli)
    return not any(inner[q] for q in range(len(generators), 18))


def ran(circuit, **changes):
    return wtsim.run(circuit=circuit, **{"angle": 0.1, "p": P, "shots": 4e4, "seed": 1, **changes})


def mapped(circuit, change):
    return stim.Circuit("\n".join(change(text.strip()) for text in str(circuit).splitlines()))


def renumber_qubits(circuit, random):
    numbers = random.sample(range(2 * circuit.num_qubits), circuit.num_qubits)

    def change(text):
        head = re.match(r"\S*?(\(.*?\))?(?= |$)", text).end()
        targets = re.sub(
            r"\d+(?![\d\]])", lambda found: str(numbers[int(found[0])]), text[head:] * ("REPEAT" not in text)
        )
        return text if "REPEAT" in text else text[:head] + targets

    return mapped(circuit, change)


def renumber_observables(circuit, random):
    shift = random.randint(1, 5)
    return mapped(circuit, lambda text: re.sub(r"(?<=INCLUDE\()\d+", lambda found: str(int(found[0]) + shift), text))


def add_spare_qubits(circuit, random):
    a, b = circuit.num_qubits, circuit.num_qubits + 1
    spare = f"{random.choice(['', f'H {a}', f'CX {a} {b}'])}\nDEPOLARIZE1(0.05) {a} {b}"
    return mapped(circuit, lambda text: f"{spare}\nTICK" if text == "TICK" else text)


def unroll(circuit, random):
    return circuit.flattened()


def swap_x_and_z(circuit, random):
    names = {"CX": "XCZ", "R": "RX", "M": "MX", "MR": "MRX", "MZZ": "MXX"}
    names |= {value: key for key, value in names.items()}

    def change(text):
        name = re.match(r"\w*", text)[0]
        return names.get(name, name) + re.sub(r"[XZ](?=\d)", lambda found: "ZX"[found[0] == "Z"], text[len(name) :])

    return mapped(circuit, change)


def with_pauli_observables(*observables):
    """The round of `bacon_shor`, between declarations of its observables."""
    _, *middle, _, _ = bacon_shor("Z")
    ends = stim.Circuit("\n".join(f"OBSERVABLE_INCLUDE({i}) {text}" for i, text in enumerate(observables)))
    circuit = stim.Circuit()
    for item in middle:
        circuit.append(item)
    return ends + circuit + ends


STARTS = {
    "surface": surface,
    "Bacon-Shor Z": lambda: bacon_shor("Z"),
    "Bacon-Shor X": lambda: bacon_shor("X"),
}
CHANGES = [renumber_qubits, renumber_observables, add_spare_qubits, unroll, swap_x_and_z]


@settings(max_examples=15, deadline=None)
@given(
    st.sampled_from([*STARTS, "partner"]),
    st.lists(st.sampled_from(CHANGES), unique=True),
    st.randoms(use_true_random=True),
)
def test_another_way_to_write_a_circuit_gives_the_same_result(start, changes, random):
    original = STARTS.get(start, STARTS["Bacon-Shor Z"])()
    circuit = with_pauli_observables("Z0 Z3 Z6", "X0 X1 X2") if start == "partner" else original
    for change in changes:
        circuit = change(circuit, random)
    first, second = ran(original), ran(circuit)
    assert close(first.infidelity, second.infidelity)
    assert close(first.mean_rounds, second.mean_rounds)


@pytest.mark.parametrize("basis", "XZ")
def test_bacon_shor_agrees_with_aer(basis):
    assert wtsim.verify(circuit=bacon_shor(basis, 0.02), angle=0.2, attempts=2, p=0.02, shots=300, seed=1).agree


def test_a_floquet_code_follows_the_branch_law():
    shared = {"angle": 0.3, "parts": 3, "attempts": 2, "p": 0, "shots": 1e6, "seed": 1}
    assert close(wtsim.run(circuit=honeycomb(0), **shared).coherent, wtsim.run(**shared).coherent)


@pytest.mark.parametrize("earlier", range(3))
def test_a_floquet_code_turns_the_right_way_in_stim(earlier):
    """At pi/4 the rotations are Clifford gates, and the results that move the logical operators are random."""
    blocks = build_rotation(wtsim.Experiment(circuit=honeycomb(0), parts=3, p=0))[1]
    turned = rewritten_lines(blocks.gadgets[0].circuit, lambda r: f"SPP{'_DAG' * (r.angle > 0)} {r.axis}{r.qubit}")
    circuit = blocks.prepare + blocks.closing * earlier + stim.Circuit("\n".join(turned)) + blocks.closing
    circuit.append("MPP", stim.target_combined_paulis(1j * blocks.observables[0] * blocks.observables[1]))
    results = circuit.compile_sampler(seed=1).sample(400)
    plain = blocks.prepare + blocks.closing * (earlier + 2)
    events = plain.compile_m2d_converter().convert(measurements=results[:, :-1], append_observables=False)
    values = 1 - 2.0 * results[~events.any(axis=1), -1]
    assert len(values) == pytest.approx(400 * wtsim.branch_probability(math.pi / 4, 3, 0), rel=0.3)
    assert values == pytest.approx(-math.sin(2 * wtsim.logical_angle(math.pi / 4, 3, 0)))


def test_an_undeclared_qubit_counts_if_the_detectors_protect_it():
    whole = wtsim.circuit(code="bb:72", memory="Z", rounds=4, p=0)
    first = mapped(whole, lambda text: "" if re.match(r"OBSERVABLE_INCLUDE\([1-9]", text) else text)
    assert first.num_observables == 1
    assert len(build_rotation(wtsim.Experiment(circuit=first))[1].observables) == 24


def test_the_other_basis_gets_its_detectors():
    x_checks = {(2, 0), (4, 2), (2, 4), (4, 6)}
    items = [
        item
        for item in surface().flattened()
        if item.name != "DETECTOR" or tuple(item.gate_args_copy()[:2]) not in x_checks
    ]
    result = ran(stim.Circuit("\n".join(map(str, items))))
    assert "no detector for 4 of the checks" in " ".join(result.warnings)
    assert close(result.infidelity, ran(surface()).infidelity)


def test_a_check_made_of_several_results_gets_its_detector():
    lines = str(bacon_shor("Z")).splitlines()
    last = max(index for index, text in enumerate(lines) if "MXX" in text)
    result = ran(stim.Circuit("\n".join(lines[: last + 1] + lines[last + 3 :])))
    assert "no detector for 2 of the checks" in " ".join(result.warnings)
    assert close(result.infidelity, ran(bacon_shor("Z")).infidelity)


def test_a_bell_pairs_reference_is_no_part_of_the_axis():
    with_reference = with_pauli_observables("Z0 Z3 Z6 Z9", "X0 X1 X2 X9")
    assert close(ran(with_reference).infidelity, ran(bacon_shor("Z")).infidelity)


def test_perfect_rounds_at_the_end_leave_it_a_memory():
    cnots = "CX 0 3 1 4\nCX 1 3 2 4\nMR(0.01) 3 4\n"
    detectors = "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\n"
    body = f"RX 0 1 2\n{cnots}REPEAT 9 {{\n{cnots}{detectors}}}\n"
    ending = "MX 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"
    plain, ended = (ran(stim.Circuit(body + f"MPP Z0*Z1 Z1*Z2\n{detectors}" * count + ending)) for count in (0, 3))
    assert ended.infidelity == plain.infidelity


@pytest.mark.parametrize("noise", ["I_ERROR[LEAK(p=0.1)] 1", "I[LEAKAGE: 0.1] 1", "II_ERROR(0.1) 1 3"])
def test_noise_for_another_simulator_gets_a_warning(noise):
    result = wtsim.memory(circuit=stim.Circuit(noise) + surface().without_noise(), p=0.02, shots=2000, seed=1)
    assert "noise for another simulator" in " ".join(result.warnings)
    assert result.logical_error.value > 0.05  # it is not taken for the file's own noise


def two_patches(between):
    one_round = "MPP(0.01) Z0*Z1 Z1*Z2 Z3*Z4 Z4*Z5\n"
    loop = f"REPEAT 4 {{\n{one_round}" + "".join(f"DETECTOR rec[-{i}] rec[-{i + 4}]\n" for i in range(1, 5)) + "}\n"
    return f"RX 0 1 2 3 4 5\n{one_round}{loop}{between}\n{one_round}{loop}MX 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"


def gliding():
    steps = (
        f"SWAP {' '.join(f'{q} {q + 3}' for q in range(3 * t, 3 * t + 3))}\nMZZ {3 * t + 3} {3 * t + 4} {3 * t + 4} {3 * t + 5}\n"
        "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\n"
        for t in range(6)
    )
    return f"RX 0 1 2\nMZZ 0 1 1 2\n{''.join(steps)}MX 18 19 20\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (two_patches("CX 0 3 1 4 2 5"), "not a memory: midway it joins qubits 0, 3"),
        (two_patches("RX 3 4 5"), "not a memory: midway it measures or resets qubit 3"),
        (gliding(), "moves or glides"),
    ],
    ids=range(3),
)
def test_what_is_no_memory_is_refused_and_its_advice_works(text, words):
    with pytest.raises(wtsim.InputError, match=words):
        ran(stim.Circuit(text))
    assert wtsim.memory(circuit=stim.Circuit(text), shots=10).shots == 10


def test_a_large_code_from_a_file_gets_the_decoder_of_its_code():
    circuit = wtsim.circuit(code="gross", memory="Z", rounds=2, p=1e-4)
    assert wtsim.memory(circuit=circuit, shots=1).settings["memory_decoder"] == "relay"


@pytest.mark.parametrize(
    "command",
    ["explain --angle 0.1 --shots 2000 --circuit", "circuit --physical-angle 0.1 --circuit", "schedule check"],
)
def test_every_command_reads_them(command, cli, tmp_path):
    circuit = with_pauli_observables("Z0 Z3 Z6", "X0 X1 X2")
    for change in (renumber_observables, add_spare_qubits):
        circuit = change(circuit, Random(0))
    circuit.to_file(tmp_path / "mine.stim")
    status, _, errors = cli(f"{command} {tmp_path}/mine.stim")
    assert (status, "no memory" in errors) == (0, False)
