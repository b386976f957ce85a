"""What a noiseless round does to Paulis."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import stim

from wtsim import gf2
from wtsim.codes.code import vector
from wtsim.stim_text import line, parse_lines


def product(paulis: Sequence[stim.PauliString], mask: int, start: stim.PauliString) -> stim.PauliString:
    for index in gf2.ones(mask):
        start = start * paulis[index]
    return start


class Flows:
    """Stim's flows of some rounds, solved here, as `solve_flow_measurements` overruns a buffer in Stim 1.16."""

    def __init__(self, clean: stim.Circuit, rounds: int, qubits: int) -> None:
        # Feedback may read the round before.
        padding = parse_lines([line("MPAD", [0] * clean.num_measurements), line("I", [qubits - 1])])
        self.circuit = padding + clean * rounds
        self._qubits = qubits
        self._generators = self.circuit.flow_generators()

    @cached_property
    def _span(self) -> gf2.Span:
        return gf2.Span(self._ends(flow.input_copy(), flow.output_copy()) for flow in self._generators)

    def _ends(self, before: stim.PauliString, after: stim.PauliString) -> int:
        return vector(before) << 2 * self._qubits | vector(after)

    def _whole(self, paulis: Iterable[stim.PauliString]) -> list[stim.PauliString]:
        return [pauli + stim.PauliString(self._qubits - len(pauli)) for pauli in paulis if pauli.weight]

    def _results(self, flow: stim.Flow) -> int:
        return gf2.from_positions(result % self.circuit.num_measurements for result in flow.measurements_copy())

    @property
    def prepared(self) -> list[stim.PauliString]:
        """Generators of the Paulis whose values the results fix at the end."""
        return self._whole(flow.output_copy() for flow in self._generators if not flow.input_copy().weight)

    @property
    def surviving(self) -> list[stim.PauliString]:
        """Generators of the Paulis at the start that no measurement or reset makes random."""
        return self._whole(flow.input_copy() for flow in self._generators)

    @property
    def parities(self) -> gf2.Span:
        """The sets of results that are deterministic, as masks."""
        closed = (flow for flow in self._generators if not (flow.input_copy().weight or flow.output_copy().weight))
        return gf2.Span(map(self._results, closed))

    def results_that_flip(self, pauli: stim.PauliString) -> list[int] | None:
        """Counted back from the end. None if this Pauli does not return to itself."""
        if self.circuit.has_flow(stim.Flow(input=pauli, output=pauli), unsigned=True):
            return []
        missing, used = self._span.reduce(self._ends(pauli, pauli))
        results = 0
        for index in gf2.ones(used):
            results ^= self._results(self._generators[index])
        return None if missing else [result - self.circuit.num_measurements for result in gf2.ones(results)]
