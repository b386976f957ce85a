"""Several rotations at once in one block."""

import json
import math

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from references.branch_tree import enumerate_tree
from references.compare import assert_near, close
from references.real_axes import RealAxes

import wtsim
from wtsim.building import axes_of, build_rotation
from wtsim.circuits.blocks import PLAIN
from wtsim.codes.catalog import load_code
from wtsim.codes.logical import are_independent, joint_basis, logical_operator
from wtsim.experiments.simulation import RotationSimulation

TWO = {"code": "toric:3", "pauli": "Z0,Z1"}
SMALL_BICYCLE = "bb:2,7,1+y^3+x*y^2+x*y^4,1+y^4+x*y^5+x*y^3"
MENDING = {"decoder": "adaptive", "parts": "3,1", "physical_angle": -0.5, "aim_off": 0, "cut": "straight"}
MENDING |= {"plan": "from 1 left: stop below 0.1, aim 0 with gadget 1", "attempts": 2, "confirmations": 1}


@pytest.mark.parametrize(
    ("settings", "parts", "targets"),
    [
        (TWO, 3, (0, 1)),
        ({"code": "toric:5", "pauli": "X0,X1"}, 5, (1, 0)),
        ({"code": SMALL_BICYCLE, "parallel": 4, "rotation_gates": "ancilla-zz"}, 3, (0,)),
    ],
    ids=["toric:3", "toric:5", "four"],
)
def test_without_noise_each_axis_follows_its_own_branch_law(settings, parts, targets):
    s, c, history = enumerate_tree(0.2, parts, targets, cap=4)
    result = wtsim.run(**settings, parts=parts, targets=targets, angle=0.2, attempts=4, p=0, shots=3e5, seed=1)
    for axis in (*result.by_axis, result):
        assert_near(axis.infidelity, s)
        assert_near(axis.coherent, c)
    for axis in result.by_axis:
        for share, stderr, expected in zip(axis.first_success, axis.first_success_stderr, history, strict=True):
            assert_near(wtsim.Estimate(share, stderr), expected)

    # They are independent, so fidelities multiply, and so do the chances of having ended.
    count = len(result.by_axis)
    assert_near(result.joint_infidelity, 1 - (1 - s) ** count)
    ended = np.cumsum([0, *history[:-1]]) ** count
    assert_near(result.mean_rounds, (1 - ended).sum())


def against_real_rotations(settings, shots):
    settings = {**TWO, "angle": 0.3, "p": 0.006, **settings}
    simulation = RotationSimulation(wtsim.Experiment(**settings).read_once())
    rng = np.random.default_rng(1)
    real = RealAxes(simulation, rng)
    simulation.loop.run(real, shots, rng, real)
    ours = wtsim.run(**settings, shots=1e5, seed=1)
    found = [*(axis.infidelity for axis in ours.by_axis), ours.joint_infidelity]
    assert all(close(*pair, sigmas=3.5) for pair in zip(found, real.estimates(), strict=True)), real.estimates()
    assert 0.1 < ours.joint_infidelity.value < 0.7


def test_with_large_noise_two_axes_agree_with_real_rotations():
    against_real_rotations({"attempts": 2, "parts": "3,1", "rotation_gates": "ancilla"}, 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"decoder": "one-step", "rounds_before": 1},
        {"attempts": 3, "parts": "3,1", "rotation_gates": "ancilla", "latency": 1},
        {"attempts": 2, "parts": "1,3", "rotation_gates": "zz", "pauli": "X0,X1", "dilute": 0.6, "dilute_weight": 0.5},
        {**MENDING, "rotation_gates": "ancilla"},
    ],
    ids=str,
)
def test_they_agree_closely(settings):
    against_real_rotations(settings, 8000)


