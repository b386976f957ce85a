"""Noise models, applied as a pass over a noiseless circuit."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import stim

from wtsim.circuits.beyond_pauli import Channel
from wtsim.circuits.gadget import NATIVE_TAG
from wtsim.circuits.rotations import rotations_in
from wtsim.circuits.text import ANNOTATIONS, circuit_text, instruction_text, line, parse_lines, qubits_of, with_args
from wtsim.errors import InputError
from wtsim.values import parse_choice

_RESET_FLIPS = {"R": "X_ERROR", "RX": "Z_ERROR"}
_MEASUREMENTS = ("M", "MX")
KINDS = ("one_qubit", "two_qubit", "rotation", "reset", "measurement", "idle", "waiting", "data")
"""Of noise, by what causes it. `data` strikes the data qubits once a round."""
_LABEL = re.compile(rf"\[(?:{'|'.join(KINDS)})\]")


@dataclass(frozen=True)
class NoiseModel:
    """The probability of each kind of Pauli fault, then the noise that only `aer-mps` can run."""

    one_qubit: float = 0.0
    two_qubit: float = 0.0
    reset: float = 0.0
    measurement: float = 0.0
    idle: float = 0.0
    waiting: float = 0.0
    """On a qubit that idles while others are measured or reset, on top of `idle`."""
    data_per_round: float = 0.0
    angle_error: float = 0.0
    """Each rotation's angle grows by this fraction."""
    over_rotation: float = 0.0
    """Each two-qubit gate G runs as G^(1 + this), and each rotation's angle grows by this fraction."""
    idle_rotation: float = 0.0
    """exp(+i this Z) on each idle qubit in each layer."""
    damping: float = 0.0
    """The chance that a qubit decays in a layer, idle or not."""

    def apply(self, circuit: stim.Circuit, data_qubits: int, all_qubits: int) -> stim.Circuit:
        """Add noise to at most one round. Layers end at ticks, and data qubits are numbered first."""
        return without_labels(self.labelled(circuit, data_qubits, all_qubits))

    def labelled(self, circuit: stim.Circuit, data_qubits: int, all_qubits: int) -> stim.Circuit:
        """The same, with each channel tagged by its kind."""
        lines: list[str] = []
        round_started = False
        for layer in _layers(circuit):
            operations = [item for item in layer if item.name not in ANNOTATIONS]
            resets = [qubit for item in operations if item.name in _RESET_FLIPS for qubit in qubits_of(item)]
            if not round_started and any(qubit >= data_qubits for qubit in resets):
                round_started = True
                lines += _channel("DEPOLARIZE1", range(data_qubits), self.data_per_round, "data")
            lines += self._noisy_operations(operations)
            lines += self._idling(operations, all_qubits)
            lines += [instruction_text(item) for item in layer if item.name in ANNOTATIONS]
        return parse_lines(lines)

    def _noisy_operations(self, operations: Sequence[stim.CircuitInstruction]) -> Iterator[str]:
        parts = native_parts(operations)
        folded = {qubit for part in parts for qubit in part}
        wide = {qubit for part in parts if len(part) > 2 for qubit in part}
        for item in operations:
            if item.name in _MEASUREMENTS:
                yield with_args(item, [self.measurement] if self.measurement else [])
                continue
            yield from self._over_rotated(item)
            for rotation in (rotation for rotation in rotations_in(item) if rotation.qubit in wide):
                # While the part is folded, this is its own Pauli, which depolarizing qubit by qubit never gives.
                yield from _channel(f"{rotation.axis}_ERROR", [rotation.qubit], self.two_qubit / 3, "two_qubit")
            qubits = [qubit for qubit in qubits_of(item) if qubit not in folded]
            gate = stim.gate_data(item.name)
            if item.name in _RESET_FLIPS:
                yield from _channel(_RESET_FLIPS[item.name], qubits, self.reset, "reset")
            elif not gate.is_unitary:
                raise InputError(f"The noise models have no rule for {item.name}.")
            elif gate.is_two_qubit_gate:
                yield from _channel("DEPOLARIZE2", qubits, self.two_qubit, "two_qubit")
            else:
                yield from _channel(
                    "DEPOLARIZE1", qubits, self.one_qubit, "rotation" if rotations_in(item) else "one_qubit"
                )
        for part in parts:
            # Joint depolarizing of w qubits has 4^w terms, so wider gates get it qubit by qubit.
            yield from _channel("DEPOLARIZE2" if len(part) == 2 else "DEPOLARIZE1", part, self.two_qubit, "two_qubit")

    def _over_rotated(self, item: stim.CircuitInstruction) -> Iterator[str]:
        if (self.over_rotation or self.angle_error) and (rotations := rotations_in(item)):
            scale = (1 + self.over_rotation) * (1 + self.angle_error)
            yield from (r._replace(angle=r.angle * scale).tagged() for r in rotations)
            return
        yield instruction_text(item)
        if item.tag != NATIVE_TAG and (bases := re.fullmatch("([XY]?)C([XYZ])", item.name)):
            # A controlled Pauli is exp(i pi (1 - A)(1 - B) / 4), and these are its three terms.
            control, target, turn, qubits = bases[1] or "Z", bases[2], math.pi / 4 * self.over_rotation, qubits_of(item)
            yield from Channel(control, -turn).on(qubits[::2])
            yield from Channel(target, -turn).on(qubits[1::2])
            yield from Channel(control + target, turn).on(qubits)

    def _idling(self, operations: Sequence[stim.CircuitInstruction], all_qubits: int) -> Iterator[str]:
        if all(rotations_in(item) for item in operations):
            return
        busy = {qubit for item in operations for qubit in qubits_of(item)}
        idle = [qubit for qubit in range(all_qubits) if qubit not in busy]
        yield from _channel("DEPOLARIZE1", idle, self.idle, "idle")
        yield from Channel("Z", self.idle_rotation).on(idle)
        yield from Channel("", self.damping).on(range(all_qubits))
        if any(item.name in (*_RESET_FLIPS, *_MEASUREMENTS) for item in operations):
            yield from _channel("DEPOLARIZE1", idle, self.waiting, "waiting")


