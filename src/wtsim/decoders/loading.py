"""Decoders by name, a user's own included."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from wtsim.decoders.interface import Decoder
from wtsim.decoders.one_step import OneStepDecoder
from wtsim.decoders.two_step import TwoStepDecoder
from wtsim.errors import InputError, unknown

BUILT_IN: dict[str, type[Decoder]] = {"one-step": OneStepDecoder, "two-step": TwoStepDecoder}


def decoder_class(name: str) -> type[Decoder]:
    """A built-in decoder, `module:Class`, or `path/to/file.py:Class`. The last two run that module."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    source, _, attribute = name.rpartition(":")
    if not source or not attribute:
        raise unknown("decoder", name, [*BUILT_IN, "module:name"])
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    except Exception as error:
        raise InputError(f"Cannot import the decoder's module {source!r}: {type(error).__name__}: {error}") from error
    found = getattr(module, attribute, None)
    if found is None:
        raise InputError(f"The module {source!r} has nothing named {attribute!r}.")
    if not (isinstance(found, type) and issubclass(found, Decoder)):
        raise InputError(f"{name} must be a subclass of wtsim.Decoder.")
    if found.__abstractmethods__:
        raise InputError(f"{name} must define {' and '.join(sorted(found.__abstractmethods__))}.")
    return found


def _import_module(name: str) -> ModuleType:
    # A console script, unlike `python -m`, does not look in the current folder.
    added = len(sys.path)
    sys.path.append(os.getcwd())
    try:
        importlib.invalidate_caches()
        return importlib.import_module(name)
    finally:
        del sys.path[added]


def _import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"wtsim_decoder_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
