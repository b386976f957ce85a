"""Points that stand side by side differ only in what the table or the figure says."""

import pytest
from references.sweeping import grid_file

import wtsim
from wtsim.sweeps import sampler

CONFOUNDED = """
[defaults]
angle = [0.01, 0.02]
shots = 2000
[[sweep]]
decoder = "one-step"
p = 1e-4
[[sweep]]
decoder = "two-step"
p = 3e-3
rounds_before = 1
"""


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_setting_that_varies_with_another_is_still_shown(cli, tmp_path):
    grid, out = grid_file(tmp_path, CONFOUNDED), tmp_path / "out.csv"
    wtsim.sweep(grid, out, workers=1)
    for command in (f"sweep {grid} --dry-run", f"report {out}"):
        assert {"decoder", "p", "angle", "rounds_before"} <= set(cli(command)[1].splitlines()[0].split())
    for figure in (wtsim.plot(out), wtsim.plot(out, group="decoder")):
        (label,) = [text for text in labels(figure) if text.startswith("two-step")]
        assert "p = 0.003" in label
        assert "rounds before = 1" in label

    # Each gets the line for not rotating that suits its earlier rounds.
    lines = {line.get_label(): line.get_ydata() for line in wtsim.plot(out).axes[0].lines}
    skipped = wtsim.run(decoder="skip", angle=0.01, p=3e-3, rounds_before=1, shots=1e5, seed=1).diamond
    assert lines["not rotating"][0] == pytest.approx(0.01, rel=1e-3)
    assert lines["not rotating, rounds before = 1"][0] == pytest.approx(skipped.value, rel=0.05)


def test_a_curve_warns_of_what_changes_along_it(caplog):
    results = [wtsim.run(angle=angle, p=p, attempts=2, shots=1000) for angle, p in ((0.1, 1e-3), (0.2, 2e-3))]
    wtsim.plot(results, x="angle", group="code")
    assert "Points on one curve also differ in p." in caplog.text


def test_curves_can_go_by_distance():
    results = [wtsim.memory(code=f"surface:{d}", p=p, shots=100) for d in (3, 5) for p in (1e-2, 2e-2)]
    assert labels(wtsim.plot(results, group="distance")) == ["distance = 3, rounds = 3", "distance = 5, rounds = 5"]


@pytest.mark.slow
def test_workers_tune_once_and_the_choice_is_stored(tmp_path, monkeypatch):
    grid = {"code": "repetition:3", "angle": [0.003, 0.4], "p": 1e-3, "attempts": 3, "policy": "auto"}
    out = tmp_path / "out.csv"
    monkeypatch.setattr(sampler, "auto_policy", None)  # in this process, which is the driver
    assert wtsim.sweep(grid, out, shots=1000, workers=1).shots == 2000
    assert wtsim.sweep(grid, out, shots=2000, dry_run=True).estimated_seconds > 0
    first = wtsim.report(out).points
    assert wtsim.sweep(grid, out, shots=2000, workers=1).shots == 2000
    points = wtsim.report(out).points
    assert [point.settings for point in points] == [point.settings for point in first]
    assert {point.settings["decoder"] for point in points} == {"skip", "adaptive"}

    alone = wtsim.run(**grid | {"angle": 0.003}, shots=1).settings
    (stored,) = [point.settings for point in points if point.settings["angle"] == 0.003]
    assert all(stored[name] == alone[name] for name in ("decoder", "parts", "dilute", "dilute_weight", "chosen"))
    assert labels(wtsim.plot(out)) == ["not rotating"]
    assert {"skip decoder", "adaptive decoder"} <= set(labels(wtsim.plot(out, group="decoder")))
