"""A whole protocol on the dense simulator, one history at a time, with a loop of its own."""

import math
from typing import NamedTuple

import numpy as np

import wtsim
from references import builders
from references.dense import evolve, with_drawn_faults
from wtsim import gf2
from wtsim.decoders.decoder import Shape
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.engine.checking import Checked

PLAIN = wtsim.Controller.PLAIN


class Shot(NamedTuple):
    state: object
    record: tuple
    unexplained: tuple = ()
    flips: int = 0
    steps: tuple = ()
    """Of the controller: the first round, the block, and the latest gadget."""
    attempts: int = 0


def final_states(simulation, blocks, kind, rng=None):
    """Yield (probability, attempts, <Q>, <iPQ>) of the corrected state, for every history that is kept.

    With `rng`, faults and outcomes are drawn instead, and there is one history. Only the controller and the memory
    decoder are wtsim's: rotations are real, the wrappers are written out here, and the answer is read from the state.
    """
    controller, task, settings = Checked(simulation.controller), simulation.task, simulation.experiment
    count, (q, p) = blocks.detectors_per_round, blocks.observables[:2]
    most_steps = task.attempts * (1 + controller.most_waits)

    def after(shot, piece):
        """Each outcome of these rounds, with its events as a controller gets them."""
        found = evolve(shot.state, piece if rng is None else with_drawn_faults(piece, rng), shot.record)
        if rng is not None:
            weights = np.array([path[0].weight() for path in found])
            found = [found[rng.choice(len(found), p=weights / weights.sum())]]
        for state, record, events in found:
            packed = gf2.pack(np.array(events, dtype=bool).reshape(1, len(events) // count, count))
            yield Shot(state, record, shot.unexplained + events, *shot[3:]), wtsim.Events(packed, count)

    def plain(rounds):
        return (blocks.plain.circuit * rounds).flattened()

    def finish(shot):
        first, end = shot.steps[0][0], len(shot.unexplained) // count
        total = end
        if settings.pad:
            total = first + most_steps * task.rounds + (task.attempts - 1) * settings.latency
        stride = math.gcd(*(start - first for start, _, _ in shot.steps)) or task.rounds
        later = sum({1 << gadget for _, _, gadget in shot.steps[1:]})
        shape = Shape(first, stride, math.ceil((end - first) / stride), total, shot.steps[0][2], later)
        for ended, _ in after(shot, plain(total - end) + blocks.closing):
            log, tail = EventLog(count), np.full(1, NO_EVENTS)
            log.extend(tail, gf2.pack(np.array(ended.unexplained, dtype=bool).reshape(1, -1, count)), 0)
            flips = shot.flips ^ int(simulation.loop.memory.predict(log, tail, shape)[0, 0])
            on_q, on_p, weight = (-1) ** (flips & 1), (-1) ** (flips >> 1 & 1), ended.state.weight()
            values = on_q * ended.state.expectation(q), on_q * on_p * ended.state.expectation(1j * p * q)
            yield weight, shot.attempts, values[0] / weight, values[1] / weight

    def corrected(shot, branches):
        events, flips = np.array(shot.unexplained, dtype=int), shot.flips
        for (start, _, gadget), mask in zip(reversed(shot.steps), branches, strict=False):
            for part in (task.gadgets[gadget].faults.parts[index] for index in gf2.ones(int(mask))):
                events[[start * count + detector for detector in part.detectors]] ^= 1
                flips ^= part.observables
        return shot._replace(unexplained=tuple(events), flips=flips)

    def seen(shot, events, action=None, delay=0, delay_events=None):
        block, angles, state = (action.block, action.angles, action.state) if action else ([PLAIN], [0.0], None)
        return builders.step(
            events,
            index=len(shot.steps),
            block=np.array(block),
            angles=np.array(angles),
            state=None if state is None else state.copy(),
            attempts=np.array([shot.attempts]),
            delay=np.array([delay]),
            delay_events=delay_events,
        )

    def follow(shot, action):
        shot, block = corrected(shot, action.branch[0]), int(action.block[0])
        is_capped = (
            action.capped[0] or len(shot.steps) == most_steps or (shot.attempts, block >= 0) == (task.attempts, True)
        )
        if action.discard[0] or (settings.postselect and is_capped and not action.done[0]):
            return
        if action.done[0] or is_capped:
            yield from finish(shot)
            return
        delay = settings.latency if block != PLAIN and shot.attempts else 0
        for late, delay_events in after(shot, plain(delay)):
            step = (len(late.unexplained) // count, block, shot.steps[-1][2] if block == PLAIN else block)
            late = late._replace(steps=(*shot.steps, step), attempts=shot.attempts + (block != PLAIN))
            for moved, events in after(late, blocks.run_of(block, np.ravel(action.angles).tolist(), task.rounds)):
                yield from follow(moved, controller.decide(seen(moved, events, action, delay, delay_events)))

    ((state, record, _),) = evolve(kind.zeros(blocks.qubits), blocks.prepare)
    for shot, events in after(Shot(state, record), plain(settings.rounds_before)):
        # The references postselect only on codes so small that every check is near the parts.
        if not (settings.postselect and events.packed.any()):
            yield from follow(shot, controller.start(seen(shot, events)))


def exact_means(simulation, blocks, kind):
    """The mean attempts, or under postselection the acceptance; and <Q> and <iPQ>."""
    table = np.array(list(final_states(simulation, blocks, kind)))
    kept = table[:, 0].sum()
    means = table[:, 0] @ table[:, 1:] / kept
    if simulation.experiment.postselect:
        return np.array([kept, *means[1:]])
    assert abs(kept - 1) < 1e-8
    return means
