"""Files as each version of a format wrote them. They are never rewritten."""

import shutil

import pytest

import wtsim


def test_a_version_1_schedule_and_policy_load(root):
    assert wtsim.check_schedule(root / "tests/formats/schedule-1.toml").distance == {"X": 3, "Z": 5}
    policy = wtsim.load_policy(root / "tests/formats/policy-1.toml")
    assert (policy.code, policy.dilute, policy.decoder) == ("surface:7", 0.0158, "adaptive")
    assert policy.plan


def test_version_1_statistics_load_and_their_sweep_is_finished(root, tmp_path):
    memory, rotation = wtsim.report(root / "tests/formats/statistics-1.csv").points
    assert (memory.shots, rotation.settings["parts"]) == (1000, 3)
    assert rotation.diamond.value == pytest.approx(0.07039, rel=1e-3)
    shutil.copy(root / "tests/formats/statistics-1.csv", tmp_path)
    assert wtsim.sweep(root / "tests/formats/sweep-1.toml", tmp_path / "statistics-1.csv").shots == 0


def test_a_version_1_noise_file_loads(root):
    model = wtsim.NoiseModel.load(root / "tests/formats/noise-1.toml").to_dict()
    assert (model["CZ"], model["z_basis"]) == ({"depolarize": 1e-4, "pauli": {"ZZ": "2*p/5"}}, True)


def test_a_version_2_schedule_keeps_its_folds(root):
    path = root / "tests/formats/schedule-2.toml"
    assert wtsim.check_schedule(path).valid
    assert 'folds = [["1,1", "3,1"], ["5,1", "7,1"]]' in wtsim.export_schedule(path)
