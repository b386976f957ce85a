"""A plan: what to do for each size of the missing angle, and each number of attempts left."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.jit import Floats, Indices
from wtsim.values import parse_count, parse_real

STOP = -1


class Rules(NamedTuple):
    """`actions[i]` holds below `bounds[i]`, and the last one beyond. An action is `STOP` or a weight to aim."""

    bounds: tuple[float, ...]
    actions: tuple[int, ...]

    def at(self, sizes: Floats) -> Indices:
        return np.array(self.actions)[np.searchsorted(self.bounds, sizes, side="right")]


@dataclass(frozen=True)
class Plan:
    """Each key is a number of attempts left, from which its rules hold until the next key."""

    rules: dict[int, Rules]

    def actions(self, sizes: Floats, attempts_left: Indices) -> Indices:
        keys = sorted(self.rules)
        stage = np.maximum(np.searchsorted(keys, attempts_left, side="right") - 1, 0)
        found = np.empty(len(sizes), dtype=np.int64)
        for index in np.flatnonzero(np.bincount(stage)):
            found[stage == index] = self.rules[keys[index]].at(sizes[stage == index])
        return found

    def lines(self) -> tuple[str, ...]:
        """The plan as text.

        >>> Plan({1: Rules((0.01,), (STOP, 0))}).lines()
        ('from 1 left: stop below 0.01, aim 0',)
        """
        words = {STOP: "stop"}
        return tuple(
            f"from {left} left: "
            + ", ".join(
                words.get(action, f"aim {action}") + (f" below {rules.bounds[i]!r}" if i < len(rules.bounds) else "")
                for i, action in enumerate(rules.actions)
            )
            for left, rules in sorted(self.rules.items())
        )

    @staticmethod
    def parse(lines: Iterable[str]) -> "Plan":
        rules = {}
        for text in lines:
            head = re.fullmatch(r"\s*from\s+(\S+)\s+left\s*:(.*)", str(text), re.I)
            found = (
                [
                    re.fullmatch(r"\s*(?:stop|aim\s+(\S+))(?:\s+below\s+(\S+))?\s*", rule, re.I)
                    for rule in head[2].split(",")
                ]
                if head
                else []
            )
            steps = [step for step in found if step]
            if (
                not head
                or len(steps) < len(found)
                or [bool(step[2]) for step in steps] != [True] * (len(steps) - 1) + [False]
            ):
                raise InputError(
                    f"Cannot read the plan's line {text!r}. Write it as 'from 1 left: stop below 0.01, aim 1 below 0.3, aim 0'."
                )
            bounds = tuple(parse_real(step[2], "A plan's bound") for step in steps[:-1])
            left = parse_count(head[1], "A plan's attempts left")
            if list(bounds) != sorted(bounds) or left in rules:
                raise InputError(
                    f"In the plan's line {text!r}, bounds must rise, and no other line may start from {left}."
                )
            rules[left] = Rules(
                bounds, tuple(STOP if s[1] is None else parse_count(s[1], "A plan's weight", 0, 31) for s in steps)
            )
        if not rules:
            raise InputError("A plan needs at least one line.")
        return Plan(rules)


def within_an_eighth(angles: Floats) -> Floats:
    """Angles within ±pi/4. The rest is a logical Pauli, which costs nothing."""
    return angles - np.pi / 2 * np.rint(angles / (np.pi / 2))
