import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wtsim
from wtsim.circuits.schedule import Schedule
from wtsim.codes.catalog import load_code
from wtsim.files import decode_text
from wtsim.schedules.automatic import standard_schedule
from wtsim.schedules.file import ScheduleFile, schedule_text

CODE = load_code("surface:3")
PLAIN = 'version = 1\n[default]\nX = "NW NE SW SE"\nZ = "NW SW NE SE"\n'


def load(text, encoding="utf-8"):
    return ScheduleFile("my.toml", decode_text(text.encode(encoding), "my.toml")).schedule(CODE)


@given(st.integers(0, 10**6))
def test_any_schedule_round_trips(seed):
    rng = np.random.default_rng(seed)
    schedule = Schedule(tuple(tuple(order[i] for i in rng.permutation(4)) for order in standard_schedule(CODE).visits))
    assert load(schedule_text(CODE, schedule)) == schedule


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_load_as_people_save_them(encoding):
    text = '# é\r\nVersion = 1\r\n[DEFAULT]\r\nx = "nw, ne, sw, se"\r\nZ = ["NW", "sw", "Ne", "SE"]\r\n'
    text += '[overrides]\r\n"(2, 0)" = "- - q0 Q1"'
    assert load(text, encoding) == standard_schedule(CODE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("1", "3"), "line 1: .*up to version 2"),
        (PLAIN + "[overides]", "line 5: .*Did you mean 'overrides'"),
        (PLAIN.replace("NE SE", "NE NORTH"), "line 4: 'NORTH' is not a leg"),
        (PLAIN.replace("NE SE", "NE NE"), "line 4: .*leg NE once, not 2 times"),
        (PLAIN + '[overrides]\n"2,2" = "NW NE SW"', r"line 6: .*\(2,2\) must visit its leg SE"),
        (PLAIN + '[overrides]\n"20,2" = "NW"', "line 6: .*no qubit or check"),
        (PLAIN + '[overrides]\n"1,1" = "NW"', "line 6: .*data qubit"),
        (PLAIN + '[rotations]\nafter_layer = 9\nsites = ["1,1"]', "line 6: after_layer"),
        (PLAIN + '[rotations]\nafter_layer = 0\nsites = ["1,1", "3,1"]', "line 7: .*odd number"),
        (PLAIN + '[rotations]\nafter_layer = 0\nsites = ["1,1"]\nfolds = [["1,1", "3,1"]]', "line 8: Each fold"),
        ('[default]\nX = "NW NE SW SE"', "has no order"),
        (PLAIN + "X = NW", "line 5"),
        ("", "empty"),
    ],
)
def test_an_error_gives_the_file_and_the_place(text, message):
    with pytest.raises(wtsim.InputError, match=f"my.toml.*{message}"):
        load(text)


@given(
    st.lists(
        st.sampled_from(
            [
                *PLAIN.splitlines(),
                "[overrides]",
                "[rotations]",
                '"2,2" = 3',
                "c0 = []",
                "sites = [[1, 1], 2, {}]",
                "after_layer = 1",
                "default = 1",
                'folds = [["q0", 3], 1]',
                "axis = []",
            ]
        )
    )
)
def test_any_text_loads_or_gets_a_clear_error(lines):
    with contextlib.suppress(wtsim.InputError):
        assert len(load("\n".join(lines)).visits) == 8
