"""Finding the round that a circuit repeats.

The circuit is unrolled and cut after each measurement. The round is the run of these pieces that repeats longest.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import stim

from wtsim.errors import InputError
from wtsim.rotations import Rotation, rotations_in
from wtsim.stim_text import instruction_text, line, parse_lines, qubits_of

_TURNS = 5
"""Of a loop, which is enough to show a period of two rounds twice over."""
_MOST_PIECES = 50_000


class Operation(NamedTuple):
    """One instruction on one group of targets."""

    name: str
    head: str
    """The name with its tag and arguments."""
    targets: str = ""
    qubits: tuple[int, ...] = ()

    @property
    def text(self) -> str:
        return f"{self.head} {self.targets}"

    @property
    def is_gate(self) -> bool:
        gate = stim.gate_data(self.name)
        return bool(gate.is_unitary or gate.is_reset or gate.produces_measurements)


@dataclass
class _Piece:
    """What leads up to one measurement instruction."""

    operations: list[Operation] = field(default_factory=list)
    detectors: dict[tuple[int, ...], list[float]] = field(default_factory=dict)
    """The coordinates of those that this piece completes, by their results, counted back from its end."""
    results: int = 0
    """Up to its end."""


class Period(NamedTuple):
    """It ends with a layer of measurements, and its detectors follow."""

    operations: list[Operation]
    detectors: list[str]
    lookback: int
    """How many rounds before it its detectors read."""
    observables: dict[int, stim.PauliString]
    """The file's by their numbers, as they stand between two rounds."""
    sites: tuple[int, list[Rotation]] | None
    """The rotations that the user tagged, and the operation that they precede."""

    def circuit(self, inserted: Iterable[tuple[int, Sequence[str]]] = (), detectors: bool = True) -> stim.Circuit:
        """With these lines put before these operations."""
        lines = [o.text if detectors or o.name != "DETECTOR" else "" for o in self.operations]
        for index, more in sorted(inserted, reverse=True):
            lines[index:index] = more
        return parse_lines([*lines, *self.detectors] if detectors else lines)

    def clean(self) -> stim.Circuit:
        """Its gates alone."""
        return self.circuit(detectors=False).without_noise()

    def repeated(self, times: int) -> "Period":
        with_detectors = [*self.operations, *(Operation("DETECTOR", text) for text in self.detectors)]
        return self._replace(operations=with_detectors * (times - 1) + self.operations)