def test_an_axis_that_has_finished_is_not_charged_for_its_gates():
    only_gadgets = {"rotation": {"pauli": {"Z": 0.2}}}
    settings = {"parts": 1, "decoder": "one-step", "dilute": 0.2, "dilute_weight": 0.5, "noise": only_gadgets}
    result = wtsim.run(**TWO, **settings, angle=0.1, shots=1e5, seed=1)
    # Half of the shots idle, and the rest turn, a fifth of them with a logical error.
    assert_near(result.infidelity, 0.9 * math.sin(0.1) ** 2 + 0.1 * math.cos(0.1) ** 2)
    assert_near(result.mean_layers, 6 + 0.75 * 5)


@pytest.mark.slow
def test_a_neighbours_faults_and_branches_add_little_to_an_axis():
    settings = {"code": "bb:4,7,1+y^3+x*y^2+x*y^4,1+y^4+x^3*y^5+x^3*y^3", "schedule": "auto", "memory_decoder": "relay"}
    settings |= {**MENDING, "physical_angle": -0.157, "attempts": 5, "angle": 4e-3, "rotation_gates": "ancilla"}
    alone, together = (wtsim.run(**settings, parallel=count, shots=2e5, seed=1) for count in (1, 2))
    assert together.infidelity.value < 1.5 * alone.infidelity.value


def test_the_joint_infidelity_counts_the_qubits_that_do_not_turn():
    settings = {"code": "toric:3", "angle": 0.1, "p": 3e-3, "parts": 1, "decoder": "one-step", "shots": 2e5, "seed": 1}
    one = wtsim.run(**settings, pauli="Z0")
    same = wtsim.run(**settings, parallel=1)
    assert one.by_axis is one.joint_infidelity is None
    assert close(same.joint_infidelity, one.infidelity)
    assert same.infidelity.value < 0.8 * one.infidelity.value


def test_postselection_keeps_a_shot_only_if_every_axis_does():
    _, _, (first,) = enumerate_tree(0.1, 3, (0,), cap=1)
    result = wtsim.run(**TWO, angle=0.2, postselect=True, segments=2, p=0, shots=1e5, seed=1)
    assert_near(result.acceptance, first**4)
    assert result.joint_infidelity.value == 0


def test_a_users_controller_gets_a_state_for_each_axis(root):
    settings = {"decoder": f"{root}/decoders/switching.py:Switching", "parts": "3,1", "angle": 0.01, "p": 0}
    alone = wtsim.run(code="toric:3", **settings, shots=1e5, seed=1)
    together = wtsim.run(**TWO, **settings, shots=1e5, seed=2)
    assert together.joint_infidelity.value < 1e-12
    assert all(close(axis.mean_attempts, alone.mean_attempts) for axis in together.by_axis)
    assert together.mean_attempts.value > alone.mean_attempts.value + 0.05


def test_padding_gives_every_shot_one_length():
    result = wtsim.run(**TWO, **MENDING, angle=0.1, p=3e-3, pad=True, latency=1, shots=1e4, seed=1)
    assert (result.mean_rounds.value, result.mean_rounds.stderr) == (4 + 3, 0)


def test_a_long_history_does_not_turn_an_axis_backwards():
    settings = {"code": "toric:5", "pauli": "Z0,Z1", "parts": 1, "decoder": "one-step", "angle": 0.4, "p": 1e-3}
    short, long = (wtsim.run(**settings, rounds_before=n, shots=4000, seed=1).infidelity for n in (6, 40))
    assert close(short, long)
    assert long.value < 0.1


def test_four_states_have_the_published_acceptance_without_noise():
    columns = ["_" * start + "Z" * 7 + "_" * (21 - start) for start in range(0, 28, 7)]
    settings = {"protocol": "state", "rounds_before": 1, "rounds_per_attempt": 1, "discard": "everywhere"}
    result = wtsim.run(code=SMALL_BICYCLE, pauli=columns, **settings, angle="pi/64", p=0, shots=100)
    assert result.acceptance.value == pytest.approx(0.222949, abs=5e-7)
    assert result.joint_infidelity.value == 0


