"""Revisions of wtsim's own circuits and decoders, which are part of a point's identity.

When a change alters what one of them does, raise its number here. Rows from before then stay a point of their own.
`tests/sweeps/test_revisions.py` holds a fingerprint of each, and fails until you do.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from wtsim.experiments.defaults import controller_of
from wtsim.experiments.settings import IN_PLACE, Experiment, MemoryExperiment

REVISIONS = {
    "circuits": 1,  # codes, schedules, ladders and the noise pass
    "auto": 1,  # the solver's schedules
    "ancilla": 1,
    "spread": 1,
    "native": 2,  # a gate on three or more qubits can err along its own axis
    "one-step": 1,
    "two-step": 1,
    "postselect": 1,
    "adaptive": 1,  # its filter, given a plan and angles
    "opening": 2,  # its plan and angles: the model counts faults that read as a branch, and pilots check it
    "unseen": 2,  # it allows for faults that fire no detector
    "padding": 2,  # a padded shot's length counts its waits
    "injection": 2,  # its circuits, what discards a state, the choice of M, and the data's wait for every try
    "levels": 2,  # a teleported rotation takes the quicker M unless the slower is clearly better
    "policy": 1,  # what `policy = "auto"` tries, and how it chooses
    "relay": 1,
    "memory": 1,  # the memory decoders' models
}


def revisions_of(experiment: Experiment | MemoryExperiment, facts: Mapping[str, Any], waits: int = 0) -> dict[str, int]:
    """Of what this point uses. First revisions are left out, so that released points keep their ids."""
    return {name: REVISIONS[name] for name in _used(experiment, facts, waits) if REVISIONS.get(name, 1) > 1}


def revisions_of_tuning(experiment: Experiment) -> dict[str, int]:
    """Of a point whose policy is left to its worker, and so may use anything but injection."""
    unused = {"injection", "levels", *(() if experiment.schedule == "auto" else ("auto",))}
    return {name: number for name, number in REVISIONS.items() if number > 1 and name not in unused}


def _used(experiment: Experiment | MemoryExperiment, facts: Mapping[str, Any], waits: int) -> Iterator[str]:
    yield from ("circuits", "memory")
    if experiment.memory_decoder == "relay":
        yield "relay"
    if experiment.schedule == "auto":
        yield "auto"
    if not isinstance(experiment, Experiment):
        return
    if experiment.protocol != IN_PLACE:
        yield from ("injection", experiment.rotation_gates, experiment.cut or "straight")
        if experiment.gadgets[1:]:
            yield "levels"
        return
    controller = controller_of(experiment)
    yield "postselect" if experiment.segments else experiment.decoder
    uses = {
        "ancilla": experiment.rotation_gates == "ancilla",
        "spread": experiment.cut == "spread",
        "native": facts["has_wide_native_gates"],
        "opening": controller.searched
        and None in [getattr(experiment, name) for name in (*controller.searched, "plan")],
        "unseen": experiment.decoder == "adaptive" and facts["has_unseen_faults"],
        "padding": experiment.pad and waits,
    }
    yield from (name for name, is_used in uses.items() if is_used)
