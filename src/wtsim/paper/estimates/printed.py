"""The paper's printed figures, for comparison only. No estimate is computed from them."""

from typing import Any

PAPER_CIRCUIT: dict[str, Any] = {"qubits": 108, "layers": 100, "angle": 1e-3}

_SURFACE_T_TIMES = (124_216_320, 62_124_960, 31_079_280, 15_556_440, 7_795_020, 3_914_310, 1_973_955)
_SURFACE_T_QUBITS = (24_624, 25_434, 27_054, 30_294, 36_774, 49_734, 75_654)
PRINTED_TABLE = [
    dict(zip(("timesteps", "physical_qubits", "total_error"), cells, strict=True))
    for cells in (
        *((time, qubits, 1.12191) for time, qubits in zip(_SURFACE_T_TIMES, _SURFACE_T_QUBITS, strict=True)),
        (194_998_776, 4_801, 0.83833),
        (159_600, 23_814, 1.03742),
        (4_426_800, 3_991, 1.03714),
        (1_531_200, 7_991, 1.03707),
        (1_070_400, 11_991, 1.03713),
        (746_400, 15_991, 1.03713),
    )
]
"""In the order of `estimate_architecture`'s rows."""
