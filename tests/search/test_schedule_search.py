"""Searching for schedules."""

import json

import pytest
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim


@pytest.mark.slow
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


@pytest.mark.parametrize("axis", ["Z", pytest.param("X", marks=pytest.mark.slow)])
def test_search_reaches_an_m_that_doping_cannot_by_folding(tmp_path, axis):
    quick = {"decoder": "one-step", "shots": 2000, "seed": 1}
    found = wtsim.search_schedules(code="surface:7", parts=3, pauli=axis, candidates=12, top=2, **quick)
    assert (found.in_place, found.start.extra_layers) == (0, 4)
    assert {(s.extra_layers, min(s.distance.values())) for s in found.schedules} == {(2, 5), (2, 6)}
    (tmp_path / "best.toml").write_text(found.schedules[0].text)
    result = wtsim.run(schedule=tmp_path / "best.toml", angle=0.1, attempts=3, p=0, shots=1e5, seed=1)
    assert_near(result.infidelity, enumerate_tree(0.1, 3, (0,), 3)[0])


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


def test_a_found_schedule_remembers_its_axis(tmp_path):
    found = wtsim.search_schedules(
        code="toric:3", pauli="Z1", candidates=2, top=1, decoder="one-step", shots=100, seed=1
    )
    (tmp_path / "best.toml").write_text(found.schedules[0].text)
    report = wtsim.check_schedule(tmp_path / "best.toml")
    assert (report.valid, report.settings["pauli"]) == (True, "Z1")
