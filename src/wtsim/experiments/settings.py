"""The frozen description of an experiment, shared by Python, the command line and result files."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

from wtsim.circuits.gadget import ROTATION_GATES
from wtsim.circuits.noise import NOISE_MODELS, noise_model
from wtsim.codes.catalog import spell_code
from wtsim.decoders.adaptive.plan import Plan
from wtsim.errors import InputError, unknown
from wtsim.theory.branch_law import check_parts
from wtsim.values import parse_angle, parse_choice, parse_count, parse_real, parse_switch

MAX_ATTEMPTS = 1000
MAX_ROUNDS = 10_000
MAX_DETECTORS = 1_000_000
"""In the longest history. A matching graph takes about a kilobyte per detector."""
MAX_ANGLE = 1e6
"""Beyond this a float no longer pins an angle down within its period."""

BACKENDS = ("frame", "aer-mps")


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """A code, its schedule and its noise. Every field also takes the text that its flag takes."""

    code: Any = None
    """A `--code` value; or `(hx, hz)`, an [X|Z] matrix, Pauli strings or a `qldpc` code, which become one."""
    schedule: str = "standard"
    pauli: str | None = None
    """The logical axis, which hook-doped schedules are built for."""
    p: float = 1e-4
    noise: str = "uniform"
    over_rotation: float = 0.0
    idle_rotation: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            code=None if self.code is None else spell_code(self.code),
            pauli=None if self.pauli is None else _text(self.pauli, "pauli"),
            schedule=_text(self.schedule, "schedule"),
            p=parse_real(self.p, "p"),
            noise=parse_choice(self.noise, "noise model", NOISE_MODELS),
            over_rotation=parse_real(self.over_rotation, "over-rotation"),
            idle_rotation=_angle(self.idle_rotation, "idle rotation"),
            damping=_probability(self.damping, "damping"),
        )
        if not -1 < self.over_rotation < 1:
            raise InputError(f"over-rotation is a fraction of each gate, between -1 and 1; got {self.over_rotation:g}.")
        noise_model(self.noise, self.p)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _parse_given(self, **parsers: Callable[[Any, str], object]) -> None:
        """Parse the fields that are not None."""
        for name, parse in parsers.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, parse(value, name.replace("_", " ")))

    @classmethod
    def of(cls, base: Self | None, changes: dict[str, Any]) -> Self:
        """`base`, or the defaults, with some fields changed. A misspelt name gets a suggestion."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in changes.keys() - names:
            raise unknown("setting", name, names)
        if base is not None and not isinstance(base, cls):
            raise InputError(f"Expected a wtsim.{cls.__name__}, or settings by keyword; got {base!r}.")
        return cls(**changes) if base is None else dataclasses.replace(base, **changes)


@dataclass(frozen=True, kw_only=True)
class Gadget(Hardware):
    """Hardware, and how a rotation is laid out on it. None means the default for the code."""

    parts: int | None = None
    rotation_gates: str = "ladder"
    rounds_per_attempt: int | None = None
    physical_angle: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(rotation_gates=parse_choice(self.rotation_gates, "kind of rotation gates", ROTATION_GATES))
        self._parse_given(parts=parse_count, rounds_per_attempt=_rounds, physical_angle=_angle)
        if self.parts is not None:
            check_parts(self.parts)


@dataclass(frozen=True, kw_only=True)
class Experiment(Gadget):
    """One logical rotation. The fields are the flags of `wtsim run`.

    >>> Experiment(angle="pi/4", targets="0,0,1").targets
    (0, 0, 1)
    """

    angle: float | None = None
    decoder: str = "two-step"
    memory_decoder: str | None = None
    attempts: int | None = None
    targets: tuple[int, ...] = (0,)
    pad: bool = False
    aim_off: float | None = None
    confirmations: int | None = None
    plan: tuple[str, ...] | None = None
    """The adaptive decoder's rules, as a policy file holds them."""
    dilute: float | str | None = None
    dilute_weight: float | None = None
    postselect: bool = False
    segments: int | None = None
    backend: str = "frame"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            decoder=_text(self.decoder, "decoder"),
            targets=_targets(self.targets),
            pad=parse_switch(self.pad, "pad"),
            postselect=parse_switch(self.postselect, "postselect"),
            backend=parse_choice(self.backend, "backend", BACKENDS),
        )
        self._parse_given(
            angle=_angle,
            aim_off=_angle,
            memory_decoder=_text,
            attempts=lambda value, name: parse_count(value, name, 1, MAX_ATTEMPTS),
            segments=lambda value, name: parse_count(value, name, 1, MAX_ATTEMPTS),
            confirmations=lambda value, name: parse_count(value, name, 0, 10),
            plan=lambda value, _: Plan.parse(value if isinstance(value, list | tuple) else [value]).lines(),
            dilute=_dilute,
            dilute_weight=_probability,
        )


@dataclass(frozen=True, kw_only=True)
class MemoryExperiment(Hardware):
    """A memory experiment. The fields are the flags of `wtsim memory`."""

    basis: str = "Z"
    rounds: int | None = None
    memory_decoder: str | None = None
    backend: str = "frame"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            basis=parse_choice(self.basis, "memory basis", ("X", "Z")),
            backend=parse_choice(self.backend, "backend", BACKENDS),
        )
        self._parse_given(rounds=_rounds, memory_decoder=_text)


def _rounds(value: object, name: str) -> int:
    return parse_count(value, name, 1, MAX_ROUNDS)


def _probability(value: object, name: str) -> float:
    if not 0 <= (number := parse_real(value, name)) <= 1:
        raise InputError(f"{name} is a probability, from 0 to 1; got {number:g}.")
    return number


def _text(value: object, name: str) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise InputError(f"{name} must be text; got {value!r}.")
    return value.strip()


def _angle(value: object, name: str) -> float:
    angle = parse_angle(value, name)
    if abs(angle) > MAX_ANGLE:
        raise InputError(f"{name} is in radians, and must lie within ±{MAX_ANGLE:g}; got {angle:g}.")
    return angle


def _dilute(value: object, name: str) -> float | str | None:
    """A word can turn it off, since neither TOML nor a flag can say None."""
    words = {"auto": "auto", "none": None, "false": None}
    word = str(value).strip().lower()
    return words[word] if word in words else _angle(value, f"{name}, unless it is auto or none,")


def _targets(value: object) -> tuple[int, ...]:
    if isinstance(value, str):
        value = value.strip("[]() ").split(",")
    weights = tuple(value) if isinstance(value, Iterable) else (value,)
    if not weights:
        raise InputError("targets needs at least one weight, as in 0 or 0,0,1.")
    return tuple(parse_count(weight, "Each weight in targets", 0, 1000) for weight in weights)
