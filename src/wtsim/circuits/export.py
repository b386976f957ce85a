"""A circuit with rotations, in the formats of `wtsim circuit`."""

from collections.abc import Callable

import stim

from wtsim.circuits.picture import circuit_svg
from wtsim.circuits.rotations import twirl
from wtsim.circuits.text import circuit_text
from wtsim.values import parse_choice

FORMATS: dict[str, Callable[[stim.Circuit], str]] = {
    "stim": circuit_text,
    "twirled": lambda circuit: circuit_text(twirl(circuit)),
    "svg": circuit_svg,
}


def export_circuit(circuit: stim.Circuit, format: str = "stim") -> str:
    """The circuit as text in one of `FORMATS`. Unlike `str(circuit)`, this rounds nothing."""
    return FORMATS[parse_choice(format, "format", FORMATS)](circuit)
