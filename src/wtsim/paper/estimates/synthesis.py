"""Clifford+T synthesis of one rotation, by Ross and Selinger's gridsynth as Qiskit has it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.paper.estimates.logical_circuit import is_t_angle

MAX_ANGLES = 2000
"""Distinct ones in a circuit. Each takes some hundredths of a second."""


class Synthesis(NamedTuple):
    t: float
    h: float
    s: float
    error: float
    """As `diamond`: half the diamond norm of the difference from the rotation."""


@lru_cache(maxsize=2 * MAX_ANGLES)
def synthesize(angle: float, accuracy: float) -> Synthesis:
    """Gate counts for exp(i angle Z), up to phase. `accuracy` bounds the whole diamond norm, so twice `error`."""
    if is_t_angle(angle):
        return Synthesis(1, 0, 0, 0.0)
    if not 1e-30 <= accuracy <= 0.1:
        raise InputError(f"Synthesis needs an accuracy between 1e-30 and 0.1; got {accuracy:g}.")
    if (skipped := abs(math.sin(angle))) <= accuracy / 2:
        return Synthesis(0, 0, 0, skipped)
    from qiskit.quantum_info import Operator
    from qiskit.synthesis import gridsynth_rz

    circuit = gridsynth_rz(-2 * angle, accuracy)
    miss = Operator(circuit).data * np.exp([-1j * angle, 1j * angle])
    # The sine of the angle by which it misses is the size of the traceless part. Rounding sets in near 1e-15.
    error = float(np.linalg.norm(miss - np.trace(miss) / 2 * np.eye(2))) / math.sqrt(2)
    counts = circuit.count_ops()
    t, s = (counts.get(name, 0) + counts.get(f"{name}dg", 0) for name in "ts")
    return Synthesis(t, counts.get("h", 0), s, min(error, accuracy / 2))
