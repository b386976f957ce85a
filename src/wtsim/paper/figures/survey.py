"""Weak transversal rotations on codes that are not CSS."""

import random
from functools import reduce
from itertools import combinations, product
from operator import xor
from typing import Any

import numpy as np
import stim

from wtsim.codes.code import Code, pauli_on
from wtsim.codes.general import code_from_paulis
from wtsim.codes.logical import logical_operator
from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Results
from wtsim.theory.partition import pivot_partition, verify_partition

_TRIES = 300


def _search(n: int, k: int) -> Code | None:
    """A code whose single-qubit errors all have different syndromes, so that its distance is at least 3."""
    shuffler = random.Random(f"{n},{k}")
    state = stim.Tableau(n)
    gates = [stim.Tableau.from_named_gate(name) for name in ("H", "S", "CX", "CZ")]

    def clashes(tableau: stim.Tableau) -> int:
        _, _, xs, zs, _, _ = tableau.to_numpy()
        x, z = (bits[: n - k].T @ (1 << np.arange(n - k)) for bits in (xs, zs))
        return 3 * n + 1 - len({0, *x, *z, *(x ^ z)})

    # A random walk over Clifford gates, which seldom steps back.
    left = clashes(state)
    for _ in range(_TRIES * n):
        trial = state.copy()
        for gate in shuffler.choices(gates, k=3):
            trial.append(gate, shuffler.sample(range(n), len(gate)))
        if (found := clashes(trial)) <= left or shuffler.random() < 0.02:
            state = trial
            left = found
        if not left:
            return code_from_paulis(f"[[{n},{k}]]", [state.z_output(index) for index in range(n - k)])
    return None


def _distance(code: Code) -> int:
    """By trying every error, lightest first."""
    logicals = (*code.logical_xs, *code.logical_zs)

    def effect(error: stim.PauliString) -> int:
        flips = [not error.commutes(op) for op in (*logicals, *(check.pauli for check in code.checks))]
        return sum(flip << index for index, flip in enumerate(flips))

    effects = [[effect(pauli_on(code.n, letter, [qubit])) for letter in "XYZ"] for qubit in range(code.n)]
    return next(
        weight
        for weight in range(1, code.n + 1)
        if any(
            0 < reduce(xor, picks) < 1 << len(logicals)
            for qubits in combinations(effects, weight)
            for picks in product(*qubits)
        )
    )


def _works(code: Code, word: tuple[str, ...]) -> bool:
    logical = logical_operator(code, {qubit: letter for qubit, letter in enumerate(word) if letter != "I"})
    try:
        verify_partition(code, logical, pivot_partition(code, logical, 3))
    except InputError:
        return False
    return True


def _survey(results: Results, quick: bool) -> Exhibit:
    sizes, logical_counts = (range(5, 13), range(1, 4)) if quick else (range(5, 18), range(1, 6))
    rows: list[dict[str, Any]] = []
    for n, k in product(sizes, logical_counts):
        if 3 * n + 1 <= 2 ** (n - k) and (code := _search(n, k)) and not code.is_css:
            words = list(product("IXYZ", repeat=k))[1:]
            checks = " ".join(str(check.pauli)[1:] for check in code.checks)
            rows.append(
                {
                    "n": n,
                    "k": k,
                    "d": _distance(code),
                    "paulis": len(words),
                    "partitioned": sum(_works(code, w) for w in words),
                    "checks": checks,
                }
            )

    figure = style.new_figure(8.5, 4.2)
    axes = figure.subplots()
    for row in rows:
        colour = style.SKY if row["partitioned"] == row["paulis"] else style.ORANGE
        axes.bar(row["n"], 0.92, 0.92, row["k"] - 0.46, color=colour)
        axes.text(
            row["n"],
            row["k"],
            f"d = {row['d']}\n{row['partitioned']}\nof {row['paulis']}",
            ha="center",
            va="center",
            fontsize=7,
        )
    axes.set(
        xlabel="Physical qubits $n$",
        ylabel="Logical qubits $k$",
        xticks=sizes,
        yticks=logical_counts,
        ylim=(0.4, logical_counts[-1] + 0.6),
    )
    axes.set_title("Logical Paulis with a partition into M = 3")
    total, working = (sum(row[key] for row in rows) for key in ("paulis", "partitioned"))
    finding = Finding(
        "Logical Paulis that work with M = 3",
        "all",
        f"{working:,} of {total:,}, on {len(rows)} codes",
        "Our own codes, not those of its table.",
    )
    return Exhibit(
        "Codes come from a seeded search for distance 3 or more. An empty cell is one where it found none.",
        {"non-css": figure},
        [finding],
        rows,
    )


RECIPES = {"non-css": Recipe("Codes that are not CSS", "The paper's Fig. 2", _survey)}
