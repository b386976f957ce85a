"""A user's own class or object, fingerprinted and sent to other processes, even from a notebook."""

import dis
import importlib.machinery
import pickle
import sys
from collections.abc import Mapping
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

from wtsim.errors import InputError
from wtsim.user_code.local_modules import is_library

_NOT_BEHAVIOUR = {"__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class _Shipped:
    """Unpickling this gives the value."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> Any:
        return pickle.loads, (self._payload,)


def shipped(value: Any) -> _Shipped:
    """It takes along the code of the user's own modules, which a worker may lack."""
    import cloudpickle

    walk = _Walk()
    walk.essence(value)
    modules = [sys.modules[name] for name in walk.modules - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _Shipped(cloudpickle.dumps(value))
    except Exception as error:  # pickling raises several kinds
        raise InputError(f"{value!r} cannot be sent to workers: {error}. Name it as file.py:name instead.") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def fingerprint(value: Any) -> bytes:
    """Of its code and data, and of all of the user's own that it refers to. Installed packages go by name alone."""
    return repr(_Walk().essence(value)).encode()


class _Walk:
    """A pickle would not do, as it differs from one process to the next."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}

    def essence(self, value: Any) -> Any:
        if isinstance(value, str | bytes | int | float | complex | None):
            return value
        if isinstance(value, list | tuple):
            return [self.essence(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.essence(item)) for item in value)
        if id(value) in self._seen:
            return "seen"
        self._seen[id(value)] = value
        if isinstance(value, Mapping):
            return self.essence(list(value.items()))
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, self.essence(value.co_consts)
        if isinstance(value, ModuleType):
            members = {name: member for name, member in vars(value).items() if not name.startswith("__")}
            return self.essence(members) if self._is_own(value.__name__) else value.__name__
        if isinstance(value, type | FunctionType):
            return self._defined(value) if self._is_own(value.__module__) else (value.__module__, value.__qualname__)
        return self._instance(value)

    def _defined(self, value: Any) -> Any:
        if isinstance(value, type):
            members = {name: member for name, member in vars(value).items() if name not in _NOT_BEHAVIOUR}
            return self.essence([value.__name__, value.__bases__, members])
        names = _operands(value.__code__, "LOAD_GLOBAL", "LOAD_NAME")
        used = {name: value.__globals__[name] for name in names if name in value.__globals__}
        for name in _operands(value.__code__, "IMPORT_NAME"):
            spec = name and importlib.machinery.PathFinder.find_spec(name.partition(".")[0])
            if spec and not is_library(spec.name, spec.origin or ""):
                used[f"import {name}"] = importlib.import_module(name)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return self.essence([value.__code__, value.__defaults__, value.__kwdefaults__, used, cells])

    def _instance(self, value: Any) -> Any:
        # A property, a static method or a compiled function holds the function that matters.
        for name in ("py_func", "__func__", "fget", "__wrapped__"):
            if callable(inner := getattr(value, name, None)):
                return self.essence(inner)
        if isinstance(value, cached_property):
            return self.essence(value.func)
        try:
            reduced = value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            return self.essence([type(value), getattr(value, "__dict__", None)])
        return (
            reduced
            if isinstance(reduced, str)
            else self.essence([*reduced[:3], *(list(items or ()) for items in reduced[3:5])])
        )

    def _is_own(self, name: str) -> bool:
        path = getattr(sys.modules.get(name), "__file__", None) or ""
        if name != "__main__" and is_library(name.partition(".")[0], path):
            return False
        if name != "__main__" and name in sys.modules:
            self.modules.add(name)
        return True


def _operands(code: CodeType, *instructions: str) -> list[str]:
    """Of these instructions, in this code and in the functions that it defines."""
    found = [each.argval for each in dis.get_instructions(code) if each.opname in instructions]
    for constant in code.co_consts:
        found += _operands(constant, *instructions) if isinstance(constant, CodeType) else []
    return found
