"""The whole adaptive protocol on the dense simulator, one history at a time."""

import numpy as np

from references.dense import evolve, with_drawn_faults
from wtsim import gf2
from wtsim.circuits.rotations import bind_angle
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.interface import Events


def final_states(simulation, circuit, kind, rng=None):
    """Yield (probability, attempts, <Q>, <iPQ>) of the corrected state, for every history.

    With `rng`, faults and outcomes are drawn instead, and there is one history.
    Only the decoders are wtsim's: rotations are real, and the answer is read from the state.
    """
    protocol = simulation.protocol
    task, decoder = protocol.task, protocol.decoder
    count = circuit.detectors_per_round
    q, p = circuit.observables[:2]

    def paths(state, piece, record):
        if rng is None:
            return evolve(state, piece, record)
        found = evolve(state, with_drawn_faults(piece, rng), record)
        weights = np.array([path[0].weight() for path in found])
        return [found[rng.choice(len(found), p=weights / weights.sum())]]

    def finish(state, record, memory, flips, steps, attempts):
        idle = (task.attempts - steps) * task.rounds if protocol.pad else 0
        for end, _, events in paths(state, circuit.plain * idle + circuit.closing, record):
            log, tail = EventLog(count), np.full(1, NO_EVENTS)
            log.extend(tail, gf2.pack(np.array([*memory, *events], dtype=bool).reshape(1, -1, count)), 0)
            total = flips ^ int(protocol.memory.predict(log, tail, steps, idle)[0, 0])
            on_q, on_p, weight = (-1) ** (total & 1), (-1) ** (total >> 1 & 1), end.weight()
            yield (
                weight,
                attempts,
                on_q * end.expectation(q) / weight,
                on_q * on_p * end.expectation(1j * p * q) / weight,
            )

    def step(index, made, state, record, angle, memo, memory, flips):
        first = circuit.plain if np.isnan(angle) else bind_angle(circuit.rotating, angle)
        made += not np.isnan(angle)
        for after, results, events in paths(state, first + circuit.plain * (task.rounds - 1), record):
            seen = Events(gf2.pack(np.array(events, dtype=bool).reshape(1, -1, count)), count)
            decision = decoder.decide(index, seen, np.array([angle]), memo.copy())
            history, corrected = np.array([*memory, *events], dtype=bool), flips
            for lag, mask in enumerate(np.ravel(decision.branch)):
                for part in gf2.ones(int(mask)):
                    history[[(index - lag) * task.rounds * count + d for d in task.faults.parts[part].detectors]] ^= (
                        True
                    )
                    corrected ^= task.faults.parts[part].observables
            waits = np.all(decision.wait)
            if np.all(decision.done) or (made == task.attempts and not waits):
                yield from finish(after, results, history, corrected, index + 1, made)
            else:
                next_angle = np.nan if waits else float(np.ravel(decision.angle)[0])
                next_memo = memo if decision.state is None else decision.state
                yield from step(index + 1, made, after, results, next_angle, next_memo, history, corrected)

    angle, memo = decoder.start()
    ((start, record, _),) = evolve(kind.zeros(circuit.plain.num_qubits), circuit.prepare)
    yield from step(0, 0, start, record, angle, np.asarray(memo)[None], (), 0)


def exact_means(simulation, circuit, kind):
    """The mean attempts, <Q> and <iPQ>."""
    table = np.array(list(final_states(simulation, circuit, kind)))
    assert abs(table[:, 0].sum() - 1) < 1e-8
    return table[:, 0] @ table[:, 1:]
