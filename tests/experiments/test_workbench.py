import json
import re
from xml.etree import ElementTree

import numpy as np
import pymatching
import pytest
import stim
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim
from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.schedule import Schedule, problems
from wtsim.codes.catalog import load_code
from wtsim.noise.adding import Noise
from wtsim.schedules.automatic import standard_schedule


def edited(tmp_path, override, base="standard", code="surface:3"):
    path = tmp_path / "my.toml"
    path.write_text(wtsim.export_schedule(base, code=code).split("[rotations]")[0] + override)
    return path


def test_check_reports_the_promised_keys(cli):
    status, out, _ = cli("schedule check --code surface:7 --schedule hook-full --json")
    report = json.loads(out)
    assert (status, report["valid"], report["cnot_layers"]) == (0, True, 4)
    assert (report["distance"], report["parts_in_place"]) == ({"X": 4, "Z": 7}, [5, 7])
    assert report["distance_is_exact"] == {"X": True, "Z": True}


def test_the_witness_is_an_undetected_logical_fault():
    witness = wtsim.check_schedule("hook:3", code="surface:5").witness["X"]
    layers = str(wtsim.circuit(code="surface:5", schedule="hook:3", memory="X", rounds=3, p=0).flattened()).split(
        "TICK"
    )
    assert len(witness) == 3
    for fault in witness:
        place = re.search(r"round (\d) (?:after CNOT layer (\d)|at the reset)", fault)
        tick = 0 if "preparation" in fault else 1 + 6 * (int(place[1]) - 1) + int(place[2] or 0)
        layers[tick] += "".join(
            f"{letter}_ERROR(1) {qubit}\n" for letter, qubit in re.findall(r"([XYZ]) on q(\d+)", fault)
        )
    events, flips = stim.Circuit("TICK".join(layers)).compile_detector_sampler().sample(1, separate_observables=True)
    assert flips.all()
    assert not events.any()


@pytest.mark.parametrize(
    ("order", "problem"),
    [
        ("NW NE SW SE", r"Collision in layer \d: .*\(2,2\).*qubit q\d"),
        ("- SW NE SE NW", r"X check c\d \(\d,\d\) and Z check c4 \(2,2\) fail to commute: .*q0 \(1,1\)"),
    ],
)
def test_an_invalid_schedule_is_explained_and_never_run(cli, tmp_path, order, problem):
    path = edited(tmp_path, f'"2,2" = "{order}"')
    status, out, _ = cli(f"schedule check {path}")
    assert status == 1
    assert re.search(problem, out)
    assert cli(f"memory --schedule {path}")[0] == 2


def test_the_commutation_rule_agrees_with_stim():
    code, rng, verdicts = load_code("surface:2"), np.random.default_rng(0), []
    for _ in range(300):
        schedule = Schedule(
            tuple(
                tuple((*order, None, None)[i] for i in rng.permutation(6)) for order in standard_schedule(code).visits
            )
        )
        found = list(problems(code, schedule))
        if not any("Collision" in problem for problem in found):
            fired = memory_circuit(code, schedule, "Z", 3, Noise()).compile_detector_sampler(seed=0).sample(50).any()
            assert fired == bool(found)
            verdicts.append(fired)
    assert 10 < sum(verdicts) < len(verdicts) - 10


def test_a_users_own_schedule_gets_its_rotations_found(tmp_path, caplog):
    path = edited(tmp_path, "", "hook:5", "surface:7")
    assert wtsim.circuit(schedule=path, parts=5, physical_angle=0.1) == wtsim.circuit(
        code="surface:7", schedule="hook:5", physical_angle=0.1
    )
    wtsim.circuit(schedule=path, parts=3, physical_angle=0.1)
    assert "extra gates. M in place: 5, 7" in caplog.text
    with pytest.raises(wtsim.InputError, match="on surface:7, not on surface:5"):
        wtsim.memory(code="surface:5", schedule=path)


def test_misplaced_rotations_are_refused(tmp_path):
    path = edited(tmp_path, '[rotations]\nafter_layer = 0\nsites = ["1,1", "3,1", "3,3"]')
    assert "do not multiply to logical Z" in wtsim.check_schedule(path).problems[0]
    with pytest.raises(wtsim.InputError, match="do not multiply"):
        wtsim.run(schedule=path, angle=0.1)


