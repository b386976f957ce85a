"""Chromobius as the memory decoder, for colour codes."""

from collections.abc import Sequence

import stim

from wtsim.decoders.method import Decode, error_model
from wtsim.errors import InputError


class Chromobius:
    """It reads each detector's basis and colour from a fourth coordinate."""

    reads_both_bases = True
    can_track = False

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        coordinates = circuits[-1].get_detector_coordinates(range(min(period, circuits[-1].num_detectors)))
        if any(len(values) < 4 for values in coordinates.values()):
            raise InputError("chromobius decodes colour codes only. Use --memory-decoder pymatching or bposd.")
        self._marks = [coordinates[index][3] for index in sorted(coordinates)]
        return [error_model(circuit) for circuit in circuits]

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode:
        try:
            import chromobius
        except ImportError as error:
            raise InputError(
                "The memory decoder chromobius is optional. In wtsim's clone: pip install '.[chromobius]'"
            ) from error
        marked = [f"detector(0, 0, 0, {self._marks[index % period]}) D{index}" for index in range(model.num_detectors)]
        errors = [text for text in str(model.flattened()).splitlines() if not text.startswith("detector")]
        try:
            decoder = chromobius.compile_decoder_for_dem(stim.DetectorErrorModel("\n".join(marked + errors)))
        except ValueError as error:
            raise InputError(
                f"chromobius cannot decode this circuit's faults: {str(error).splitlines()[0]} Use --memory-decoder bposd."
            ) from error
        return decoder.predict_obs_flips_from_dets_bit_packed

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        return 1 << 18
