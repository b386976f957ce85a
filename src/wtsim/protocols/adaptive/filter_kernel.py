"""The filter's compiled step: a depth-first search for the sets of faults that explain each row's events."""

import math
from typing import NamedTuple

import numpy as np

from wtsim.jit import ONE, Floats, Indices, Words, count_ones, inlined, lean_kernel, lowest_one
from wtsim.protocols.adaptive.hypotheses import (
    BEAM_WIDTH,
    BRANCHES,
    CANDIDATE,
    CHANCE,
    FALLBACK,
    FIRST_FOUND,
    MISSING,
    MOST_FOUND,
    PENDING,
    REVERSED,
    WEIGHT,
    Table,
    add_candidate,
    close_hypothesis,
    copy_row,
    fill_law,
    new_table,
    prune,
)
from wtsim.protocols.adaptive.latent import Evidence, LatentFaults, add_likely, add_unlikely
from wtsim.protocols.branches import BranchBasis, take_branch

_MOST_FAULTS, _MOST_NODES = 24, 400
"""In one step's search from one hypothesis. They bound the time that a very noisy row can take."""
_LEAST_WEIGHT = 1e-200
"""A product of many faults must not underflow to zero, which marks an empty row."""
_BEAM_THRESHOLD, _SECOND_ORDER_THRESHOLD = 1e-3, 1e-4
"""See `_negligible`. They trade time for accuracy."""

_Progress = tuple[int, float, float]
"""The end of the list of hypotheses, the best weight so far, and the least that is worth listing."""


class Effects(NamedTuple):
    """The faults that are not latent."""

    starts: Indices
    bits: Words
    """Events, and then pending events."""
    branches: Words
    signs: Words
    chances: Floats


class StepModel(NamedTuple):
    """All that the filter knows of a step."""

    gadget: int
    parts: int
    typical_fault: float
    watched: Words
    basis: BranchBasis
    effects: Effects
    latent: LatentFaults
    earlier_parts: int
    earlier_latent: LatentFaults
    """Of the gadget before this step."""


class Observed(NamedTuple):
    """By row. A NaN angle is a wait."""

    events: Words
    angles: Floats
    earlier_angles: Floats


class _Stack(NamedTuple):
    """Of the search. By depth: the events left and then those pending, and the product of the faults so far."""

    bits: Words
    branches: Words
    signs: Words
    weights: Floats
    cursors: Indices
    """The next fault to try, or -1 at a node not yet seen."""
    ends: Indices


class _Scratch(NamedTuple):
    priors: Table
    """The last step's hypotheses."""
    found: Table
    stack: _Stack
    law: Floats
    earlier_law: Floats
    family_chances: Floats


def update(beams: Words, observed: Observed, model: StepModel) -> Floats:
    """Advance `beams[row, hypothesis]` in place. Returns each row's value of waiting."""
    size = beams.shape[2]
    families = len(model.latent.branches)
    levels = _MOST_FAULTS + 1
    masks = np.empty((2, levels), dtype=np.uint64)
    indices = np.empty((2, levels), dtype=np.int64)
    bits = np.empty((levels, model.effects.bits.shape[1]), dtype=np.uint64)
    scratch = _Scratch(
        new_table(BEAM_WIDTH + 1 + len(model.earlier_latent.chances), size),
        new_table(MOST_FOUND + families, size),
        _Stack(bits, masks[0], masks[1], np.empty(levels), indices[0], indices[1]),
        np.empty((2, model.parts + 1)),
        np.empty((2, model.earlier_parts + 1)),
        np.empty(families),
    )
    values = np.empty(len(beams))
    _update(beams.reshape(-1, size), observed, model, scratch, values)
    return values


