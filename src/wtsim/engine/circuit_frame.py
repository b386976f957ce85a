"""The frame rule for a fixed circuit that a user wrote, with Stim carrying the frames.

A rotation that the detectors single out acts as its Pauli twirl. The others must fall into
disjoint odd sets, "gadgets", that commute and turn about one logical axis. Their angles add up,
and the total decides the observables that anticommute with that axis.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import count

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.circuits.exclusive import has_exclusive_channels
from wtsim.engine.exactness import check_pauli_noise
from wtsim.engine.frame_memory import FrameMemory
from wtsim.engine.parities import Bits, Packed, Parities, gauge_signatures, has_pauli_observables, packed
from wtsim.errors import NotExactError
from wtsim.rotations import Rotation, rotation_count, twirl, unrolled_items
from wtsim.stim_text import line, parse_lines
from wtsim.theory.branch_law import turn_of_branch

MAX_ROTATIONS = 10_000
_TABULATED_BITS = 16
_SPARSE_SHOTS = 1 << 14
"""Drawing faults is quicker than running the circuit, but listing them pays only for a batch of so many shots.

Batches are that large up to about 2,000 detectors.
"""


class FrameCircuitSampler:
    """Samples detectors and observables exactly, or raises `NotExactError` with the reason."""

    def __init__(self, circuit: stim.Circuit) -> None:
        check_pauli_noise(circuit)
        if rotation_count(circuit) > MAX_ROTATIONS:
            raise NotExactError(f"it analyses at most {MAX_ROTATIONS:,} rotations")
        self._circuit = circuit
        self._detectors = circuit.num_detectors
        self._observables = circuit.num_observables
        self._items = list(unrolled_items(circuit))
        self._rotations = [item for item in self._items if isinstance(item, Rotation)]
        self._parities = Parities(circuit)
        self._gadgets: list[list[int]] = []
        self._turning: list[int] = []
        """The parities that anticommute with the axis."""

        outputs = self._parities.count
        flips = self._flips() if self._rotations else []
        fixed = gf2.from_bits(self._parities.fixed)
        if gf2.Span(flip & fixed for flip in flips).relations:
            self._find_gadgets(flips, outputs)
        self._sampled = self._instrumented() if self._turning else twirl(circuit)
        self.batch_size = max(64, min(1 << 16, (1 << 25) // (outputs + 2 * len(flips) + 1) // 64 * 64))

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        """One row per shot: the detectors, then the observables."""
        events, flips = self.sample_packed(shots, rng)
        return np.hstack([gf2.unpack(events, self._detectors), gf2.unpack(flips, self._observables)])

    def sample_packed(self, shots: int, rng: np.random.Generator) -> tuple[Packed, Packed]:
        """The detectors and the observables, packed as Stim packs them."""
        own = self._observables
        if shots >= _SPARSE_SHOTS and self._by_faults:
            counts, *rows, _ = self._by_faults.sample_rows(shots, rng)
            order = rng.permutation(np.repeat(np.arange(len(counts)), counts))
            events, flips = (words.take(order, axis=0).view(np.uint8) for words in rows)
            events = events[:, : (self._detectors + 7) // 8]
            flips = flips[:, : (self._sampled.num_observables + 7) // 8]
        else:
            sampler = self._sampled.compile_detector_sampler(seed=int(rng.integers(2**63)))
            events, flips = sampler.sample(shots, separate_observables=True, bit_packed=True)
        if self._turning:
            width = self._width
            if width <= _TABULATED_BITS:
                chances = self._tabulated[
                    sum(column.astype(np.int64) << 8 * byte for byte, column in enumerate(flips.T))
                ]
            else:
                chances = self._chances(gf2.unpack(flips, width)[:, own:])
            flips = flips[:, : (own + 7) // 8] & packed(np.ones(own, dtype=np.bool_))
            turning = packed(np.isin(self._detectors + np.arange(own), self._turning))
            flips ^= (rng.random(shots) < chances)[:, None] * turning
        if (reference := self._parities.random_reference).any():
            events ^= packed(reference[: self._detectors])
            flips ^= packed(reference[self._detectors :])
        return events, flips

    @cached_property
    def _by_faults(self) -> FrameMemory | None:
        """It is exact if Stim can make an error model: if every parity is fixed, and every fault independent."""
        if not self._detectors or has_exclusive_channels(self._sampled):
            return None
        try:
            return FrameMemory(self._sampled)
        except ValueError:
            return None

    @property
    def _width(self) -> int:
        """The observables of the instrumented circuit."""
        return int(self._observables + len(self._gadgets) + sum(map(len, self._gadgets)))

    @cached_property
    def _tabulated(self) -> NDArray[np.float64]:
        keys = np.arange(1 << self._width)
        return self._chances((keys[:, None] >> np.arange(self._observables, self._width) & 1).astype(np.bool_))

    def _rewritten(self, rewrite: Callable[[int, Rotation], Iterable[str]]) -> stim.Circuit:
        numbers = count()
        pieces = (rewrite(next(numbers), item) if isinstance(item, Rotation) else [item] for item in self._items)
        return parse_lines(text for piece in pieces for text in piece)

    def _probe(self, index: int, rotation: Rotation) -> str:
        """An extra observable: whether the frame anticommutes with this rotation."""
        return line("OBSERVABLE_INCLUDE", [f"{rotation.axis}{rotation.qubit}"], [self._circuit.num_observables + index])

    def _flips(self) -> list[int]:
        """For each rotation's Pauli, the parities that it flips, then the later rotations that it reverses."""
        simulator = stim.FlipSimulator(batch_size=len(self._rotations) + 1, disable_stabilizer_randomization=True)
        numbers = count()
        for item in self._items:
            if isinstance(item, Rotation):
                index = next(numbers)
                simulator.do(stim.Circuit(self._probe(index, item)))
                simulator.set_pauli_flip(item.axis, qubit_index=item.qubit, instance_index=index)
            else:
                simulator.do(stim.Circuit(item).without_noise())
        rows = np.concatenate([simulator.get_detector_flips(), simulator.get_observable_flips()]).T
        return [gf2.from_bits(row) for row in rows[:-1]]

    def _find_gadgets(self, flips: list[int], outputs: int) -> None:
        detectors = self._circuit.num_detectors
        if has_pauli_observables(self._circuit):
            raise NotExactError("rotations interfere, and an observable has Pauli targets")
        if not self._parities.fixed[:detectors].all():
            raise NotExactError(
                f"rotations interfere, and detector {np.argmin(self._parities.fixed)} is random without them"
            )
        relations = gf2.Span(flip & ((1 << detectors) - 1) for flip in flips).relations
        members = 0
        for relation in relations:
            if relation & members or relation.bit_count() % 2 == 0:
                shape = "overlaps another such set" if relation & members else "is an even number of rotations"
                raise NotExactError(f"the product of {self._name(relation)} fires no detector, and {shape}")
            members |= relation
        for index in gf2.ones(members):
            if clash := flips[index] >> outputs & members:
                raise NotExactError(f"{self._name(1 << index | clash & -clash)} do not commute")

        # Two operators act alike on the input state, up to sign, exactly when their signatures are equal.
        signatures = gauge_signatures(self._rewritten(lambda index, rotation: [self._probe(index, rotation)]))
        axes = {relation: gf2.total(signatures[outputs + i] for i in gf2.ones(relation)) for relation in relations}
        turning = [relation for relation in relations if axes[relation]]
        if not turning:
            return
        axis = axes[turning[0]]
        if len({axes[relation] for relation in turning}) > 1:
            raise NotExactError("the rotations turn about more than one logical axis")
        self._gadgets = [list(gf2.ones(relation)) for relation in turning]
        self._turning = list(gf2.ones(gf2.total(flips[i] for i in self._gadgets[0]) & ((1 << outputs) - 1)))
        lead = signatures[self._turning[0]] if self._turning else 0
        for parity in range(detectors, outputs):
            if signatures[parity] != (lead if parity in self._turning else 0):
                raise NotExactError(
                    f"rotations interfere, and observable {parity - detectors} is random for another reason"
                )
        if self._turning:
            self._find_signs(at_rest=lead == 0, at_quarter=lead == axis)

    def _find_signs(self, at_rest: bool, at_quarter: bool) -> None:
        """Measure each gadget against the first, and turn the first by pi/4, with extra control qubits."""
        controls = range(self._circuit.num_qubits, self._circuit.num_qubits + len(self._gadgets))
        controlled = {
            index: [control] for control, gadget in zip(controls, self._gadgets, strict=True) for index in gadget
        }
        controlled |= {index: list(controls) for index in self._gadgets[0]}
        body = self._rewritten(
            lambda i, r: [line(f"C{r.axis}", [control, r.qubit]) for control in controlled.get(i, [])]
        )
        probe = parse_lines([line("RX", controls), line("S", controls[:1])]) + body + stim.Circuit(line("MX", controls))
        record = probe.reference_sample()
        results = record[-len(controls) :]
        self._directions = np.where(results, -1, 1)
        self._directions[0] = 1

        # Means of the first turning parity, as +1 where it equals its value in Stim's reference sample.
        first = self._turning[0]
        self._at_rest = float(at_rest)
        differs = self._parities.raw(record[None, : -len(controls)])[0, first] ^ self._parities.reference[first]
        self._at_quarter = float(at_quarter) * (-1.0 if differs ^ results[0] else 1.0)

    def _instrumented(self) -> stim.Circuit:
        """The twirled circuit. More observables give each gadget's sign, and then whether each of its parts flipped."""
        coin = self._circuit.num_qubits
        gadget_of = {i: n for n, gadget in enumerate(self._gadgets) for i in gadget}
        places = {index: self._observables + len(self._gadgets) + place for place, index in enumerate(gadget_of)}

        def rewrite(index: int, rotation: Rotation) -> list[str]:
            if index not in gadget_of:
                return [rotation.twirled()]
            # The first gadget's sign may be random. The others are told against it, and a cosine needs no more.
            signs = [gadget_of[index]] if gadget_of[index] else range(0 if self._at_quarter else 1, len(self._gadgets))
            return [
                *(self._probe(sign, rotation) for sign in signs),
                line("R", [coin]),
                rotation._replace(qubit=coin, axis="X").twirled(),
                line(f"C{rotation.axis}", [coin, rotation.qubit]),
                line("OBSERVABLE_INCLUDE", [f"Z{coin}"], [places[index]]),
            ]

        return self._rewritten(rewrite)

    def _chances(self, probes: Bits) -> NDArray[np.float64]:
        """That the turning parities flip, given those further observables."""
        total = np.zeros(len(probes))
        start = len(self._gadgets)
        for number, (direction, gadget) in enumerate(zip(self._directions, self._gadgets, strict=True)):
            tangents = np.tan([self._rotations[index].angle for index in gadget])
            flipped = probes[:, start : start + len(gadget)].T.astype(np.int64)
            start = start + len(gadget)
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # a table has impossible rows too
                total += np.where(
                    probes[:, number] ^ (probes[:, 0] & bool(number)), -direction, direction
                ) * turn_of_branch(tangents, flipped)
        return np.asarray((1 - self._at_rest * np.cos(2 * total) - self._at_quarter * np.sin(2 * total)) / 2)

    def _name(self, mask: int) -> str:
        indices = list(gf2.ones(mask))
        qubits = [self._rotations[index].qubit for index in indices]
        more = " and more" if len(indices) > 8 else ""
        return f"rotations {indices[:8]} (counted from 0, on qubits {qubits[:8]}){more}"
