"""The settings that shape a circuit."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from wtsim.circuits.gadgets.ladder import CUTS, ROTATION_GATES
from wtsim.codes.catalog import spell_code
from wtsim.errors import InputError, unknown
from wtsim.noise.adding import load_noise
from wtsim.noise.model import TWO_QUBIT_GATES, is_noise_file, spell_noise
from wtsim.theory.branch_law import check_parts
from wtsim.values import parse_angle, parse_choice, parse_count, parse_list, parse_probability, parse_real, parse_text

MAX_ROUNDS = 10_000
MAX_PLAIN_ROUNDS = 1000
"""Before the first attempt, or between two."""
MAX_GADGETS = 8
MAX_DETECTORS = 1_000_000
"""In the longest history. A matching graph takes about a kilobyte per detector."""
MAX_ANGLE = 1e6
"""Beyond this a float no longer pins an angle down within its period."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Hardware:
    """A code, its schedule and its noise. Every field also takes the text that its flag takes."""

    code: Any = None
    """A `--code` value; or `(hx, hz)`, an [X|Z] matrix, Pauli strings or a `qldpc` code, which become one."""
    schedule: str = "standard"
    pauli: str | None = None
    """The logical axis, which hook-doped schedules are built for."""
    p: float = 1e-4
    noise: Any = "uniform"
    """A `--noise` value; or a dict or a `NoiseModel`, which become one."""
    two_qubit_gate: str | None = None
    """By default the noise model's, and else `cx`."""
    circuit: Any = None
    """The path of a user's own memory experiment, in place of `code` and `schedule`."""
    over_rotation: float = 0.0
    idle_rotation: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            code=None if self.code is None else spell_code(self.code),
            pauli=None if self.pauli is None else parse_text(self.pauli, "pauli"),
            schedule=parse_text(self.schedule, "schedule"),
            p=parse_real(self.p, "p"),
            noise=spell_noise(self.noise),
            over_rotation=parse_real(self.over_rotation, "over-rotation"),
            idle_rotation=bounded_angle(self.idle_rotation, "idle rotation"),
            damping=parse_probability(self.damping, "damping"),
        )
        if not -1 < self.over_rotation < 1:
            raise InputError(f"over-rotation is a fraction of each gate, between -1 and 1; got {self.over_rotation:g}.")
        self._parse_given(
            two_qubit_gate=lambda value, _: parse_choice(value, "two-qubit gate", TWO_QUBIT_GATES), circuit=parse_text
        )
        if self.circuit and (self.code or self.schedule.lower() != "standard"):
            raise InputError("--circuit has a code and a schedule of its own. Leave out --code and --schedule.")
        # A file is read only when the circuit is built, as it may be on another machine until then.
        load_noise("{}" if is_noise_file(self.noise) else self.noise, self.p)

    def __repr__(self) -> str:
        """Only what differs from the defaults."""
        changed = (field.name for field in dataclasses.fields(self) if getattr(self, field.name) != field.default)
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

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


@dataclass(frozen=True, kw_only=True, repr=False)
class Gadget(Hardware):
    """Hardware, and how a rotation is laid out on it. None means the default for the code."""

    parts: int | tuple[int, ...] | None = None
    """M; or that of each of several gadgets."""
    rotation_gates: str = "ladder"
    cut: str | None = None
    """`straight` cuts the logical operator as it is written. `spread` bends it first, so that each part is longer."""
    rounds_per_attempt: int | None = None
    physical_angle: float | tuple[float, ...] | None = None
    """For every part; or one for each."""
    angle_error: float = 0.0
    """Every physical rotation overshoots by this fraction, unknown to the controller."""
    rounds_before: int = 0
    """Noisy rounds with no rotation, before the first attempt."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            rotation_gates=parse_choice(self.rotation_gates, "kind of rotation gates", ROTATION_GATES),
            angle_error=parse_real(self.angle_error, "angle error", "0.01"),
            rounds_before=parse_count(self.rounds_before, "rounds before", 0, MAX_PLAIN_ROUNDS),
        )
        self._parse_given(
            parts=lambda value, name: _one_or_several(parse_list(value, name, parse_count)),
            physical_angle=lambda value, name: _one_or_several(parse_list(value, name, bounded_angle)),
            rounds_per_attempt=parse_rounds,
            cut=lambda value, name: parse_choice(value, name, CUTS),
        )
        if not -1 < self.angle_error <= 1:
            raise InputError(
                f"angle error is a fraction of each angle, above -1 and up to 1; got {self.angle_error:g}."
            )
        if self.circuit and self.cut == "spread":
            raise InputError("--cut spread needs a code's checks, and does not take --circuit.")
        if len(self.gadgets) > MAX_GADGETS:
            raise InputError(f"A run takes at most {MAX_GADGETS} gadgets; got {len(self.gadgets)}.")
        for parts in self.gadgets:
            check_parts(parts)

    @property
    def gadgets(self) -> tuple[int, ...]:
        """M for each gadget. It is empty while M is left to the code."""
        return self.parts if isinstance(self.parts, tuple) else () if self.parts is None else (self.parts,)


@dataclass(frozen=True, kw_only=True, repr=False)
class Memory(Hardware):
    """Hardware, and the memory experiment that runs on it."""

    basis: str = "Z"
    rounds: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(basis=parse_choice(self.basis, "memory basis", ("X", "Z")))
        self._parse_given(rounds=parse_rounds)


def _one_or_several(values: tuple[Any, ...]) -> Any:
    return values[0] if len(values) == 1 else values


def parse_rounds(value: object, name: str) -> int:
    return parse_count(value, name, 1, MAX_ROUNDS)


def bounded_angle(value: object, name: str) -> float:
    angle = parse_angle(value, name)
    if abs(angle) > MAX_ANGLE:
        raise InputError(f"{name} is in radians, and must lie within ±{MAX_ANGLE:g}; got {angle:g}.")
    return angle
