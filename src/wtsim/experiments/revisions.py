"""Revisions of wtsim's own circuits and decoders, which are part of a point's identity.

When a change alters what one of them does, raise its number here. Rows from before then stay a point of their own.
`tests/experiments/test_revisions.py` holds a fingerprint of each, and fails until you do.
"""

from collections.abc import Iterable

REVISIONS = {
    "circuits": 1,  # codes, schedules, ladders and the noise pass
    "auto": 1,  # the solver's schedules
    "ancilla": 1,
    "zz": 1,
    "spread": 1,
    "parallel": 1,  # the axes that are found, and their gadgets side by side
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
    "policy": 2,  # what `policy = "auto"` tries, and how it chooses
    "file": 2,  # the logical qubits and the added detectors of a user's circuit
    "tracker": 2,  # it commits all but the last few of the earlier rounds
    "program": 1,  # its layers, its gates and its waits
    "relay": 1,
    "few-faults": 1,
    "memory": 1,  # the memory decoders' models
}


def numbered(parts: Iterable[str]) -> dict[str, int]:
    """First revisions are left out, so that released points keep their ids."""
    return {name: REVISIONS[name] for name in parts if REVISIONS.get(name, 1) > 1}
