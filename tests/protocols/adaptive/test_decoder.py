import contextlib
import re
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import builders

import wtsim
from wtsim import gf2
from wtsim.experiments.simulation import RotationSimulation
from wtsim.protocols.adaptive.hypotheses import MISSING
from wtsim.protocols.adaptive.plan import STOP, Plan, Rules

ALWAYS_RETRY = ["from 1 left: stop below 1e-3, aim 1"]


def step_of(index, packed, angle, state, controller):
    """A step in which every row ran the same block. A NaN angle is a wait."""
    zeros, events = np.zeros(len(packed), int), wtsim.Events(packed, controller.task.faults.detectors_per_round)
    block = zeros + (controller.PLAIN if np.isnan(angle) else 0)
    return builders.step(events, index=index, block=block, angles=zeros + angle, state=state)


def feed(*steps, **settings):
    """The actions after each step of (physical angle, events of one round)."""
    experiment = wtsim.Experiment(
        **{"code": "repetition:3", "decoder": "adaptive", "plan": ALWAYS_RETRY, "aim_off": 0, **settings}
    )
    simulation = RotationSimulation(experiment)
    controller, count = simulation.controller, simulation.task.faults.detectors_per_round
    actions = [controller.start(simulation.loop.first_step(np.zeros(1, int)))]
    for index, (angle, fired) in enumerate(steps, start=1):
        packed = gf2.pack(np.isin(np.arange(count), fired)[None, None])
        actions.append(controller.decide(step_of(index, packed, angle, actions[-1].state.copy(), controller)))
    return actions[1:]


def test_a_branch_is_weighed_against_a_fault():
    for angle, branch in ((0.3, 0b001), (1e-3, 0)):
        assert feed((angle, [0]), angle=0.3, p=1e-3)[0].branch[0, 0] == branch


def test_it_confirms_when_unsure_and_revises_the_branch():
    unsure, settled = feed((0.3, [0]), (np.nan, [0]), angle=0.3, p=1e-3, noise="readout")
    assert unsure.block[0] == wtsim.Controller.PLAIN
    assert settled.branch[0].tolist() == [0, 0b001, 0]
    assert settled.state.view(float)[0, 0, MISSING] == pytest.approx(0.3 - wtsim.logical_angle(0.3, 3), abs=1e-3)
    assert feed((0.01, []), angle=0.3, p=1e-4, noise="readout")[0].block[0] == 0


def test_it_follows_an_error_that_reverses_the_rotation():
    # Detectors 4 and 5 are the Z checks that an X error on the top row's middle and right qubit fire.
    quiet, struck = (
        feed((0.3, []), (np.nan, fired), (np.nan, []), code="surface:3", angle=0.3)[-1] for fired in ([], [5])
    )
    assert struck.angles[0] == pytest.approx(-quiet.angles[0], rel=3e-2)


def single_fault_histories(table, angle, rounds):
    """By the events of an attempt and its waits, the probability of each branch, with at most one fault."""
    count, parts = table.detectors_per_round, len(table.parts)
    faults = [(1.0, 0)] + [
        (fault.probability, gf2.from_positions(d + index * count for d in fault.detectors) % (1 << rounds * count))
        for index in range(rounds)
        for fault in (table.plain if index else table.rotating)
    ]
    histories = defaultdict(Counter)
    for branch in range(1 << parts):
        weight = branch.bit_count()
        shown = gf2.total(gf2.from_positions(table.parts[part].detectors) for part in gf2.ones(branch))
        lighter = branch if 2 * weight < parts else branch ^ (1 << parts) - 1
        for chance, events in faults:
            histories[shown ^ events][lighter] += chance * np.tan(angle) ** (2 * weight)
    return histories