def test_search_ranks_valid_schedules(cli, tmp_path):
    status, out, _ = cli(
        f"schedule search --code surface:5 --parts 3 --candidates 10 --top 2 --shots 1e4 -p 1e-3 --seed 1 --out {tmp_path} --json"
    )
    best, second = json.loads(out)["schedules"]
    report = wtsim.check_schedule(tmp_path / "rank1.toml")
    assert (status, report.valid, report.cnot_layers) == (0, True, 4)
    assert report.distance == best["distance"] == second["distance"] == {"X": 3, "Z": 5}
    assert 3 in report.parts_in_place
    assert best["tuned_diamond"]["value"] <= second["tuned_diamond"]["value"] < second["diamond"]["value"]
    assert best["text"] != second["text"]


def test_show_draws_every_layer_and_keeps_users_text_as_text(cli, tmp_path):
    path = tmp_path / "a$b$<c>.toml"
    path.write_text(wtsim.export_schedule("hook:3", code="surface:5"))
    text = " ".join(ElementTree.fromstring(cli(f"schedule show '{path}'")[1]).itertext())
    assert all(label in text for label in ("CNOT layer 4", "3 rotations about Z", "a$b$<c>.toml"))


@pytest.mark.parametrize(("decoder", "basis"), [("pymatching", "X"), ("correlated", "Z")])
def test_memory_agrees_with_stim_and_pymatching(decoder, basis):
    layout = {"code": "surface:5", "schedule": "hook:3", "p": 0.004, "rounds": 4}
    circuit, both = wtsim.circuit(memory=basis, **layout), {"enable_correlations": decoder == "correlated"}
    events, flips = circuit.compile_detector_sampler(seed=1).sample(200_000, separate_observables=True)
    graph = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True), **both)
    ours = wtsim.memory(basis=basis, memory_decoder=decoder, shots=2e5, seed=1, **layout).logical_error
    assert abs(ours.value - (graph.decode_batch(events, **both) != flips).mean()) < 4 * 2**0.5 * ours.stderr


def test_memory_agrees_across_backends():
    frame, aer = (
        wtsim.memory(code="repetition:3", p=0.04, backend=b, shots=n, seed=1).logical_error
        for b, n in (("frame", 1e5), ("aer-mps", 3000))
    )
    assert abs(frame.value - aer.value) < 4 * aer.stderr < 0.3 * frame.value


def test_a_mistake_in_a_default_is_said_once(tmp_path):
    path = tmp_path / "my.toml"
    path.write_text('[default]\nX = "NW NE SW SE"\nZ = "NE NW SW SE"')
    small, large = (wtsim.check_schedule(path, code=f"surface:{d}").problems for d in (5, 15))
    assert len(small) == len(large) == 2
    assert "The same happens with 97 more pairs" in large[0]


@pytest.mark.parametrize("axis", ["Z", pytest.param("X", marks=pytest.mark.slow)])
def test_search_reaches_an_m_that_doping_cannot_by_folding(tmp_path, axis):
    quick = {"decoder": "one-step", "shots": 2000, "seed": 1}
    found = wtsim.search_schedules(code="surface:7", parts=3, pauli=axis, candidates=12, top=2, **quick)
    assert (found.in_place, found.start.extra_layers) == (0, 4)
    assert {(s.extra_layers, min(s.distance.values())) for s in found.schedules} == {(2, 5), (2, 6)}
    (tmp_path / "best.toml").write_text(found.schedules[0].text)
    result = wtsim.run(schedule=tmp_path / "best.toml", angle=0.1, attempts=3, p=0, shots=1e5, seed=1)
    assert_near(result.infidelity, enumerate_tree(0.1, 3, (0,), 3)[0])


def test_folds_before_the_round_are_the_ladder(root):
    settings = {"parts": 3, "angle": 0.1, "p": 3e-3, "attempts": 2, "shots": 2e5}
    folds = wtsim.run(schedule=root / "tests/formats/schedule-2.toml", seed=1, **settings).infidelity
    ladder = wtsim.run(code="surface:5", seed=2, **settings).infidelity
    assert folds.value == pytest.approx(ladder.value, rel=0.15)


