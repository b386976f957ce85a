"""Blocks from a user's round: in place where it has sites for the rotations, and otherwise with a gadget before it."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import stim

from wtsim.circuits.blocks import PLAIN, Block, Blocks
from wtsim.circuits.compiling import compiled
from wtsim.circuits.faults import BlockTable, OutlastingFaultError
from wtsim.circuits.gadgets.builder import GadgetLayers
from wtsim.circuits.gadgets.coupled import Couplers
from wtsim.circuits.layers import layer_lines
from wtsim.circuits.own.detectors import with_missing_detectors
from wtsim.circuits.own.loading import fitting_p, load_circuit, renumbered, used_qubits
from wtsim.circuits.own.logicals import code_of, frame_corrections
from wtsim.circuits.own.period import find_period
from wtsim.circuits.round import Round
from wtsim.circuits.sites import Site, distinct_sites, find_sites
from wtsim.codes.logical import axis_name, parse_axis, rotation_basis
from wtsim.errors import InputError, flag, log
from wtsim.noise.adding import NOT_PAULI, Noise
from wtsim.rotations import Rotation
from wtsim.settings import Gadget, Hardware
from wtsim.stim_text import circuit_text, instruction_text, instructions, line, parse_lines
from wtsim.theory.partition import most_parts

_MOST_ROUNDS = 3
"""In one block, where a single round leaves faults or logical operators unsettled."""
_MOST_GAPS = 3
"""Unused numbers for each qubit. Stim's tableaus grow with the highest number."""
_FEW_PARTS = 3