@pytest.mark.parametrize("angle", [0.16, 0.5])
@pytest.mark.parametrize(
    "layout",
    [{"code": "surface:3"}, {"code": "surface:7", "parts": 3}, {"code": "surface:7", "schedule": "hook:5"}],
    ids=str,
)
def test_it_reads_every_branch_that_a_single_fault_leaves_clear(layout, angle):
    experiment = wtsim.Experiment(decoder="adaptive", angle=0.3, p=1e-7, plan=ALWAYS_RETRY, aim_off=0, **layout)
    simulation = RotationSimulation(experiment)
    decoder = simulation.controller
    count, rounds = decoder.task.faults.detectors_per_round, decoder.task.rounds
    histories = single_fault_histories(decoder.task.faults, angle, 3 * rounds)
    clear = {
        events: max(odds, key=odds.get) for events, odds in histories.items() if max(odds.values()) > 0.9 * odds.total()
    }
    assert len(clear) > 0.8 * len(histories)

    packed = np.array(
        [[events >> index * count & (1 << count) - 1 for index in range(3 * rounds)] for events in clear], np.uint64
    )
    state, read = decoder.start(simulation.loop.first_step(np.zeros(len(clear), int))).state, 0
    for step, events in enumerate(np.split(packed[:, :, None], 3, axis=1)):
        read ^= decoder.decide(step_of(step + 1, events.copy(), np.nan if step else angle, state, decoder)).branch[
            :, step
        ]
    # A quarter turn is reported as all the parts, so compare up to the complement.
    assert set((read ^ np.array(list(clear.values()), np.uint64)).tolist()) <= {0, (1 << decoder.task.parts) - 1}


@pytest.mark.parametrize("angle", [0, 1e-12, -0.3, 1.2, np.pi / 2, 3.0])
def test_without_noise_it_is_exact(angle):
    assert wtsim.run(decoder="adaptive", angle=angle, p=0, attempts=200, shots=1e4, seed=1).diamond.value < 1e-13


def test_aiming_off_cancels_the_bias_of_a_tight_cap():
    settings = {"decoder": "adaptive", "angle": 0.01, "attempts": 2, "shots": 4e6, "seed": 1}
    tuned, naive = (
        wtsim.run(**settings),
        wtsim.run(aim_off=0, physical_angle=float(wtsim.physical_angle(0.01, 3)), **settings),
    )
    assert abs(tuned.coherent.value) < abs(naive.coherent.value) / 3
    assert tuned.diamond.value < naive.diamond.value


