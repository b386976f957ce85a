import json
import math

import numpy as np
import pytest
from references.compare import assert_near
from references.dense import Density, Vector, evolve
from references.injection import WholeState

import wtsim
from wtsim import gf2
from wtsim.protocols.injection.setup import Factory
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.statistics.result import summarize

NOISY = {"code": "surface:3", "parts": 3, "p": 2e-3, "angle": 0.1, "rounds_before": 1}


def passing(angle, parts):
    physical = math.atan(math.tan(angle) ** (1 / parts))
    return math.cos(physical) ** (2 * parts) + math.sin(physical) ** (2 * parts)


@pytest.mark.parametrize("code", ["surface:5", "steane", "repetition:3", "bb:72"])
def test_without_noise_a_state_is_perfect_and_passes_as_the_branch_law_says(code):
    found = wtsim.run(protocol="state", code=code, parts=3, angle=0.2, p=0, rounds_before=1, shots=100)
    assert found.acceptance.value == pytest.approx(passing(0.2, 3))
    assert found.cost.value == pytest.approx(3 * found.settings["qubits"] / passing(0.2, 3))
    assert (found.diamond.value, found.warnings) == (0, [])


def test_without_noise_the_chain_is_perfect_and_takes_its_closed_form():
    found = wtsim.run(protocol="teleport", parts=3, angle="pi/32", p=0, rounds_before=1, shots=100)
    rounds = sum((3 / passing(math.pi / 32 * 2**level, 3) + 1) / 2**level for level in range(3))
    assert (found.diamond.value, found.acceptance.value, found.first_success) == (0, 1, [0.5, 0.25, 0.25])
    assert (found.mean_attempts.value, found.cost.value) == pytest.approx((1.75, 2 * 17 * rounds))
    assert wtsim.run(protocol="teleport", angle="pi/4", shots=100).cost.value == 0


@pytest.mark.parametrize("before", [0, 1])
def test_a_noisy_state_agrees_with_a_density_matrix(before):
    settings = {"code": "repetition:3", "angle": 0.3, "p": 0.03, "rounds_before": before, "angle_error": 0.1}
    whole = WholeState(**settings, rounds_per_attempt=2 - before)
    states, _, events = zip(*evolve(Density.zeros(5), whole.circuit), strict=True)
    kept = whole.kept(events := np.array(events, dtype=bool))
    acceptance = kept @ [state.weight() for state in states]
    found = wtsim.run(whole.simulation.experiment, shots=4e6, seed=1)
    assert_near(found.acceptance, acceptance)
    for metric, operator in whole.operators.items():
        mean = kept * whole.signs(events, metric) @ [state.expectation(operator) for state in states] / acceptance
        assert_near(getattr(found, metric), abs(whole.ideal[metric] - mean) / 2)


@pytest.mark.parametrize(
    "settings",
    [{}, {"pauli": "X"}, {"noise": "atoms"}, {"code": "steane"}, {"code": "surface:5", "schedule": "hook:3"}],
    ids=str,
)
def test_the_teleportation_agrees_with_stim_s_own_sampler(settings):
    step = Factory(wtsim.Experiment(protocol="teleport", parts=3, p=4e-3, **settings)).teleportation
    shots = 2000 if "code" in settings else 20_000
    events, flips = step.circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    theirs = np.bincount(step.of_rows(gf2.pack(events), gf2.pack(flips)), minlength=step.size)
    ours = shots * step.sample(shots, np.random.default_rng(1))
    assert theirs[1:].sum() > 20
    assert np.all(np.abs(theirs - ours) < 4.5 * np.sqrt(theirs + ours + 1))


@pytest.mark.parametrize("pauli", "XZ")
def test_no_single_fault_breaks_the_teleportation(pauli):
    step = Factory(wtsim.Experiment(protocol="teleport", parts=3, pauli=pauli, rounds_before=1)).teleportation
    assert len(step.of_single_faults) > 400
    assert not step.of_single_faults.any()


def test_the_data_is_charged_for_every_try_that_it_waits_for():
    settings = {"code": "surface:3", "p": 3e-3, "shots": 2e5, "seed": 1}
    found = wtsim.run(protocol="teleport", parts=3, angle="pi/8", rounds_before=3, **settings)
    rounds = found.settings["waiting_rounds"] + 1
    assert rounds == pytest.approx(found.mean_rounds.value, rel=0.1)
    assert rounds > 30
    assert found.infidelity.value > wtsim.memory(rounds=rounds, **settings).logical_error.value


def test_an_error_that_leaves_the_waiting_state_alone_is_not_in_its_epsilon():
    noise = {"idle": {"pauli": {"Z": "p"}}}
    settings = {
        "protocol": "teleport",
        "code": "repetition:3",
        "angle": "pi/8",
        "noise": noise,
        "shots": 2e6,
        "seed": 1,
    }
    short, long = (wtsim.run(rounds_before=before, **settings) for before in (1, 10))
    assert long.infidelity.value > 2 * short.infidelity.value
    assert long.epsilon_y.value == pytest.approx(short.epsilon_y.value, rel=0.15)


def test_cancelling_says_so_where_it_changes_nothing():
    found = wtsim.run(protocol="state", physical_angle=0.3, cancel_coherent=True, **NOISY | {"angle": 0.02}, shots=1e4)
    assert any(text.startswith("--cancel-coherent had no effect") for text in found.warnings)


