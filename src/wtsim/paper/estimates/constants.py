"""Every number that an estimate takes on trust, with its standing."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from wtsim.errors import InputError, unknown
from wtsim.values import parse_real

REFERENCE_P = 1e-4


class Constant(NamedTuple):
    value: float
    status: str
    """`published`, `fitted`, `measured`, or `given` by the user."""
    meaning: str
    needs_reference_p: bool = False
    """Whether it is known only at p = 1e-4."""


def _published(value: float, meaning: str, needs_reference_p: bool = False) -> Constant:
    return Constant(value, "published", meaning, needs_reference_p)


def _fitted(value: float, meaning: str, needs_reference_p: bool = False) -> Constant:
    return Constant(value, "fitted", meaning, needs_reference_p)


_CNOT_LAYERS = {11: (42_768, 3.4e-6), 6: (17_976, 3.2e-6), 4: (10_200, 3.0e-6), 3: (6_864, 3.3e-6)}
_FACTORIES = {
    "7_3_3": (4.4e-8, 14_600),
    "9_3_3": (9.3e-10, 20_700),
    "11_5_5": (1.9e-11, 62_000),
    "20_to_4": (2.4e-15, 371_000),
    "two_level": (6.3e-25, 1_260_000),
}
QUBITS_PER_MODULE = tuple(_CNOT_LAYERS)
FACTORIES = tuple(_FACTORIES)

CONSTANTS: dict[str, Constant] = {
    # The surface code
    "threshold": _published(0.01, "error per cycle is memory_prefactor (p / threshold)^((d + 1) / 2)"),
    "memory_prefactor": _published(0.1, "see threshold"),
    "surface_cycle": _published(6, "timesteps per cycle"),
    "surface_layout": _published(2.25, "patches of 2 d^2 qubits per logical qubit"),
    "cnot_duration": _published(2, "in units of d cycles"),
    "h_duration": _published(3, "in units of d cycles"),
    "s_duration": _published(1, "in units of d cycles"),
    "factory_cycles": _published(18.1, "per T state of the (7,3,3) factory"),
    "factory_qubits": _published(810, "of that factory"),
    "synthesis_error": _published(1e-4, "per synthesised rotation"),
    "preset_t_count": _fitted(44, "T gates per rotation of the paper's circuit"),
    "preset_h_count": _fitted(45, "only 3 H + S = 160 follows from the paper's table"),
    "preset_s_count": _fitted(25, "see preset_h_count"),
    # In-place rotations
    "rotation_error": _published(
        9.6e-5, "at angle 1e-3, M = 5; the paper's extrapolation, taken as linear in the angle", True
    ),
    "rotation_error_ceiling": Constant(
        4.1e-3, "measured", "where that line levels off: hook:5, adaptive, angle pi/8, to 2%", True
    ),
    "rotation_attempts": _published(30, "of d cycles each on the surface code"),
    "rotation_memory_cycles": _fitted(30, "of memory error added to each rotation on the surface code"),
    # The gross code
    "module_qubits": _published(400, "code 288, logical processing unit 90, adapter 22"),
    "adapter_qubits": _published(22, "between modules"),
    "factory_adapter_qubits": _published(13, "between a module and the factory"),
    "gross_attempt": _published(10, "timesteps per attempt at a rotation"),
    "measurement_time": _published(120, "timesteps, in a module or between two"),
    "automorphism_time": _published(24, "timesteps, as two shifts"),
    "injection_time": _published(193, "timesteps per T gate"),
    "in_module_error": _published(1.01e-9, "per measurement", True),
    "inter_module_error": _published(4.81e-8, "per measurement", True),
    "injection_error": _published(8.79e-7, "per T gate", True),
    "conjugations_z": _published(2.5, "mean native rotations that reach a Pauli made of Z"),
    "conjugations": _published(2.92, "the same for any Pauli"),
    "preset_gross_t_count": _fitted(88, "T gates per rotation in the paper's gross-code row"),
    "preset_gross_synthesis_error": _fitted(2e-9, "the accuracy that takes that many"),
    "preset_layers_per_charge": _fitted(
        4, "CNOT layers of the paper's circuit that it charges as one even-and-odd pair"
    ),
    **{
        f"cnot_pair_time_{n}": _published(time, f"even and odd CNOT layers, {n} qubits a module")
        for n, (time, _) in _CNOT_LAYERS.items()
    },
    **{
        f"cnot_pair_error_{n}": _published(error, "of those layers' 107 CNOTs", True)
        for n, (_, error) in _CNOT_LAYERS.items()
    },
    # State preparation and distillation
    "injection_prefactor": _published(0.4, "an injected state's error, over p"),
    "teleport_cost": _published(6, "CNOT and feedback, in units of d logical qubit-cycles"),
    "weak_prefactor": _fitted(1, "a postselected segment's error is this p M angle^(2 - 2/M)"),
    "mek_cost": _fitted(1985.5, "logical qubit-cycles per output of an MEK round at d = 11, its input aside", True),
    "second_round_cost": _fitted(1e4, "the same for a second round; only the totals are published", True),
    "pivot_error": _fitted(2e-11, "of the distilled T gate that serves as the pivot at level 4", True),
    "clifford_error": _fitted(0, "per MEK output; unpublished, and not separable from the pivot's"),
    **{
        f"factory_error_{name}": _published(error, "per T state (Litinski 2019)", True)
        for name, (error, _) in _FACTORIES.items()
    },
    **{
        f"factory_volume_{name}": _published(volume, "physical qubit-cycles per T state", True)
        for name, (_, volume) in _FACTORIES.items()
    },
}


class Constants:
    """The constants at one p, with a record of those used. One that is unknown at that p reads as NaN."""

    def __init__(self, p: object, overrides: Mapping[str, Any] | None = None) -> None:
        self.p = parse_real(p, "p")
        self._given: dict[str, Constant] = {}
        for name, value in (overrides or {}).items():
            if (key := name.strip().lower().replace("-", "_")) not in CONSTANTS:
                raise unknown("constant", name, CONSTANTS)
            if not 0 <= (number := parse_real(value, key)) <= 1e15 or (
                not number and key in ("threshold", "preset_layers_per_charge")
            ):
                raise InputError(f"{key} must be a positive number below 1e15; got {number:g}.")
            self._given[key] = Constant(number, "given", CONSTANTS[key].meaning)
        self.used: dict[str, Constant] = {}
        self.missing: list[str] = []
        if not 0 < self.p < (threshold := self._given.get("threshold", CONSTANTS["threshold"]).value):
            raise InputError(f"These models hold for 0 < p < {threshold:g}, below threshold; got {self.p:g}.")

    def __getitem__(self, name: str) -> float:
        constant = self._given.get(name, CONSTANTS[name])
        if constant.needs_reference_p and self.p != REFERENCE_P:
            self.missing += [name] * (name not in self.missing)
            return math.nan
        self.used[name] = constant
        return constant.value

    @property
    def ignored(self) -> list[str]:
        """The overrides that nothing has read."""
        return [name for name in self._given if name not in self.used and name != "threshold"]

    @property
    def are_the_papers(self) -> bool:
        return self.p == REFERENCE_P and not self._given
