"""What each choice in a gadget is worth: `surface:7`, `uniform` noise at p = 1e-4, angle 1e-3, after noisy rounds.

Every history with at most one fault is summed exactly, and each set of histories with the same events gets the best
correction. So these are first-order errors under an ideal decoder, and they have no sampling error.
"""

import itertools

import numpy as np
from common import header
from scipy.optimize import minimize

import wtsim
from wtsim.circuits.blocks import blocks_of_code
from wtsim.circuits.extraction import extraction_layers, without_resetting
from wtsim.circuits.faults import block_tables, fault_tables
from wtsim.circuits.gadgets.builder import Fold, Tree, gadget_of
from wtsim.circuits.gadgets.coupled import Couplers, coupled_trees
from wtsim.circuits.gadgets.ladder import ladder_trees
from wtsim.circuits.gadgets.tanner import carried_trees
from wtsim.codes.code import pauli_on
from wtsim.noise.adding import load_noise
from wtsim.protocols.adaptive.steps import StepReader, look_alikes
from wtsim.schedules.loading import load_layout
from wtsim.theory.spreading import spread_partition

ANGLE = 1e-3
LAYOUT = load_layout(wtsim.Experiment(code="surface:7"))
CODE, PLAIN = LAYOUT.code, extraction_layers(LAYOUT.code, LAYOUT.schedule)
COUPLERS = Couplers.of_code(CODE)


def groups_of(gadget, noise="uniform", after=PLAIN):
    """For each pattern of events that one fault can show, the chance of each (branch, reversal) behind it."""
    blocks = blocks_of_code(CODE, LAYOUT.basis, [gadget.layers + after, PLAIN], load_noise(noise, 1e-4))
    (table,) = fault_tables(blocks, block_tables(blocks))
    return list(look_alikes(StepReader(table, 1, rotates=True), confirmed=True).values())


def attempt(groups, angles, mending=np.inf):
    """The error that no decoder can remove, and that of turning what is left, by `mending` or by stopping."""
    masks = np.arange(1 << len(angles))
    flipped = masks[:, None] >> np.arange(len(angles)) & 1
    chances = np.where(flipped, np.sin(angles) ** 2, np.cos(angles) ** 2).prod(axis=1)
    chances, turns = chances + chances[::-1], wtsim.branch_angle(angles, masks)
    unread = left = 0.0
    for members, read in itertools.product(groups, masks[: len(masks) // 2]):
        weights = np.array([chance * chances[read ^ branch] for (branch, _), chance in members.items()])
        phases = np.exp(2j * np.array([turns[read ^ b] * (-1 if reverses else 1) for b, reverses in members]))
        mean = weights @ phases
        miss = (np.angle(mean) / 2 - ANGLE + np.pi / 4) % (np.pi / 2) - np.pi / 4
        unread += (weights.sum() - abs(mean)) / 2
        left += abs(mean) * min(np.sin(miss) ** 2, mending)
    return unread, left


def cut(*runs):
    return [pauli_on(CODE.n, "Z", run) for run in runs]


def ladder(parts):
    return gadget_of(ladder_trees(CODE, parts))


def ancilla(parts):
    return gadget_of(coupled_trees(COUPLERS, parts), COUPLERS.spare)


def one_way(qubits):
    folds = [Fold(-source, source, into) for source, into in itertools.pairwise(qubits)]
    return gadget_of([Tree(0, *cut(qubits), qubits[-1], folds)])


def unreset(gadget):
    return without_resetting(PLAIN, gadget.reset_qubits)


def main():
    header()
    top, middle, equal = range(7), range(21, 28), np.full(3, np.arctan(ANGLE ** (1 / 3)))
    straight, spread = cut([0, 1], [2, 3, 4], [5, 6]), spread_partition(CODE, LAYOUT.basis[1], 3)

    def mend(gadget, **how):
        return attempt(groups_of(gadget, **how), equal[:1])[0]

    print("M = 1, turning by 0.1")
    for name, gadget in {
        "ladder, top row, folded to the middle": ladder(cut(top)),
        "ladder, top row, folded one way": one_way(top),
        "ladder, middle row": ladder(cut(middle)),
        "ancilla, top row, folded early from one end": gadget_of(
            carried_trees(CODE, cut(top)), COUPLERS.spare, is_reset_free=True
        ),
        "ancilla, top row, folded late to the middle": ancilla(cut(top)),
        "ancilla, middle row": ancilla(cut(middle)),
    }.items():
        print(f"| {name} | {mend(gadget):.3g} |")
    print(f"| ancilla, top row, ancillas checked | {mend(ancilla(cut(top)), after=unreset(ancilla(cut(top)))):.3g} |")

    print("\nM = 3, then M = 1: opening, mending, total; and the total at the best unequal angles")
    only_gates = '{"two_qubit": {"depolarize": "p"}, "rotation": {"depolarize": "p"}}'
    for name, gates, parts, how in (
        ("ladder, straight", ladder, straight, {}),
        ("ladder, straight, parts of 3, 1 and 3", ladder, cut([0, 1, 2], [3], [4, 5, 6]), {}),
        ("ladder, straight, middle row", ladder, cut([21, 22], [23, 24, 25], [26, 27]), {}),
        ("ladder, spread", ladder, spread, {}),
        ("ladder, spread, noise on rotations and CNOTs alone", ladder, spread, {"noise": only_gates}),
        ("ancilla, straight", ancilla, straight, {}),
        ("ancilla, spread", ancilla, spread, {}),
        ("ancilla, spread, ancillas checked", ancilla, spread, {"after": unreset(ancilla(spread))}),
    ):
        groups = groups_of(gates(parts), **how)
        whole = gates(cut(top))
        mending = mend(whole, **({"after": unreset(whole)} if "after" in how else how))
        opening, left = attempt(groups, -equal, mending)

        def total(logs, groups=groups, mending=mending):
            tangents = ANGLE ** (1 / 3) * np.exp([*logs, -sum(logs)])
            return 1e5 * sum(attempt(groups, -np.arctan(tangents), mending))

        best = minimize(
            total,
            [0.0, 0.0],
            method="Nelder-Mead",
            options={"initial_simplex": [[0, 0], [0.2, 0], [0, 0.2]], "xatol": 0.02, "fatol": 1e-3},
        )
        print(f"| {name} | {opening:.3g} | {left:.3g} | {opening + left:.3g} | {best.fun / 1e5:.3g} |", flush=True)


if __name__ == "__main__":
    main()