class FileRound(Round):
    """The round of a user's file, seen from one logical axis."""

    def __init__(self, hardware: Hardware, noise: Noise) -> None:
        self._path = path = hardware.circuit
        self._noise = noise
        # Tagged rotations only mark the sites. Those put there get their noise then.
        rules = {name: rule for name, rule in noise.rules.items() if name != "rotation"}
        circuit, has_own_noise = load_circuit(path, dataclasses.replace(noise, rules=rules), hardware.sources)
        self._fitting_p = fitting_p(circuit, noise) if has_own_noise else None
        for name in NOT_PAULI:
            if has_own_noise and getattr(noise, name):
                log.warning(
                    "%s acts only on any gates that wtsim adds, since %s has noise of its own.", flag(name), path
                )
        self._used = used_qubits(circuit)
        if circuit.num_qubits > (1 + _MOST_GAPS) * len(self._used):
            log.warning("The qubits of %s are far apart, so they are numbered anew from 0, in their order.", path)
            circuit = renumbered(circuit, self._used)
            self._used = list(range(len(self._used)))
        self._coordinates = [instruction_text(item) for item in instructions(circuit) if item.name == "QUBIT_COORDS"]
        self._period = find_period(circuit, path)
        if heralded := [o.name for o in self._period.operations if o.name.startswith("HERALDED")]:
            raise InputError(f"{path} cannot hold a rotation, as no decoder of branches reads {heralded[0]}'s heralds.")
        written = self._period
        self._period = with_missing_detectors(written, circuit.num_qubits, path)
        self.code, stabilizers, gauge = code_of(self._period, circuit.num_qubits, self._used, path)
        self._stabilizers = stabilizers + gauge
        self._is_amended = bool(gauge) or self._period is not written
        axis = parse_axis(hardware.pauli or self.code.default_axis, self.code)
        self.axis = axis_name(axis, self.code)
        self.basis = rotation_basis(self.code, axis)
        once = self._period
        for times in range(1, _MOST_ROUNDS + 1):
            self._period = once.repeated(times)
            if not (problem := self._settle()):
                break
        else:
            raise InputError(f"{path} cannot hold a rotation: {problem}.")
        self.couplers = self._couplers()
        self.default_parts = self._default_parts()

    def resolved(self) -> dict[str, str]:
        return {"pauli": self.axis}

    def _default_parts(self) -> int:
        if self._period.sites:
            return len(self._period.sites[1])
        most = most_parts(self.code, self.basis[1])
        return most if most >= self.basis[1].weight - 1 else min(most, _FEW_PARTS)

    def _has_sites(self, parts: int) -> bool:
        return any(self._at(*sites) for sites in self._found_sites(parts))

    def _in_place(self, counts: Sequence[int], settings: Gadget) -> list[Block | None]:
        if (sites := self._period.sites) and len(sites[1]) not in counts:
            raise InputError(f"{self._path} has {len(sites[1])} tagged rotations. Give that M, or remove them.")
        return [self._holding(parts) for parts in counts]

    def _settle(self) -> str | None:
        """Make the plain block and the start, or say why this round cannot be a block."""
        found = self._period
        clean = found.clean()
        corrections = frame_corrections(clean, self.basis)
        if corrections is None:
            return "its logical operators do not return to themselves within three rounds"
        self._ending = parse_lines(corrections)
        self._plain = Block(found.circuit() + self._ending)
        self._prepare = self._start(clean + self._ending)
        try:
            BlockTable(self._blocks(self._plain), PLAIN, with_signs=False)
        except OutlastingFaultError:
            return "a fault can fire detectors more than three rounds later. Reset its ancillas, or detect sooner"
        return None

    def _start(self, clean: stim.Circuit) -> stim.Circuit:
        """A perfect code state, and then noiseless rounds for the first detectors to compare with."""
        encoder = stim.Tableau.from_stabilizers([*self._stabilizers, *self.basis[::2]]).to_circuit("graph_state")
        has_feedback = "rec[" in str(self._period.circuit(detectors=False))
        records = ["R 0", line("M", [0] * clean.num_measurements)] if has_feedback else []
        return parse_lines([*self._coordinates, *records]) + encoder + clean * self._period.lookback

    def _blocks(self, *gadgets: Block) -> Blocks:
        return Blocks(
            self._prepare,
            gadgets,
            self._plain,
            self.basis,
            is_matchable=self.code.is_matchable,
            in_use=len(self._used),
            fitting_p=self._fitting_p,
            is_amended=self._is_amended,
        )

    def _holding(self, parts: int) -> Block | None:
        if (sites := self._period.sites) and len(sites[1]) == parts:
            if block := self._at(*sites):
                return block
            listed = "*".join(f"{rotation.axis}{rotation.qubit}" for rotation in sites[1])
            raise InputError(
                f"The rotations tagged in {self._path} multiply to {listed}, which is not logical {self.axis} at their "
                "instant in every round. Move them, remove them to have sites found, or choose another --pauli."
            )
        if not any(self.code.columns(self.basis[1]).values()):
            partner = self.basis[0]
            other = self.axis.translate(str.maketrans("XZ", "ZX")).split("*")[0]
            advice = f" Try --pauli {other}." if "Y" not in other and any(self.code.columns(partner).values()) else ""
            raise InputError(
                f"No detector of {self._path} sees any part of logical {self.axis}, so the syndrome cannot reveal the "
                f"angle.{advice}"
            )
        found = self._found_sites(parts) if parts != self.basis[1].weight else ()
        return next(filter(None, (self._at(*sites) for sites in found)), None)

    def _after(self, gadget: GadgetLayers, settings: Gadget) -> Block:
        circuit = compiled(parse_lines(layer_lines(gadget.layers)), self._noise)
        return Block(self._noise.labelled(circuit, self._used) + self._plain.labelled)

    def _couplers(self) -> Couplers:
        """Those that the round uses. Any qubit may hold something, so none is spare."""
        neighbours = defaultdict(list)
        pairs = {tuple(sorted(o.qubits)) for o in self._period.operations if o.is_gate and len(o.qubits) == 2}
        for first, second in sorted(pairs):
            neighbours[first].append(second)
            neighbours[second].append(first)
        return Couplers(neighbours, ())

    def _with(self, index: int, rotations: Sequence[Rotation]) -> Block:
        layer = self._noise.labelled(parse_lines([*(rotation.tagged() for rotation in rotations), "TICK"]), self._used)
        return Block(self._period.circuit([(index, [circuit_text(layer)])]) + self._ending)

    def _at(self, index: int, rotations: Sequence[Rotation]) -> Block | None:
        """The block, if these multiply to the axis, with one sign, whatever came before."""
        first, *others = (rotation._replace(angle=1.0) for rotation in rotations)
        blocks = self._blocks(self._with(index, [first, *others]))
        later = dataclasses.replace(blocks, prepare=blocks.prepare + blocks.closing)
        sign = blocks.product_value(blocks.gadgets[0])
        if not sign or later.product_value(blocks.gadgets[0]) != sign:
            return None
        block = self._with(index, [first._replace(angle=sign), *others])
        try:
            BlockTable(self._blocks(block), PLAIN)
        except InputError:  # errors on the data would reverse it in some rounds and not in others
            return None
        return block

    def _found_sites(self, parts: int) -> Iterator[tuple[int, list[Rotation]]]:
        for index, sites in self._sites_by_instant:
            found, is_complete = find_sites(sites, parts)
            self.is_search_complete &= is_complete
            rotations = sorted(self._candidates[site.qubit] for site in found)
            if len({rotation.qubit for rotation in rotations}) == parts:
                yield index, rotations

    @cached_property
    def _candidates(self) -> list[Rotation]:
        return [Rotation(qubit, letter, 1.0) for letter in "XZ" for qubit in self._used]

    @cached_property
    def _sites_by_instant(self) -> list[tuple[int, list[Site]]]:
        """After each layer of two-qubit gates, ask what X and Z on each qubit would do."""
        instants = []
        has_gates = False
        for index, operation in enumerate(self._period.operations):
            has_gates |= operation.is_gate and len(operation.qubits) > 1
            if operation.name == "TICK" and has_gates:
                instants.append(index + 1)
                has_gates = False
        lines = [rotation.tagged() for rotation in self._candidates]
        everywhere = self._period.circuit((index, lines) for index in instants).without_noise() + self._ending
        try:
            effects = iter(BlockTable(self._blocks(Block(everywhere)), 0, with_signs=False).parts)
        except OutlastingFaultError:
            return []
        return [(index, distinct_sites(range(len(lines)), effects)) for index in instants]
