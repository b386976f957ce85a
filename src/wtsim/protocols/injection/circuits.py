"""The circuits of injection: a rotated state from a product start, and its teleportation into a data patch."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import stim

from wtsim.circuits.blocks import Blocks
from wtsim.circuits.compiling import compiled
from wtsim.circuits.extraction import coordinate_lines, detector_coordinates
from wtsim.circuits.faults import observable_lines
from wtsim.circuits.own.loading import renumbered
from wtsim.circuits.sites import uniform_letter
from wtsim.codes.code import Code, pauli_targets
from wtsim.errors import InputError
from wtsim.noise.adding import Noise
from wtsim.rotations import bind_angles, split_at_rotations
from wtsim.stim_text import circuit_text, line, parse_lines

_GAP = 2
"""Between the two patches, in their coordinates."""


class Detector(NamedTuple):
    stage: str
    """`waiting` or `after` on the data patch; `resource` or `readout` on the other."""
    is_axis_type: bool


class Patch:
    """A CSS code with noisy blocks. `letter` is the axis's type, and the product start is of the other."""

    def __init__(self, code: Code, blocks: Blocks, noise: Noise, before: int, after: int) -> None:
        starts, letters = (set(map(uniform_letter, blocks.observables[i : 2 * blocks.axes : 2])) for i in (0, 1))
        start = starts.pop() if len(starts) == 1 else None
        letter = letters.pop() if len(letters) == 1 else None
        if not code.is_css:
            raise InputError(f"Injection needs a CSS code, for its product start and its CNOT. {code.name} is not one.")
        if not letter or not start:
            raise InputError("Injection needs a --pauli made of X alone or of Z alone.")
        self.code = code
        self.blocks = blocks
        self.noise = noise
        self.letter = letter
        self._start = start
        self.before = before
        self.after = after
        self.rounds = before + after

    def with_gadget(self, number: int) -> "Patch":
        blocks = replace(self.blocks, gadgets=(self.blocks.gadgets[number],))
        return Patch(self.code, blocks, self.noise, self.before, self.after)

    def state_rounds(self, gadget: stim.Circuit) -> stim.Circuit:
        """The noisy part of making a state, with this as the round that rotates."""
        plain = self.blocks.plain.labelled
        first, *others = [plain] * self.before + [gadget] + [plain] * (self.after - 1)
        lines = []
        kinds = (check.kind for check in self.code.checks)
        # The product state fixes one kind of check, so those need no earlier result. The other kind starts at random.
        for text in circuit_text(first).splitlines():
            if not text.startswith("DETECTOR"):
                lines.append(text)
            elif next(kinds) == self._start:
                lines.append(text.rpartition(" ")[0])
        start = self._noisy([line(f"R{self._start}", range(self.code.n)), "TICK"], range(self.code.n))
        return sum(others, parse_lines(coordinate_lines(self.code)) + start + parse_lines(lines))

    @property
    def state_detectors(self) -> list[tuple[int, int]]:
        """The round and the check of each, the closing round's included."""
        checks = list(enumerate(self.code.checks))
        return [(r, i) for r in range(self.rounds + 1) for i, check in checks if r or check.kind == self._start]

    def state(self, angles: Sequence[float]) -> stim.Circuit:
        """Up to a noiseless round and readout of Q, as `wtsim circuit` prints it."""
        rounds = self.state_rounds(bind_angles(self.blocks.gadgets[0].labelled, angles))
        return replace(self.blocks, prepare=stim.Circuit()).whole_circuit(rounds)

    def state_probe(self) -> stim.Circuit:
        """Its observables are numbered as the rotation basis. That of P says whether the state's angle is reversed.

        Errors of the axis's type on the other logical qubits count. Those of the start's type leave the state alone.
        """
        gadget = self.blocks.gadgets[0]
        before, after = split_at_rotations(gadget.labelled)
        operators = [op if uniform_letter(op) == self._start else stim.PauliString(0) for op in self.blocks.observables]
        operators[1 : 2 * self.blocks.axes : 2] = self.rotated_operators
        ends = [
            line("OBSERVABLE_INCLUDE", pauli_targets(op) if op.weight else [], [index])
            for index, op in enumerate(operators)
        ]
        return (
            self.state_rounds(before + _parts_as_observables(self.blocks) + after)
            + self.blocks.closing
            + parse_lines(ends)
        )

    @property
    def rotated_operators(self) -> list[stim.PauliString]:
        """For each axis, the product of its parts, on the data. It may differ by checks, whose signs are random here."""
        before, _ = split_at_rotations(self.blocks.gadgets[0].circuit)
        probe = stim.Circuit("TICK") + before + _parts_as_observables(self.blocks)
        regions = probe.detecting_regions(targets=["L"], ticks=[0], ignore_anticommutation_errors=True)
        return [region[0][: self.code.n] for _, region in sorted(regions.items(), key=lambda item: item[0].val)]

    def first_level(self, angles: Sequence[float]) -> stim.Circuit:
        """A state made and teleported, up to a noiseless readout of the data's Q."""
        resource = self.state_rounds(bind_angles(self.blocks.gadgets[0].labelled, angles))
        return self.blocks.whole_circuit(self._teleporting(resource, self.rounds))

    def teleportation_probe(self, wait: int) -> stim.Circuit:
        """From two perfect patches, with no rotation. After the rotation basis, one more observable is the outcome."""
        blocks = self.blocks
        outcome = len(self.blocks.observables)
        ends = parse_lines(observable_lines(blocks))
        axis = blocks.observables[1]
        of_outcome = line("OBSERVABLE_INCLUDE", pauli_targets(axis), [outcome])
        # The CNOT joins the two patches' operators of the start's type, and reads out the product of their axes.
        joined = [
            text
            for text, op in zip(observable_lines(blocks), blocks.observables, strict=True)
            if uniform_letter(op) == self._start
        ]
        resource = blocks.prepare + parse_lines([*joined, of_outcome]) + blocks.plain.labelled
        read = [f"rec[{qubit - self.code.n - len(self.code.checks)}]" for qubit in axis.pauli_indices()]
        body = self._teleporting(resource, wait) + stim.Circuit(line("OBSERVABLE_INCLUDE", read, [outcome]))
        return blocks.prepare + ends + stim.Circuit(of_outcome) + body + blocks.closing + ends

    def teleportation_detectors(self, wait: int) -> list[Detector]:
        """Those of `teleportation_probe`, in order."""
        kinds = [check.kind == self.letter for check in self.code.checks]
        stages = [*["waiting"] * wait, "resource", "readout", "after", "after"]
        return [Detector(stage, kind) for stage in stages for kind in kinds if kind or stage != "readout"]

    @property
    def teleportation_layers(self) -> int:
        return int(self._joining().num_ticks) + self.blocks.plain.layers

    def _teleporting(self, resource: stim.Circuit, wait: int) -> stim.Circuit:
        """The data waits so many rounds for the resource. Then come the CNOT, the resource's readout, and a data round."""
        code = self.code
        plain = self.blocks.plain.labelled
        offset = self.blocks.qubits
        count = len(code.checks)
        width = max(x for x, *_ in code.all_positions) - min(x for x, *_ in code.all_positions)
        # Counted back from the end of the last round, to the first result of each.
        latest = -count
        readout = -count - code.n
        of_resource = readout - count
        of_data = readout - resource.num_measurements - count

        def detector(index: int, records: Iterable[int]) -> str:
            return line("DETECTOR", [f"rec[{record}]" for record in records], detector_coordinates(code, index))

        detectors = [
            detector(i, [*(readout + q for q in check.pauli.pauli_indices()), of_resource + i, of_data + i])
            for i, check in enumerate(code.checks)
            if check.kind == self.letter
        ]
        for i, check in enumerate(code.checks):
            detectors.append(
                detector(i, [latest + i, of_data + i, *([of_resource + i] if check.kind != self.letter else [])])
            )
        last = [text for text in circuit_text(plain).splitlines() if not text.startswith("DETECTOR")]
        moved = parse_lines([line("SHIFT_COORDS", args=[width + _GAP])]) + renumbered(
            resource, list(range(offset)), offset
        )
        back = parse_lines([line("SHIFT_COORDS", args=[-width - _GAP])])
        return plain * wait + moved + back + self._joining() + parse_lines([*last, *detectors])

    def _joining(self) -> stim.Circuit:
        data = range(self.code.n)
        resource = [qubit + self.blocks.qubits for qubit in data]
        pairs = zip(data, resource, strict=True) if self.letter == "Z" else zip(resource, data, strict=True)
        cnot = self._noisy([line("CX", [qubit for pair in pairs for qubit in pair]), "TICK"], [*data, *resource])
        return cnot + self._noisy([line(f"M{self.letter}", resource), "TICK"], [*data, *resource])

    def _noisy(self, lines: list[str], qubits: Sequence[int]) -> stim.Circuit:
        return self.noise.labelled(compiled(parse_lines(lines), self.noise), qubits, max(qubits) + 1)


def _parts_as_observables(blocks: Blocks) -> stim.Circuit:
    by_axis = enumerate(blocks.by_axis(blocks.gadgets[0]))
    return parse_lines(
        line("OBSERVABLE_INCLUDE", [f"{r.axis}{r.qubit}" for r in own], [2 * axis + 1]) for axis, own in by_axis
    )


def only(circuit: stim.Circuit, detectors: Sequence[bool], observables: Sequence[bool]) -> stim.Circuit:
    """The other detectors and observables keep their numbers, but watch nothing."""
    lines = []
    kept = iter(detectors)
    for text in circuit_text(circuit.flattened()).splitlines():
        head = text.partition(")")[0] + ")"
        if text.startswith("DETECTOR"):
            text = text if next(kept) else head
        elif text.startswith("OBSERVABLE_INCLUDE"):
            text = text if observables[int(head.partition("(")[2][:-1])] else head
        lines.append(text)
    return parse_lines(lines)
