"""Controllers by name, a user's own included."""

from wtsim.engine.controller import Controller
from wtsim.engine.task import Decoder
from wtsim.errors import InputError, unknown
from wtsim.protocols.adaptive.controller import Adaptive
from wtsim.protocols.from_decoder import DecoderController
from wtsim.protocols.one_step import OneStep
from wtsim.protocols.segments import Segments
from wtsim.protocols.skip import Skip
from wtsim.protocols.two_step import TwoStep
from wtsim.sources import Given, Sources
from wtsim.user_code.importing import data_of, import_object, is_users

SEGMENTS = "postselect"
"""The name of plain postselection, which runs in place of the paper's decoders when there is one attempt."""
BUILT_IN: dict[str, type[Controller]] = {
    "one-step": OneStep,
    "two-step": TwoStep,
    "adaptive": Adaptive,
    "skip": Skip,
    SEGMENTS: Segments,
}


def data_files_of(name: str, sources: Sources) -> dict[str, bytes]:
    controller = controller_class(name, sources)
    owner = controller.decoder_class if issubclass(controller, DecoderController) else controller
    return data_of(owner, sources, by_module=isinstance(name, Given))


def controller_class(name: str, sources: Sources) -> type[Controller]:
    """A built-in one, a class, `module:Class`, or `path/to/file.py:Class`. The last two run that module."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if not is_users(name):
        raise unknown("decoder", name, [*BUILT_IN, "module:name"])
    return sources.once(("controller", name), lambda: _as_controller(import_object(name, sources), name))


def _as_controller(found: object, name: str) -> type[Controller]:
    if not (isinstance(found, type) and issubclass(found, Controller | Decoder)):
        raise InputError(f"{name} must be a subclass of wtsim.Controller or wtsim.Decoder.")
    if found.__abstractmethods__:
        raise InputError(f"{name} must define {' and '.join(sorted(found.__abstractmethods__))}.")
    if issubclass(found, Controller):
        return found
    return type(found.__name__, (DecoderController,), {"decoder_class": found})
