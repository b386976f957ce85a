"""A valid schedule for any stabilizer code."""

from collections import defaultdict

from wtsim.circuits.schedule import Schedule, overlaps, visits_of
from wtsim.codes.code import Code


def standard_schedule(code: Code) -> Schedule:
    """The code's own schedule, or else groups of checks in turn.

    Checks of one group agree on every shared qubit, so any order serves them: for a CSS code, the Z
    checks and then the X checks. Nothing here steers hook errors, which may cost fault distance.
    """
    if code.orders:
        return Schedule(tuple(visits_of(check.legs, check.order or code.orders[check.kind]) for check in code.checks))
    layers = [layer for group in _groups(code) for layer in _edge_colouring(code, group)]
    return Schedule(tuple(tuple(layer.get(index) for layer in layers) for index in range(len(code.checks))))


def _groups(code: Code) -> list[list[int]]:
    if code.is_css:
        return [[index for index, check in enumerate(code.checks) if check.kind == kind] for kind in "ZX"]
    conflicts = {pair for pair, qubits in overlaps(code).items() if qubits}
    groups: list[list[int]] = []
    for index in range(len(code.checks)):
        home = next((group for group in groups if not any((other, index) in conflicts for other in group)), None)
        if home is None:
            groups.append(home := [])
        home.append(index)
    return groups


def _edge_colouring(code: Code, group: list[int]) -> list[dict[int, int]]:
    """Each layer's qubit by check, in as few layers as the busiest check or qubit needs (König's theorem)."""
    partner: dict[int, dict[int, int]] = defaultdict(dict)  # by node, then by layer

    def first_free(node: int) -> int:
        return next(layer for layer in range(len(partner[node]) + 1) if layer not in partner[node])

    for index in group:
        ancilla = code.n + index
        for qubit in code.checks[index].legs.values():
            wanted = first_free(ancilla)
            spare = first_free(qubit)
            # Swap the two layers along the path that alternates them, which frees `wanted` at the qubit.
            path = [qubit]
            layer = wanted
            while layer in partner[path[-1]]:
                path.append(partner[path[-1]][layer])
                layer = wanted + spare - layer
            for node in path:
                ends = {
                    wanted + spare - used: partner[node].pop(used) for used in {wanted, spare} if used in partner[node]
                }
                partner[node].update(ends)
            partner[ancilla][wanted] = qubit
            partner[qubit][wanted] = ancilla

    depth = max((layer + 1 for layers in partner.values() for layer in layers), default=0)
    return [{i: partner[code.n + i][layer] for i in group if layer in partner[code.n + i]} for layer in range(depth)]
