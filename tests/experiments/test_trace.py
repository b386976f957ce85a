import json

import numpy as np
import pytest
import stim
from references.compare import assert_near

import wtsim
from wtsim.building import build_rotation
from wtsim.circuits.faults import block_tables
from wtsim.noise.model import KINDS

BUSY = {"angle": 0.3, "p": 2e-3, "decoder": "adaptive", "attempts": 3, "latency": 1, "rounds_before": 1, "pad": True}


@pytest.fixture(scope="module")
def busy():
    return wtsim.trace(shots=4000, seed=1, **BUSY)


def test_the_table_holds_every_shot_and_gives_the_infidelity_of_a_run(busy):
    table = busy.table()
    assert sum(row["count"] for row in table) == 4000
    assert len({str({**row, "count": 0}) for row in table}) == len(table)
    errors = np.repeat([row["infidelity"] for row in table], [row["count"] for row in table])
    assert_near(
        wtsim.Estimate(errors.mean(), errors.std() / 4000**0.5), wtsim.run(seed=2, shots=5e4, **BUSY).infidelity.value
    )
    assert all(
        row["infidelity"] == pytest.approx(np.sin(row["miss"]) ** 2) for row in table if row["logical_error"] != "other"
    )


def test_a_shot_with_no_fault_reads_its_true_branches_and_follows_the_law(busy):
    clean = [history for history in busy.histories if not any(step.faults for step in history.steps)]
    assert len(clean) > 5
    for history in clean:
        attempts = [step for step in history.steps if step.angles]
        assert all(step.read_branch == step.true_branch for step in attempts)
        assert history.logical_error == "none"
        total = sum(wtsim.logical_angle(step.angles[0], 3, len(step.true_branch)) for step in attempts)
        assert history.steps[-1].logical_angle == pytest.approx(total)
        assert history.steps[-1].first_round == 1 + 3 * 3 + 2


def test_a_branch_that_was_taken_back_is_shown_as_revised():
    found = wtsim.trace(code="repetition:3", noise="readout", p=1e-3, angle=0.3, decoder="adaptive", seed=1)
    lone = [row for row in found.table() if len(row["faults"]) == 1 and row["blocks"][:2] == ("M = 3", "plain")]
    assert any(row["faults"][0].startswith("round 0") for row in lone)
    assert all(row["read_branches"][0] == row["true_branches"][0] for row in lone)


@pytest.mark.parametrize("noise", ["si1000", "phenomenological"])
def test_each_origin_put_into_the_circuit_fires_its_faults_detectors(noise):
    _, blocks = build_rotation(wtsim.Experiment(parts=1, p=1e-5, noise=noise))
    table, clean = block_tables(blocks)[0], blocks.gadgets[0].circuit.without_noise()
    ticks = [index for index, item in enumerate(clean) if item.name == "TICK"]
    for fault, origins in zip(table.faults, table.origins, strict=True):
        assert sum(origin.probability for origin in origins) == pytest.approx(fault.probability, rel=1e-3)
        assert {origin.kind for origin in origins} <= set(KINDS)
        for origin in (origin for origin in origins if origin.pauli):
            letters = zip(origin.pauli, origin.qubits, strict=True)
            error = stim.Circuit("E(1) " + " ".join(f"{letter}{qubit}" for letter, qubit in letters if letter != "I"))
            at = ticks[origin.layer - 1]
            circuit = blocks.prepare + clean[:at] + error + clean[at:] + blocks.closing
            assert tuple(np.flatnonzero(circuit.compile_detector_sampler().sample(1)[0])) == fault.detectors


def test_the_command_prints_shots_that_miss(cli):
    flags = "--angle 0.1 -p 1e-3 --parts 3,1 --failed --shots 2e4 --show 2 --seed 1"
    status, out, _ = cli(f"trace {flags}")
    assert (status, out.count("Shot "), out.count("closing")) == (0, 2, 2)
    assert all(word in out for word in ("physical angle", "fault", "events", "read", "true", "miss"))
    assert all(shot["infidelity"] > 0 for shot in json.loads(cli(f"trace {flags} --json")[1])["shown"])
    assert "None of 100 shots missed" in cli("trace --angle 0.1 -p 0 --parts 1 --failed --shots 100")[1]
    assert "needs the frame backend" in cli("trace --angle 0.1 --backend aer-mps")[2]