@pytest.mark.slow
def test_search_spends_a_layer_on_five_rotations_at_distance_nine():
    best = wtsim.search_schedules(code="surface:9", parts=5, candidates=60, shots=2000, seed=1).schedules[0]
    assert (best.cnot_layers, best.extra_layers, best.distance) == (5, 0, {"X": 5, "Z": 9})


def test_search_improves_a_memory(cli, tmp_path):
    status, out, _ = cli(
        f"schedule search --memory --code steane --layers 6,7 --candidates 15 --top 2 --shots 5e4 --seed 1 --out {tmp_path} --json"
    )
    found = json.loads(out)
    best, start = found["schedules"][0], found["start"]
    assert (status, start["cnot_layers"], best["diamond"]) == (0, 8, None)
    assert best["cnot_layers"] in (6, 7)
    assert best["changes"]
    assert best["gain"]["value"] - 3 * best["gain"]["stderr"] > 1
    again = [wtsim.memory(schedule=tmp_path / "rank1.toml", basis=b, p=1e-3, shots=2e5, seed=3) for b in "XZ"]
    error = best["memory_error"]
    assert abs(sum(result.logical_error.value for result in again) - error["value"]) < 5 * error["stderr"]


def test_search_takes_a_code_that_is_not_css(caplog):
    found = wtsim.search_schedules(code="five-qubit", angle=0.1, attempts=2, candidates=3, top=1, shots=1000, seed=1)
    assert found.schedules[0].diamond.value > 0
    assert "go before it" in caplog.text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("search --memory --parts 3", "--parts belongs to a rotation"),
        ("search --rounds 3", "needs --memory"),
        ("check --seconds -1", "cannot be negative"),
        ("compare standard mine.stim", "is a whole circuit"),
    ],
)
def test_settings_that_mean_nothing_are_refused(cli, flags, cause):
    status, _, err = cli(f"schedule {flags}")
    assert (status, cause in err) == (2, True)


def test_compare_gives_one_table_and_one_figure(cli, tmp_path):
    path = tmp_path / "a$b$.toml"
    path.write_text(wtsim.export_schedule("hook:3", code="surface:5"))
    command = f"schedule compare standard '{path}' -p 1e-3,3e-3 --decoder one-step --shots 2e4 --seed 1"
    standard, doped = json.loads(cli(f"{command} --out {tmp_path / 'both.svg'} --json")[1])["schedules"]
    assert (standard["distance"]["X"], doped["distance"]["X"], doped["parts_in_place"]) == (5, 3, [3, 5])
    alone = [wtsim.memory(schedule=path, basis=basis, p=3e-3, shots=1e5, seed=2).logical_error.value for basis in "XZ"]
    assert abs(doped["memory_error"][1]["value"] - sum(alone)) < 5 * doped["memory_error"][1]["stderr"]
    assert "a$b$.toml: 4 layers" in " ".join(ElementTree.parse(tmp_path / "both.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("lee-li-bartlett --code color:5", ["each X check's", "each Z check's", "3 faults that flip the X memory"]),
        ("--code bb:72 --seconds 0", ["on the torus", "What each Z check visits", "c0 and 35 more"]),
    ],
)
def test_show_suits_the_code(cli, flags, labels):
    text = " ".join(ElementTree.fromstring(cli(f"schedule show {flags}")[1]).itertext())
    assert all(label in text for label in labels)


def test_a_found_schedule_remembers_its_axis(tmp_path):
    found = wtsim.search_schedules(
        code="toric:3", pauli="Z1", candidates=2, top=1, decoder="one-step", shots=100, seed=1
    )
    (tmp_path / "best.toml").write_text(found.schedules[0].text)
    report = wtsim.check_schedule(tmp_path / "best.toml")
    assert (report.valid, report.settings["pauli"]) == (True, "Z1")


def test_compared_schedules_turn_about_one_axis(tmp_path):
    (tmp_path / "x.toml").write_text(wtsim.export_schedule("hook:3", code="surface:5", pauli="X"))
    found = wtsim.compare_schedules(["hook:3", tmp_path / "x.toml"], p=1e-3, decoder="one-step", shots=100)
    assert found.settings["pauli"] == "X"
    assert found.schedules[0].distance == found.schedules[1].distance


def test_the_long_side_of_a_rectangle_holds_its_own_m():
    assert wtsim.check_schedule(code="surface:3x5").parts_in_place == [5]
