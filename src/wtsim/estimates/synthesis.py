"""Clifford+T synthesis of one rotation, by Ross and Selinger's gridsynth."""

from functools import lru_cache
from typing import NamedTuple

from wtsim.errors import InputError
from wtsim.estimates.logical_circuit import is_t_angle

MAX_ANGLES = 2000
"""Distinct ones in a circuit. Each takes some hundredths of a second."""


class Synthesis(NamedTuple):
    t: float
    h: float
    s: float
    error: float


@lru_cache(maxsize=2 * MAX_ANGLES)
def synthesize(angle: float, accuracy: float) -> Synthesis:
    """Gate counts for exp(i angle Z), up to phase. A T gate needs no synthesis."""
    if is_t_angle(angle):
        return Synthesis(1, 0, 0, 0.0)
    if not 1e-30 <= accuracy <= 0.1:
        raise InputError(f"Synthesis needs an accuracy between 1e-30 and 0.1; got {accuracy:g}.")
    import mpmath
    from pygridsynth.gridsynth import gridsynth_gates

    # Its angle is that of exp(-i phi Z / 2).
    gates = gridsynth_gates(mpmath.mpf(-2 * angle), mpmath.mpf(accuracy), seed=0, up_to_phase=True)
    return Synthesis(gates.count("T"), gates.count("H"), gates.count("S"), accuracy)
