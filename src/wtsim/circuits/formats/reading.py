"""Users' circuits: Stim's text, with rotations spelt as Tsim or Clifft spell them."""

import math
import re
from itertools import combinations

import stim

from wtsim.circuits.gadgets.builder import fold_gate
from wtsim.codes.code import letter_at
from wtsim.errors import InputError, log
from wtsim.noise.beyond_pauli import CARRIERS, channel_in
from wtsim.rotations import Rotation
from wtsim.stim_text import instruction_text, instructions, parse_lines, qubits_of
from wtsim.values import parse_real

MAX_QUBITS = 20_000
MAX_OPERATIONS = 50_000_000
"""Targets, with loops unrolled."""
MAX_DEPTH = 50

_INSTRUCTION = re.compile(r"(\w+)(?:\[([^\]]*)\])?(?:\s*\(([^)]*)\))?(.*)")
_ROTATION_NAME = re.compile(r"R_(?:[XYZ]|XX|YY|ZZ|PAULI)|U3|U|T|T_DAG|TPP|TPP_DAG")
_T_CARRIERS = {"S": "T", "S_DAG": "T_DAG", "SPP": "TPP", "SPP_DAG": "TPP_DAG"}
MAX_MEGABYTES = 64


def parse_circuit(text: str, name: object = "the circuit") -> stim.Circuit:
    """A Stim circuit in which every rotation is a tagged identity on one qubit."""
    lines: list[str] = []
    loops: list[tuple[int, int, int]] = []  # opening line, repetitions, results before it
    results = operations = 0
    for number, raw in enumerate(text.split("\n"), start=1):
        statement = re.sub(r"(\[[^\]]*\])|#.*", r"\1", raw).strip()
        try:
            if repeat := re.fullmatch(r"REPEAT(?:\[[^\]]*\])?\s+([0-9]{1,18})\s*\{", statement, re.I):
                if not int(repeat[1]) or len(loops) == MAX_DEPTH:
                    raise InputError(f"A block must repeat at least once, and nest at most {MAX_DEPTH} deep.")
                loops.append((number, int(repeat[1]), results))
                lines.append(statement)
            elif statement == "}":
                if not loops:
                    raise InputError("This closes no REPEAT block.")
                _, times, before = loops.pop()
                results = before + (results - before) * times
                lines.append(statement)
            elif statement:
                for item in parse_lines(_with_tagged_rotations(statement)):
                    _check(item, results)
                    results += item.num_measurements
                    operations += (1 + len(item.targets_copy())) * math.prod(times for _, times, _ in loops)
                    lines.append(instruction_text(item))
            if operations > MAX_OPERATIONS:
                raise InputError(
                    f"With its loops unrolled, the circuit passes the limit of {MAX_OPERATIONS:,} operations."
                )
        except (ValueError, IndexError) as error:
            raise InputError(f"{name}, line {number}: {str(error).splitlines()[0]}\n    {raw.strip()[:200]}") from error
    if loops:
        raise InputError(f"{name}, line {loops[-1][0]}: this REPEAT block is never closed.")
    circuit = parse_lines(lines)
    if foreign := next(filter(_is_foreign_noise, instructions(circuit)), None):
        head = instruction_text(foreign).removesuffix("".join(f" {qubit}" for qubit in qubits_of(foreign)))
        log.warning("%s has noise for another simulator, such as %.80s. As in Stim, it does nothing.", name, head)
    return circuit


def _is_foreign_noise(item: stim.CircuitInstruction) -> bool:
    if item.name in CARRIERS:
        return channel_in(item) is None and bool(item.tag or any(item.gate_args_copy()))
    return bool(re.search(r"leak|loss|relax", item.tag, re.I))


def _check(item: stim.CircuitInstruction | stim.CircuitRepeatBlock, results: int) -> None:
    if isinstance(item, stim.CircuitRepeatBlock):
        raise InputError("Put `REPEAT N {` and its `}` on lines of their own.")
    channel_in(item)
    if "rec[-0]" in str(item).replace("rec[0]", "rec[-0]"):
        raise InputError("The latest measurement is rec[-1].")
    targets = item.targets_copy()
    if any(target.is_measurement_record_target and -target.value > results for target in targets):
        raise InputError(f"This looks back further than the {results} measurements made so far.")
    if max(qubits_of(item), default=0) >= MAX_QUBITS:
        raise InputError(f"Qubits must be numbered below {MAX_QUBITS:,}.")
    if item.name == "OBSERVABLE_INCLUDE" and item.gate_args_copy()[0] >= MAX_QUBITS:
        raise InputError(f"Observables must be numbered below {MAX_QUBITS:,}.")
    gate = stim.gate_data(item.name)
    if (gate.takes_pauli_targets or gate.is_two_qubit_gate) and len(qubits_of(item)) < len(targets):
        # Stim finds an anti-Hermitian product or an edited result only when it simulates.
        stim.FlipSimulator(batch_size=1).do(parse_lines([_padding(targets), instruction_text(item)]))


def _padding(targets: list[stim.GateTarget]) -> str:
    return "MPAD" + " 0" * max([0, *(-target.value for target in targets if target.is_measurement_record_target)])


