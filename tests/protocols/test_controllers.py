import json
import math

import numpy as np
import pytest
from references.compare import assert_near

import wtsim

TEMPLATE = """
import numpy as np, wtsim
class Mine(wtsim.Controller):
    {}
    def start(self, step):
        return {}
    def decide(self, step):
        return {}
"""


@pytest.fixture
def mine(tmp_path):
    def written(start, decide="wtsim.Action(done=True)", members="pass"):
        (tmp_path / "mine.py").write_text(TEMPLATE.format(members, start, decide))
        return f"{tmp_path}/mine.py:Mine"

    return written


def test_the_worked_example_is_short_public_and_picks_between_two_gadgets(root):
    path = root / "decoders" / "switching.py"
    assert len(path.read_text().splitlines()) < 80
    assert "from wtsim" not in path.read_text()
    settings = {"code": "surface:7", "parts": "3,1", "decoder": f"{path}:Switching", "seed": 1}
    for angle, blocks in ((1e-3, {"M = 3 closing", "M = 3 plain M = 1 closing"}), (0.3, {"M = 1 closing"})):
        table = wtsim.trace(angle=angle, p=0, **settings).table()
        assert {" ".join(row["blocks"]) for row in table} == blocks
        assert not any(row["infidelity"] for row in table)
    switching = wtsim.run(angle=1e-3, shots=3e6, **settings).diamond
    assert switching.value < wtsim.run(code="surface:7", parts=3, angle=1e-3, targets="0,1", seed=1).diamond.value / 2


@pytest.mark.parametrize("backend", ["frame", "aer-mps"])
def test_a_users_controller_can_mix_arms_delay_and_choose_its_rounds(mine, backend):
    start = "wtsim.Action(0, np.where(step.arm, 0.5, 0.1), rounds=1 + 2 * step.arm, delay=step.arm)"
    decoder = mine(start, "wtsim.Action(done=True, delay=2)", "arms = (0.75, 0.25)")
    result = wtsim.run(
        code="repetition:3", parts=1, angle=0.2, p=0, decoder=decoder, backend=backend, shots=256, seed=1
    )
    assert_near(result.mean_rounds, 0.75 * 3 + 0.25 * 6)
    share = (result.mean_rounds.value - 3) / 3
    assert result.infidelity.value == pytest.approx(share * math.sin(0.3) ** 2 + (1 - share) * math.sin(0.1) ** 2)


@pytest.mark.parametrize("backend", ["frame", "aer-mps"])
def test_a_controller_may_stop_at_once_with_a_free_pauli(mine, backend):
    decoder = mine("wtsim.Action(done=True, branch=0b111)")
    result = wtsim.run(angle="pi/2", p=0.01, decoder=decoder, backend=backend, shots=10, seed=1)
    assert (result.diamond.value, result.mean_rounds.value) == (0, 0)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("None", "must return a wtsim.Action"),
        ("wtsim.Action(1)", "block must be a whole number from -1 to 0"),
        ("wtsim.Action(0, rounds=0)", "rounds must be"),
        ("wtsim.Action(0, rounds=1)", "must show its whole branch"),
        ("wtsim.Action(0, delay=-1)", "delay must be"),
        ("wtsim.Action(0, [[0.1, 0.2]])", r"indexed \[row, part\]"),
        ("wtsim.Action(0, np.inf)", "not a finite number"),
        ("wtsim.Action()", "must set most_waits"),
    ],
)
def test_a_malformed_action_is_named(mine, start, message):
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.run(code="surface:5", schedule="hook:3", angle=0.1, decoder=mine(start), shots=10)


def test_a_branch_must_fit_the_gadget_that_ran(mine):
    decoder = mine("wtsim.Action(1, 0.1)", "wtsim.Action(done=True, branch=0b10)", "uses = ('gadgets',)")
    with pytest.raises(wtsim.InputError, match="mask of the 1 parts"):
        wtsim.run(parts="3,1", angle=0.1, decoder=decoder, shots=10)


def test_a_setting_that_a_controller_does_not_use_is_refused(mine):
    with pytest.raises(wtsim.InputError, match="takes no --aim-off"):
        wtsim.run(angle=0.1, aim_off=0.01, decoder=mine("wtsim.Action(0)"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--decoder adaptive --physical-angle 0.2,0.3,0.4", "cannot use unequal angles"),
        ("--decoder decoders/support_only.py:SupportOnly --physical-angle 0.2,0.3,0.4", "cannot use unequal angles"),
        ("--physical-angle 0.2,0.3", "has 2 angles, and M = 3"),
        ("--parts 3,1 --physical-angle 0.2,0.3,0.4", "has 3 angles, and M = 3,1"),
        ("--parts 3,1 --decoder one-step", "uses one gadget"),
        ("--parts 3,1 --targets 0,1", "With M = 1 parts"),
        ("--parts 3,2", "must be odd"),
        ("--parts 3,,1", "whole number"),
        ("--latency -1", "between 0 and"),
        ("--rounds-before 1.5", "whole number"),
        ("--angle-error -1", "above -1"),
    ],
)
def test_settings_that_cannot_work_are_refused(cli, root, monkeypatch, flags, cause):
    monkeypatch.chdir(root)
    status, _, err = cli(f"run --angle 0.1 {flags}")
    assert status == 2
    assert cause in err


