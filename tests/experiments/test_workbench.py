"""Checking a schedule."""

import json
import re

import numpy as np
import pytest
import stim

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


def test_a_mistake_in_a_default_is_said_once(tmp_path):
    path = tmp_path / "my.toml"
    path.write_text('[default]\nX = "NW NE SW SE"\nZ = "NE NW SW SE"')
    small, large = (wtsim.check_schedule(path, code=f"surface:{d}").problems for d in (5, 15))
    assert len(small) == len(large) == 2
    assert "The same happens with 97 more pairs" in large[0]


def test_folds_before_the_round_are_the_ladder(root):
    settings = {"parts": 3, "angle": 0.1, "p": 3e-3, "attempts": 2, "shots": 2e5}
    folds = wtsim.run(schedule=root / "tests/formats/schedule-2.toml", seed=1, **settings).infidelity
    ladder = wtsim.run(code="surface:5", seed=2, **settings).infidelity
    assert folds.value == pytest.approx(ladder.value, rel=0.15)


def test_the_long_side_of_a_rectangle_holds_its_own_m():
    assert wtsim.check_schedule(code="surface:3x5").parts_in_place == [5]