def test_noisy_states_agree_with_sampling_their_whole_circuit():
    settings = {**TWO, "protocol": "state", "physical_angle": 0.5, "p": 4e-3, "rounds_per_attempt": 2}
    ours = wtsim.run(**settings, discard="everywhere", angle=0, shots=4e5, seed=1)
    circuit = wtsim.circuit(**settings)
    samples = wtsim.sample(circuit, shots=2e5, seed=1)
    closing = len(load_code("toric:3").checks)
    kept = ~samples.detectors[:, :-closing].any(axis=1)
    assert_near(wtsim.Estimate(kept.mean(), kept.std() / len(kept) ** 0.5), ours.acceptance.value)
    # Where the closing round is silent too, nothing is decoded, and a Q that flips is the state's error from angle 0.
    silent = ~samples.detectors.any(axis=1)
    flipped = samples.observables[silent]
    for index, axis in enumerate(ours.by_axis):
        assert flipped[:, index].mean() == pytest.approx(axis.infidelity.value, rel=0.1)
    assert flipped.any(axis=1).mean() == pytest.approx(ours.joint_infidelity.value, rel=0.1)


def test_a_sweep_stores_each_axis(tmp_path):
    settings = {**TWO, "angle": 0.1, "p": 2e-3, "attempts": 3}
    wtsim.sweep({**settings, "protocol": "in-place", "shots": 2e4}, tmp_path / "stats.csv", workers=1)
    (stored,) = wtsim.report(tmp_path / "stats.csv").points
    direct = wtsim.run(**settings, shots=1e5, seed=1)
    assert close(stored.joint_infidelity, direct.joint_infidelity, sigmas=5)
    for first, second in zip(stored.by_axis, direct.by_axis, strict=True):
        assert close(first.diamond, second.diamond, sigmas=5)
        assert close(first.mean_attempts, second.mean_attempts, sigmas=5)
    assert [axis["pauli"] for axis in json.loads(json.dumps(stored.to_dict()))["by_axis"]] == ["Z0", "Z1"]


def test_explain_blames_the_axis_and_the_cause():
    only_gadgets = {"rotation": {"pauli": {"Z": 0.01}}}
    found = wtsim.explain(**TWO, parts=1, decoder="one-step", noise=only_gadgets, angle=0.1, shots=1e5, seed=1)
    assert found.main_cause == "single_fault"
    assert {fault.block: round(fault.infidelity, 3) for fault in found.faults} == {
        "Z0, M = 1": 0.005,
        "Z1, M = 1": 0.005,
    }
    misread = wtsim.explain(**TWO, noise=only_gadgets, angle=0.1, shots=1e5, seed=1)
    assert misread.by_cause["misread_branch"] + misread.by_cause["hidden_branch"] > 0.95 * misread.infidelity


@pytest.mark.parametrize(
    ("code", "count", "parts"), [("gross", 8, 3), ("bb:4,7,1+y^3+x*y^2+x*y^4,1+y^4+x^3*y^5+x^3*y^3", 8, (3, 1))]
)
def test_the_search_finds_eight_that_keep_to_the_codes_couplers(code, count, parts):
    layout, axes = axes_of(wtsim.Experiment(code=code, parallel=count, parts=parts))
    code = layout.code
    assert sum(len(axis.qubits) for axis in axes) == len(set().union(*(axis.qubits for axis in axes)))
    assert are_independent(code, [axis.operator for axis in axes])
    edges = {frozenset((code.n + i, qubit)) for i, check in enumerate(code.checks) for qubit in check.legs.values()}
    for axis in axes:
        assert all(axis.operator.commutes(check.pauli) for check in code.checks)
        gates = [gate for gadget in axis.gadgets for layer in gadget.layers for gate in layer.gates]
        assert {frozenset(gate.targets) for gate in gates if gate.name not in ("R", "I")} <= edges


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_a_joint_basis_is_symplectic_and_keeps_its_axes(seed, count):
    code = load_code(SMALL_BICYCLE)
    rng = np.random.default_rng(seed)
    gates = [f"{rng.choice(['CX', 'CZ', 'XCY'])} {' '.join(map(str, rng.permutation(4)[:2]))}" for _ in range(12)]
    tableau = stim.Circuit("\n".join(["I 3", *gates])).to_tableau()
    outputs = (tableau.z_output(index) for index in range(count))
    axes = [logical_operator(code, {q: "IXYZ"[each[q]] for q in each.pauli_indices()}) for each in outputs]
    basis = joint_basis(code, axes)
    assert list(basis[1 : 2 * count : 2]) == axes
    assert [[not a.commutes(b) for b in basis] for a in basis] == [[i == j ^ 1 for j in range(8)] for i in range(8)]


