"""A change to what a circuit or a decoder does must raise its number in `wtsim/experiments/revisions.py`.

Each fingerprint is pinned under its revision in `fingerprints.json`. Add the new one there, and never edit an old one.
"""

import hashlib
import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from references import builders

import wtsim
from wtsim import gf2
from wtsim.building import build_rotation
from wtsim.circuits.error_model import read_mechanisms
from wtsim.decoders import belief, relay
from wtsim.decoders.tracker import FrameTracker
from wtsim.decoders.window import PLAIN_ROUND
from wtsim.experiments import revisions
from wtsim.experiments.revisions import REVISIONS
from wtsim.experiments.simulation import RotationSimulation
from wtsim.programs.simulation import ProgramSimulation
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.settings import ProgramExperiment

PINS = Path(__file__).with_name("fingerprints.json")
PLAN = ("from 1 left: stop below 0.02, aim 0 below 0.3, aim 1",)
GIVEN = {"decoder": "adaptive", "plan": PLAN, "physical_angle": 0.3, "aim_off": 0}


def rounds(*layouts):
    """The gates, noise and detectors of a gadget and of a plain round. Stim makes the encoder, so that is left out."""
    blocks = (RotationSimulation(wtsim.Experiment(angle=0.1, p=1e-3, **layout)).compiled.blocks for layout in layouts)
    return [wtsim.export_circuit(block.circuit, "stim") for each in blocks for block in each.all]


def actions(**settings):
    """What a controller does on fixed events, which come from Python's own generator."""
    simulation = RotationSimulation(wtsim.Experiment(angle=0.1, p=1e-3, **settings))
    controller, task, rng, rows = simulation.loop.controller, simulation.task, random.Random(0), 200
    action, found = controller.start(simulation.loop.first_step(np.zeros(rows, int))), []
    for index in range(1, min(task.attempts, 3) + 1):
        shape, zeros = (rows, task.rounds, task.faults.detectors_per_round), np.zeros(rows, int)
        bits = np.array([rng.random() < 0.08 for _ in range(np.prod(shape))]).reshape(shape)
        events, state = wtsim.Events(gf2.pack(bits), shape[2]), action.state
        step = builders.step(
            events, index=index, block=action.block, angles=action.angles, state=state, attempts=zeros + index
        )
        action = controller.decide(step)
        found += [
            np.asarray(getattr(action, name)).tolist() for name in ("block", "branch", "done", "discard", "delay")
        ]
        found.append((np.round(action.angles, 4) + 0.0).tolist())
    return found


def opening(**settings):
    chosen = RotationSimulation(wtsim.Experiment(decoder="adaptive", p=1e-3, attempts=4, **settings)).controller.chosen
    return [chosen["plan"], f"{chosen['physical_angle']:.3g} {chosen['aim_off']:.2g}"]


def memory_model(**settings):
    memory = RotationSimulation(wtsim.Experiment(angle=0.1, p=1e-3, **settings)).loop.memory
    return sorted(f"{m.probability:.4g} {sorted(m.components)}" for m in read_mechanisms(memory.error_model([1, 0])))


def injection(protocol):
    experiment = wtsim.Experiment(angle=0.1, p=1e-3, rounds_before=1, protocol=protocol, cancel_coherent=True)
    simulation = InjectionSimulation(experiment)
    tables = [(np.round(level.table, 6) + 0.0).tolist() for level in simulation.levels[:4]]
    return [tables, [[f"{odds:.4g}" for odds in sampler.odds] for sampler in simulation.samplers]]


def policy(**settings):
    chosen = wtsim.run(policy="auto", attempts=3, shots=1, **settings).settings
    return [chosen[name] for name in ("decoder", "parts", "dilute", "memory_decoder")]


def program(gates, **settings):
    """Its layers, and the gate that each angle gets."""
    text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; {gates}'
    machine = ProgramSimulation(ProgramExperiment(program=text, p=1e-3, attempts=3, **settings)).machine
    gates = [rotator.simulation.experiment for rotator in machine.rotators.values()]
    return [repr(machine.layers), [[gate.decoder, gate.parts, gate.plan] for gate in gates]]


def tracked(**settings):
    """The flips that the tracker finds in fixed events."""
    machine = ProgramSimulation(ProgramExperiment(program=QuantumCircuit(1), p=1e-3, **settings)).machine
    tracker, rng = FrameTracker(machine.decoder, 50, 5), random.Random(0)
    rounds = [gf2.pack(np.array([[rng.random() < 0.03 for _ in range(8)] for _ in range(50)])) for _ in range(30)]
    for events in rounds[:-1]:
        tracker.add_round(events, np.full(50, PLAIN_ROUND))
    return tracker.close(rounds[-1]).tolist()


