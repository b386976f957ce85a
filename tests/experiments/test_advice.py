import json
import shlex

import pytest
import stim

import wtsim
from wtsim.codes.catalog import load_code


@pytest.fixture
def bare_surface_code(tmp_path):
    (tmp_path / "surface5.txt").write_text("".join(f"{check.pauli}\n" for check in load_code("surface:5").checks))
    return tmp_path / "surface5.txt"


@pytest.mark.parametrize(
    "flags",
    [
        "run --angle 1e-2 --targets 0,1",
        "run --angle 1e-2 --decoder adaptive --shots 2e5",
        "memory -p 0 --shots 1e3",
        "run --angle 0.05 --postselect -p 1e-3",
        "run --policy decoders/surface7-best.toml",
        "run --code surface:5 --parts 3 --rotation-gates native --angle 0.1 --targets 0,1 --shots 1e5",
        "run --code surface:7 --parts 3 --cut spread --angle 0.1 --shots 1e5",
        "run --parts 3,1 --decoder adaptive --angle 0.1 --shots 1e5",
        "run --schedule circuits/surface5-hook3.toml --angle 0.1 --targets 0,1 --shots 1e5",
        "memory --code surface:5 --schedule hook:3 --pauli X -p 3e-3 --shots 1e4",
    ],
)
def test_a_sound_run_has_no_warning(cli, flags, root, monkeypatch, caplog):
    monkeypatch.chdir(root)
    assert json.loads(cli(f"{flags} --seed 1 --json")[1])["warnings"] == []
    assert not caplog.text


@pytest.mark.parametrize("p", [0, 1e-4])
@pytest.mark.slow
def test_an_error_that_the_cap_sets_names_a_command_that_does_better(cli, p, caplog):
    result = wtsim.run(code="surface:7", angle=1e-3, p=p, shots=2e4, seed=1)
    exceeds, cap = result.warnings
    assert "exceeds the 0.001 of not rotating" in exceeds
    assert "not the noise, sets the error" in cap
    assert caplog.text.count("not the noise") == 1
    if p:
        better = json.loads(cli(shlex.join([*shlex.split(cap.partition("Try: wtsim")[2]), "--json"]))[1])
        assert better["diamond"]["value"] < 1e-4
        assert not any("exceeds" in text for text in better["warnings"])


def test_not_rotating_includes_the_earlier_rounds():
    settings = {"p": 1e-3, "rounds_before": 3, "angle": 3e-4, "shots": 3e5, "seed": 1}
    skipped, rotated = wtsim.run(decoder="skip", **settings), wtsim.run(attempts=3, **settings)
    assert skipped.warnings == []
    assert rotated.not_rotating.value == pytest.approx(skipped.diamond.value, rel=0.15)
    assert f"exceeds the {rotated.not_rotating.value:.2g} of not rotating" in rotated.warnings[0]
    assert rotated.warnings[-1].endswith("-p 0.001 --rounds-before 3 --angle 0.0003 --policy auto")


@pytest.mark.parametrize(("p", "warns"), [(1e-4, True), (2e-3, False)])
def test_a_files_own_noise_names_the_p_that_fits_it(p, warns, tmp_path, caplog):
    noisy = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=4, after_clifford_depolarization=2e-3
    )
    noisy.to_file(tmp_path / "noisy.stim")
    settings = {"circuit": str(tmp_path / "noisy.stim"), "angle": 0.3, "parts": 1, "decoder": "one-step", "p": p}
    assert any("fits -p 0.002" in text for text in wtsim.run(**settings, shots=1e4).warnings) == warns
    caplog.clear()
    wtsim.sinter_tasks(settings)
    assert ("fits -p 0.002" in caplog.text) == warns


def test_too_few_shots_give_a_bound_and_say_so():
    result = wtsim.run(code="surface:5", parts=3, angle=1e-7, decoder="one-step", seed=3)
    assert 1.1e-6 < result.diamond.upper < 1e-5
    assert "too few to resolve" in result.warnings[0]
    assert "too few to resolve" in wtsim.run(angle=1e-3, p=0, attempts=3, shots=100, seed=1).warnings[0]
    assert "too few to resolve" in wtsim.memory(code="surface:5", shots=100, seed=1).warnings[0]
    assert (
        "were discarded" in wtsim.run(code="surface:7", angle=1.5, postselect=True, segments=40, shots=10).warnings[0]
    )