def test_time_counts_latency_but_not_earlier_rounds():
    result = wtsim.run(angle=0.3, p=0, attempts=3, rounds_per_attempt=2, latency=5, rounds_before=4, seed=1)
    attempts = result.mean_attempts.value
    assert result.mean_rounds.value == pytest.approx(2 * attempts + 5 * (attempts - 1))
    # A round of the surface code has six layers, and these rotations add one.
    assert result.mean_layers.value == pytest.approx(6 * result.mean_rounds.value + attempts)
    assert result.capped.value == pytest.approx(1 - sum(result.first_success))
    assert result.capped.value > 0.05


@pytest.mark.parametrize(("extra", "rounds"), [({}, 9), ({"latency": 2, "rounds_before": 1}, 13), ({"dilute": 0.5}, 9)])
def test_padding_gives_one_length_even_with_waits(extra, rounds):
    result = wtsim.run(decoder="adaptive", pad=True, attempts=3, angle=0.3, p=1e-3, shots=1e4, seed=1, **extra)
    assert result.mean_rounds == wtsim.Estimate(rounds, 0)


def test_the_idle_arm_is_neither_a_success_nor_capped():
    result = wtsim.run(angle=1e-3, dilute=0.1, dilute_weight=0.2, attempts=1, p=0, seed=1)
    chance = float(wtsim.branch_probability(wtsim.physical_angle(0.1, 3), 3))
    assert_near(result.capped, 0.2 * (1 - chance))
    assert result.first_success[0] == pytest.approx(0.2 * chance, rel=0.02)


def test_an_angle_error_is_exact_and_no_pilot_learns_of_it():
    result = wtsim.run(parts=1, angle=0.2, angle_error=0.25, p=0, shots=10, seed=1)
    assert result.coherent.value == pytest.approx(math.sin(0.1) / 2)
    weights = [wtsim.run(angle=1e-3, dilute=0.05, angle_error=f, shots=1).settings["dilute_weight"] for f in (0, 0.3)]
    assert weights[0] == weights[1]


def test_unequal_angles_follow_their_branch_law(cli):
    angles = np.array([0.2, 0.3, 0.4])
    flips = np.arange(8)[:, None] >> np.arange(3) & 1
    chances = np.where(flips, np.sin(angles) ** 2, np.cos(angles) ** 2).prod(axis=1)
    turns = wtsim.branch_angle(angles, np.where(flips.sum(axis=1) > 1, 7 - np.arange(8), np.arange(8)))
    found = json.loads(cli("run --angle 0.05 -p 0 --attempts 1 --physical-angle 0.2,0.3,0.4 --seed 1 --json")[1])
    assert found["settings"]["physical_angle"] == [0.2, 0.3, 0.4]
    assert_near(wtsim.Estimate(**found["coherent"]), chances @ np.sin(2 * (turns - 0.05)) / 2)


def test_a_doped_schedule_holds_one_gadget_and_gives_the_other_a_ladder():
    found = wtsim.run(code="surface:7", schedule="hook:5", parts="5,1", angle=0.01, p=0, shots=1e4, seed=1)
    assert (found.diamond.value, found.settings["parts"]) == (0, [5, 1])


@pytest.mark.parametrize(("rounds_before", "measured"), [(0, (3.67e-5, 5e-7)), (1, (6.38e-5, 7e-7))])
def test_a_perfect_start_flatters_postselection(rounds_before, measured):
    settings = {"code": "surface:5", "angle": "pi/64", "postselect": True, "rounds_per_attempt": 2}
    found = wtsim.run(rounds_before=rounds_before, shots=3e7, seed=1, **settings).diamond
    assert_near(wtsim.Estimate(found.value, math.hypot(found.stderr, measured[1])), measured[0])


def test_the_lookup_reads_a_block_that_is_shorter_than_an_attempt(mine):
    decide = "wtsim.Action(done=True, branch=wtsim.BranchLookup(self.task).read(step.events))"
    decoder = mine("wtsim.Action(0, 0.5, rounds=1)", decide)
    table = wtsim.trace(code="surface:5", angle=0.1, p=0, rounds_per_attempt=3, decoder=decoder, seed=1).table()
    assert len(table) == 16
    assert all(row["read_branches"] == row["true_branches"] for row in table)


@pytest.mark.parametrize("members", ["defaults = {'parts': 1}", "chosen = {'physical_angle': 0.1}"])
def test_a_controller_sets_only_settings_of_its_own(mine, members):
    with pytest.raises(wtsim.InputError, match="cannot set"):
        wtsim.run(angle=0.1, decoder=mine("wtsim.Action(0)", members=members))
