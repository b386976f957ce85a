"""A circuit drawn layer by layer, with its rotations marked."""

import re

import stim

from wtsim.errors import InputError
from wtsim.rotations import Rotation, rewritten_lines
from wtsim.stim_text import line, parse_lines

MAX_DRAWN = 200_000
"""Qubits times layers."""

# Stim draws no tags, so rotations are drawn as gates that wtsim never emits, and then relabelled.
_STAND_INS = {"X": "H_YZ", "Y": "H_NXZ", "Z": "H_XY"}
_STAND_IN_BOX = re.compile(r'(<rect [^>]*)fill="white"(/>\s*<text [^>]*>)H(<tspan [^>]*>)(YZ|NXZ|XY)<')


def circuit_svg(circuit: stim.Circuit) -> str:
    """Stim's time-slice diagram of the gates, without the noise."""
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"A picture can hold {MAX_DRAWN:,} qubits times layers. Use fewer rounds or a smaller code.")

    def stand_in(rotation: Rotation) -> str:
        return line(_STAND_INS[rotation.axis], [rotation.qubit])

    svg = str(parse_lines(rewritten_lines(circuit.without_noise(), stand_in)).diagram("timeslice-svg"))
    axes = {gate.removeprefix("H_"): axis for axis, gate in _STAND_INS.items()}
    svg = _STAND_IN_BOX.sub(lambda m: f'{m[1]}fill="#E69F00"{m[2]}φ{m[3]}{axes[m[4]]}<', svg)
    return svg.replace(">", '>\n<rect width="100%" height="100%" fill="white"/>', 1) + "\n"
