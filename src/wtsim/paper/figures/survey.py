"""Weak transversal rotations on codes that are not CSS."""

import random
from collections import Counter
from functools import reduce
from itertools import combinations, product
from operator import xor
from typing import Any

import numpy as np
import stim
from matplotlib.figure import Figure

from wtsim.codes.code import Code, pauli_on
from wtsim.codes.general import code_from_paulis
from wtsim.codes.logical import logical_operator
from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.paper.figures.exhibit import Exhibit, Finding, Recipe, Results
from wtsim.theory.partition import most_parts, pivot_partition, verify_partition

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


def _largest_m(code: Code, word: tuple[str, ...]) -> int:
    """For one logical Pauli. It is 1 unless the paper's algorithm gives valid partitions into 3 and into that many."""
    logical = logical_operator(code, {qubit: letter for qubit, letter in enumerate(word) if letter != "I"})
    largest = most_parts(code, logical)
    try:
        for parts in {3, largest}:
            verify_partition(code, logical, pivot_partition(code, logical, parts))
    except InputError:
        return 1
    return largest


def _draw(counts: dict[tuple[int, int], Counter[int]]) -> Figure:
    """A panel for each k, and in it a bar for each n, split by the largest M."""
    logical_counts = sorted({k for _, k in counts})
    every_m = sorted({parts for found in counts.values() for parts in found})
    figure = style.new_figure(2.4 * len(logical_counts), 3.8)
    widths = [sum(k == each for _, k in counts) for each in logical_counts]
    panels = figure.subplots(1, len(logical_counts), sharey=True, width_ratios=widths)
    for axes, k in zip(panels, logical_counts, strict=True):
        sizes = [n for n, each in counts if each == k]
        bottom = np.zeros(len(sizes))
        for index, parts in enumerate(every_m):
            shares = [counts[n, k][parts] / counts[n, k].total() for n in sizes]
            axes.bar(sizes, shares, bottom=bottom, color=style.COLOURS[index], label=f"$M$ = {parts}")
            bottom += shares
        axes.set(xlabel="Physical qubits $n$", xticks=sizes[::2], title=f"$k$ = {k}: {4**k - 1:,} Paulis")
    panels[0].set(ylabel="Share of the logical Paulis", ylim=(0, 1))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", title="Largest")
    figure.suptitle("The most parts that each logical Pauli can take, on one code of each size")
    return figure


def _survey(results: Results, quick: bool) -> Exhibit:
    sizes, logical_counts = (range(5, 13), range(1, 4)) if quick else (range(5, 18), range(1, 6))
    rows: list[dict[str, Any]] = []
    counts = {}
    for n, k in product(sizes, logical_counts):
        if 3 * n + 1 <= 2 ** (n - k) and (code := _search(n, k)) and not code.is_css:
            words = list(product("IXYZ", repeat=k))[1:]
            found = counts[n, k] = Counter(_largest_m(code, word) for word in words)
            rows.append(
                {
                    "n": n,
                    "k": k,
                    "d": _distance(code),
                    "paulis": len(words),
                    "partitioned": len(words) - found[1],
                    "checks": " ".join(str(check.pauli)[1:] for check in code.checks),
                    "paulis_by_largest_m": " ".join(f"{parts}:{found[parts]}" for parts in sorted(found)),
                }
            )
    total, working = (sum(row[key] for row in rows) for key in ("paulis", "partitioned"))
    finding = Finding(
        "Logical Paulis that work with M = 3",
        "all",
        f"{working:,} of {total:,}, on {len(rows)} codes",
        "Our own codes, not those of its table.",
    )
    return Exhibit(
        "Codes come from a seeded search for distance 3 or more. A missing bar is a size at which it found none. The "
        "largest M is that of one physical form of each logical Pauli, so another form may take more or fewer.",
        {"non-css": _draw(counts)},
        [finding],
        rows,
    )


RECIPES = {"non-css": Recipe("Codes that are not CSS", "The paper's Fig. 2", _survey)}
