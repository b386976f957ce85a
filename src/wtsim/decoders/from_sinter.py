"""Any `sinter.Decoder` as the memory decoder."""

import importlib
import math
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import stim

from wtsim.decoders.matching import Matching, is_graph
from wtsim.decoders.method import BitPacked, Decode, expected_faults, power_of_two
from wtsim.errors import InputError
from wtsim.sources import Sources
from wtsim.user_code.importing import import_object, is_users

EXTRAS = {"relay-bp": "relay", "tesseract": "tesseract"}
"""Decoders from optional packages, and the extra that installs each."""
_NEED_A_GRAPH = ("fusion_blossom", "pymatching-correlated")


class SinterMethod:
    """The decoder gets the circuit's whole model, decomposed only if it is a graph."""

    reads_both_bases = True
    can_track = False

    def __init__(self, name: str, decoder: Any) -> None:
        self._name = name
        self._decoder = decoder

    def error_models(self, circuits: Sequence[stim.Circuit], period: int) -> list[stim.DetectorErrorModel]:
        if self._name in _NEED_A_GRAPH:
            return Matching(correlated=True).error_models(circuits, period)
        if is_graph(circuits[-1]):
            with suppress(InputError):
                return Matching(correlated=True).error_models(circuits, period)
        return [circuit.detector_error_model(approximate_disjoint_errors=True) for circuit in circuits]

    def compile(self, model: stim.DetectorErrorModel, period: int) -> Decode:
        try:
            compiled = self._decoder.compile_decoder_for_dem(dem=model.flattened())
        except NotImplementedError:
            return lambda events: self._through_files(model, events)
        except ImportError as error:
            raise InputError(f"The memory decoder {self._name} is not installed: {error}") from error
        return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)

    def batch_size(self, model: stim.DetectorErrorModel) -> int:
        return power_of_two(1e6 / (1 - math.expm1(-expected_faults(model)) * model.num_errors), 16, 1 << 15)

    def _through_files(self, model: stim.DetectorErrorModel, events: BitPacked) -> BitPacked:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            model.to_file(folder / "model.dem")
            events.tofile(folder / "events.b8")
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=model.num_detectors,
                num_obs=model.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "flips.b8", dtype=np.uint8).reshape(len(events), -1)


def sinter_decoder(name: str) -> Any:
    """One of sinter's own, an optional extra, or `module:name`; None for any other name."""
    import sinter

    if name in EXTRAS:
        return _extra(name)
    if not is_users(name):
        return sinter.BUILT_IN_DECODERS.get(name)
    found = import_object(name, Sources())
    decoder = found() if callable(found) else found
    if not hasattr(decoder, "compile_decoder_for_dem"):
        raise InputError(f"{name} must be a sinter.Decoder, or a class or function that makes one with no arguments.")
    return decoder


def _extra(name: str) -> Any:
    try:
        if name == "relay-bp":
            return _relay_bp()
        return importlib.import_module("tesseract_decoder").make_tesseract_sinter_decoders_dict()["tesseract"]
    except ImportError as error:
        raise InputError(
            f"The memory decoder {name} is optional. In wtsim's clone: pip install '.[{EXTRAS[name]}]'"
        ) from error


def _relay_bp() -> Any:
    decoder = importlib.import_module("relay_bp.stim").SinterDecoder_RelayBP()
    build = decoder.build_observable_decoder

    def sorted_first(matrices: Any) -> Any:
        # Version 0.2.1 panics on the unsorted sparse matrices that it makes itself.
        matrices.check_matrix.sort_indices()
        matrices.observables_matrix.sort_indices()
        return build(matrices)

    decoder.build_observable_decoder = sorted_first
    return decoder
