"""The Clifford part of teleporting a state: a transversal CNOT, and the resource patch's readout."""

from typing import Any

import numpy as np

from wtsim import gf2
from wtsim.decoders.decoder import CircuitDecoder
from wtsim.jit import Floats, Indices, Words
from wtsim.protocols.injection.circuits import Patch, only
from wtsim.protocols.injection.outcomes import ERRORS, Outcomes, errors_of
from wtsim.theory.doubling import error_map, scores_of


class Teleportation(Outcomes):
    """An outcome is the data's logical error, in the bits of `doubling`, and a bit for a misread result.

    Across the CNOT one fault can fire three detectors. So the result and the data are decoded apart, each from the
    detectors that lie along its own operator, which form a graph wherever the code's own do.
    """

    size = 2 * ERRORS

    def __init__(self, patch: Patch, memory_decoder: str | None, wait: int) -> None:
        super().__init__(patch.teleportation_probe(wait))
        self.layers = patch.teleportation_layers
        self._basis = len(patch.blocks.observables)
        detectors = patch.teleportation_detectors(wait)
        is_result = np.arange(self._basis + 1) == self._basis
        of_result = [d.is_axis_type and d.stage != "after" for d in detectors]
        of_data = [not d.is_axis_type or d.stage in ("waiting", "after") for d in detectors]
        self._decoders = [
            (
                gf2.pack(np.array(seen)),
                CircuitDecoder(memory_decoder, only(self.circuit, seen, list(decoded)), patch.blocks.is_matchable),
            )
            for seen, decoded in ((of_result, is_result), (of_data, ~is_result))
        ]
        self.batch_size = min(self.backend.batch_size, *(decoder.batch_size for _, decoder in self._decoders))

    def of_rows(self, events: Words, flips: Words) -> Indices:
        for seen, decoder in self._decoders:
            flips = flips ^ decoder.of_rows(events & seen)
        return errors_of(flips, self._basis, 1 << self._basis)

    def table(self, angle: float) -> Floats:
        """Each outcome's channel. A misread result takes the rotation for its inverse."""
        misread, errors = np.divmod(np.arange(self.size), ERRORS)
        return np.array(scores_of(0.0, -2 * angle * misread, errors)[:3])

    def maps(self, rotation: Any, shares: Any) -> tuple[Any, Any]:
        """What the data undergoes when the result is read as a success, and as the inverse, given the state's map."""
        errors = np.arange(ERRORS)
        inverse = np.swapaxes(rotation, -1, -2)
        read, misread = (error_map(errors, half) for half in np.split(shares, 2))
        return read @ rotation + misread @ inverse, read @ inverse + misread @ rotation
