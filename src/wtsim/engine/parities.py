"""A circuit's detectors and observables, and the values against which they are reported."""

from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.stim_text import qubits_of

Bits = NDArray[np.bool_]
Packed = NDArray[np.uint8]


def packed(bits: Bits) -> Packed:
    """Eight to a byte along the last axis, as Stim packs them. `gf2.unpack` undoes it."""
    return np.packbits(bits, axis=-1, bitorder="little")


def _gauge_samples(circuit: stim.Circuit) -> NDArray[np.uint8]:
    return (
        circuit.without_noise().compile_detector_sampler(seed=0).sample(256, append_observables=True, bit_packed=True)
    )


def gauge_signatures(circuit: stim.Circuit) -> list[int]:
    """For each detector, then each observable, how it varies over 256 noiseless shots at angle zero.

    A product of them is deterministic exactly when their signatures cancel, but for a chance of 2^-256.
    """
    flips = np.unpackbits(
        _gauge_samples(circuit), axis=1, count=circuit.num_detectors + circuit.num_observables, bitorder="little"
    )
    return [gf2.from_bits(column) for column in flips.T]


def has_pauli_observables(circuit: stim.Circuit) -> bool:
    """Those follow the Pauli frame itself, so no record of measurements gives them."""
    return any(
        has_pauli_observables(item.body_copy())
        if isinstance(item, stim.CircuitRepeatBlock)
        else item.name == "OBSERVABLE_INCLUDE" and bool(qubits_of(item))
        for item in circuit
    )


class Parities:
    """As in `stim detect`, a parity is reported as its flip from the noiseless circuit at angle zero.

    One that is random there has nothing to flip from, and is reported as it is.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        self._circuit = circuit
        self.count = circuit.num_detectors + circuit.num_observables
        self.fixed = (
            np.unpackbits(np.bitwise_or.reduce(_gauge_samples(circuit)), count=self.count, bitorder="little") == 0
        )
        self.reference: Bits = np.concatenate(circuit.reference_detector_and_observable_signs())
        self.random_reference = self.reference & ~self.fixed

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return self._circuit.compile_m2d_converter()

    def raw(self, measurements: Bits) -> Bits:
        flips = self._converter.convert(measurements=np.ascontiguousarray(measurements), append_observables=True)
        return flips ^ self.reference

    def reported(self, measurements: Bits) -> Bits:
        return self.raw(measurements) ^ (self.reference & self.fixed)
