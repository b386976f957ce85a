"""Gross-code memory over 12 rounds, beside the Relay-BP package on the same shots. It needs the `relay` extra."""

import time

import numpy as np
import relay_bp
from common import header

import wtsim
from wtsim import gf2
from wtsim.circuits.error_model import check_matrices
from wtsim.decoders import relay
from wtsim.experiments.memory_simulation import MemorySimulation

SHOTS = {1e-3: 4096, 3e-3: 4096, 4e-3: 1024}


def peer_for(circuit):
    """With its authors' settings for this code, on one basis's detectors, stopping at the first solution."""
    # Flattened, so that equal faults merge across rounds. Left apart, they slow it several times over.
    checks, observables, chances = check_matrices(circuit.flattened().detector_error_model())
    decoder = relay_bp.RelayDecoderF32(
        checks.sorted_indices(),
        error_priors=chances,
        gamma0=relay.FIRST_STRENGTH,
        pre_iter=relay.FIRST_ITERATIONS,
        num_sets=relay.LEGS,
        set_max_iter=relay.ITERATIONS,
        gamma_dist_interval=relay.STRENGTHS,
        stop_nconv=1,
    )
    return lambda events: observables @ decoder.decode_batch(events.astype(np.uint8)).T % 2


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


if __name__ == "__main__":
    header("relay-bp")
    print("| p | Shots | Our shots/s | The peer's | Ratio | Our failures | The peer's |\n|---|---|---|---|---|---|---|")
    for p, shots in SHOTS.items():
        simulation = MemorySimulation(wtsim.MemoryExperiment(code="gross", rounds=12, p=p))
        simulation.sample(64, np.random.default_rng(0))
        events, flips = simulation.circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
        ours, our_seconds = timed(simulation.fails, gf2.pack(events), gf2.pack(flips))
        theirs, seconds = timed(peer_for(simulation.circuit), events)
        rates = f"{shots / our_seconds:.0f} | {shots / seconds:.0f} | {seconds / our_seconds:.1f}"
        print(f"| {p:g} | {shots} | {rates} | {ours.sum()} | {(flips != theirs.T).any(axis=1).sum()} |", flush=True)