def find_period(circuit: stim.Circuit, name: str) -> Period:
    pieces, tagged, observed = _pieces(_unrolled(circuit), name)
    start, period = _repetition(pieces, name)
    # A round begins with its longest piece, where the gates are.
    first = max(range(start, start + period), key=lambda index: len(pieces[index].operations))
    cycle = [pieces[start + (first - start + index) % period] for index in range(period)]
    _check_memory(pieces, cycle, name)
    total = pieces[start + period].results - pieces[start].results

    detectors = []
    reach = 0
    after = total
    for piece in cycle:
        after -= sum(stim.gate_data(operation.name).produces_measurements for operation in piece.operations)
        for offsets, coordinates in piece.detectors.items():
            detectors.append(line("DETECTOR", [f"rec[{offset - after}]" for offset in offsets], coordinates))
            reach = max(reach, after - offsets[0])
    earlier, later = (next(iter(pieces[start + shift].detectors.values()), []) for shift in (0, period))
    detectors.append(line("SHIFT_COORDS", args=[b - a for a, b in zip(earlier, later, strict=False)]))

    whole = [operation for piece in cycle for operation in piece.operations]
    sites = _sites(tagged, pieces, cycle, name)
    tail = _tail_of_last_layer(whole[: sites[0]] if sites else whole)
    operations, late = _split_off_resets(whole[tail:] + whole[:tail])
    observables = _observables(pieces, observed, first, late, circuit, name)
    patch = set().union(*_couplers(cycle))
    for observable in observables.values():
        # A Bell pair with a reference qubit tests both bases at once. The reference is no part of the code.
        if patch.intersection(support := observable.pauli_indices()):
            for qubit in set(support) - patch:
                observable[qubit] = "I"
    if sites:
        ahead = whole[sites[0]]
        sites = (next(i for i, operation in enumerate([*late, *operations]) if operation is ahead), sites[1])
    return Period([*late, *operations], detectors, max(1, -(-reach // total) - 1), observables, sites)


def _unrolled(circuit: stim.Circuit) -> stim.Circuit:
    """The longest loop gets a few turns, and others fewer. Each number keeps its parity, which the ending may need."""
    loops = [item for item in circuit if isinstance(item, stim.CircuitRepeatBlock) and item.body_copy().num_detectors]
    longest = max(loops, key=lambda loop: loop.repeat_count * loop.body_copy().num_detectors, default=None)
    short = stim.Circuit()
    for item in circuit:
        if item in loops:
            turns = _TURNS if item == longest else min(item.repeat_count, 2)
            short += item.body_copy() * (turns + (item.repeat_count - turns) % 2)
        else:
            short.append(item)
    return short.flattened()


def operations_of(item: stim.CircuitInstruction) -> Iterator[Operation]:
    text = instruction_text(item)
    count = len(item.targets_copy())
    if not count:
        yield Operation(item.name, text)
        return
    words = sum(not target.is_combiner for target in item.targets_copy()) - text.rpartition("]")[2].count("*")
    head, *targets = text.rsplit(" ", words)
    for group in item.target_groups():
        taken = 1 if item.name in ("MPP", "SPP", "SPP_DAG") else len(group)
        qubits = tuple(target.qubit_value for target in group if target.qubit_value is not None)
        yield Operation(item.name, head, " ".join(targets[:taken]), () if item.name == "MPAD" else qubits)
        del targets[:taken]


_Tagged = dict[tuple[int, int], list[Rotation]]
"""By piece, and by the operation in it that they precede."""
_Observed = list[tuple[int, list[int], list[str]]]
"""For each `OBSERVABLE_INCLUDE`: its number, its results, and its Pauli targets."""


def _pieces(circuit: stim.Circuit, name: str) -> tuple[list[_Piece], _Tagged, _Observed]:
    pieces = [_Piece()]
    owners = list[int]()
    tagged: _Tagged = {}
    observed: _Observed = []
    for item in circuit:
        piece = pieces[-1]
        gate = stim.gate_data(item.name)
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            results: set[int] = set()
            for target in item.targets_copy():
                results ^= {len(owners) + target.value} if target.is_measurement_record_target else set()
            if item.name == "OBSERVABLE_INCLUDE":
                paulis = [f"{t.pauli_type}{t.value}" for t in item.targets_copy() if t.pauli_type != "I"]
                observed.append((int(item.gate_args_copy()[0]), sorted(results), paulis))
            elif results:
                owner = pieces[owners[max(results)]]
                owner.detectors[tuple(result - owner.results for result in sorted(results))] = item.gate_args_copy()
        elif rotations := rotations_in(item):
            tagged.setdefault((len(pieces) - 1, len(piece.operations)), []).extend(rotations)
        elif gate.produces_measurements:
            # A reset's fault belongs to the next round, so MR becomes M and then R.
            measure = item.name.replace("MR", "M")
            piece.operations += [
                o._replace(name=measure, head=measure + o.head.removeprefix(item.name)) for o in operations_of(item)
            ]
            owners += [len(pieces) - 1] * item.num_measurements
            piece.results = len(owners)
            reset = item.name[1:]
            pieces.append(_Piece([Operation(reset, reset, str(q), (q,)) for q in qubits_of(item) if gate.is_reset]))
        elif item.name == "TICK" and _ends_layer_of_rotations(
            piece, (len(pieces) - 1, len(piece.operations)) in tagged
        ):
            continue
        elif item.name != "QUBIT_COORDS":
            piece.operations += operations_of(item)
    if len(pieces) > _MOST_PIECES:
        raise InputError(f"{name} has over {_MOST_PIECES:,} measurement instructions. Give it fewer rounds.")
    return pieces[:-1], tagged, observed


def _ends_layer_of_rotations(piece: _Piece, follows_rotations: bool) -> bool:
    """Such a layer goes with its rotations, and is not a part of the plain round."""
    return follows_rotations and bool(piece.operations) and piece.operations[-1].name == "TICK"


def _repetition(pieces: Sequence[_Piece], name: str) -> tuple[int, int]:
    """The first piece and the period of the longest stretch that repeats, and that has detectors."""
    numbers: dict[object, int] = {}
    keys = np.array([numbers.setdefault((tuple(p.operations), frozenset(p.detectors)), len(numbers)) for p in pieces])
    sizes = np.cumsum([0, *(len(piece.detectors) for piece in pieces)])
    best = (0, 0, 0)
    for period in range(1, len(pieces)):
        edges = np.flatnonzero(np.diff(keys[:-period] == keys[period:], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            # In a short file, only a part of the period may come twice. So may two loops with a gate between them.
            weight = 2 if stop - start >= period else 1
            if (repeated := weight * (sizes[stop] - sizes[start])) > best[0]:
                best = (repeated, start, period)
    if not best[0]:
        joined = [frozenset(couplers) for piece in pieces if (couplers := _couplers([piece]))]
        if len(set(joined)) == len(joined) > 1:
            raise InputError(
                f"No round of {name} repeats, as no two join the same qubits. If its patch moves or glides, it cannot "
                "hold a rotation, though `wtsim memory` runs it. If it stays in place, give it more rounds."
            )
        raise InputError(
            f"No round of {name} repeats with the same gates, noise and detectors, so there is none to put a rotation "
            "in. Give the file more rounds, with the same noise in each."
        )
    return best[1:]


def _couplers(pieces: Iterable[_Piece]) -> set[frozenset[int]]:
    return {frozenset(o.qubits) for piece in pieces for o in piece.operations if o.is_gate and len(o.qubits) > 1}


def _ended(pieces: Iterable[_Piece]) -> set[int]:
    """The qubits that are reset, or measured alone."""
    singles = (o for piece in pieces for o in piece.operations if o.is_gate and len(o.qubits) == 1)
    return {o.qubits[0] for o in singles if not stim.gate_data(o.name).is_unitary}


def _check_memory(pieces: Sequence[_Piece], cycle: Sequence[_Piece], name: str) -> None:
    """Away from the file's start and readout, nothing may happen to the round's qubits but such rounds."""
    per_round = sum(len(piece.detectors) for piece in cycle)
    sizes = np.cumsum([0, *(len(piece.detectors) for piece in pieces)])
    own = _couplers(cycle)
    patch = set().union(*own)
    rounds = [index for index, piece in enumerate(pieces) if _couplers([piece]) & own] or [0]
    middle = [
        piece
        for index, piece in enumerate(pieces)
        if min(sizes[index], sizes[-1] - sizes[index + 1]) > per_round
        # Perfect rounds of MPP often stand before and after the real ones.
        and (rounds[0] < index < rounds[-1] or len(piece.operations[-1].qubits) <= 1)
    ]
    events = [
        f"joins qubits {', '.join(map(str, sorted(qubits)))}" for qubits in _couplers(middle) - own if qubits & patch
    ]
    events += [f"measures or resets qubit {qubit}" for qubit in (_ended(middle) - _ended(cycle)) & patch]
    if events:
        raise InputError(
            f"{name} is not a memory: midway it {min(events)}, which its repeated round does not, as in a logical gate "
            "or a moving patch. A rotation needs a memory. `wtsim memory` runs the file as it is."
        )


def _tail_of_last_layer(operations: Sequence[Operation]) -> int:
    """How many of the first operations are noise and feedback that belong with the measurement before them."""
    count = 0
    for index, operation in enumerate(operations):
        if operation.name == "TICK":
            return index + 1
        if "rec[" in operation.targets:
            count = index + 1
        elif operation.is_gate:
            break
    return count


def _split_off_resets(operations: list[Operation]) -> tuple[list[Operation], list[Operation]]:
    """The round without the resets that none of its measurements needs; and those, with all that follows them."""
    needed: set[int] = set()
    is_spare = []
    for operation in reversed(operations):
        is_fixed = stim.gate_data(operation.name).produces_measurements or operation.name in (
            "E",
            "ELSE_CORRELATED_ERROR",
        )
        is_spare.append(not is_fixed and needed.isdisjoint(operation.qubits))
        needed.update(() if is_spare[-1] else operation.qubits)
    kept = []
    late = []
    moved = set[int]()
    for operation, spare in zip(operations, reversed(is_spare), strict=True):
        if spare and (stim.gate_data(operation.name).is_reset or moved.intersection(operation.qubits)):
            moved.update(operation.qubits)
            late.append(operation)
        else:
            kept.append(operation)
    return kept, late


def _observables(
    pieces: Sequence[_Piece], observed: _Observed, cut: int, late: list[Operation], circuit: stim.Circuit, name: str
) -> dict[int, stim.PauliString]:
    """Each is followed back from the end of the file to the start of this piece."""
    rest = [*late, *(operation for piece in pieces[cut:] for operation in piece.operations)]
    lines = ["TICK", *(operation.text for operation in rest if operation.is_gate)]
    done = pieces[cut - 1].results if cut else 0
    total = pieces[-1].results
    for number, results, paulis in observed:
        lines.append(line("OBSERVABLE_INCLUDE", [f"rec[{r - total}]" for r in results if r >= done], [number]))
        if paulis:  # one at the end reads the observable out, and one at the start only prepares it
            lines = [text for text in lines if not text.endswith(f"# paulis {number}")]
            lines.append(f"{line('OBSERVABLE_INCLUDE', paulis, [number])} # paulis {number}")
    probe = parse_lines([line("MPAD", [0] * done), line("I", [circuit.num_qubits - 1]), *lines])
    targets = {number: stim.DemTarget(f"L{number}") for number in sorted({number for number, _, _ in observed})}
    regions = probe.detecting_regions(targets=targets.values(), ticks=[0], ignore_anticommutation_errors=True)
    for number, target in targets.items():
        if target not in regions:
            raise InputError(
                f"Observable {number} of {name} does not last from one round to the next, so it is no logical qubit."
            )
    return {number: regions[target][0] for number, target in targets.items()}


def _sites(
    tagged: _Tagged, pieces: Sequence[_Piece], cycle: Sequence[_Piece], name: str
) -> tuple[int, list[Rotation]] | None:
    """Tagged rotations are placed in the round by the gates that follow them, and then by the noise and ticks."""
    found = {}
    strays = {}
    for (number, index), rotations in tagged.items():
        following = pieces[number].operations[index:] if number < len(pieces) else []
        layer = frozenset((rotation.qubit, rotation.axis) for rotation in rotations)
        passed = 0
        gates = [operation for operation in following if operation.is_gate]
        for piece in cycle:
            places = [place for place, operation in enumerate(piece.operations) if operation.is_gate][-len(gates) :]
            if gates and [piece.operations[place] for place in places] == gates:
                is_exact = piece.operations[-len(following) :] == following
                found[passed + (len(piece.operations) - len(following) if is_exact else places[0]), layer] = rotations
                break
            passed += len(piece.operations)
        else:  # as at the end of a loop's last turn, where the readout follows
            strays[layer] = " ".join(str(rotation.qubit) for rotation in rotations)
    for layer in strays.keys() - {layer for _, layer in found}:
        raise InputError(
            f"The rotations on qubits {strays[layer]} of {name} are not inside a round. Move them into one."
        )
    if len(found) > 1:
        raise InputError(f"{name} has rotations at {len(found)} places in its round. They must form one layer.")
    return next(((index, rotations) for (index, _), rotations in found.items()), None)
