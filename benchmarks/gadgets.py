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
from wtsim.circuits.gadgets.builder import gadget_of
from wtsim.circuits.gadgets.coupled import Couplers, coupled_trees
from wtsim.circuits.gadgets.ladder import ladder_trees
from wtsim.circuits.zz_gates import ZZ_TAG
from wtsim.codes.code import pauli_on
from wtsim.noise.adding import load_noise
from wtsim.protocols.adaptive.steps import StepReader, look_alikes
from wtsim.schedules.loading import load_layout
from wtsim.theory.spreading import spread_partition, spread_parts

ANGLE = 1e-3
LAYOUT = load_layout(wtsim.Experiment(code="surface:7"))
CODE, PLAIN = LAYOUT.code, extraction_layers(LAYOUT.code, LAYOUT.schedule)
COUPLERS = Couplers.of_code(CODE)


def groups_of(gates, parts):
    """For each pattern of events that one fault can show, the chance of each (branch, reversal) behind it."""
    trees = coupled_trees(COUPLERS, parts) if "ancilla" in gates else ladder_trees(CODE, parts)
    gadget = gadget_of(trees, COUPLERS.spare, ZZ_TAG if "zz" in gates else "")
    layers = gadget.layers + without_resetting(PLAIN, gadget.reset_qubits)
    blocks = blocks_of_code(CODE, LAYOUT.basis, [layers, PLAIN], load_noise("uniform", 1e-4))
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


def main():
    header()
    equal = np.full(3, np.arctan(ANGLE ** (1 / 3)))
    straight = cut([0, 1], [2, 3, 4], [5, 6])
    spread = spread_partition(CODE, LAYOUT.basis[1], 3)
    print("| Gates | Cut | Opening | Mending | Total | With the best unequal angles |\n|---|---|---|---|---|---|")
    for gates, name in itertools.product(("ladder", "ancilla", "zz", "ancilla-zz"), ("straight", "spread")):
        groups = groups_of(gates, spread if name == "spread" else straight)
        is_bent = name == "spread" and 1 in spread_parts("zz" in gates)
        whole = spread_partition(CODE, LAYOUT.basis[1], 1) if is_bent else cut(range(7))
        mending, _ = attempt(groups_of(gates, whole), equal[:1])
        opening, left = attempt(groups, -equal, mending)

        def total(logs, groups=groups, mending=mending):
            tangents = ANGLE ** (1 / 3) * np.exp([*logs, -sum(logs)])
            return 1e5 * sum(attempt(groups, -np.arctan(tangents), mending))

        options = {"initial_simplex": [[0, 0], [0.2, 0], [0, 0.2]], "xatol": 0.02, "fatol": 1e-3}
        best = minimize(total, [0.0, 0.0], method="Nelder-Mead", options=options)
        print(f"| {gates} | {name} | {opening:.3g} | {left:.3g} | {opening + left:.3g} | {best.fun / 1e5:.3g} |")


if __name__ == "__main__":
    main()
