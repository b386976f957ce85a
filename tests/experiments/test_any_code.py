import json

import pytest
import sinter
import stim
from hypothesis import given, settings
from references.compare import assert_near
from references.random_codes import inline, random_codes

import wtsim
from wtsim.circuits.schedule import problems
from wtsim.codes.catalog import load_code
from wtsim.schedules.automatic import standard_schedule


@settings(max_examples=30)
@given(random_codes(10))
def test_any_code_gets_a_valid_extraction_circuit(code):
    assert not list(problems(code, standard_schedule(code)))
    for basis in "XZ":
        circuit = wtsim.circuit(code=inline(code), memory=basis, rounds=2, p=0)
        assert not circuit.compile_detector_sampler(seed=0).sample(30, append_observables=True).any()


@pytest.mark.parametrize(("name", "n", "depth"), [("steane", 7, 8), ("color:5", 19, 12), ("colour:7", 37, 12)])
def test_colour_codes_have_their_distance(name, n, depth):
    code = load_code(name)
    assert (code.n, standard_schedule(code).depth) == (n, depth)
    circuit = wtsim.circuit(code=name, memory="Z", rounds=1, noise="phenomenological")
    options = {
        "dont_explore_detection_event_sets_with_size_above": 5,
        "dont_explore_edges_with_degree_above": 3,
        "dont_explore_edges_increasing_symptom_degree": False,
    }
    assert len(circuit.search_for_undetectable_logical_errors(**options)) == code.distance


@pytest.mark.parametrize(
    "layout",
    [
        {"code": "five-qubit", "pauli": "Y"},
        {"code": ["-XXXXXXXX", "ZZZZZZZZ", "IXIXYZYZ", "-IXZYIXZY", "IYXZXZIY"], "pauli": "Y0*X1"},
        pytest.param({"code": "bb:2,2,1+x,1+y", "pauli": "Y1"}, marks=pytest.mark.slow),
    ],
    ids=["five-qubit", "signed checks", "carried"],
)
def test_the_backends_agree_on_other_codes(layout):
    found = wtsim.verify(angle=0.5, p=1e-3, attempts=2, targets=1, shots=60, frame_shots=5e4, seed=1, **layout)
    assert found.agree, found.differences
    assert found.aer_mps.epsilon_y.value < 0.5  # a reversed rotation would give 0.84


def test_errors_count_over_every_logical_qubit():
    # Only logical qubit 0 is rotated and protected. The bare qubit beside it idles through the round.
    result = wtsim.run(
        code=["XXXX_", "ZZZZ_"],
        pauli="Z1",
        parts=1,
        angle=0,
        p=0.01,
        noise="phenomenological",
        attempts=1,
        shots=1e5,
        seed=1,
    )
    assert result.infidelity.value > result.epsilon_z.value + 0.009


@pytest.mark.parametrize("name", ["pymatching", "correlated", "pymatching-correlated"])
@pytest.mark.parametrize("code", ["bb:72", "color:5"])
def test_matching_is_refused_where_faults_are_no_graph(name, code):
    with pytest.raises(wtsim.InputError, match="do not form a graph"):
        wtsim.memory(code=code, rounds=2, memory_decoder=name)


@pytest.mark.parametrize("name", ["bposd", "bplsd"])
def test_belief_propagation_does_about_as_well_as_matching_on_a_graph(name):
    layout = {"code": "surface:3", "angle": 0.05, "p": 4e-3, "attempts": 8, "pad": True, "shots": 1e4, "seed": 1}
    matched, believed = (
        wtsim.run(memory_decoder=decoder, **layout).infidelity.value for decoder in ("pymatching", name)
    )
    assert 0.9 < believed / matched < 1.15


class ViaFiles(sinter.Decoder):
    def decode_via_files(self, **paths):
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**paths)


def test_any_sinter_decoder_works_by_name():
    errors = {
        name: wtsim.memory(p=0.004, memory_decoder=name, shots=4e4, seed=1).logical_error
        for name in ("pymatching", "vacuous", f"{__file__}:ViaFiles")
    }
    builtin, vacuous, mine = errors.values()
    assert_near(mine, builtin.value, sigmas=6)
    assert vacuous.value > 4 * builtin.value


@pytest.mark.peers
@pytest.mark.parametrize(("name", "module"), [("relay-bp", "relay_bp"), ("tesseract", "tesseract_decoder")])
def test_optional_decoders(name, module):
    pytest.importorskip(module)
    layout = {"code": "bb:72", "rounds": 2, "p": 2e-3, "shots": 100, "seed": 1}
    assert wtsim.memory(memory_decoder=name, **layout).logical_error.value < 0.05
    assert wtsim.memory(memory_decoder="vacuous", **layout).logical_error.value > 0.3


def test_partition_reports_the_promised_keys(cli):
    report = json.loads(cli("partition --code steane --pauli Y --json")[1])
    product = stim.PauliString(7)
    for part in report["parts"]:
        product *= stim.PauliString(part)
    assert (report["n"], report["k"], str(product)) == (7, 1, report["logical"])
    assert "largest M that works is 3" in cli("partition --code steane --parts 5")[2]


def test_rotations_share_a_group_only_if_the_syndrome_tells_them_apart():
    # Two rows of one patch are disjoint, and next to each other they fire common checks.
    rows = ["_" * (5 * row) + "ZZZZZ" + "_" * (20 - 5 * row) for row in range(5)]
    assert len(wtsim.partition("surface:5", [rows[0], rows[3]]).groups) == 1
    assert len(wtsim.partition("surface:5", [rows[0], rows[1]]).groups) == 2
    assert len(wtsim.partition("surface:5", "X,Z").groups) == 2


@pytest.mark.peers
def test_a_qldpc_code_is_accepted():
    codes = pytest.importorskip("qldpc.codes")
    assert [wtsim.partition(code).k for code in (codes.ToricCode(4), codes.FiveQubitCode())] == [2, 1]
    for code in (codes.HammingCode(3), codes.BaconShorCode(3), codes.SurfaceCode(3, field=3)):
        with pytest.raises(wtsim.InputError, match="stabilizer codes on qubits"):
            wtsim.partition(code)