def own_circuit():
    """It has a spare qubit, and a check with no detector."""
    one_round = "DEPOLARIZE1(0.01) 0 1 2 3\nMPP(0.01) Z0*Z1 Z1*Z2\n"
    loop = f"REPEAT 4 {{\n{one_round}DETECTOR rec[-1] rec[-3]\n}}\n"
    circuit = stim.Circuit(f"RX 0 1 2\n{one_round}{loop}MX 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]")
    blocks = build_rotation(wtsim.Experiment(circuit=circuit))[1]
    return [*map(str, blocks.observables), *(str(block.circuit) for block in blocks.all)]


TELEPORTED = {"protocol": "teleport", "code": "surface:5", "angle": 1e-3, "rounds_before": 1}
FINGERPRINTS = {
    "circuits": lambda: [
        *rounds({}, {"code": "surface:5", "parts": 3, "noise": "si1000"}, {"code": "surface:5", "schedule": "hook:3"}),
        *rounds({"code": "steane", "noise": "atoms"}, {"code": "five-qubit", "noise": "biased:10"}, {"code": "bb:72"}),
        str(wtsim.circuit(memory="X", noise="sd6")),
    ],
    "auto": lambda: wtsim.export_schedule("auto", code="steane"),
    "ancilla": lambda: rounds({"code": "surface:5", "parts": "3,1", "rotation_gates": "ancilla"}),
    "zz": lambda: [
        *rounds({"code": "surface:7", "parts": "3,1", "rotation_gates": "zz", "cut": "spread"}),
        *rounds({"code": "surface:5", "parts": "3,1", "rotation_gates": "ancilla-zz", "two_qubit_gate": "cz"}),
    ],
    "parallel": lambda: rounds({"code": "toric:4", "parallel": 2, "parts": "3,1", "rotation_gates": "ancilla"}),
    "spread": lambda: rounds({"code": "surface:7", "parts": 3, "cut": "spread"}),
    "native": lambda: rounds({"code": "surface:5", "parts": "3,1", "rotation_gates": "native"}),
    "one-step": lambda: [actions(decoder="one-step"), actions(decoder="one-step", parts=1)],
    "two-step": lambda: [actions(targets="0,1"), actions(rounds_per_attempt=2)],
    "postselect": lambda: actions(postselect=True, segments=3),
    "adaptive": lambda: actions(**GIVEN),
    "opening": lambda: [opening(angle=0.1), opening(angle=0.01, parts="3,1")],
    "unseen": lambda: actions(**GIVEN | {"plan": ("from 1 left: stop below 1e-9, aim 0",), "parts": 1}),
    "padding": lambda: actions(**GIVEN, attempts=3, pad=True),
    "injection": lambda: [injection("state"), injection("teleport")],
    "levels": lambda: InjectionSimulation(wtsim.Experiment(**TELEPORTED)).facts["parts_by_level"][:8],
    "policy": lambda: [policy(angle=0.3), policy(angle=1e-4, p=5e-3)],
    "file": own_circuit,
    "tracker": tracked,
    "program": lambda: program("rx(0.2) q; cx q[0], q[1]; h q[0]; rz(0.4) q; cx q[1], q[0];"),
    "few-faults": lambda: memory_model(memory_decoder="few-faults", parts=1),
    "relay": lambda: relay.SETTINGS,
    "memory": lambda: [
        memory_model(),
        memory_model(memory_decoder="correlated"),
        memory_model(code="steane"),
        belief.BP_SETTINGS,
        belief.OSD_ORDER,
    ],
}


@pytest.mark.parametrize("name", REVISIONS)
def test_a_part_that_changes_gets_a_new_revision(name):
    found = hashlib.sha256(json.dumps(FINGERPRINTS[name]()).encode()).hexdigest()[:16]
    pinned = json.loads(PINS.read_text())[name]
    assert max(map(int, pinned)) <= REVISIONS[name]
    assert found == pinned.get(str(REVISIONS[name])), (
        f"{name!r} no longer does what revision {REVISIONS[name]} did. Raise its revision, and pin {found} under the new one."
    )


def test_a_new_revision_moves_only_the_points_that_use_it(monkeypatch):
    experiments = [wtsim.Experiment(angle=0.1, decoder=name) for name in ("one-step", "two-step")]
    before = [wtsim.sinter_task(experiment).strong_id() for experiment in experiments]
    monkeypatch.setitem(revisions.REVISIONS, "two-step", 2)
    after = [wtsim.sinter_task(experiment).strong_id() for experiment in experiments]
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False]


def test_released_rows_of_a_changed_decoder_are_called_earlier(root, tmp_path, cli):
    released = (root / "tests/release/7d6c210/statistics.csv").read_text()
    (tmp_path / "both.csv").write_text(released)
    wtsim.sweep(root / "tests/release/7d6c210/sweep.toml", tmp_path / "both.csv", workers=1)
    adaptive = [text for text in cli(f"report {tmp_path}/both.csv")[1].splitlines() if "adaptive" in text]
    assert [re.search("earlier|latest", text)[0] for text in adaptive] == ["earlier", "latest"]
