"""Objects named as `module:name` or `path/to/file.py:name`. Naming one runs its module."""

import importlib
import importlib.machinery
import os
import sys
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from wtsim.errors import InputError
from wtsim.sources import Loaded, Sources, check_is_no_fingerprint
from wtsim.user_code.local_modules import MAX_MEGABYTES, is_library, local_imports, provide, unread_files
from wtsim.values import parse_text

_unread: dict[str, set[str]] = {}


def is_users(name: str) -> bool:
    """As against the name of something built in."""
    return ":" in name or name.startswith("<")


def import_object(name: str, files: Sources) -> Any:
    if isinstance(name, Loaded):
        return name.value
    check_is_no_fingerprint(name)
    source, _, attribute = name.rpartition(":")
    known = set(sys.modules)
    try:
        module = _load(source, files)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {source!r}: {type(error).__name__}: {error}") from error
    _unread.setdefault(source, set()).update(unread_files(sys.modules.keys() - known - {module.__name__}))
    if not hasattr(module, attribute):
        raise InputError(f"The module {source!r} has nothing named {attribute!r}.")
    return getattr(module, attribute)


def unread_imports(name: str) -> list[str]:
    """The user's own files that importing this ran, but that were not read as its own file is."""
    return sorted(_unread.get(name.rpartition(":")[0], ()))


def data_of(owner: type, files: Sources, by_module: bool) -> dict[str, bytes]:
    """The content of the files that a class names in `data_files`. They lie beside the module that names them."""
    namer = next((base for base in owner.__mro__ if "data_files" in vars(base)), None)
    names = vars(namer)["data_files"] if namer else ()
    if namer is None or not names:
        return {}
    module = sys.modules.get(namer.__module__)
    source = getattr(getattr(module, "__spec__", None), "origin", None) or getattr(module, "__file__", "")
    found = {}
    for entry in [names] if isinstance(names, str | os.PathLike) else names:
        name = parse_text(entry, "Each of data_files")
        path = os.path.normpath(os.path.join(os.path.dirname(source), name))
        # An installed package lies elsewhere on each machine, and a class that was sent there lies nowhere.
        label = f"{namer.__module__}/{name}" if by_module or is_library(namer.__module__, source) else path
        found[name] = files.read(path, MAX_MEGABYTES, label)
    return found


def _load(source: str, files: Sources) -> ModuleType:
    # A module under the current folder is read as a user's file, so its content can be hashed and shipped.
    path = source if source.endswith(".py") else f"{source.replace('.', '/')}.py"
    sys.path.append(here := os.getcwd())  # a console script, unlike `python -m`, does not look here
    try:
        importlib.invalidate_caches()
        if path != source and not files.exists(path):
            provide(local_imports(f"import {source}".encode(), "", [""], files))  # it may be a package here
            return importlib.import_module(source)
        package = "" if path == source else source.rpartition(".")[0]
        code = files.read(path, MAX_MEGABYTES)
        helpers = local_imports(code, package, [os.path.dirname(path), ""] if path == source else [""], files)
        provide(helpers)
        module = _executed(code, path, package, os.path.abspath(files.located(path)), tuple(helpers.values()))
        sys.modules[module.__name__] = module
        return module
    finally:
        # The module may have changed the path too.
        if added := [index for index, folder in enumerate(sys.path) if folder is here]:
            del sys.path[added[-1]]


@lru_cache(maxsize=16)
def _executed(code: bytes, path: str, package: str, full_path: str, _helpers: object) -> ModuleType:
    """A file runs again only once it or a helper has changed, not for every point of a sweep."""
    module = ModuleType(f"wtsim_user_{Path(path).stem}")
    module.__file__ = full_path
    module.__package__ = package
    module.__spec__ = importlib.machinery.ModuleSpec(f"{package}.{module.__name__}".lstrip("."), None, origin=path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), vars(module))
    return module
