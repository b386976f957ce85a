import numpy as np
import stim
from hypothesis import strategies as st

from wtsim.codes.general import code_from_paulis


def random_code(n, k, seed, css=False):
    """Signed checks from a seeded random Clifford circuit, with one redundant check."""
    rng, circuit = np.random.default_rng(seed), stim.Circuit(f"I {n - 1}")
    if css:
        circuit.append("H", range((n - k) // 2))
    for _ in range(n * n):
        circuit.append(rng.choice(["X", "Z"] if css else ["H", "S", "SQRT_X"]), [rng.integers(n)])
        circuit.append("CX", rng.permutation(n)[:2])
    checks = [circuit.to_tableau().z_output(index) for index in range(n - k)]
    return code_from_paulis("random", checks if css else [*checks, checks[0] * checks[-1]])


def random_codes(largest):
    return st.integers(4, largest).flatmap(
        lambda n: st.builds(
            random_code, st.just(n), st.integers(1, min(3, n - 2)), st.integers(0, 10**6), st.booleans()
        )
    )


def inline(code):
    return [check.pauli for check in code.checks]
