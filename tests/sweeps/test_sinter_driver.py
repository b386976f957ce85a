"""Sweeps under `sinter.collect`."""

import pytest
import sinter
from references.sweeping import shots_in

import wtsim

GRID = {"angle": [0.01, 0.02], "p": 1e-3, "parts": 1, "decoder": "one-step", "dilute": "auto"}


def test_either_driver_resumes_the_others_file(tmp_path, caplog):
    out = tmp_path / "out.csv"
    for driver, shots, new in [("wtsim", 1000, 2000), ("sinter", 1000, 0), ("sinter", 3000, 4000), ("wtsim", 3000, 0)]:
        assert wtsim.sweep(GRID, out, shots=shots, driver=driver, workers=1).shots == new
    assert shots_in(out) == [3000, 3000]
    assert not caplog.text


@pytest.mark.slow
def test_a_users_script_and_the_command_share_a_file(tmp_path):
    out = tmp_path / "out.csv"
    sinter.collect(
        tasks=wtsim.sinter_tasks(GRID, shots=1000),
        custom_decoders={"wtsim": wtsim.SinterSampler()},
        num_workers=1,
        save_resume_filepath=out,
    )
    assert wtsim.sweep(GRID, out, shots=1500, workers=1).shots == 1000


@pytest.mark.slow
def test_under_sinter_a_failing_point_gives_its_error(tmp_path):
    (tmp_path / "bad.py").write_text(
        "from wtsim.protocols.two_step import TwoStep\nclass Bad(TwoStep):\n    def decide(self, step): 1 / 0"
    )
    with pytest.raises(wtsim.InputError, match=r"sinter stops at the first.*ZeroDivisionError"):
        wtsim.sweep(
            {"angle": 0.1, "decoder": f"{tmp_path}/bad.py:Bad"}, tmp_path / "out.csv", driver="sinter", workers=1
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"precision": 0.1}, "cannot stop at the precision"), ({"slurm": 2}, "this machine alone")],
)
def test_what_sinter_cannot_do_is_refused(options, cause, tmp_path):
    with pytest.raises(wtsim.InputError, match=cause):
        wtsim.sweep(GRID, tmp_path / "out.csv", driver="sinter", **options)


def test_a_users_own_collect_script_works_on_both_backends():
    experiments = [
        wtsim.Experiment(code="repetition:3", angle=0.3, p=0.01, decoder="one-step", backend=b)
        for b in ("frame", "aer-mps")
    ]
    stats = sinter.collect(
        num_workers=1,
        tasks=map(wtsim.sinter_task, experiments),
        custom_decoders={"wtsim": wtsim.SinterSampler()},
        max_shots=500,
    )
    assert [s.shots for s in stats] == [500, 500]
    assert abs(stats[0].errors - stats[1].errors) < 45 < min(s.errors for s in stats)
