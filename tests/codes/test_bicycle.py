import itertools
import json

import pytest
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim
from wtsim.circuits.schedule import problems
from wtsim.codes.catalog import load_code
from wtsim.schedules.automatic import standard_schedule
from wtsim.stim_text import qubits_of


@pytest.mark.parametrize(
    ("name", "n", "k", "depth"),
    [
        ("gross", 144, 12, 7),
        ("bb:72", 72, 12, 7),
        ("bb:15,3,x^9+y+y**2,1+x2+x7", 90, 8, 7),
        ("bb:3,3,1+x,1+y", 18, 2, 8),
    ],
)
def test_parameters_and_schedule(name, n, k, depth):
    code = load_code(name)
    schedule = standard_schedule(code)
    assert (code.n, code.k, schedule.depth) == (n, k, depth)
    assert not list(problems(code, schedule))


def test_the_gross_basis_has_weight_twelve():
    code = load_code("gross")
    assert code.logical_zs[0].pauli_indices() == [2, 9, 26, 33, 34, 58, 78, 85, 93, 102, 109, 141]
    for op in (*code.logical_xs, *code.logical_zs):
        assert op.weight == 12
        assert all(op.commutes(check.pauli) for check in code.checks)
    for (i, x), (j, z) in itertools.product(enumerate(code.logical_xs), enumerate(code.logical_zs)):
        assert x.commutes(z) == (i != j)


def test_a_cycle_has_eight_steps_and_two_idles_a_data_qubit():
    short, long = (wtsim.circuit(code="gross", memory="Z", rounds=rounds).flattened() for rounds in (1, 2))
    idles = [sum(q < 144 for item in c if item.name == "DEPOLARIZE1" for q in qubits_of(item)) for c in (short, long)]
    assert (long.num_ticks - short.num_ticks, idles[1] - idles[0]) == (8, 288)


@pytest.mark.parametrize(
    ("pauli", "parts"), [("Z0", 5), ("X7", 5), ("Z11", 5), ("Z0", 3), ("Z0*X3", 5), ("Y0", 5), ("Y7", 5)]
)
def test_every_gate_of_the_gadget_lies_on_a_tanner_edge(pauli, parts):
    code = load_code("gross")
    edges = {
        frozenset((144 + index, qubit)) for index, check in enumerate(code.checks) for qubit in check.legs.values()
    }
    circuit = wtsim.circuit(code="gross", pauli=pauli, parts=parts, physical_angle=0.1)
    pairs = [group for item in circuit if item.name == "DEPOLARIZE2" for group in item.target_groups()]
    assert len(pairs) >= 864 + 24
    assert all(frozenset(target.value for target in pair) in edges for pair in pairs)


def test_every_basis_operator_splits_into_three_pairs_and_two_triples():
    result = wtsim.partition("gross", [f"Z{index}" for index in range(1, 12)], parts=5)
    assert {tuple(sorted(part.weight for part in rotation.parts)) for rotation in result.rotations} == {(2, 2, 2, 3, 3)}
    assert len(result.groups) == 5


@pytest.mark.parametrize("pauli", ["Z0", "Z0*X3"])
def test_without_noise_follows_lemma_one(pauli):
    result = wtsim.run(code="gross", pauli=pauli, parts=5, angle=0.1, targets="0,2", attempts=3, p=0, seed=1)
    s, c, history = enumerate_tree(0.1, 5, (0, 2), 3)
    assert_near(result.infidelity, s)
    assert_near(result.coherent, c)
    assert result.first_success == pytest.approx(history, abs=2e-3)


@pytest.mark.parametrize("protocol", ["--decoder one-step", "--decoder two-step --attempts 4"])
def test_both_decoders_run_under_noise(cli, protocol):
    command = f"run --code gross --parts 5 --angle 1e-3 --shots 2e4 --seed 1 --json {protocol}"
    noisy, clean = (json.loads(cli(f"{command} -p {p}")[1]) for p in (1e-4, 0))
    assert noisy["settings"]["memory_decoder"] == "bplsd"
    assert 0.5 < noisy["infidelity"]["value"] / clean["infidelity"]["value"] < 2


@pytest.mark.slow
def test_memory_is_within_a_factor_of_two_of_the_published_fit():
    x, z = (
        wtsim.memory(code="gross", rounds=12, p=5e-3, basis=basis, shots=400, seed=1).logical_error.value
        for basis in "XZ"
    )
    assert 0.17 / 2 < x + z - x * z < 0.17 * 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("bb:6", "Cannot read"),
        ("bb:6,6,x+z,y", "term 'z'"),
        ("bb:6,6,x+x^7,y", "cancel"),
        ("bb:5,5,1,x+y", "protects no qubit"),
        ("bb:2000,2000,x,y", "limits"),
    ],
)
def test_bad_polynomials(name, cause):
    with pytest.raises(wtsim.InputError, match=cause):
        load_code(name)


@pytest.mark.parametrize(
    "spelt", ["x^{3}+y+y^{2},y^{3}+x+x^{2}", "x³ + y + y², y³ + x + x²", "A = $x^3+y+y^2$, B = $y^{3}+x+x^(2)$"]
)
def test_polynomials_as_papers_print_them(spelt):
    assert load_code(f"bb:12,6,{spelt}").name == "bb:12,6,x^3+y+y^2,y^3+x+x^2"
