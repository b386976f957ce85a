"""Decoders by name, a user's own included."""

from wtsim.decoders.adaptive.decoder import AdaptiveDecoder
from wtsim.decoders.importing import import_object
from wtsim.decoders.interface import Decoder
from wtsim.decoders.one_step import OneStepDecoder
from wtsim.decoders.two_step import TwoStepDecoder
from wtsim.errors import InputError, unknown

BUILT_IN: dict[str, type[Decoder]] = {
    "one-step": OneStepDecoder,
    "two-step": TwoStepDecoder,
    "adaptive": AdaptiveDecoder,
}


def decoder_class(name: str) -> type[Decoder]:
    """A built-in decoder, `module:Class`, or `path/to/file.py:Class`. The last two run that module."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if ":" not in name:
        raise unknown("decoder", name, [*BUILT_IN, "module:name"])
    found = import_object(name)
    if not (isinstance(found, type) and issubclass(found, Decoder)):
        raise InputError(f"{name} must be a subclass of wtsim.Decoder.")
    if found.__abstractmethods__:
        raise InputError(f"{name} must define {' and '.join(sorted(found.__abstractmethods__))}.")
    return found
