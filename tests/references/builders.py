"""Objects that tests need, built so that no test depends on their fields' order."""

import numpy as np

import wtsim
from wtsim.sources import Sources


def step(events, **fields):
    """What a controller sees of these events. Every field that is left out is as after a first attempt."""
    zeros = np.zeros(len(events), dtype=np.int64)
    usual = dict.fromkeys(("block", "rounds", "delay", "arm"), zeros)
    usual |= {"index": 1, "angles": zeros + 0.0, "state": None, "attempts": zeros + 1}
    usual["delay_events"] = wtsim.Events(events.packed[:, :0], events.detectors_per_round)
    return wtsim.Step(events=events, **usual | fields)


def reading(files, **settings):
    """An experiment whose files have this content, and are on no disk."""
    return wtsim.Experiment.of(None, settings, Sources(files))
