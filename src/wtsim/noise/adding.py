"""The pass that adds a model's noise to a noiseless circuit."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any

import stim

from wtsim.errors import InputError
from wtsim.noise.beyond_pauli import Channel
from wtsim.noise.model import (
    KINDS,
    Rule,
    check_name,
    check_rules,
    is_noise_file,
    kind_of,
    load_model,
    options_of,
    rules_of,
)
from wtsim.noise.named import is_named
from wtsim.rotations import NATIVE_TAGS, rotations_in
from wtsim.sources import Sources
from wtsim.stim_text import (
    ANNOTATIONS,
    PAULIS,
    circuit_text,
    instruction_text,
    line,
    parse_lines,
    qubits_of,
    with_args,
)

_LABEL = re.compile(rf"\[(?:{'|'.join(KINDS)})\]")
_LEAST_P = 1e-100
NOT_PAULI = ("over_rotation", "idle_rotation", "damping")
"""The settings, and the fields of `Noise`, that the frame backend cannot take."""


@dataclass(frozen=True)
class Noise:
    """A model's rules at one p, how it wants circuits compiled, and then the noise that is not Pauli noise."""

    rules: Mapping[str, Rule] = field(default_factory=dict)
    p: float = 0.0
    two_qubit_gate: str = "cx"
    z_basis: bool = False
    angle_error: float = 0.0
    """Each rotation's angle grows by this fraction."""
    over_rotation: float = 0.0
    """Each two-qubit gate G runs as G^(1 + this), and each rotation's angle grows by this fraction."""
    idle_rotation: float = 0.0
    """exp(+i this Z) on each idle qubit in each layer."""
    damping: float = 0.0
    """The chance that a qubit decays in a layer, idle or not."""

    def rule(self, kind: str, gate: str = "") -> Rule:
        return self.rules.get(gate, self.rules.get(kind, Rule()))

    def labelled(self, circuit: stim.Circuit, qubits: Sequence[int], data_qubits: int = 0) -> stim.Circuit:
        """The circuit with noise, each channel tagged by its kind. Layers end at ticks, and `qubits` can idle.

        Data qubits are numbered first, and get their own noise when an ancilla is first reset.
        """
        lines: list[str] = []
        round_started = False
        for layer in layers_of(circuit):
            operations = [item for item in layer if item.name not in ANNOTATIONS]
            resets = [q for item in operations if stim.gate_data(item.name).is_reset for q in qubits_of(item)]
            if not round_started and any(qubit >= data_qubits for qubit in resets):
                round_started = True
                lines += self._channels(self.rule("data"), range(data_qubits), "data")
            parts = native_parts(operations)
            end = max((index + 1 for index, item in enumerate(layer) if item.name not in ANNOTATIONS), default=0)
            for item in chain.from_iterable(map(_in_turn, layer[:end])):
                lines += [instruction_text(item)] if item.name in ANNOTATIONS else self._noisy(item, parts)
            for part in parts:
                lines += self._native(part)
            lines += self._idling(operations, qubits)
            lines += map(instruction_text, layer[end:])
        return parse_lines(lines)

    def _noisy(self, item: stim.CircuitInstruction, native: Sequence[Sequence[int]]) -> Iterator[str]:
        gate = stim.gate_data(item.name)
        rotations = rotations_in(item)
        kind = "rotation" if rotations else kind_of(gate)
        if kind is None:
            if gate.is_unitary:
                raise InputError(f"Noise models have no rule for {item.name}. Write it as one- and two-qubit gates.")
            yield instruction_text(item)
            return
        rule = self.rule(kind, "" if rotations else item.name)
        if item.name.startswith("MR") and item.name not in self.rules:
            rule = self.rule(kind, item.name.replace("MR", "M"))
        if kind == "measurement":
            yield with_args(item, [flip] if (flip := rule.flip.at(self.p)) else [])
        else:
            yield from self._over_rotated(item)
        for rotation in rotations:
            if any(rotation.qubit in part for part in native if len(part) > 2):
                # While the part is folded, this is its own Pauli, which depolarizing qubit by qubit never gives.
                own = self.rule("two_qubit").total(self.p) / 3
                yield from _channel(f"{rotation.axis}_ERROR", [rotation.qubit], [own], "two_qubit")
        folded = {qubit for part in native for qubit in part}
        qubits = [qubit for qubit in _acted_on(item) if qubit not in folded]
        if gate.is_reset:
            reset = self.rule("reset", item.name.removeprefix("M"))
            yield from _channel(
                "Z_ERROR" if item.name[-1] == "X" else "X_ERROR", qubits, [reset.flip.at(self.p)], "reset"
            )
            if kind == "measurement":  # its reset clears whatever the measurement left
                rule = self.rules.get(item.name, reset)
                kind = "reset"
        yield from self._channels(rule, qubits, kind, 2 if kind == "two_qubit" else 1)

    def _native(self, part: Sequence[int]) -> Iterator[str]:
        if len(part) == 2:
            kind = "zz" if "zz" in self.rules else "two_qubit"
            yield from self._channels(self.rule(kind), part, kind, 2)
        else:  # a joint channel on w qubits has 4^w terms, so wider gates get theirs qubit by qubit
            yield from _channel("DEPOLARIZE1", part, [self.rule("two_qubit").total(self.p)], "two_qubit")

    def _channels(self, rule: Rule, qubits: Sequence[int], kind: str, width: int = 1) -> Iterator[str]:
        yield from _channel(f"DEPOLARIZE{width}", qubits, [rule.depolarize.at(self.p)], kind)
        terms = {term: rate.at(self.p) for term, rate in rule.pauli}
        yield from _channel(f"PAULI_CHANNEL_{width}", qubits, [terms.get(term, 0.0) for term in PAULIS[width]], kind)

    def _over_rotated(self, item: stim.CircuitInstruction) -> Iterator[str]:
        if (self.over_rotation or self.angle_error) and (rotations := rotations_in(item)):
            scale = (1 + self.over_rotation) * (1 + self.angle_error)
            yield from (r._replace(angle=r.angle * scale).tagged() for r in rotations)
            return
        yield instruction_text(item)
        if item.tag not in NATIVE_TAGS and (bases := re.fullmatch("([XY]?)C([XYZ])", item.name)):
            # A controlled Pauli is exp(i pi (1 - A)(1 - B) / 4), and these are its three terms.
            control = bases[1] or "Z"
            target = bases[2]
            turn = math.pi / 4 * self.over_rotation
            qubits = qubits_of(item)
            yield from Channel(control, -turn).on(qubits[::2])
            yield from Channel(target, -turn).on(qubits[1::2])
            yield from Channel(control + target, turn).on(qubits)

    def _idling(self, operations: Sequence[stim.CircuitInstruction], qubits: Sequence[int]) -> Iterator[str]:
        timed = [item for item in operations if _acted_on(item) and not rotations_in(item)]
        if not timed:
            return
        busy = {qubit for item in operations for qubit in _acted_on(item)}
        idle = [q for q in qubits if q not in busy]
        kinds = {kind_of(stim.gate_data(item.name)) for item in timed}
        yield from self._channels(self.rule("idle"), idle, "idle")
        yield from Channel("Z", self.idle_rotation).on(idle)
        yield from Channel("", self.damping).on(qubits)
        if kinds & {"reset", "measurement"}:
            yield from self._channels(self.rule("waiting"), idle, "waiting")
        if "two_qubit" in kinds:
            yield from self._channels(self.rule("spectator"), idle, "spectator")