def test_the_found_basis_is_printed_and_drawn(cli, tmp_path):
    _, output, _ = cli("run --code toric:3 --parallel 2 --pauli X --angle 0.1 --shots 100")
    found = wtsim.partition("toric:3", "X", parallel=2)
    assert f"X1 = {'*'.join(f'X{qubit}' for qubit in found.rotations[1].logical.pauli_indices())}" in output
    assert "joint_infidelity" in output
    assert "its partner" in cli("partition --code toric:3 --parallel 2")[1]
    figure = wtsim.show_schedule(code="toric:3", parallel=2)
    assert [panel.get_title() for panel in figure.axes] == ["Z0, of weight 3", "Z1, of weight 3"]


def test_the_number_of_blocks_grows_with_the_axes_and_not_with_their_combinations():
    blocks = build_rotation(wtsim.Experiment(code=SMALL_BICYCLE, parallel=4, parts=(3, 1)))[1]
    assert len(blocks.pieces) <= 6 * 4 + 2
    assert not any(piece.block.rotations for piece in blocks.pieces if piece.gadget == PLAIN)


def test_an_estimate_takes_its_turns_from_the_simulation():
    result = wtsim.run(code="gross", pauli="Z2,Z3", parts=1, decoder="one-step", angle=1e-3, shots=2000, seed=1)
    estimate = wtsim.estimate_architecture(qubits=11, layers=1, rotations=[result])
    paper = wtsim.estimate_architecture(qubits=11, layers=1)
    row, before = (next(r for r in each.rows[::-1] if r["modules"] == 1) for each in (estimate, paper))
    assert "2 at once" in row["rotation"]
    attempt = paper.constants["rotation_attempts"]["value"] * paper.constants["gross_attempt"]["value"]
    assert row["timesteps"] - 6 * result.mean_layers.value == pytest.approx(before["timesteps"] - 5 * attempt, abs=1)
    assert any("cost of CNOTs" in note for note in estimate.notes)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"code": "gross", "pauli": "Z0,Z1,Z2,Z3"}, "These groups can: Z0"),
        ({"pauli": "Z0,X0"}, "they do not commute. These groups can: Z0; X0"),
        ({"pauli": "Z0,Z1,Z0*Z1"}, "not independent"),
        ({"pauli": "Z0,Z2"}, "names logical qubit 2"),
        ({"pauli": "Z1", "parallel": 2}, "can only be X or Z"),
        ({"pauli": None, "parallel": 3}, "has 2"),
        ({"code": "five-qubit", "pauli": None, "parallel": 1}, "searches CSS codes"),
        ({"backend": "aer-mps"}, "frame backend"),
        ({"protocol": "teleport"}, "takes one axis"),
        ({"code": None, "circuit": stim.Circuit("M 0")}, "need a --code"),
    ],
    ids=str,
)
def test_what_cannot_turn_at_once_is_refused_with_the_reason(settings, reason):
    with pytest.raises(wtsim.InputError, match=reason):
        wtsim.run(**{**TWO, "angle": 0.1, "shots": 10, **settings})
