"""Schedules as a JSON list of layers, the form that AlphaSyndrome uses.

Each gate is `{"data": 5, "ancilla": 25, "pauli": "X"}`. An ancilla is known by what it measures, not by its number.
"""

import json
import re
from collections import defaultdict
from typing import Any

from wtsim.circuits.schedule import Schedule
from wtsim.codes.catalog import INLINE
from wtsim.codes.code import Code, letter_at, pauli_targets
from wtsim.codes.general import MAX_QUBITS
from wtsim.errors import InputError
from wtsim.schedules.file import MAX_DEPTH

_GATE = '{"data": 5, "ancilla": 25, "pauli": "X"}'


def is_layer_list(name: str, text: str) -> bool:
    return name.lower().endswith(".json") or bool(re.match(r"\s*\[\s*\[\s*[{\]]", text))


class LayerList:
    """Such a file, before it meets its code."""

    has_places = False
    """It names no code that could disagree with the one given."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        try:
            layers = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is not valid JSON: {error}") from error
        if not isinstance(layers, list) or not all(isinstance(layer, list) for layer in layers) or not any(layers):
            hint = " If it holds a code, give it as --code." if isinstance(layers, dict) else ""
            raise InputError(f"{name} must be a list of layers, each a list of gates such as {_GATE}.{hint}")
        if len(layers) > MAX_DEPTH:
            raise InputError(f"{name} has {len(layers):,} layers, and the limit is {MAX_DEPTH}.")
        self._depth = len(layers)
        self._gates: dict[int, dict[int, tuple[int, str]]] = defaultdict(dict)
        for layer, gates in enumerate(layers):
            for number, gate in enumerate(gates, start=1):
                try:
                    self._add(layer, gate)
                except InputError as error:
                    raise InputError(f"{name}, layer {layer + 1}, gate {number}: {error}") from error

    @property
    def code(self) -> str:
        """The code that the gates measure, as a `--code` value."""
        is_z = {ancilla: {letter for _, letter in own.values()} == {"Z"} for ancilla, own in self._gates.items()}
        # With its Z checks listed first, a schedule that runs them a step ahead saves a time step.
        is_ahead = all((self._depth - 1 if is_z[ancilla] else 0) not in own for ancilla, own in self._gates.items())
        ancillas = sorted(self._gates, key=lambda ancilla: (is_ahead and not is_z[ancilla], ancilla))
        return f"{INLINE}:{','.join(map(self._measured, ancillas))}"

    def schedule(self, code: Code) -> Schedule:
        numbers = {"*".join(pauli_targets(check.pauli)): index for index, check in enumerate(code.checks)}
        ancillas: dict[int, int] = {}
        for ancilla in sorted(self._gates):
            if (index := numbers.get(measured := self._measured(ancilla))) is None:
                raise InputError(
                    f"{self._name}: ancilla {ancilla} measures {measured}, which is no check of {code.name}. "
                    "Give the code with the file's numbering of qubits, or leave out --code."
                )
            if ancillas.setdefault(index, ancilla) != ancilla:
                raise InputError(f"{self._name}: ancillas {ancillas[index]} and {ancilla} both measure {measured}.")
        for measured, index in numbers.items():
            if index not in ancillas:
                raise InputError(f"{self._name} has no ancilla for the check {measured} of {code.name}.")
        gates = (self._gates[ancillas[index]] for index in range(len(code.checks)))
        return Schedule(tuple(tuple(own[t][0] if t in own else None for t in range(self._depth)) for own in gates))

    def _add(self, layer: int, gate: Any) -> None:
        fields = {str(key).lower(): value for key, value in gate.items()} if isinstance(gate, dict) else {}
        if fields.keys() != {"data", "ancilla", "pauli"}:
            raise InputError(f"A gate has these three keys and no others: {_GATE}.")
        qubit = _unquoted(fields["data"])
        ancilla = _unquoted(fields["ancilla"])
        letter = str(fields["pauli"]).strip().upper()
        if any(type(n) not in (int, float) or n < 0 or n % 1 for n in (qubit, ancilla)) or not qubit < MAX_QUBITS:
            raise InputError(f"Qubits are whole numbers from 0, and data qubits lie below {MAX_QUBITS}.")
        if letter not in ("X", "Y", "Z"):
            raise InputError(f"The Pauli must be X, Y or Z; got {letter[:20]!r}.")
        own = self._gates[int(ancilla)]
        if layer in own:
            raise InputError(f"Ancilla {ancilla} has two gates in this layer.")
        if any(qubit == earlier for earlier, _ in own.values()):
            raise InputError(f"Ancilla {ancilla} visits qubit {qubit} twice. Give such a circuit as a Stim file.")
        own[layer] = (int(qubit), letter)

    def _measured(self, ancilla: int) -> str:
        return "*".join(f"{letter}{qubit}" for qubit, letter in sorted(self._gates[ancilla].values()))


def _unquoted(value: Any) -> Any:
    return int(value) if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,18}\s*", value) else value


def layer_list_text(code: Code, schedule: Schedule) -> str:
    """Ancilla n + i measures check i, counting the X checks first."""
    in_order = sorted(range(len(code.checks)), key=lambda index: code.checks[index].kind != "X")
    ancillas = {index: code.n + place for place, index in enumerate(in_order)}
    layers = []
    for pairs in schedule.layers:
        gates = (
            {"data": qubit, "ancilla": ancillas[index], "pauli": letter_at(code.checks[index].pauli, qubit)}
            for index, qubit in sorted(pairs, key=lambda pair: ancillas[pair[0]])
        )
        layers.append("  [\n" + ",\n".join(f"    {json.dumps(gate)}" for gate in gates) + "\n  ]")
    return "[\n" + ",\n".join(layers) + "\n]\n"
