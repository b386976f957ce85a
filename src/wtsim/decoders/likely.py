"""Errors that strike more often than not. Decoders assume there are none, so each is taken as struck, and may fail to."""

from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.error_model import read_mechanisms, write_mechanisms
from wtsim.decoders.method import error_model
from wtsim.stim_text import instructions


class Expected(NamedTuple):
    """What the likely errors flip, as bit masks."""

    detectors: int = 0
    observables: int = 0


def may_have_likely_errors(circuit: stim.Circuit) -> bool:
    noisy = (item for item in instructions(circuit) if stim.gate_data(item.name).is_noisy_gate)
    return any(sum(item.gate_args_copy()) > 0.5 for item in noisy)


def without_likely_errors(
    model: stim.DetectorErrorModel, circuit: stim.Circuit
) -> tuple[stim.DetectorErrorModel, Expected]:
    """A decoder's model of this circuit, as deviations from what is expected."""
    if not may_have_likely_errors(circuit):
        return model, Expected()
    # Some models leave out what no detector sees.
    seen = [mechanism for mechanism in read_mechanisms(model) if mechanism.components[0].detectors]
    unseen = [mechanism for mechanism in read_mechanisms(error_model(circuit)) if not mechanism.components[0].detectors]
    detectors = observables = 0
    for mechanism in seen + unseen:
        for symptom in mechanism.components if mechanism.probability > 0.5 else ():
            detectors ^= gf2.from_positions(symptom.detectors)
            observables ^= symptom.observables
    # A certain error keeps a tiny chance of failing to strike, so that its detectors keep their edges.
    deviations = (m._replace(probability=max(min(m.probability, 1 - m.probability), 1e-15)) for m in seen)
    return write_mechanisms(deviations), Expected(detectors, observables)
