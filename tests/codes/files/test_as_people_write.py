"""YAML, comments in JSON, and numbers in quotes."""

import json
import re

import pytest

import wtsim

CHECKS = ["XXXX", "ZZZZ"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("code.json", '# four qubits\n{"name": "a # b // c", // its checks\n"stabilizers": ["XXXX", "ZZZZ"]}'),
        ("code.yaml", "n: 4\nk: 2\nh:\n- [1, 1, 1, 1, 0, 0,\n  0, 0]\n- [0, 0, 0, 0, 1, 1, 1, 1]\n"),
        ("code.yml", "# four qubits\nstabilizers:\n  - XXXX\n  - ZZZZ\n"),
    ],
)
def test_a_code_loads(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    assert wtsim.circuit(code=tmp_path / name, memory="Z", rounds=2) == wtsim.circuit(code=CHECKS, memory="Z", rounds=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: &row [1, 1]\nh: [*row, *row]", "aliases"),
        ("h: " + "[" * 100, "deep nesting"),
        ("- XXXX", "must be a YAML mapping"),
    ],
    ids=lambda text: text[:12],
)
def test_yaml_is_only_data(text, cause, tmp_path):
    (tmp_path / "code.yaml").write_text(text)
    with pytest.raises(wtsim.InputError, match=cause):
        wtsim.partition(tmp_path / "code.yaml")


def test_a_schedules_qubits_may_be_quoted(tmp_path):
    text = wtsim.export_schedule(code="surface:3", format="json")
    (tmp_path / "quoted.json").write_text(re.sub(r": (\d+)", r': "\1"', text))
    assert json.loads(wtsim.export_schedule(tmp_path / "quoted.json", code="surface:3", format="json")) == json.loads(
        text
    )
