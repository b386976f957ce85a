"""OpenQASM 3 export."""

import re

import stim

from wtsim.circuits.formats.lowering import Operation, lower


def circuit_qasm(circuit: stim.Circuit) -> str:
    """The gates and measurements. The language has no noise or detectors, so those become comments."""
    operations = list(lower(circuit, keeps_zz=True))
    qubits = max([circuit.num_qubits, *(qubit + 1 for operation in operations for qubit in operation.qubits)])
    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        "// Noise, detectors and observables are comments: run as it stands, this circuit is noiseless.",
        *map(_definition, sorted({o.name for o in operations if re.fullmatch("r[xyz]{2}", o.name)})),
        f"qubit[{qubits}] q;",
        f"bit[{circuit.num_measurements}] m;",
        *filter(None, map(_statement, operations)),
    ]
    return "".join(f"{text}\n" for text in lines)


def _definition(name: str) -> str:
    """The standard library has no two-qubit rotation. This is Qiskit's convention for them."""
    to_z = {"x": "h {0}; ", "y": "rx(pi/2) {0}; ", "z": ""}
    back = to_z | {"y": "rx(-pi/2) {0}; "}
    before, after = (gates[name[1]].format("a") + gates[name[2]].format("b") for gates in (to_z, back))
    return f"gate {name}(theta) a, b {{ {before}cx a, b; rz(theta) b; cx a, b; {after}}}"


def _statement(operation: Operation) -> str:
    name = operation.name
    value = operation.value
    bit = operation.bit
    qubits = ", ".join(f"q[{qubit}]" for qubit in operation.qubits)
    if name == "annotation":
        if value.name not in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            return "barrier q;" if value.name == "TICK" else ""
        label = "detector" if value.name == "DETECTOR" else f"observable {value.gate_args_copy()[0]:g}"
        terms = (
            f"m[{bit + t.value}]" if t.is_measurement_record_target else f"{t.pauli_type} on q[{t.value}]"
            for t in value.targets_copy()
        )
        return f"// {label}: {' ^ '.join(terms)}"
    if name == "measure":
        return f"m[{bit}] = measure {qubits};" + (f" // flipped with probability {value!r}" if value else "")
    if name == "pauli_error":
        if len(value) == 4 ** len(operation.qubits) - 1 and len(set(value.values())) == 1:
            return f"// depolarize({sum(value.values()):.15g}) {qubits}"
        return f"// pauli_error({', '.join(f'{word}: {chance!r}' for word, chance in value.items())}) {qubits}"
    if name == "channel":
        return f"// {f'turn_{value.axis}' if value.axis else 'damping'}({value.strength!r}) {qubits}"
    gate = f"{name}{'' if value is None else f'({value!r})'} {qubits};"
    return gate if bit is None else f"if (m[{bit}]) {gate}"