def test_the_exported_level_rotates_the_data_one_way_or_the_other():
    physical = float(wtsim.physical_angle(0.4, 3))
    circuit = wtsim.circuit(protocol="teleport", code="repetition:3", physical_angle=physical, p=0, rounds_before=1)
    paths = [path for path in evolve(Vector.zeros(10), circuit) if not any(path[2])]
    weights = np.array([state.weight() for state, *_ in paths])
    assert weights.sum() == pytest.approx(passing(0.4, 3))
    assert weights @ [1 - 2 * record[-1] for _, record, _ in paths] / weights.sum() == pytest.approx(math.cos(0.8))


@pytest.mark.parametrize("protocol", ["state", "teleport"])
def test_error_bars_match_the_spread_between_runs(protocol):
    simulation = InjectionSimulation(wtsim.Experiment(protocol=protocol, **NOISY))
    rng = np.random.default_rng(1)
    runs = [summarize(simulation.sample(50_000, rng), 0, {}) for _ in range(60)]
    for metric in ("infidelity", "mean_rounds" if protocol == "teleport" else "acceptance"):
        values, stderrs = np.array([(getattr(run, metric).value, getattr(run, metric).stderr) for run in runs]).T
        assert values.std(ddof=1) == pytest.approx(stderrs.mean(), rel=0.3)


def test_cancelling_trades_a_state_s_coherent_error_for_infidelity_and_the_chain_needs_no_help():
    def run(protocol, **more):
        return wtsim.run(protocol=protocol, **NOISY | {"p": 3e-4, "angle": 0.01}, shots=3e7, seed=1, **more)

    plain, cancelled, chain = run("state"), run("state", cancel_coherent=True), run("teleport")
    assert abs(cancelled.coherent.value) < abs(plain.coherent.value) / 20
    assert plain.infidelity.value < cancelled.infidelity.value < cancelled.diamond.value < plain.diamond.value
    assert abs(chain.coherent.value) < abs(plain.coherent.value) / 30


def test_each_level_gets_an_m_that_does_as_well_as_any_one():
    def error(parts):
        settings = {"code": "surface:5", "p": 2e-4, "angle": 0.01, "rounds_before": 1}
        return wtsim.run(protocol="teleport", parts=parts, shots=2e6, seed=1, **settings)

    best = error(None)
    assert len(set(best.settings["parts_by_level"])) > 1
    assert all(best.infidelity.value < error(parts).infidelity.value for parts in (1, 5))


@pytest.mark.parametrize("protocol", ["state", "teleport"])
def test_a_sweep_and_a_budget_give_what_a_run_does(protocol, tmp_path):
    expected = wtsim.run(protocol=protocol, **NOISY, shots=1e6, seed=1)
    table = "".join(f"{name} = {json.dumps(value)}\n" for name, value in (NOISY | {"protocol": protocol}).items())
    (tmp_path / "grid.toml").write_text(f"[[sweep]]\n{table}shots = 3e5")
    wtsim.sweep(tmp_path / "grid.toml", tmp_path / "out.csv", workers=1)
    (point,) = wtsim.report(tmp_path / "out.csv").points
    for metric in ("diamond", "acceptance", "cost", "mean_layers"):
        assert getattr(point, metric).value == pytest.approx(getattr(expected, metric).value, rel=0.15)

    budget = wtsim.explain(protocol=protocol, **NOISY, shots=3e5, seed=2)
    assert_near(wtsim.Estimate(budget.infidelity, 1.2 * budget.infidelity_stderr), expected.infidelity.value)
    for split in (budget.by_noise, budget.by_cause):
        assert sum(split.values()) == pytest.approx(budget.infidelity, rel=1e-3)
    assert budget.by_cause["hidden_branch"] > 0
    assert (budget.by_cause["teleportation"] > 0) == (protocol == "teleport")


def test_a_kind_s_share_is_what_turning_it_off_saves():
    settings = NOISY | {"protocol": "state", "p": 2e-4, "shots": 2e7, "seed": 1}
    budget = wtsim.explain(**settings)
    without = wtsim.run(**settings, noise={"base": "uniform", "idle": {}}).infidelity.value
    assert budget.by_noise["idle"] == pytest.approx(budget.infidelity - without, rel=0.15)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("run --protocol state --code five-qubit", "needs a CSS code"),
        ("run --protocol state --pauli Y", "of X alone or of Z alone"),
        ("run --protocol state --parts 3,1", "one gadget"),
        ("run --protocol state --decoder adaptive", "takes no --decoder"),
        ("run --protocol teleport --physical-angle 0.1", "takes no --physical-angle"),
        ("run --protocol teleport --backend aer-mps", "runs on the frame backend"),
        ("run --protocol state --damping 0.1", "runs on the frame backend"),
        ("run --protocol teleport --discard everywhere -p 0.1", "too few to teleport"),
        ("run --protocol teleport --policy auto", "for in-place rotations"),
        ("trace --protocol state", "for in-place rotations"),
        ("run --cancel-coherent", "belongs to injection"),
    ],
)
def test_what_makes_no_sense_is_refused(flags, message, cli):
    status, _, error = cli(f"{flags} --angle 0.1")
    assert status == 2
    assert message in error


def test_a_level_takes_the_quicker_m_unless_the_slower_is_clearly_better():
    settings = {"protocol": "teleport", "code": "surface:7", "angle": 1e-3, "rounds_before": 1, "shots": 1e5, "seed": 1}
    free, held = wtsim.run(**settings), wtsim.run(parts="3,1", **settings)
    assert free.settings["parts_by_level"][:8] == [3] * 8
    assert free.cost.value == pytest.approx(held.cost.value, rel=0.01)
