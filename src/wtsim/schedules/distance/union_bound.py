"""A quick score for a memory circuit, to choose among schedules before any is sampled."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim

from wtsim.circuits.error_model import read_mechanisms
from wtsim.schedules.distance.information_sets import Walk

_HEAVIEST_SUMMED = 12
"""The sum for one logical fault has two to this power terms. Bhattacharyya's bound stands in beyond."""


class Score(NamedTuple):
    distance: int
    """An upper bound. It is 0 if no fault is logical."""
    error: float
    """A union bound over the lightest logical faults that a walk finds. It ranks schedules, and is no estimate."""


def union_bound(circuit: stim.Circuit, steps: int) -> Score:
    mechanisms = list(read_mechanisms(circuit.detector_error_model(approximate_disjoint_errors=True)))
    walk = Walk([mechanism.components[0] for mechanism in mechanisms])
    if (lightest := walk.lightest(steps)) is None:
        return Score(0, 0.0)
    by_weight = defaultdict(list)
    # An odd weight and the next one take the same number of faults to fool a decoder.
    for fault in {lightest} | walk.light(steps, len(lightest) + len(lightest) % 2):
        by_weight[len(fault)].append(fault)
    chances = np.array([mechanism.probability for mechanism in mechanisms])
    error = 0.0
    for weight, faults in sorted(by_weight.items()):
        members = chances[np.array(sorted(faults))]
        if weight > _HEAVIEST_SUMMED:
            error += (2 * np.sqrt(members)).prod(axis=1).sum() / 2
            continue
        # A decoder takes the likelier of a subset and its complement.
        subsets = np.arange(1 << weight - 1)[:, None] >> np.arange(weight) & 1
        logs = np.log(members)
        inside = logs @ subsets.T
        error += np.exp(np.minimum(inside, logs.sum(axis=1, keepdims=True) - inside)).sum()
    return Score(min(by_weight), float(error))
