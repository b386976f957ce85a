"""Draws docs/ising.png: an Ising chain at circuit level, beside Aer with one exported channel for each rotation."""

from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Kraus, SparsePauliOp
from qiskit_aer import AerSimulator

import wtsim
from wtsim.figures import style

SPINS, FIELD, COUPLING = 4, 0.5, 0.2
STEPS = range(2, 21, 2)
GATE = {"code": "surface:5", "decoder": "adaptive", "parts": (3, 1), "seed": 1}
PANELS = {
    "p = 1e-4": {"p": 1e-4},
    "p = 1e-3": {"p": 1e-3},
    "p = 1e-4, and a 1% angle error": {"p": 1e-4, "angle_error": 0.01},
}
MAGNETISATION = SparsePauliOp.from_sparse_list([("Z", [spin], 1 / SPINS) for spin in range(SPINS)], SPINS)


def ising(steps, errors=None):
    circuit = QuantumCircuit(SPINS)
    for _ in range(steps):
        for spin in range(SPINS):
            circuit.rx(FIELD, spin)
            if errors:
                circuit.append(errors["X"], [spin])
        for left in (*range(0, SPINS - 1, 2), *range(1, SPINS - 1, 2)):
            circuit.cx(left, left + 1)
            circuit.rz(COUPLING, left + 1)
            if errors:
                circuit.append(errors["Z"], [left + 1])
            circuit.cx(left, left + 1)
    return circuit


def in_aer(errors):
    values = []
    for steps in STEPS:
        circuit = ising(steps, errors)
        circuit.save_expectation_value(MAGNETISATION, range(SPINS))
        values.append(AerSimulator(method="density_matrix").run(circuit).result().data()["expectation_value"])
    return np.array(values)


def simulated(steps, noise):
    """The error bar is the mean of the spins', which bounds that of their mean."""
    result = wtsim.program(ising(steps), observables=[f"Z{spin}" for spin in range(SPINS)], shots=4000, **GATE, **noise)
    return np.mean([(found.value, found.stderr) for found in result.observables.values()], axis=0)


def main():
    figure = style.new_figure(12, 6.5)
    ideal = in_aer(None)
    grid = figure.subplots(2, 3, sharex=True, sharey="row")
    for column, (title, noise) in zip(grid.T, PANELS.items(), strict=True):
        turns = {"X": FIELD, "Z": COUPLING}
        runs = {
            axis: wtsim.run(pauli=axis, angle=-turn / 2, rounds_before=1, shots=4e5, **GATE, **noise)
            for axis, turn in turns.items()
        }
        composed = in_aer({axis: run.to_qiskit() for axis, run in runs.items()})
        twirled = in_aer({axis: Kraus(PTM(np.diag(np.diag(run.channel())))) for axis, run in runs.items()})
        values, stderrs = np.transpose([simulated(steps, noise) for steps in STEPS])
        for axes, zero in zip(column, (0, ideal), strict=True):
            axes.plot(STEPS, ideal - zero, color=style.BLACK, label="ideal")
            axes.plot(STEPS, composed - zero, "--", label="Aer, with exported channels")
            axes.plot(STEPS, twirled - zero, ":", label="the same, Pauli-twirled")
            axes.errorbar(STEPS, values - zero, stderrs, fmt="o", markersize=4, label="wtsim program")
        column[0].set(title=title)
        column[1].set(xlabel="Trotter steps", xticks=STEPS)
        for name, curve in {"ideal": ideal, "channels": composed, "twirled": twirled}.items():
            worst = np.abs(curve - values).argmax()
            print(
                f"{title}: furthest from {name} by {abs(curve - values)[worst]:.3f} ± {stderrs[worst]:.3f}", flush=True
            )
    grid[0, 0].set_ylabel("Magnetisation")
    grid[1, 0].set_ylabel("Difference from the ideal")
    grid[0, 0].legend(fontsize=8)
    style.save(figure, Path(__file__).parents[1] / "docs" / "ising.png")


if __name__ == "__main__":
    main()
