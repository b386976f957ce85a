"""A plan: what to do for each size of the missing angle, and each number of attempts left."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.jit import Floats, Indices
from wtsim.setting_parsers import MAX_GADGETS
from wtsim.values import parse_count, parse_real

STOP = -1
WEIGHTS = 32
"""Any other action is a gadget's number times this, plus the weight to aim."""

_RULE = re.compile(r"\s*(?:stop|aim\s+(\S+)(?:\s+with\s+gadget\s+(\S+))?)(?:\s+below\s+(\S+))?\s*", re.I)
_OPENING = re.compile(r"\s*open\s+with\s+gadget\s+(\S+)\s*", re.I)


class Rules(NamedTuple):
    """`actions[i]` holds below `bounds[i]`, and the last one beyond."""

    bounds: tuple[float, ...]
    actions: tuple[int, ...]

    def at(self, sizes: Floats) -> Indices:
        return np.array(self.actions)[np.searchsorted(self.bounds, sizes, side="right")]


@dataclass(frozen=True)
class Plan:
    """Each key is a number of attempts left, from which its rules hold until the next key."""

    rules: dict[int, Rules]
    opening: int = 0
    """The gadget of the first attempt."""

    @property
    def aims(self) -> set[tuple[int, int]]:
        """Each gadget and weight that it uses."""
        actions = {action for rules in self.rules.values() for action in rules.actions if action != STOP}
        return {(self.opening, 0), *(divmod(action, WEIGHTS) for action in actions)}

    def actions(self, sizes: Floats, attempts_left: Indices) -> Indices:
        keys = sorted(self.rules)
        stage = np.maximum(np.searchsorted(keys, attempts_left, side="right") - 1, 0)
        found = np.empty(len(sizes), dtype=np.int64)
        for index in np.flatnonzero(np.bincount(stage)):
            found[stage == index] = self.rules[keys[index]].at(sizes[stage == index])
        return found

    def lines(self) -> tuple[str, ...]:
        """The plan as text.

        >>> Plan({1: Rules((0.01, 0.2), (STOP, 0, WEIGHTS))}).lines()
        ('from 1 left: stop below 0.01, aim 0 below 0.2, aim 0 with gadget 1',)
        """
        lines = [f"open with gadget {self.opening}"] if self.opening else []
        for left, (bounds, actions) in sorted(self.rules.items()):
            ends = [*(f" below {bound!r}" for bound in bounds), ""]
            lines.append(
                f"from {left} left: " + ", ".join(_words(a) + end for a, end in zip(actions, ends, strict=True))
            )
        return tuple(lines)

    @staticmethod
    def parse(lines: Iterable[str]) -> "Plan":
        rules = {}
        opening = 0
        for text in map(str, lines):
            if found := _OPENING.fullmatch(text):
                opening = _gadget(found[1])
                continue
            head = re.fullmatch(r"\s*from\s+(\S+)\s+left\s*:(.*)", text, re.I)
            pieces = head[2].split(",") if head else []
            steps = [step for step in map(_RULE.fullmatch, pieces) if step]
            if not head or [bool(step[3]) for step in steps] != [True] * (len(pieces) - 1) + [False]:
                raise InputError(
                    f"Cannot read the plan's line {text!r}. Write it as 'from 1 left: stop below 0.01, aim 1 below 0.3, aim 0'."
                )
            bounds = tuple(parse_real(step[3], "A plan's bound") for step in steps[:-1])
            left = parse_count(head[1], "A plan's attempts left")
            if list(bounds) != sorted(bounds) or left in rules:
                raise InputError(
                    f"In the plan's line {text!r}, bounds must rise, and no other line may start from {left}."
                )
            rules[left] = Rules(bounds, tuple(map(_action, steps)))
        if not rules:
            raise InputError("A plan needs at least one line of rules.")
        return Plan(rules, opening)


def _words(action: int) -> str:
    gadget, weight = divmod(action, WEIGHTS)
    return "stop" if action == STOP else f"aim {weight} with gadget {gadget}" if gadget else f"aim {weight}"


def _gadget(text: str) -> int:
    return parse_count(text, "A plan's gadget", 0, MAX_GADGETS - 1)


def _action(rule: re.Match[str]) -> int:
    if rule[1] is None:
        return STOP
    return _gadget(rule[2] or "0") * WEIGHTS + parse_count(rule[1], "A plan's weight", 0, WEIGHTS - 1)


def within_an_eighth(angles: Floats) -> Floats:
    """Angles within ±pi/4. The rest is a logical Pauli, which costs nothing."""
    return angles - np.pi / 2 * np.rint(angles / (np.pi / 2))
