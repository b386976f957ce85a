"""Latent faults: those that pass for a branch in their own step, and show only in the next.

There are too many to keep a hypothesis for each. So one open hypothesis, the fallback, is carried over instead, and
they are tried on it a step later. Only one that is likelier than no fault at all gets its hypothesis at once.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.jit import Floats, Indices, Words, borrowing, count_ones, inlined
from wtsim.protocols.adaptive.hypotheses import (
    BRANCHES,
    CANDIDATE,
    CHANCE,
    FALLBACK,
    PENDING,
    REVERSED,
    WEIGHT,
    Table,
    add_candidate,
    close_hypothesis,
    copy_row,
)
from wtsim.protocols.adaptive.steps import Effect


class LatentFaults(NamedTuple):
    """In families that share a branch and signs. Each family is listed likeliest first."""

    starts: Indices
    branches: Words
    signs: Words
    family_chances: Floats
    chances: Floats
    pending: Words
    checksums: Words
    """The XOR of the words that each would show in a wait, and in an attempt."""

    @staticmethod
    def of(chances: dict[Effect, float], branches: gf2.Span, words: int, rounds: int) -> "LatentFaults":
        """`branches` are those of the gadget that runs next."""
        families: dict[tuple[int, int], list[Effect]] = defaultdict(list)
        for effect in sorted(chances, key=chances.__getitem__, reverse=True):
            families[effect.branch, effect.signs].append(effect)
        effects = [effect for family in families.values() for effect in family]
        shown = [e.pending for e in effects] + [branches.reduce(e.pending)[0] for e in effects]
        return LatentFaults(
            np.cumsum([0, *map(len, families.values())]),
            np.array([branch for branch, _ in families], dtype=np.uint64),
            np.array([signs for _, signs in families], dtype=np.uint64),
            np.array([sum(map(chances.__getitem__, family)) for family in families.values()], dtype=np.float64),
            np.array([chances[effect] for effect in effects], dtype=np.float64),
            gf2.to_words((effect.pending for effect in effects), words),
            np.bitwise_xor.reduce(gf2.to_words(shown, rounds * words), axis=1).reshape(2, -1),
        )


class Evidence(NamedTuple):
    """What a step says of the latent faults of the step before."""

    rotates: bool
    checksum: np.uint64
    """Of its events. A latent fault with another checksum needs a second fault."""
    least: float
    """The weight of a hypothesis that is just worth listing."""
    typical_fault: float


@inlined
def _odds(latent: LatentFaults, family: int, apparent: np.uint64, law: Floats) -> float:
    """Of the branch that this family would leave, against the apparent one."""
    return float(law[CHANCE, count_ones(apparent ^ latent.branches[family])] / law[CHANCE, count_ones(apparent)])


@inlined
def _with_family(latent: LatentFaults, family: int, words: Words, source: int, target: int) -> None:
    copy_row(words, source, words, target)
    words[target, BRANCHES] ^= latent.branches[family]
    words[target, REVERSED] ^= latent.signs[family]


@inlined
def _with_fault(latent: LatentFaults, entry: int, table: Table, index: int, law: Floats) -> None:
    """Finish a hypothesis that has the entry's family."""
    table.numbers[index, WEIGHT] *= latent.chances[entry]
    for word in range(latent.pending.shape[1]):
        table.words[index, PENDING + word] ^= latent.pending[entry, word]
    close_hypothesis(table, index, law)


@borrowing
def add_likely(latent: LatentFaults, found: Table, end: int, law: Floats, left: Floats) -> int:
    """List this step's latent faults that are likelier than none. Returns the list's new end.

    Beyond that end goes a row for the rest of each family, which counts only toward the value of waiting.
    """
    for family in range(len(left)):
        odds = _odds(latent, family, found.words[FALLBACK, BRANCHES], law)
        left[family] = latent.family_chances[family]
        for entry in range(latent.starts[family], latent.starts[family + 1]):
            if latent.chances[entry] * odds <= 1:
                break
            _with_family(latent, family, found.words, FALLBACK, CANDIDATE)
            _with_fault(latent, entry, found, CANDIDATE, law)
            end = add_candidate(found, end)
            left[family] -= latent.chances[entry]
    for family in range(len(left)):
        _with_family(latent, family, found.words, FALLBACK, end + family)
        found.numbers[end + family, WEIGHT] *= max(left[family], 0)
        close_hypothesis(found, end + family, law)
    return end


@borrowing
def add_unlikely(latent: LatentFaults, priors: Table, fallback: int, law: Floats, evidence: Evidence) -> int:
    """List the last step's other latent faults after its fallback. Returns the list's new end."""
    end = fallback + 1
    apparent = priors.words[fallback, BRANCHES]
    weight = priors.numbers[fallback, WEIGHT] * law[CHANCE, count_ones(apparent)]
    least_misfit = evidence.least / evidence.typical_fault
    for family in range(len(latent.branches)):
        odds = _odds(latent, family, apparent, law)
        for entry in range(latent.starts[family], latent.starts[family + 1]):
            share = latent.chances[entry] * odds
            if weight * share <= evidence.least:
                break
            fits = latent.checksums[int(evidence.rotates), entry] == evidence.checksum
            if share <= 1 and (fits or weight * share > least_misfit):
                _with_family(latent, family, priors.words, fallback, end)
                _with_fault(latent, entry, priors, end, law)
                end += 1
    return end
