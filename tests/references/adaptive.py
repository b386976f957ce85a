"""The whole adaptive protocol on the dense simulator, one history at a time."""

import numpy as np

from references.dense import evolve, with_drawn_faults
from wtsim import gf2
from wtsim.circuits.rotations import bind_angle
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.interface import Events


def final_states(protocol, circuit, kind, rng=None):
    """Yield (probability, attempts, <Q>, <iPQ>) of the corrected state, for every history.

    With `rng`, faults and outcomes are drawn instead, and there is one history.
    Only the decoders are wtsim's: rotations are real, and the answer is read from the state.
    """
    task, decoder = protocol.task, protocol.decoder
    count = circuit.detectors_per_round
    q, p = circuit.observables[:2]

    def paths(state, piece, record):
        if rng is None:
            return evolve(state, piece, record)
        found = evolve(state, with_drawn_faults(piece, rng), record)
        weights = np.array([path[0].weight() for path in found])
        return [found[rng.choice(len(found), p=weights / weights.sum())]]

    def finish(state, record, memory, flips, attempts):
        idle = (task.attempts - attempts) * task.rounds if protocol.pad else 0
        for end, _, events in paths(state, circuit.plain * idle + circuit.closing, record):
            log, tail = EventLog(count), np.full(1, NO_EVENTS)
            log.extend(tail, gf2.pack(np.array([*memory, *events], dtype=bool).reshape(1, -1, count)), 0)
            total = flips ^ int(protocol.memory.predict(log, tail, attempts, idle)[0, 0])
            on_q, on_p, weight = (-1) ** (total & 1), (-1) ** (total >> 1 & 1), end.weight()
            yield (
                weight,
                attempts,
                on_q * end.expectation(q) / weight,
                on_q * on_p * end.expectation(1j * p * q) / weight,
            )

    def attempt(index, state, record, angle, memo, memory, flips):
        piece = bind_angle(circuit.rotating, angle) + circuit.plain * (task.rounds - 1)
        for after, results, events in paths(state, piece, record):
            seen = np.array(events, dtype=bool)
            decision = decoder.decide(
                index, Events(gf2.pack(seen.reshape(1, -1, count)), count), np.array([angle]), memo
            )
            corrected = flips
            for part in gf2.ones(int(np.ravel(decision.branch)[0])):
                seen[list(task.faults.parts[part].detectors)] ^= True
                corrected ^= task.faults.parts[part].observables
            history = (*memory, *seen)
            if np.all(decision.done) or index + 1 == task.attempts:
                yield from finish(after, results, history, corrected, index + 1)
            else:
                next_angle = float(np.ravel(decision.angle)[0])
                yield from attempt(index + 1, after, results, next_angle, decision.state, history, corrected)

    angle, memo = decoder.start()
    ((start, record, _),) = evolve(kind.zeros(circuit.plain.num_qubits), circuit.prepare)
    yield from attempt(0, start, record, angle, np.asarray(memo)[None], (), 0)


def exact_means(protocol, circuit, kind):
    """The mean attempts, <Q> and <iPQ>."""
    table = np.array(list(final_states(protocol, circuit, kind)))
    assert abs(table[:, 0].sum() - 1) < 1e-8
    return table[:, 0] @ table[:, 1:]
