"""Schedules are ranked by a working gate, like with like."""

import json
from xml.etree import ElementTree

import pytest

import wtsim


@pytest.mark.slow
def test_hook_doping_is_judged_at_the_same_m_with_a_decoder_that_works():
    found = wtsim.compare_schedules(["standard", "hook:3"], code="surface:5", p=1e-3, attempts=8, shots=3e5, seed=1)
    standard, doped = found.schedules
    assert (standard.parts, doped.parts) == (5, 3)
    assert standard.diamond[0].value > doped.diamond[0].value > 1e-3
    assert standard.tuned_parts == doped.tuned_parts == [3]
    assert standard.tuned_diamond[0].value < 0.8 * doped.tuned_diamond[0].value
    legend = wtsim.plot_comparison(found).legends[0]
    assert "not rotating" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.slow
def test_it_takes_several_gadgets_and_gives_the_warnings_of_run(cli):
    found = json.loads(cli("schedule compare standard --parts 3,1 -p 5e-3 --attempts 2 --shots 3e3 --seed 1 --json")[1])
    assert found["schedules"][0]["tuned_parts"] == [3, 1]
    assert any(text.startswith("standard at p = 0.005: The error") for text in found["warnings"])


@pytest.mark.slow
def test_a_policy_is_chosen_for_each_p_and_needs_no_angle():
    found = wtsim.compare_schedules(["standard"], policy="auto", p=[1e-5, 1e-2], shots=1e5, seed=1)
    low, high = found.schedules[0].tuned_diamond
    assert low.value < 2e-4
    assert high.value == pytest.approx(1e-3)  # it does not rotate


def test_compare_gives_one_table_and_one_figure(cli, tmp_path):
    path = tmp_path / "a$b$.toml"
    path.write_text(wtsim.export_schedule("hook:3", code="surface:5"))
    command = f"schedule compare standard '{path}' -p 1e-3,3e-3 --decoder one-step --shots 2e4 --seed 1"
    standard, doped = json.loads(cli(f"{command} --out {tmp_path / 'both.svg'} --json")[1])["schedules"]
    assert (standard["distance"]["X"], doped["distance"]["X"], doped["parts_in_place"]) == (5, 3, [3, 5])
    alone = [wtsim.memory(schedule=path, basis=basis, p=3e-3, shots=1e5, seed=2).logical_error.value for basis in "XZ"]
    assert abs(doped["memory_error"][1]["value"] - sum(alone)) < 5 * doped["memory_error"][1]["stderr"]
    assert "a$b$.toml: 4 layers" in " ".join(ElementTree.parse(tmp_path / "both.svg").getroot().itertext())


def test_compared_schedules_turn_about_one_axis(tmp_path):
    (tmp_path / "x.toml").write_text(wtsim.export_schedule("hook:3", code="surface:5", pauli="X"))
    found = wtsim.compare_schedules(["hook:3", tmp_path / "x.toml"], p=1e-3, decoder="one-step", shots=100)
    assert found.settings["pauli"] == "X"
    assert found.schedules[0].distance == found.schedules[1].distance
