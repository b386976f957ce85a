import json

import pytest

import wtsim

POSTSELECTED = {
    "code": "surface:5",
    "parts": 3,
    "postselect": True,
    "rounds_per_attempt": 2,
    "rounds_before": 1,
    "p": 5e-4,
}


def weak_error(level, rotations):
    rows = wtsim.estimate_state_prep(level, 1, p=5e-4, distance=5, rotations=rotations).rows
    return next(row["error"] for row in rows if row["method"] == "weak-transversal")


def test_one_simulation_gives_its_own_error_and_predicts_another_angle_s():
    large, small = (wtsim.run(angle=angle, **POSTSELECTED, shots=3e6, seed=1) for angle in ("pi/16", "pi/32"))
    assert weak_error(4, [large]) == pytest.approx(large.infidelity.value)
    assert weak_error(5, [large]) == pytest.approx(small.infidelity.value, rel=0.2)
    assert weak_error(5, [large, small]) == pytest.approx(small.infidelity.value)
    assert weak_error(4, []) != pytest.approx(large.infidelity.value, rel=0.2)


def test_rotations_that_do_not_fit_are_refused():
    with pytest.raises(wtsim.InputError, match="needs --postselect on surface:11"):
        wtsim.estimate_distillation(rotations=[wtsim.run(angle=0.1, shots=100)])


def test_unlike_rotations_are_refused_and_those_that_aim_elsewhere_are_left_out():
    def run(**more):
        return wtsim.run(**POSTSELECTED | {"angle": "pi/16", "shots": 3e5, "seed": 1} | more)

    plain = run()
    assert weak_error(4, [run(physical_angle=0.3), run(angle="pi/2"), plain]) == pytest.approx(plain.infidelity.value)
    with pytest.raises(wtsim.InputError, match="differ in rounds_per_attempt"):
        weak_error(4, [plain, run(rounds_per_attempt=1)])


def test_a_simulation_s_uncertainty_reaches_every_row_that_uses_it():
    found = wtsim.run(**POSTSELECTED | {"code": "surface:11", "p": 1e-4}, angle="pi/16", shots=1e6, seed=1)
    relative = found.infidelity.stderr / found.infidelity.value
    prepared = wtsim.estimate_state_prep([4, 12], 1, rotations=[found])
    for row in prepared.rows:
        assert row["error_stderr"] == pytest.approx(relative * row["error"] * (row["method"] == "weak-transversal"))
    assert "may be too low" in " ".join(prepared.notes)
    distilled = wtsim.estimate_distillation(4, 1, 1, rotations=[found]).summary
    assert distilled["error_stderr"] == pytest.approx(2 * relative * distilled["error"], rel=0.15)
    for row in wtsim.estimate_phase_gradient(8, distance=11, rotations=[found]).rows:
        assert (0 < row["error_stderr"] <= 1.001 * relative * row["error"]) == (row["strategy"] == "hybrid")


def test_simulating_replaces_the_fitted_prefactor_of_both_methods(cli):
    found = json.loads(
        cli("estimate state-prep --distance 5 --level 6 --segments 1 -p 5e-4 --rotation simulate --json")[1]
    )
    assert "weak_prefactor" not in found["constants"]
    assert [note.split(", ")[1] for note in found["notes"][1:3]] == ["state", "in-place"]
