"""Long work says so. The clock is a stand-in, so nothing here is timed."""

import itertools
import time

import pytest
import stim

import wtsim
from wtsim.statistics import progress


@pytest.fixture
def slow_clock(monkeypatch):
    """Each look at it takes ten seconds."""
    ticks = itertools.count(step=10.0)
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))


def test_a_bar_forecasts_once_from_its_pace(slow_clock, caplog):
    with progress.ProgressBar(1000, shown=False) as bar:
        bar.update(10)
        bar.update(10)
    assert caplog.messages == ["This will take about 16 minutes."]


def test_short_work_says_nothing(slow_clock, caplog):
    with progress.ProgressBar(3, shown=False) as bar:
        bar.update()
    assert not caplog.messages


@pytest.mark.parametrize(
    "work",
    [
        lambda: wtsim.run(angle=0.1, protocol="teleport", shots=1e4),
        lambda: wtsim.memory(shots=1e4),
        lambda: wtsim.trace(angle=0.1, shots=1e4),
    ],
)
def test_slow_shots_are_announced_with_what_would_be_quicker(work, slow_clock, caplog):
    result = work()
    (notice,) = [text for text in caplog.messages if text.startswith("This will take up to")]
    assert "quicker" in notice
    assert notice not in getattr(result, "warnings", [])


def test_a_long_circuit_is_announced_before_its_decoder_is_built(slow_clock, tmp_path, caplog):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=2, rounds=20_000, after_reset_flip_probability=0.01
    )
    circuit.to_file(tmp_path / "long.stim")
    wtsim.memory(circuit=tmp_path / "long.stim", shots=1)
    assert "That is for building its decoder" in caplog.messages[0]


def test_what_cannot_finish_is_refused_before_the_rest_is_sampled():
    with pytest.raises(wtsim.InputError, match="over the limit of 12 hours"):
        wtsim.verify(code="surface:7", angle=0.1, shots=1e6, frame_shots=1e15)
    with pytest.raises(wtsim.InputError, match="would not fit in memory"):
        wtsim.trace(angle=0.1, p=1e-2, attempts=2, shots=1e15)