NOISE_MODELS: dict[str, Callable[[float], NoiseModel]] = {
    "uniform": lambda p: NoiseModel(one_qubit=p, two_qubit=p, reset=p, measurement=p, idle=p),
    "gates": lambda p: NoiseModel(one_qubit=p, two_qubit=p, reset=p, measurement=p),
    "phenomenological": lambda p: NoiseModel(measurement=p, data_per_round=p),
    "readout": lambda p: NoiseModel(measurement=p),
    "si1000": lambda p: NoiseModel(
        one_qubit=p / 10, two_qubit=p, reset=2 * p, measurement=5 * p, idle=p / 10, waiting=2 * p
    ),
}


def noise_model(name: str, p: float) -> NoiseModel:
    """A named model at strength p. No fault may be as likely as not."""
    build = NOISE_MODELS[parse_choice(name, "noise model", NOISE_MODELS)]
    limit = 0.5 / max(vars(build(1.0)).values())
    if not 0 <= p < limit:
        raise InputError(f"p is a probability, and {name} noise needs 0 <= p < {limit:g}; got {p:g}.")
    if 0 < p < 1e-100:
        raise InputError(f"p = {p:g} is too small to decode. Use 0, or at least 1e-100.")
    return build(p)


def without_labels(circuit: stim.Circuit) -> stim.Circuit:
    """Stim merges faults of one effect only if their tags agree."""
    return stim.Circuit(_LABEL.sub("", circuit_text(circuit)))


def _channel(name: str, qubits: Sequence[int], probability: float, kind: str) -> list[str]:
    return [line(name, qubits, [probability], kind)] if probability and qubits else []


def _layers(circuit: stim.Circuit) -> Iterator[list[stim.CircuitInstruction]]:
    layer = []
    for item in circuit:
        layer.append(item)
        if item.name == "TICK":
            yield layer
            layer = []
    yield layer


def native_parts(operations: Sequence[stim.CircuitInstruction]) -> list[list[int]]:
    """The qubits of each native multi-qubit rotation: those that its tagged gates connect."""
    parts: list[set[int]] = []
    for item in operations:
        if item.tag == NATIVE_TAG:
            for pair in item.target_groups():
                joined = {target.value for target in pair}
                touched = [part for part in parts if part & joined]
                parts = [part for part in parts if part not in touched] + [joined.union(*touched)]
    return sorted(map(sorted, parts))