def _with_tagged_rotations(statement: str) -> list[str]:
    match = _INSTRUCTION.fullmatch(statement)
    if match is None:
        return [statement]
    gate = match[1].upper()
    tag = (match[2] or "").strip()
    args = match[3]
    targets = match[4]
    if gate in ("CCZ", "CCX") and args is None:
        return _doubly_controlled(gate[-1], targets)
    if gate in _T_CARRIERS and re.fullmatch(r"T(:.*)?", tag):
        gate = _T_CARRIERS[gate]
    elif re.match(r"R_?(?:[XYZ]+|PAULI) *\(|U3? *\(", tag, re.I) or (
        gate in ("I", *_T_CARRIERS) and tag.upper() in ("T", "T_DAG")
    ):
        gate, args = _untag(gate, tag)
    elif not _ROTATION_NAME.fullmatch(gate):
        if gate in ("RX", "RY", "RZ") and args is not None:
            raise InputError(f"{gate} is Stim's reset. The rotation is spelt R_{gate[1]}.")
        return [statement]

    turns = [parse_real(value, "An angle", "0.25 (in units of pi)") for value in args.split(",")] if args else []
    needed = 0 if gate[0] == "T" else 3 if gate[0] == "U" else 1
    if len(turns) != needed:
        raise InputError(
            f"{gate} takes {needed} {'angle' if needed == 1 else 'angles'}, in units of pi; got {len(turns)}."
        )
    if gate[0] == "U":
        steps = [("Z", turns[2]), ("Y", turns[0]), ("Z", turns[1])]
    elif gate[0] == "T":
        steps = [("PAULI" if "PP" in gate else "Z", -0.25 if "DAG" in gate else 0.25)]
    else:
        steps = [(gate[2:], turns[0])]
    by_step = [[_rotate(product, -turn * math.pi / 2) for product in _products(axis, targets)] for axis, turn in steps]
    return [text for one_target in zip(*by_step, strict=True) for lines in one_target for text in lines]


def _doubly_controlled(letter: str, targets: str) -> list[str]:
    """exp(i pi (1 - Z)(1 - Z)(1 - P) / 8), as its seven terms."""
    qubits = targets.split()
    if len(qubits) % 3 or not all(re.fullmatch("[0-9]+", qubit) for qubit in qubits):
        raise InputError(f"CC{letter} takes qubit numbers, in threes.")
    lines = []
    for start in range(0, len(qubits), 3):
        factors = [axis + qubit for axis, qubit in zip(("Z", "Z", letter), qubits[start : start + 3], strict=True)]
        for size in (3, 2, 1):
            for product in _products("PAULI", " ".join(map("*".join, combinations(factors, size)))):
                lines += _rotate(product, (-1) ** size * math.pi / 8)
    return lines


def _untag(carrier: str, tag: str) -> tuple[str, str]:
    """The gate and arguments that a tag such as `R_Z(theta=0.3*pi)` stands for."""
    compact = tag.replace(" ", "").upper()
    match = re.fullmatch(
        r"(R_[XYZ]|R_PAULI)\(THETA=([^*]*)\*PI\)|(U3)\(THETA=([^*]*)\*PI,PHI=([^*]*)\*PI,LAMBDA=([^*]*)\*PI\)", compact
    )
    if match is None:
        raise InputError(f"Cannot read the rotation [{tag}]. Write it as I[R_Z(theta=0.3*pi)], or S[T] for a T gate.")
    gate, *turns = (group for group in match.groups() if group is not None)
    if carrier != (wanted := "SPP" if gate == "R_PAULI" else "I"):
        raise InputError(f"The tag [{tag}] belongs on {wanted}, not on {carrier}.")
    return gate, ",".join(turns)


def _products(axis: str, targets: str) -> list[stim.PauliString]:
    """The Pauli product of each rotation on a line."""
    if axis != "PAULI":
        words = targets.split()
        if len(words) % len(axis) or not all(re.fullmatch("[0-9]+", word) for word in words):
            raise InputError(f"This rotation takes qubit numbers{', in pairs' if len(axis) == 2 else ''}.")
        groups = [words[start : start + len(axis)] for start in range(0, len(words), len(axis))]
        targets = " ".join("*".join(axis[0] + word for word in group) for group in groups)
    products = []
    for item in parse_lines([f"SPP {targets}"]):
        for group in item.target_groups():
            if len({target.value for target in group}) < len(group) or max(t.value for t in group) >= MAX_QUBITS:
                raise InputError(f"A rotation's qubits must be distinct, and numbered below {MAX_QUBITS:,}.")
            product = stim.PauliString("*".join(f"{target.pauli_type}{target.value}" for target in group))
            products.append(product * (-1) ** sum(target.is_inverted_result_target for target in group))
    return products


def _rotate(product: stim.PauliString, angle: float) -> list[str]:
    root, *others = product.pauli_indices()
    folds = [fold_gate(product, qubit, root).text for qubit in others]
    return [*folds, Rotation(root, letter_at(product, root), angle * product.sign.real).tagged(), *folds[::-1]]
