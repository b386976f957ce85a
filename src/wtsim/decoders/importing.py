"""Objects named as `module:name` or `path/to/file.py:name`. Naming one runs its module."""

import importlib
import importlib.util
import os
import sys
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from wtsim.decoders.local_modules import MAX_MEGABYTES, local_imports, provide
from wtsim.errors import InputError
from wtsim.files import exists, read_bytes


def import_object(name: str) -> Any:
    source, _, attribute = name.rpartition(":")
    try:
        module = _load(source)
    except Exception as error:
        raise InputError(f"Cannot import {source!r}: {type(error).__name__}: {error}") from error
    if not hasattr(module, attribute):
        raise InputError(f"The module {source!r} has nothing named {attribute!r}.")
    return getattr(module, attribute)


def _load(source: str) -> ModuleType:
    # A module under the current folder is read as a user's file, so its content can be hashed and shipped.
    path = source if source.endswith(".py") else f"{source.replace('.', '/')}.py"
    added = len(sys.path)
    sys.path.append(os.getcwd())  # a console script, unlike `python -m`, does not look here
    try:
        importlib.invalidate_caches()
        if path != source and not exists(path):
            return importlib.import_module(source)
        package = "" if path == source else source.rpartition(".")[0]
        code = read_bytes(path, MAX_MEGABYTES)
        helpers = local_imports(code, package, [os.path.dirname(path), ""] if path == source else [""])
        provide(helpers)
        module = _executed(code, path, package, (os.getcwd(), *helpers.values()))
        sys.modules[module.__name__] = module
        return module
    finally:
        del sys.path[added]


@lru_cache(maxsize=16)
def _executed(code: bytes, path: str, package: str, _context: object) -> ModuleType:
    """A file runs again only once it or a helper has changed, not for every point of a sweep."""
    module = ModuleType(f"wtsim_user_{Path(path).stem}")
    module.__file__, module.__package__ = path, package
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), vars(module))
    return module
