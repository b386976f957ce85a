"""Covert faults: those that pass for a branch in their own step, and show only in the next.

There are too many to keep an account of each. So one open account, the plainest, is carried over instead, and they
are tried on it a step later. Only one that is likelier than no fault at all gets its account at once.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.decoders.adaptive.accounts import (
    BRANCHES,
    CHANCE,
    DRAFT,
    PENDING,
    PLAINEST,
    REVERSED,
    WEIGHT,
    add_draft,
    close_account,
    copy_account,
)
from wtsim.decoders.adaptive.steps import Effect
from wtsim.jit import Floats, Indices, Words, count_ones, inlined


class Coverts(NamedTuple):
    """In families that share a branch and signs. Each family is listed likeliest first."""

    starts: Indices
    branches: Words
    signs: Words
    family_chances: Floats
    chances: Floats
    pending: Words
    digests: Words
    """The XOR of the words that each would show in a wait, and in an attempt."""

    @staticmethod
    def of(chances: dict[Effect, float], branches: gf2.Span, words: int, rounds: int) -> "Coverts":
        families: dict[tuple[int, int], list[Effect]] = defaultdict(list)
        for effect in sorted(chances, key=chances.__getitem__, reverse=True):
            families[effect.branch, effect.signs].append(effect)
        effects = [effect for family in families.values() for effect in family]
        shown = [e.pending for e in effects] + [branches.reduce(e.pending)[0] for e in effects]
        return Coverts(
            np.cumsum([0, *map(len, families.values())]),
            np.array([branch for branch, _ in families], dtype=np.uint64),
            np.array([signs for _, signs in families], dtype=np.uint64),
            np.array([sum(map(chances.__getitem__, family)) for family in families.values()], dtype=np.float64),
            np.array([chances[effect] for effect in effects], dtype=np.float64),
            gf2.to_words((effect.pending for effect in effects), words),
            np.bitwise_xor.reduce(gf2.to_words(shown, rounds * words), axis=1).reshape(2, -1),
        )


@inlined
def _odds(coverts: Coverts, family: int, apparent: np.uint64, law: Floats) -> float:
    """Of the branch that this family would leave, against the apparent one."""
    return float(law[CHANCE, count_ones(apparent ^ coverts.branches[family])] / law[CHANCE, count_ones(apparent)])


@inlined
def _with_family(coverts: Coverts, family: int, table: Words, source: int, target: int) -> None:
    copy_account(table, source, table, target)
    table[target, BRANCHES] ^= coverts.branches[family]
    table[target, REVERSED] ^= coverts.signs[family]


@inlined
def _with_fault(coverts: Coverts, entry: int, table: Words, numbers: Floats, index: int, law: Floats) -> None:
    """Finish an account that has the entry's family."""
    numbers[index, WEIGHT] *= coverts.chances[entry]
    for word in range(coverts.pending.shape[1]):
        table[index, PENDING + word] ^= coverts.pending[entry, word]
    close_account(table, numbers, index, law)


@inlined
def add_likely(
    coverts: Coverts, found: Words, numbers: Floats, strongest: Floats, end: int, law: Floats, left: Floats
) -> int:
    """List this step's covert faults that are likelier than none. Returns the list's new end.

    Beyond that end goes a row for the rest of each family, which counts only toward the doubt.
    """
    for family in range(len(left)):
        odds, left[family] = _odds(coverts, family, found[PLAINEST, BRANCHES], law), coverts.family_chances[family]
        for entry in range(coverts.starts[family], coverts.starts[family + 1]):
            if coverts.chances[entry] * odds <= 1:
                break
            _with_family(coverts, family, found, PLAINEST, DRAFT)
            _with_fault(coverts, entry, found, numbers, DRAFT, law)
            end = add_draft(found, numbers, strongest, end)
            left[family] -= coverts.chances[entry]
    for family in range(len(left)):
        _with_family(coverts, family, found, PLAINEST, end + family)
        numbers[end + family, WEIGHT] *= max(left[family], 0)
        close_account(found, numbers, end + family, law)
    return end


@inlined
def add_unlikely(
    coverts: Coverts,
    olds: Words,
    numbers: Floats,
    plainest: int,
    law: Floats,
    shown: Words,
    digest: np.uint64,
    least: float,
    least_misfit: float,
) -> int:
    """List the last step's other covert faults after its plainest account. Returns the list's new end.

    One whose entry in `shown` is not this step's `digest` needs another fault, so it must weigh more.
    """
    end, apparent = plainest + 1, olds[plainest, BRANCHES]
    weight = numbers[plainest, WEIGHT] * law[CHANCE, count_ones(apparent)]
    for family in range(len(coverts.branches)):
        odds = _odds(coverts, family, apparent, law)
        for entry in range(coverts.starts[family], coverts.starts[family + 1]):
            share = coverts.chances[entry] * odds
            if weight * share <= least:
                break
            if share <= 1 and (shown[entry] == digest or weight * share > least_misfit):
                _with_family(coverts, family, olds, plainest, end)
                _with_fault(coverts, entry, olds, numbers, end, law)
                end += 1
    return end
