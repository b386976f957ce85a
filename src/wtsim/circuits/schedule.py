"""The order in which checks visit their data qubits."""

from dataclasses import dataclass

from wtsim.codes.code import Code, Order


@dataclass(frozen=True)
class Schedule:
    """One order per check of a code."""

    orders: tuple[Order, ...]

    @property
    def depth(self) -> int:
        return max(map(len, self.orders))

    def layers(self, code: Code) -> list[list[tuple[int, int]]]:
        """The (check, data qubit) pairs of each CNOT layer."""
        layers: list[list[tuple[int, int]]] = [[] for _ in range(self.depth)]
        for index, (check, order) in enumerate(zip(code.checks, self.orders, strict=True)):
            for layer, leg in zip(layers, order, strict=False):
                if leg is not None and leg in check.legs:
                    layer.append((index, check.legs[leg]))
        return layers


def standard_schedule(code: Code) -> Schedule:
    return Schedule(tuple(code.orders[check.kind] for check in code.checks))
