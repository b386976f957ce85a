"""A circuit with rotations, in the formats of `wtsim circuit`."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import stim

from wtsim.circuits.formats.picture import circuit_svg
from wtsim.circuits.formats.qasm import circuit_qasm
from wtsim.circuits.formats.reading import parse_circuit
from wtsim.circuits.zz_gates import PairRotation, with_whole_gates
from wtsim.errors import InputError
from wtsim.noise.beyond_pauli import channel_in, first_channel
from wtsim.rotations import Rotation, rotations_in, twirl
from wtsim.stim_text import ANNOTATIONS, circuit_text, instruction_text
from wtsim.values import parse_choice

_NO_DAMPING = "Clifft cannot hold amplitude damping. Aer can: use --backend aer-mps, or export the stim format."
_WITHOUT_TARGETS = re.compile(rf"(?!{'|'.join(ANNOTATIONS)})\w+(\(.*\))?")


def _clifft_lines(circuit: stim.Circuit) -> Iterator[str]:
    for is_loop, items in groupby(circuit, lambda item: isinstance(item, stim.CircuitRepeatBlock)):
        for item in items if is_loop else with_whole_gates(items):
            if isinstance(item, stim.CircuitRepeatBlock):
                yield from (f"REPEAT {item.repeat_count} {{", *_clifft_lines(item.body_copy()), "}")
            elif isinstance(item, PairRotation):
                yield _clifft_rotation(item.axis, item.qubits, item.root)
            elif rotations := rotations_in(item):
                yield from (_clifft_rotation(rotation.axis, [rotation.qubit], rotation) for rotation in rotations)
            elif channel := channel_in(item):
                if not channel.axis:
                    raise InputError(_NO_DAMPING)
                turn = Rotation(0, channel.axis, channel.strength)
                for group in item.target_groups():
                    yield _clifft_rotation(channel.axis, [target.value for target in group], turn)
            else:
                yield instruction_text(item)


def _clifft_rotation(axis: str, qubits: Sequence[int], angle: Rotation) -> str:
    if len(set(axis)) == 1:
        return f"R_{axis}({angle.half_turns}) {' '.join(map(str, qubits))}"
    factors = (f"{letter}{qubit}" for letter, qubit in zip(axis, qubits, strict=True))
    return f"R_PAULI({angle.half_turns}) {'*'.join(factors)}"


def _clifft_text(circuit: stim.Circuit) -> str:
    lines = _clifft_lines(circuit)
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
    if format == "twirled" and (channel := first_channel(circuit)):
        raise InputError(f"The {format} format cannot hold {channel}. The stim format can, for `wtsim sample`.")
    return FORMATS[format](circuit)