@lean_kernel
def _update(beams: Words, observed: Observed, model: StepModel, scratch: _Scratch, values: Floats) -> None:
    priors, found, _, law, earlier_law, family_chances = scratch
    events, angles, earlier = observed
    theta = earlier_theta = math.inf
    for row in range(len(angles)):
        rotates = not math.isnan(angles[row])
        home = row * (len(beams) // len(angles))
        fallback = 0
        if (angles[row] if rotates else 0.0) != theta:
            theta = angles[row] if rotates else 0.0
            fill_law(law, theta)
        while fallback < BEAM_WIDTH and beams[home + fallback, WEIGHT]:
            copy_row(beams, home + fallback, priors.words, fallback)
            fallback += 1
        copy_row(beams, home + BEAM_WIDTH, priors.words, fallback)

        end = FIRST_FOUND
        best = 0.0
        least = 0.0
        prior = 0
        prior_end = fallback + 1
        found.numbers[FALLBACK, WEIGHT] = 0
        while prior < prior_end:
            if priors.numbers[prior, WEIGHT] > least:
                checksum = _begin(model, scratch, events[row], prior, rotates)
                if prior != fallback:
                    end, best, least = _search(model, scratch, prior, rotates, (end, best, least))
                elif not math.isnan(earlier[row]):
                    if earlier[row] != earlier_theta:
                        earlier_theta = earlier[row]
                        fill_law(earlier_law, earlier_theta)
                    evidence = Evidence(rotates, checksum, least, model.typical_fault)
                    prior_end = add_unlikely(model.earlier_latent, priors, prior, earlier_law, evidence)
            prior += 1
        last = end
        if rotates:
            end = add_likely(model.latent, found, end, law, family_chances)
            last = end + len(family_chances)
        values[row] = prune(found, end, last, beams, home)


@inlined
def _begin(model: StepModel, scratch: _Scratch, events: Words, prior: int, rotates: bool) -> np.uint64:
    """Start from the events that neither this prior hypothesis nor a branch explains. Returns their checksum."""
    stack = scratch.stack
    priors = scratch.priors
    bits = stack.bits[0]
    width = len(model.watched)
    checksum = np.uint64(0)
    for word in range(width):
        bits[word] = events[word] & model.watched[word]
    for word in range(priors.words.shape[1] - PENDING):
        bits[word] ^= priors.words[prior, PENDING + word]
        bits[width + word] = 0
    reversed_gadgets = priors.words[prior, REVERSED]
    stack.branches[0] = 0
    stack.signs[0] = reversed_gadgets << ONE | reversed_gadgets >> np.uint64(model.gadget) & ONE
    if rotates:
        stack.branches[0] = take_branch(model.basis, bits)
    stack.weights[0] = priors.numbers[prior, WEIGHT]
    stack.cursors[0] = -1
    for word in range(width):
        checksum ^= bits[word]
    return checksum


@inlined
def _search(model: StepModel, scratch: _Scratch, prior: int, rotates: bool, progress: _Progress) -> _Progress:
    """Cover the events with faults, the first event first, and list each hypothesis that this gives."""
    bits, branches, signs, weights, cursors, ends = scratch.stack
    effects = model.effects
    typical = model.typical_fault
    width = len(model.watched)
    end, best, least = progress
    no_event = 64 * width
    depth = 0
    nodes = 0
    while depth >= 0:
        if cursors[depth] < 0:
            nodes = nodes + 1
            first = no_event
            for word in range(width - 1, -1, -1):
                if bits[depth, word]:
                    first = 64 * word + lowest_one(bits[depth, word])
            place = no_event + 1 + first if rotates else first
            cursors[depth] = effects.starts[place]
            ends[depth] = effects.starts[place + 1]
            if first == no_event or depth == _MOST_FAULTS:
                ends[depth] = ends[depth] if first == no_event else cursors[depth]
                end, best, least = _list(model, scratch, depth, prior, rotates, (end, best, least))
                depth -= 1
                continue
            if weights[depth] * typical <= least:
                depth -= 1
                continue
            cursors[depth] = _next_inside(effects.bits, cursors[depth], ends[depth], bits[depth], width)
            if cursors[depth] == ends[depth]:
                # No single fault fits, so write the event off as two that overlap.
                bits[depth, first >> 6] ^= ONE << np.uint64(first & 63)
                weights[depth] = max(weights[depth] * typical * typical, _LEAST_WEIGHT)
                cursors[depth] = -1
                if weights[depth] <= least:
                    depth -= 1
                continue

        entry = cursors[depth]
        if entry >= ends[depth] or (nodes > _MOST_NODES and best):
            depth -= 1
            continue
        cursors[depth] = _next_inside(effects.bits, entry + 1, ends[depth], bits[depth], width)
        weight = max(weights[depth] * effects.chances[entry], _LEAST_WEIGHT)
        if weight > least:
            for word in range(bits.shape[1]):
                bits[depth + 1, word] = bits[depth, word] ^ effects.bits[entry, word]
            branches[depth + 1] = branches[depth] ^ effects.branches[entry]
            signs[depth + 1] = signs[depth] ^ effects.signs[entry]
            weights[depth + 1] = weight
            cursors[depth + 1] = -1
            depth += 1
    return end, best, least


@inlined
def _list(model: StepModel, scratch: _Scratch, depth: int, prior: int, rotates: bool, progress: _Progress) -> _Progress:
    """The hypothesis at this depth as it stands, and then with each fault that leaves no event."""
    effects = model.effects
    stack = scratch.stack
    priors = scratch.priors.words
    found = scratch.found
    words, numbers, _ = found
    end, best, least = progress
    for entry in range(stack.cursors[depth] - 1, stack.ends[depth]):
        weight = stack.weights[depth]
        branch = stack.branches[depth]
        signs = stack.signs[depth]
        if entry >= stack.cursors[depth]:
            weight *= effects.chances[entry]
            branch = branch ^ effects.branches[entry]
            signs = signs ^ effects.signs[entry]
        if weight <= least:
            break
        is_fallback = rotates and weight > numbers[FALLBACK, WEIGHT]
        if not is_fallback and weight * scratch.law[CHANCE, count_ones(branch)] <= least:
            continue
        numbers[CANDIDATE, WEIGHT] = weight
        words[CANDIDATE, MISSING] = priors[prior, MISSING]
        words[CANDIDATE, REVERSED] = signs
        words[CANDIDATE, BRANCHES] = branch
        for lag in range(BRANCHES + 1, PENDING):
            words[CANDIDATE, lag] = priors[prior, lag - 1]
        for word in range(1, words.shape[1] - PENDING + 1):
            words[CANDIDATE, -word] = stack.bits[depth, -word]
        if is_fallback:
            copy_row(words, CANDIDATE, words, FALLBACK)
        close_hypothesis(found, CANDIDATE, scratch.law)
        if numbers[CANDIDATE, WEIGHT] > best:
            best = numbers[CANDIDATE, WEIGHT]
            least = _negligible(best, model.typical_fault)
        end = add_candidate(found, end)
    return end, best, least


@inlined
def _negligible(best: float, typical: float) -> float:
    """The weight of a hypothesis too unlikely to keep. Rarer events need less care, as fewer shots meet them."""
    return min(_BEAM_THRESHOLD * best, _SECOND_ORDER_THRESHOLD * typical * math.sqrt(best))


@inlined
def _next_inside(entry_bits: Words, start: int, stop: int, unexplained: Words, width: int) -> int:
    """The first of these entries that fires only events that are still unexplained, or else `stop`."""
    for entry in range(start, stop):
        word = 0
        while not entry_bits[entry, word] & ~unexplained[word]:
            word += 1
            if word == width:
                return entry
    return stop
