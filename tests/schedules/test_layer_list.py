import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.builders import reading

import wtsim
from wtsim.circuits.extraction import is_pipelined
from wtsim.schedules.loading import load_layout
from wtsim.settings import Hardware


def load(text, code=None, encoding="utf-8"):
    return load_layout(reading({"my.json": text.encode(encoding)}, schedule="my.json", code=code), valid_only=False)


@pytest.mark.parametrize(
    ("code", "schedule"), [("surface:3", "diagonal"), ("steane", "lee-li-bartlett"), ("five-qubit", "standard")]
)
def test_a_schedule_round_trips_with_or_without_its_code(code, schedule):
    text, before = (
        wtsim.export_schedule(schedule, code=code, format="json"),
        load_layout(Hardware(code=code, schedule=schedule)),
    )
    assert load(text, code, "utf-16").schedule == before.schedule
    alone = load(text)
    assert alone.schedule.depth == before.schedule.depth
    assert is_pipelined(alone.code, alone.schedule) == is_pipelined(before.code, before.schedule)
    assert {str(check.pauli) for check in alone.code.checks} == {str(check.pauli) for check in before.code.checks}


def test_x_checks_are_numbered_first():
    gates = [gate for layer in json.loads(wtsim.export_schedule(code="steane", format="json")) for gate in layer]
    assert {gate["ancilla"] for gate in gates if gate["pauli"] == "X"} == {7, 8, 9}


def gate(data, ancilla=9, pauli="Z"):
    return {"data": data, "ancilla": ancilla, "pauli": pauli}


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"n": 9}, "give it as --code"),
        ([[]], "must be a list of layers"),
        ([[gate(0), gate(1)]], "layer 1, gate 2: Ancilla 9 has two gates"),
        ([[gate(0)], [gate(0)]], "layer 2, gate 1: .*twice"),
        ([[gate(0, pauli="H")]], "must be X, Y or Z"),
        ([[gate(-1)]], "whole numbers"),
        ([[{"data": 0}]], "three keys"),
        ([[gate(0)], [gate(8)]], r"ancilla 9 measures Z0\*Z8, which is no check of surface:3"),
        ([[gate(3)], [gate(6)]], "no ancilla for the check"),
    ],
)
def test_an_error_names_its_cause(layers, message):
    with pytest.raises(wtsim.InputError, match=f"my.json.*{message}"):
        load(json.dumps(layers), "surface:3")


VALUES = st.integers(-1, 4) | st.sampled_from(["X", "z", None, 1.0, float("nan"), float("inf"), [], True])


@given(st.lists(st.lists(st.fixed_dictionaries(dict.fromkeys(gate(0), VALUES)) | VALUES, max_size=3), max_size=4))
def test_any_list_loads_or_gets_a_clear_error(layers):
    with contextlib.suppress(wtsim.InputError):
        assert load(json.dumps(layers)).schedule.depth == len(layers)
