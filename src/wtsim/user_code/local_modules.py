"""The modules beside a user's decoder that it imports. They are read as its own file is, so they are hashed and shipped."""

import ast
import importlib.abc
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

from wtsim.sources import Sources

MAX_MEGABYTES = 16
_STANDARD_LIBRARY = os.path.dirname(os.__file__)


class LocalModule(NamedTuple):
    path: str
    code: bytes
    """Empty for a folder with no `__init__.py`."""
    is_package: bool
    full_path: str = ""


def local_imports(code: bytes, package: str, folders: Sequence[str], files: Sources) -> dict[str, LocalModule]:
    """By name, all that this code imports from these folders, directly or not. An installed module is not local."""
    found: dict[str, LocalModule] = {}
    waiting = [*_imported(code, package), package]
    while waiting:
        name = waiting.pop()
        if not name or name in found or not (source := _source(name, folders, files)):
            continue
        found[name] = source
        waiting += _imported(source.code, name if source.is_package else name.rpartition(".")[0])
        while name := name.rpartition(".")[0]:
            if _source(name, folders, files):
                waiting.append(name)
            else:
                found.setdefault(name, LocalModule(name, b"", is_package=True))
    return found


def provide(sources: dict[str, LocalModule]) -> None:
    """From now on, importing these runs this code. If any has changed, all run again, as they may hold each other's parts."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    if any(_FINDER.sources.get(name) != source for name, source in sources.items()):
        for name in sources:
            sys.modules.pop(name, None)
    _FINDER.sources |= sources


def unread_files(names: Iterable[str]) -> Iterator[str]:
    """Of these imported modules, the files that are neither installed nor provided."""
    for name in names:
        path = getattr(sys.modules.get(name), "__file__", None)
        if isinstance(path, str) and name not in _FINDER.sources and not is_library(name.partition(".")[0], path):
            yield path


@lru_cache(maxsize=64)
def _imported(code: bytes, package: str) -> tuple[str, ...]:
    return tuple(_names_in(code, package))


def _names_in(code: bytes, package: str) -> Iterator[str]:
    """The names of modules, and of what may be modules, in every import statement."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _source(name: str, folders: Sequence[str], files: Sources) -> LocalModule | None:
    stems = [os.path.normpath(os.path.join(folder, *name.split("."))) for folder in folders]
    paths = (path for stem in stems for path in (os.path.join(stem, "__init__.py"), f"{stem}.py"))
    if (path := next(filter(files.exists, paths), None)) is None or _is_installed(name.partition(".")[0]):
        return None
    return LocalModule(
        path, files.read(path, MAX_MEGABYTES), path.endswith("__init__.py"), os.path.abspath(files.located(path))
    )


def _is_installed(name: str) -> bool:
    spec = importlib.machinery.PathFinder.find_spec(name)
    return is_library(name, (spec and spec.origin) or "")


def is_library(name: str, path: str) -> bool:
    is_ours = name in sys.stdlib_module_names or name == "wtsim" or path.startswith(_STANDARD_LIBRARY)
    return is_ours or bool({"site-packages", "dist-packages"} & set(path.split(os.sep)))


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.sources: dict[str, LocalModule] = {}

    def find_spec(self, name: str, path: object = None, target: object = None) -> importlib.machinery.ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = importlib.machinery.ModuleSpec(name, self, origin=source.path, is_package=source.is_package)
        if source.is_package:  # for modules of the package that no import statement names
            spec.submodule_search_locations = [os.path.abspath(os.path.dirname(source.path) or source.path)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        module.__file__ = source.full_path or os.path.abspath(source.path)
        exec(compile(source.code, source.path, "exec"), vars(module))


_FINDER = _Finder()