def test_a_schedule_that_loses_distance_is_named_and_auto_mends_it(bare_surface_code):
    settings = {"code": bare_surface_code, "parts": 3, "angle": 1e-3, "decoder": "one-step", "shots": 1e5, "seed": 1}
    (warning,) = wtsim.run(**settings).warnings
    assert "loses distance: 3 faults" in warning
    assert "--schedule auto" in warning
    assert wtsim.run(schedule="auto", **settings).warnings == []
    assert wtsim.run(noise="phenomenological", **settings).warnings == []


def test_correlated_matching_is_first_order_at_distance_three_and_says_so():
    plain, correlated = (wtsim.memory(p=1e-5, memory_decoder=name, shots=1e8, seed=1) for name in (None, "correlated"))
    assert correlated.logical_error.value > 10 * plain.logical_error.value
    assert "can fail on a single fault" in correlated.warnings[0]


@pytest.mark.parametrize(
    ("flags", "setting"),
    [
        ("run --angle 0.1 --aim-off 0.01 --physical-angle 0.3", "--aim-off"),
        ("run --angle 0.1 --aim-off 0.01 --physical-angle 0.3 --decoder one-step", "--aim-off"),
        ("run --angle 0.1 --code surface:5 --schedule hook:3 --rotation-gates native", "--rotation-gates"),
        ("run --angle 0.1 --code surface:5 --schedule hook:3 --cut spread", "--cut"),
        ("run --angle 0.1 --code surface:5 --parts 5 --cut spread", "--cut"),
        ("run --angle 0.1 --cut spread", "--cut"),
        ("run --angle 0.1 --targets 0,0,1 --attempts 2", "--targets"),
        ("run --angle 0.1 --parts 3,1 --attempts 1", "--parts"),
        ("run --angle 0.1 --decoder one-step --latency 2", "--latency"),
        ("run --angle 0.1 --postselect --pad", "--pad"),
        ("run --angle 0.1 --max-hours 1", "--max-hours"),
        ("memory --pauli X", "--pauli"),
        ("run --angle 0.3 --attempts 1 --pad", "--pad"),
        ("run --angle 1e-2 -p 3e-3 --decoder adaptive --latency 2", "--latency"),
    ],
)
def test_a_setting_with_no_effect_is_named(cli, flags, setting):
    warnings = json.loads(cli(f"{flags} --shots 100 --json")[1])["warnings"]
    assert any(text.startswith(setting) and "no effect" in text for text in warnings)


def test_a_sweep_warns_once_before_it_samples(tmp_path, caplog, bare_surface_code):
    grid = '[defaults]\nbasis = "X"\n[[sweep]]\ncode = "surface5.txt"\nangle = [0.1, 0.2]\nattempts = 1\nlatency = 1\n'
    (tmp_path / "grid.toml").write_text(f"{grid}parts = [3, 1]\nshots = 10\n[[sweep]]\nangle = [1, 2]\ncut = 'spread'")
    wtsim.sweep(tmp_path / "grid.toml", dry_run=True)
    for text in (
        "no [[sweep]] takes basis",
        "--latency has no effect",
        "loses distance",
        'write "3,1"',
        "--cut spread",
    ):
        assert caplog.text.count(text) == 1, text


def test_one_postselected_protocol_has_one_result_and_its_own_name():
    shared = {"angle": 1e-2, "postselect": True, "attempts": 1, "seed": 1}
    results = [
        wtsim.run(**shared, **more)
        for more in ({}, {"targets": "0,0"}, {"decoder": "one-step"}, {"decoder": "postselect"})
    ]
    assert {(result.diamond, result.settings["decoder"]) for result in results} == {(results[0].diamond, "postselect")}


def test_a_native_gate_can_err_along_its_own_axis():
    result = wtsim.run(
        code="surface:7", parts=1, rotation_gates="native", decoder="one-step", angle=1e-3, shots=1e7, seed=1
    )
    assert result.diamond.value == pytest.approx(1e-4 / 3, rel=0.2)
