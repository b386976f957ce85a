"""Injection beside its published figures: QuEra's states, the chance of a hidden fault, and the coherent error."""

import dataclasses
import math

import numpy as np
import stim
from common import header

import wtsim
from wtsim.circuits.blocks import Block
from wtsim.circuits.faults import block_tables, fault_tables
from wtsim.protocols.injection.circuits import Patch
from wtsim.protocols.injection.outcomes import ERRORS
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.protocols.injection.state import RotatedState
from wtsim.rotations import split_at_rotations
from wtsim.statistics.result import summarize
from wtsim.theory.doubling import chained, level_angles

THEIR_NOISE = {
    **{kind: {"depolarize": "p"} for kind in ("two_qubit", "spectator", "rotation", "reset")},
    "measurement": {"flip": "2*p/3"},
}
PUBLISHED = {
    (3, 32): (0.4564, 4.19e-4),
    (3, 128): (0.6326, 5.68e-5),
    (5, 32): (0.1055, 3.84e-4),
    (5, 128): (0.1989, 3.47e-5),
}


def sampled(simulation, shots):
    rng = np.random.default_rng(1)
    return summarize(simulation.sample(shots, rng), 0, {})


def as_quera_has_it(simulation, idling, closing):
    """Their circuit has two more layers of noise on the data, and postselects on its noiseless closing round."""
    factory, patch = simulation.factory, simulation.factory.patch
    gadget, data = patch.blocks.gadgets[0], range(patch.code.n)
    if idling:
        others = [qubit for qubit in data if qubit not in [r.qubit for r in gadget.rotations]]
        layers = stim.Circuit(f"DEPOLARIZE1({patch.noise.p}) {' '.join(map(str, [*data, *others]))}")
        before, after = split_at_rotations(gadget.labelled)
        blocks = dataclasses.replace(patch.blocks, gadgets=(Block(before + layers + after),))
        patch = Patch(patch.code, blocks, patch.noise, patch.before, patch.after)
    state = RotatedState(patch, fault_tables(patch.blocks, block_tables(patch.blocks))[0], True, None)
    if closing:
        state.watched = ~np.zeros_like(state.watched)
    factory.states = [state]
    return InjectionSimulation(simulation.experiment, factory)


def quera():
    print("d, angle | published | ours | with their idle layers | and their closing round (acceptance; infidelity)")
    for (distance, share), published in PUBLISHED.items():
        experiment = wtsim.Experiment(
            protocol="state",
            code=f"surface:{distance}",
            angle=math.pi / share,
            p=1e-3,
            noise=THEIR_NOISE,
            rounds_before=2,
            rounds_per_attempt=2,
            discard="everywhere",
        )
        own, cells = InjectionSimulation(experiment), []
        for changes in ((False, False), (True, False), (True, True)):
            found = sampled(as_quera_has_it(own, *changes), 10_000_000)
            cells.append(f"{found.acceptance}; {found.infidelity}")
        print(f"{distance}, pi/{share} | {published} | {' | '.join(cells)}", flush=True)


def hidden_faults():
    print("\nsurface:7, p = 1e-4, angle 1e-3: hidden faults for each part, and the chain with this M or M = 1")
    for noise, gates, parts in [("uniform", "ladder", 7), ("uniform", "ladder", 3), ("gates", "native", 3)]:
        settings = {"code": "surface:7", "angle": 1e-3, "noise": noise, "rotation_gates": gates, "rounds_before": 1}
        simulation = InjectionSimulation(wtsim.Experiment(protocol="teleport", parts=(1, parts), **settings))
        odds = simulation.factory.states[1].odds[ERRORS : 2 * ERRORS].sum()
        error = sampled(simulation, 100_000_000).infidelity
        print(f"{noise}, {gates}, M = {parts}: {odds / parts / 1e-4:.2f} p; {error}", flush=True)


def coherent_error():
    print("\nsurface:7, p = 1e-4, angle 1e-3, the best M: with and without --cancel-coherent")
    for cancels in (False, True):
        experiment = wtsim.Experiment(
            protocol="teleport", code="surface:7", angle=1e-3, rounds_before=1, cancel_coherent=cancels
        )
        simulation = InjectionSimulation(experiment)
        found = sampled(simulation, 100_000_000)
        print(f"coherent {found.coherent.value:.2g}; infidelity {found.infidelity}; diamond {found.diamond}")
        sums = [level.table @ level.state.odds for level in simulation.levels]
        added = sum(c / kept / 2**index for index, (kept, _, c, *_) in enumerate(sums))
        exact = chained([each[1:4] / each[0] for each in sums], np.zeros(3))[1]
        print(
            f"  to first order in p, over {len(level_angles(1e-3))} levels: {exact:.2g}, and {added:.2g} if they added"
        )


if __name__ == "__main__":
    header()
    quera()
    hidden_faults()
    coherent_error()
