"""Sweep files, their ranges and their shards."""

import contextlib
import json
import tomllib
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.sweeping import GRID, write

import wtsim
from wtsim.sweeps.grid import _values
from wtsim.sweeps.points import read_points
from wtsim.sweeps.shards import shard_of


def test_shards_cover_every_point_once_and_a_dry_run_writes_nothing(tmp_path):
    grid = write(tmp_path, GRID)
    shards = [wtsim.sweep(grid, tmp_path / "out.csv", shard=f"{i}/3", dry_run=True) for i in (1, 2, 3)]
    assert (
        len({json.dumps(point) for shard in shards for point in shard.settings})
        == sum(shard.points for shard in shards)
        == 4
    )
    assert all(shard.estimated_seconds > 0 for shard in shards)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[[sweep]]\nangle = 0.1\n[[sweep]]\nangle = 0.1\nround_per_attempt = 2",
            "line 5: .*Did you mean 'rounds_per_attempt'",
        ),
        (
            "[[sweep]]\nangle = 0.1\nparts = [3, 4, 5]",
            "2 of 3 points are invalid(?s:.*)odd.*parts = 4(?s:.*)above the distance",
        ),
        (f"[[sweep]]\nangle = {list(range(1000))}\nattempts = {list(range(1000))}", "1,000,000 points, and the limit"),
        ("[[sweep]]\nangle = []", "empty list"),
        ("[[sweep]]\nangle = 0.1\nseed = 1", "fresh entropy"),
        ('[[sweep]]\ncommand = "memory"\nangle = 0.1', "Unknown key 'angle'"),
        ("version = 1", "no \\[\\[sweep\\]\\]"),
    ],
    ids=range(7),
)
def test_invalid_points_are_reported_before_any_work(tmp_path, text, message):
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.sweep(write(tmp_path, text), tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def grid(text):
    return read_points(tomllib.loads(text))


def test_a_sharded_grid_grows_without_sampling_again(tmp_path):
    files = [tmp_path / f"{shard}.csv" for shard in (0, 1)]
    for ps, expected in (("[1e-3, 2e-3, 3e-3]", 3000), ("[5e-4, 1e-3, 2e-3, 3e-3]", 1000)):
        (tmp_path / "grid.toml").write_text(f'[[sweep]]\ncommand = "memory"\np = {ps}\nshots = 1000')
        done = [path for path in files if path.exists()]
        runs = [wtsim.sweep(tmp_path / "grid.toml", files[i], shard=f"{i}/2", done=done, workers=1) for i in (0, 1)]
        assert sum(run.shots for run in runs) == expected
    assert [point.shots for point in wtsim.report(*files).points] == [1000] * 4


def test_every_shard_gets_every_distance():
    points = grid(
        'command = "memory"\np = { from = 1e-4, to = 8e-4, count = 8 }\ncode = ["surface:2", "surface:3", "surface:4", "surface:5"]'
    )
    shards = [shard_of(f"{index}/4")(points) for index in range(4)]
    assert len({point.id for shard in shards for point in shard}) == 32
    assert all(set(Counter(point.task.json_metadata["code"] for point in shard).values()) == {2} for shard in shards)


def test_a_point_keeps_its_shard_when_limits_change():
    shards = []
    for shots in (10, 1000):
        tables = [{"p": [1e-3, 2e-3, 3e-3], "shots": shots}, {"p": [4e-3, 5e-3], "shots": 99}]
        points = read_points({"defaults": {"command": "memory"}, "sweep": tables})
        shards.append([point.id for point in shard_of("1/3")(points)])
    assert shards[0] == shards[1]


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"from": 1e-4, "to": 1e-2, "count": 3, "scale": "log"}, [1e-4, 1e-3, 1e-2]),
        ({"from": -0.2, "to": 0.1, "step": 0.1}, [-0.2, -0.1, 0, 0.1]),
        ({"From": 1, "To": 8, "Step": 2}, [1, 3, 5, 7]),
        ({"from": 8, "to": 1, "step": 0.5, "scale": "log"}, [8, 4, 2, 1]),
        ({"from": "pi/4", "to": 0, "count": 2}, [0.7853981633974483, 0]),
    ],
)
def test_ranges(entry, values):
    assert _values(entry, "angle") == values


@given(
    st.dictionaries(
        st.sampled_from(["from", "to", "count", "step", "scale"]),
        st.sampled_from([0, 1, 3, -2.5, 1e300, 1e-300, "log", []]),
    )
)
def test_any_range_has_values_or_gets_a_clear_error(entry):
    with contextlib.suppress(wtsim.InputError):
        assert _values(entry, "p")[0] == entry["from"]


def test_invalid_combinations_can_be_skipped(caplog):
    text = 'angle = 0.1\ncode = ["surface:3", "surface:5"]\nparts = { from = 1, to = 5, step = 2 }\n'
    assert len(grid(f"{text}skip_invalid = true")) == 5
    assert "1 of 6 points are invalid, and are skipped" in caplog.text
    with pytest.raises(wtsim.InputError, match="nothing was sampled"):
        grid("angle = 0.1\nparts = [5, 7]\nskip_invalid = true")


def test_a_range_gives_the_very_points_that_a_list_would():
    ranged = grid(
        'angle = [{ from = "pi/64", to = "pi/8", step = 2, scale = "log" }, { from = -0.1, to = 0.2, count = 4 }]'
    )
    listed = grid('angle = ["pi/64", "pi/32", "pi/16", "pi/8", -0.1, 0, 0.1, 0.2]')
    assert len({repr([point.task.json_metadata["angle"] for point in points]) for points in (ranged, listed)}) == 1
