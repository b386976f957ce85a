"""The branch law for kernels. It is apart, so that the law alone does not import Numba."""

import numpy as np
from numba.extending import register_jitable

from wtsim.jit import ONE, count_ones, inlined
from wtsim.theory import branch_law

register_jitable(error_model="numpy")(branch_law.signed_arctan)
turn_of_weight = inlined(branch_law.turn_of_weight)
turn_of_branch = inlined(branch_law.turn_of_branch)
chance_of_branch = inlined(branch_law.chance_of_branch)


@inlined
def lighter(branch: np.uint64, parts: int) -> np.uint64:
    """A branch and its complement are one state. The lighter of the two keeps small angles small."""
    if 2 * count_ones(branch) > parts:
        return branch ^ ((ONE << np.uint64(parts)) - ONE)
    return branch