def check_noise(spelling: str, p: float, sources: Sources) -> None:
    """A file is read only when the circuit is built, as it may be on another machine until then."""
    check_name(spelling, sources)
    load_noise("{}" if is_noise_file(spelling) else spelling, p)


def load_noise(spelling: str, p: float, sources: Sources | None = None) -> Noise:
    """A `--noise` value at strength p. In a built-in model, no fault may be as likely as not."""
    if is_noise_file(spelling):
        own = sources or Sources()
        rules, options, limit = own.once(("noise", spelling), lambda: _read(spelling, own))
    else:
        rules, options, limit = _without_a_file(spelling)
    if not 0 <= p < limit:
        needs = f"{spelling} noise needs 0 <= p < {limit:g}" if limit < math.inf else "cannot be negative"
        raise InputError(f"p is a probability, and {needs}; got {p:g}.")
    if 0 < p < _LEAST_P:
        raise InputError(f"p = {p:g} is too small to decode. Use 0, or at least {_LEAST_P:g}.")
    check_rules(rules, p)
    return Noise(rules, p, **options)


def _read(spelling: str, sources: Sources) -> tuple[Mapping[str, Rule], Mapping[str, Any], float]:
    """A model's rules, its options, and the p that it must stay below."""
    rules = rules_of(model := load_model(spelling, sources))
    limit = (
        0.5 / max(max(rule.flip.at(1), rule.total(1)) for rule in rules.values()) if is_named(spelling) else math.inf
    )
    return rules, options_of(model), limit


@lru_cache(maxsize=64)
def _without_a_file(spelling: str) -> tuple[Mapping[str, Rule], Mapping[str, Any], float]:
    """Every description of an experiment checks its noise, and a sweep makes thousands."""
    return _read(spelling, Sources())


def without_labels(circuit: stim.Circuit) -> stim.Circuit:
    """Stim merges faults of one effect only if their tags agree."""
    return stim.Circuit(_LABEL.sub("", circuit_text(circuit)))


def _channel(name: str, qubits: Sequence[int], probabilities: Sequence[float], kind: str) -> list[str]:
    return [line(name, qubits, probabilities, kind)] if any(probabilities) and qubits else []


def _in_turn(item: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    """Stim joins neighbouring gates of one name. Where a qubit comes again, its noise must come between."""
    qubits = qubits_of(item)
    if len(set(qubits)) == len(qubits) or kind_of(stim.gate_data(item.name)) not in ("one_qubit", "two_qubit"):
        yield item
        return
    runs: list[list[stim.GateTarget]] = [[]]
    for group in item.target_groups():
        if any(target in runs[-1] for target in group):
            runs.append([])
        runs[-1] += group
    yield from (stim.CircuitInstruction(item.name, targets, tag=item.tag) for targets in runs)


def _acted_on(item: stim.CircuitInstruction) -> list[int]:
    """A Pauli that a result controls is tracked in software, so it takes no time and no noise."""
    if item.name == "MPAD":
        return []
    if "[" not in str(item):
        return qubits_of(item)
    groups = ([target.qubit_value for target in group] for group in item.target_groups())
    return [qubit for group in groups if None not in group for qubit in group]


def layers_of(circuit: stim.Circuit) -> Iterator[list[stim.CircuitInstruction]]:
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
        if item.tag in NATIVE_TAGS:
            for pair in item.target_groups():
                joined = {target.value for target in pair}
                touched = [part for part in parts if part & joined]
                parts = [part for part in parts if part not in touched] + [joined.union(*touched)]
    return sorted(map(sorted, parts))