@pytest.mark.parametrize(
    "layout",
    [
        {"code": "surface:3"},
        {"code": "surface:5", "schedule": "hook:3"},
        {"code": "color:5", "pauli": "Y"},
        pytest.param({"code": "bb:72"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_it_beats_two_step_on_any_code_and_schedule(layout):
    settings = {"angle": 0.1, "attempts": 12, "p": 2e-4, "shots": 4e4, "seed": 1, **layout}
    adaptive, plain = wtsim.run(decoder="adaptive", **settings).diamond, wtsim.run(targets="0,1", **settings).diamond
    assert adaptive.value + 2 * np.hypot(adaptive.stderr, plain.stderr) < plain.value


@pytest.mark.slow
def test_its_defaults_halve_the_best_two_step_policy():
    best = wtsim.optimize(
        angle=1e-2, parts=3, decoder="two-step", dilution=False, shots=3e5, precision=0.005, seed=1
    ).result.diamond
    assert wtsim.run(angle=1e-2, decoder="adaptive", shots=6e7, seed=1).diamond.value < best.value / 2


@pytest.mark.slow
def test_it_runs_on_aer():
    assert wtsim.verify(
        code="repetition:3",
        decoder="adaptive",
        angle=0.5,
        p=0.01,
        attempts=3,
        shots=150,
        frame_shots=3e4,
        seed=1,
        latency=1,
        rounds_before=1,
    ).agree


@given(st.dictionaries(st.integers(1, 99), st.lists(st.floats(0, 1), max_size=4).map(sorted), min_size=1), st.randoms())
def test_plans_round_trip(stages, random):
    plan = Plan(
        {
            left: Rules(tuple(b), tuple(random.choice([STOP, 0, 2]) for _ in range(len(b) + 1)))
            for left, b in stages.items()
        }
    )
    assert Plan.parse(plan.lines()) == plan


@given(st.lists(st.sampled_from(["from ", "1 ", "left:", "stop", " aim ", " below ", "0.1", ",", "x"])).map("".join))
def test_any_text_is_a_plan_or_gets_a_clear_error(text):
    with contextlib.suppress(wtsim.InputError):
        assert Plan.parse([text]).lines()


@pytest.mark.parametrize(("decoder", "follows"), [("adaptive", True), ("two-step", False)])
def test_a_reversal_in_the_earlier_rounds_is_followed(decoder, follows):
    settings = {"code": "surface:5", "parts": 1, "angle": 0.3, "noise": "phenomenological", "p": 1e-3, "attempts": 1}
    found = wtsim.trace(decoder=decoder, rounds_before=3, aim_off=0, shots=3e4, seed=1, **settings)
    # One X or Y error on the rotated row, in the first two rounds.
    early = re.compile(r"round [01]: [XY][0-4] \(data")
    struck = [row for row in found.table() if len(row["faults"]) == 1 and early.match(row["faults"][0])]
    assert sum(row["count"] for row in struck) > 50
    assert all(row["miss"] == pytest.approx(0 if follows else -0.6, abs=1e-3) for row in struck)


def test_latency_hides_a_reversal_from_one_attempt_but_not_from_the_next():
    settings = {"code": "surface:3", "angle": 0.3, "noise": "phenomenological", "p": 1e-3, "decoder": "adaptive"}
    found = wtsim.trace(latency=2, aim_off=0, plan=ALWAYS_RETRY, shots=6000, seed=1, **settings)

    def is_reversed_in_a_delay(history):
        faults = [(step, fault) for step in history.steps for fault in step.faults]
        return [(step.block, fault.error[:2]) for step, fault in faults] in ([("delay", "X0")], [("delay", "X1")])

    struck = list(filter(is_reversed_in_a_delay, found.histories))
    assert len(struck) > 5
    assert all(history.infidelity < 1e-4 for history in struck)


def test_it_opens_with_three_parts_and_mends_with_one():
    settings = {"code": "surface:7", "angle": 1e-2, "decoder": "adaptive", "cut": "spread", "shots": 1e6, "seed": 1}
    both, three = (wtsim.run(parts=parts, **settings) for parts in ("3,1", 3))
    assert both.settings["plan"][-1].endswith("aim 0 with gadget 1")
    assert both.diamond.value + 4 * both.diamond.stderr < three.diamond.value
    assert "open with gadget 1" in wtsim.run(parts="3,1", **settings | {"angle": 0.3, "shots": 10}).settings["plan"]


def test_it_knows_which_gadget_an_error_reverses():
    """The two gadgets lie on different qubits, so one sign for both would be wrong for errors on either."""
    noise = {"data": {"pauli": {"X": "p"}}}
    plan = ("from 1 left: stop below 0.01, aim 0 with gadget 1",)
    settings = {"code": "surface:7", "parts": "3,1", "decoder": "adaptive", "plan": plan, "angle": 0.3, "aim_off": 0}
    found = wtsim.run(noise=noise, p=2e-3, rounds_before=4, shots=3e4, seed=1, **settings)
    # An error in the earlier rounds is seen in time. Only one in a rotating round can turn a shot the wrong way.
    assert found.infidelity.value < 1e-3


def test_a_plan_must_name_gadgets_that_exist():
    with pytest.raises(wtsim.InputError, match="uses gadget 2"):
        wtsim.run(angle=0.1, parts="3,1", decoder="adaptive", plan="from 1 left: aim 0 with gadget 2")


@pytest.mark.slow
@pytest.mark.parametrize("gates", ["ladder", "ancilla"])
def test_the_switching_gate_agrees_with_aer_at_distance_three(gates):
    plan = ("from 1 left: stop below 0.05, aim 0 with gadget 1",)
    settings = {"code": "surface:3", "parts": "3,1", "decoder": "adaptive", "plan": plan, "rotation_gates": gates}
    assert wtsim.verify(angle=0.3, p=5e-3, attempts=3, shots=600, seed=1, **settings).agree
