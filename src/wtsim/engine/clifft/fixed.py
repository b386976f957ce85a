"""Sampling a fixed circuit on Clifft."""

from collections.abc import Sequence

import numpy as np
import stim

from wtsim.circuits.formats.export import export_circuit
from wtsim.codes.code import pauli_targets
from wtsim.engine.parities import Bits, Parities
from wtsim.errors import InputError
from wtsim.jit import Floats

INSTALL = "pip install clifft, which needs Python 3.12 or newer"
_MOST_ACTIVE_QUBITS = 28
"""Clifft holds a state vector of these, which then takes 4 GB."""
_BATCH_BITS = 1 << 26
_SECONDS_PER_AMPLITUDE = 1e-10
"""For each of a program's actions. Fitted to surface codes on one core, and good to a factor of a few."""
_SLOW_SECONDS = 1e-4


class NotInstalledError(InputError):
    """Clifft is optional."""


class ClifftSampler:
    """`probes` are Paulis whose expectation values are wanted at the end of each shot."""

    def __init__(self, circuit: stim.Circuit, probes: Sequence[stim.PauliString] = ()) -> None:
        try:
            import clifft
        except ImportError as error:
            raise NotInstalledError(f"Clifft is not installed ({INSTALL}).") from error
        asked = "".join(f"EXP_VAL {'*'.join(pauli_targets(probe))}\n" for probe in probes)
        try:
            self._program = clifft.compile(export_circuit(circuit, "clifft") + asked)
        except (InputError, RuntimeError, clifft.ParseError) as error:
            raise InputError(f"Clifft cannot run this circuit: {error}") from error
        if (active := self._program.peak_active_width) > _MOST_ACTIVE_QUBITS:
            raise InputError(
                f"Clifft would need a state vector of {active} qubits, and the limit is {_MOST_ACTIVE_QUBITS}."
            )
        self._sample = clifft.sample
        self._signs = np.array([probe.sign.real for probe in probes])
        self._parities = Parities(circuit)
        bits = circuit.num_measurements + self._parities.count + (1 << active)
        self.batch_size = max(64, min(1 << 16, _BATCH_BITS // bits // 64 * 64))
        seconds = _SECONDS_PER_AMPLITUDE * self._program.num_actions * 2**active
        self.seconds_per_shot = seconds if seconds > _SLOW_SECONDS else 0.0
        """A rough cost, where it is high enough to need a warning."""

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        """One row per shot: the detectors, then the observables."""
        return self.probed(shots, rng)[0]

    def probed(self, shots: int, rng: np.random.Generator) -> tuple[Bits, Floats]:
        """The same, and the probes' values."""
        result = self._sample(self._program, shots, seed=int(rng.integers(2**63)))
        # Clifft's own normalisation goes wrong on circuits with feedback, so take its raw parities.
        raw = np.hstack([result.detectors, result.observables]).astype(np.bool_)
        values = result.exp_vals.reshape(shots, -1) * self._signs
        return raw ^ (self._parities.reference & self._parities.fixed), values
