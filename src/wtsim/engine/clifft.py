"""Sampling a fixed circuit on Clifft, an optional simulator for circuits with few rotations at a time."""

import numpy as np
import stim

from wtsim.circuits.formats.export import export_circuit
from wtsim.engine.parities import Bits, Parities
from wtsim.errors import InputError

INSTALL = "pip install clifft, which needs Python 3.12 or newer"
_MOST_ACTIVE_QUBITS = 28
"""Clifft holds a state vector of these, which then takes 4 GB."""
_BATCH_BITS = 1 << 26


class ClifftSampler:
    def __init__(self, circuit: stim.Circuit) -> None:
        try:
            import clifft
        except ImportError as error:
            raise InputError(f"Clifft is not installed ({INSTALL}).") from error
        try:
            self._program = clifft.compile(export_circuit(circuit, "clifft"))
        except (InputError, RuntimeError, clifft.ParseError) as error:
            raise InputError(f"Clifft cannot run this circuit: {error}") from error
        if (active := self._program.peak_active_width) > _MOST_ACTIVE_QUBITS:
            raise InputError(
                f"Clifft would need a state vector of {active} qubits, and the limit is {_MOST_ACTIVE_QUBITS}."
            )
        self._sample = clifft.sample
        self._parities = Parities(circuit)
        bits = circuit.num_measurements + self._parities.count + (1 << active)
        self.batch_size = max(64, min(1 << 16, _BATCH_BITS // bits // 64 * 64))

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        """One row per shot: the detectors, then the observables."""
        result = self._sample(self._program, shots, seed=int(rng.integers(2**63)))
        # Clifft's own normalisation goes wrong on circuits with feedback, so take its raw parities.
        raw = np.hstack([result.detectors, result.observables]).astype(np.bool_)
        return raw ^ (self._parities.reference & self._parities.fixed)
