"""A circuit with rotations, in the formats of `wtsim circuit`."""

import re
from collections.abc import Callable

import stim

from wtsim.circuits.formats.picture import circuit_svg
from wtsim.circuits.formats.qasm import circuit_qasm
from wtsim.circuits.formats.reading import parse_circuit
from wtsim.errors import InputError
from wtsim.noise.beyond_pauli import first_channel
from wtsim.rotations import rewritten_lines, twirl
from wtsim.stim_text import ANNOTATIONS, circuit_text
from wtsim.values import parse_choice

_WITHOUT_TARGETS = re.compile(rf"(?!{'|'.join(ANNOTATIONS)})\w+(\(.*\))?")


def _clifft_text(circuit: stim.Circuit) -> str:
    lines = rewritten_lines(circuit, lambda r: f"R_{r.axis}({r.half_turns}) {r.qubit}")
    # Clifft reads no tags, and no instruction that lacks its targets.
    untagged = (re.sub(r"^(\w+)\[[^\]]*\]", r"\1", text) for text in lines)
    return "".join(f"{text}\n" for text in untagged if not _WITHOUT_TARGETS.fullmatch(text))


FORMATS: dict[str, Callable[[stim.Circuit], str]] = {
    "stim": circuit_text,
    "twirled": lambda circuit: circuit_text(twirl(circuit)),
    "clifft": _clifft_text,
    "qasm3": circuit_qasm,
    "svg": circuit_svg,
}


def export_circuit(circuit: stim.Circuit, format: str = "stim") -> str:
    """The circuit as text. Unlike `str(circuit)`, this rounds nothing.

    Args:
        circuit: As `circuit` or `read_circuit` returns it.
        format: `stim`, `twirled`, `clifft`, `qasm3` or `svg`.
    """
    format = parse_choice(format, "format", FORMATS)
    if format != "stim":
        circuit = parse_circuit(circuit_text(circuit))
    if format in ("twirled", "clifft") and (channel := first_channel(circuit)):
        raise InputError(f"The {format} format cannot hold {channel}. The stim format can, for `wtsim sample`.")
    return FORMATS[format](circuit)
