"""`wtsim estimate distillation`, as a function."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from wtsim.errors import InputError
from wtsim.paper.estimates.constants import FACTORIES, Constants
from wtsim.paper.estimates.small_angles import MAX_LEVEL, MAX_SEGMENTS, MEK_DISTANCE, Cost, Methods
from wtsim.paper.estimates.synthesis import synthesize
from wtsim.paper.estimates.table import ResourceEstimate, Row, tabulate
from wtsim.values import parse_count

T_COEFFICIENT, PIVOT_COEFFICIENT = 8, 1 / 4
"""An MEK output's error is 8 e_T^2 + e_input^2 + e_pivot / 4, to leading order."""
_T_STATES_PER_OUTPUT = 4
_SEGMENTS_SHOWN = (1, 2, 4, 8, 16, 32)


def estimate_distillation(
    level: int = 4,
    segments: int = 1,
    rounds: int = 1,
    *,
    p: float = 1e-4,
    parts: int = 3,
    rotations: Sequence[Any] = (),
    constants: Mapping[str, Any] | None = None,
) -> ResourceEstimate:
    """MEK distillation at d = 11 of the magic state for pi / 2^level, from segmented weak transversal inputs.

    Args:
        level: Of the state. Level 4 is the square root of T.
        segments: Of each input.
        rounds: Of distillation: 0, 1 or 2.
        p: With `parts`, `rotations` and `constants`, as for `estimate_state_prep`.

    Returns:
        In `summary`, the case asked for, broken down, and synthesis to the same error. In `rows`, the trade-off.

    >>> round(estimate_distillation(segments=16).summary["cost"])
    2827
    """
    methods = Methods(Constants(p, constants), MEK_DISTANCE, parts, rotations)
    rung = parse_count(level, "level", 3, MAX_LEVEL)
    count = parse_count(segments, "segments", 1, MAX_SEGMENTS)
    depth = parse_count(rounds, "rounds of distillation", 0, 2)
    cases = [(n, r) for n in range(3) for r in sorted({*_SEGMENTS_SHOWN, count})]
    rows = methods.with_stderrs(
        lambda methods: [
            {"rounds": n, "segments": r, **_total(_breakdown(methods, rung, r, n))._asdict()} for n, r in cases
        ]
    )
    for row in rows:
        row["synthesis_cost"] = _by_synthesis(methods.c, rung, row["error"])["cost"]

    shares = _breakdown(methods, rung, count, depth)
    summary: Row = {**_total(shares)._asdict(), "synthesis": _by_synthesis(methods.c, rung, _total(shares).error)}
    summary |= {name: value for name, value in rows[cases.index((depth, count))].items() if name == "error_stderr"}
    if not math.isnan(sum(_total(shares))):
        summary["breakdown"] = {name: share._asdict() for name, share in shares.items()}
    notes = [
        "The paper publishes only totals. How error and cost divide among pivot, T and Clifford gates is our model.",
        "Two-round costs cannot be derived from the paper, and are fitted. A second round's own gates are taken as perfect.",
        *methods.notes(),
    ]
    settings = {"level": rung, "segments": count, "rounds": depth, "distance": MEK_DISTANCE, "parts": methods.parts}
    return tabulate("distillation", rows, summary, settings, methods.c, notes)


def _total(shares: Mapping[str, Cost]) -> Cost:
    return Cost(*map(sum, zip(*shares.values(), strict=True)))


def _breakdown(methods: Methods, level: int, segments: int, rounds: int) -> dict[str, Cost]:
    """Each source's share of one output's error and cost."""
    c = methods.c
    raw = methods.weak(level, segments)
    if not rounds:
        return {"injection": raw}
    t_state = Cost(c["factory_error_11_5_5"], c["factory_volume_11_5_5"] / (2 * MEK_DISTANCE**2))
    clifford = Cost(c["clifford_error"], c["mek_cost"] - (_T_STATES_PER_OUTPUT + 1 / 2) * t_state.cost)
    if clifford.cost < 0:
        raise InputError(f"mek_cost must cover its T states, which cost {c['mek_cost'] - clifford.cost:.0f}.")

    # The pivot is a gate one level down: S, then T, and above that one distilled in this same way.
    pivot = Cost(0.0, 0.0) if level == 3 else Cost(c["pivot_error"], t_state.cost)
    for rung in range(min(level, 4), level + 1):
        noisy = methods.weak(rung, segments)
        shares = {
            "injection": Cost(noisy.error**2, noisy.cost),
            "pivot": Cost(PIVOT_COEFFICIENT * pivot.error, pivot.cost / 2),
            "t": Cost(T_COEFFICIENT * t_state.error**2, _T_STATES_PER_OUTPUT * t_state.cost),
            "clifford": clifford,
        }
        pivot = Cost(*(state + below / 2 for state, below in zip(_total(shares), pivot, strict=True)))
    if rounds == 1:
        return shares
    # The second round squares the first's error, and takes two of its outputs for each of its own.
    first = _total(shares)
    scale = 2 + c["second_round_cost"] / (first.cost - raw.cost)
    return {
        name: Cost(share.error * first.error, share.cost * (2 if name == "injection" else scale))
        for name, share in shares.items()
    }


def _by_synthesis(c: Constants, level: int, error: float) -> Row:
    """Synthesis to that accuracy, from the cheapest factory whose T states add no more."""
    if not 1e-30 <= error <= 0.1:
        return {"t_count": None, "factory": None, "cost": None}
    count = synthesize(math.pi / 2**level, float(f"{error:.2g}")).t
    factory = next((name for name in FACTORIES if count * c[f"factory_error_{name}"] <= error), None)
    return {
        "t_count": count,
        "factory": factory,
        "cost": factory and count * c[f"factory_volume_{factory}"] / (2 * MEK_DISTANCE**2),
    }
