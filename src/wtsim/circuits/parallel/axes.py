"""Which logical operators turn together, and gadgets for them that keep out of each other's way."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import combinations
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.gadgets.builder import GadgetLayers
from wtsim.circuits.gadgets.coupled import Couplers
from wtsim.circuits.gadgets.cutting import NoRoomError, Parts, gadget_layers
from wtsim.codes.code import Code
from wtsim.codes.disjoint import disjoint_sets
from wtsim.codes.logical import are_independent, axis_name, named_operator
from wtsim.errors import InputError
from wtsim.settings import MAX_AXES, Gadget
from wtsim.theory.branch_law import MAX_PARTS
from wtsim.theory.grouping import simultaneous_groups
from wtsim.theory.partition import balanced_partition


class Axis(NamedTuple):
    name: str
    operator: stim.PauliString
    gadgets: list[GadgetLayers]

    @property
    def qubits(self) -> set[int]:
        """All that its gadgets use."""
        return set[int]().union(*(gadget.qubits for gadget in self.gadgets))


def placed_axes(code: Code, counts: Sequence[int], settings: Gadget) -> list[Axis]:
    """Each with a gadget for each M. It refuses axes that cannot share a round."""
    number = settings.parallel or len((settings.pauli or "").split(","))
    if number > MAX_AXES or number * sum(counts) > MAX_PARTS:
        raise InputError(
            f"At most {MAX_AXES} axes can turn at once, with {MAX_PARTS} parts among all their gadgets; got {number} "
            f"with {sum(counts)} each."
        )
    key = ("axes", code.spec, tuple(counts), settings.pauli, number, settings.parallel, settings.rotation_gates)
    place = _found if settings.parallel else _named
    return settings.sources.once((*key, settings.cut), lambda: place(code, counts, settings))


def _named(code: Code, counts: Sequence[int], settings: Gadget) -> list[Axis]:
    names, operators = zip(*(named_operator(code, text) for text in (settings.pauli or "").split(",")), strict=True)
    for operator in operators:
        for count in counts:  # one that does not fit even alone has a reason of its own
            gadget_layers(code, operator, count, settings, Couplers.of_code(code), lambda _: True)
    if not are_independent(code, operators):
        raise InputError(f"{','.join(names)} are not independent: one is a product of the others, or comes twice.")

    @cache
    def routed(members: tuple[int, ...]) -> list[list[GadgetLayers]] | None:
        return _side_by_side(code, [operators[member] for member in members], counts, settings)

    if gadgets := routed(tuple(range(len(names)))):
        return list(map(Axis, names, operators, gadgets))
    cuts = [balanced_partition(code, operator, max(counts)) for operator in operators]
    groups = simultaneous_groups(code, cuts, lambda members: bool(routed(members)))
    listed = "; ".join(",".join(names[member] for member in group) for group in groups)
    reason = "their gadgets need separate qubits, and one syndrome must tell all their branches"
    if not all(first.commutes(second) for first, second in combinations(operators, 2)):
        reason = "they do not commute"
    raise InputError(
        f"{','.join(names)} cannot turn at once on {code.name}: {reason}. These groups can: {listed}. "
        "`--parallel N` looks for another logical basis."
    )


def _found(code: Code, counts: Sequence[int], settings: Gadget) -> list[Axis]:
    number = settings.parallel or 1
    letter = _letter(settings.pauli or code.default_axis)
    if not code.is_css:
        raise InputError(f"--parallel searches CSS codes, and {code.name} is not one. Name its axes with --pauli.")
    if number > code.k:
        raise InputError(f"--parallel {number} needs as many logical qubits, and {code.name} has {code.k}.")
    sets = settings.sources.once(("disjoint", code.spec, letter, number), lambda: disjoint_sets(code, letter, number))
    names = [axis_name({index: letter}, code) for index in range(number)]
    routed = ((operators, _side_by_side(code, operators, counts, settings)) for operators in sets)
    if choices := [list(map(Axis, names, operators, gadgets)) for operators, gadgets in routed if gadgets]:
        return min(choices, key=_size)
    lacking = f"room for gadgets of M = {','.join(map(str, counts))} on" if sets else "as many as"
    raise InputError(
        f"The search did not find {lacking} {number} disjoint logical {letter} operators of {code.name}. "
        "Try a smaller --parallel" + (", or fewer --parts." if sets else ".")
    )


def _size(axes: list[Axis]) -> tuple[int, int]:
    """The layers of a step of each gadget, and then the qubits in use."""
    by_gadget = zip(*(axis.gadgets for axis in axes), strict=True)
    return sum(max(len(each.layers) for each in own) for own in by_gadget), sum(len(axis.qubits) for axis in axes)


def _letter(pauli: str) -> str:
    """The names that were found before, as a policy file holds them, stand for their letter."""
    names = re.sub(r"\s", "", pauli.upper()).split(",")
    letter = names[0][:1]
    if letter not in ("X", "Z") or names not in ([letter], [f"{letter}{index}" for index in range(len(names))]):
        raise InputError(f"--parallel finds its own axes, so --pauli can only be X or Z; got {pauli!r}.")
    return letter


def _side_by_side(
    code: Code, operators: Sequence[stim.PauliString], counts: Sequence[int], settings: Gadget
) -> list[list[GadgetLayers]] | None:
    """By axis and by M. Each axis takes its qubits and its syndromes in turn."""
    supports = [qubit for operator in operators for qubit in operator.pauli_indices()]
    taken = set(supports)
    if len(taken) < len(supports):
        return None
    couplers = Couplers.of_code(code)
    earlier: list[int] = []
    own: list[int] = []

    def syndromes(parts: Parts) -> list[int]:
        return [gf2.total(code.columns(part).values()) for part in parts]

    def allows(parts: Parts) -> bool:
        if any(taken.intersection(part.pauli_indices()) for part in parts):
            return False
        mine = own + syndromes(parts)
        return gf2.Span(earlier + mine).rank == gf2.Span(earlier).rank + gf2.Span(mine).rank

    found = []
    for operator in operators:
        taken -= set(operator.pauli_indices())
        gadgets: dict[int, GadgetLayers] = {}
        for count in sorted(set(counts)):
            # The fewest parts need the widest trees, and the other gadgets keep to those qubits if they can.
            used = set[int]().union(*(gadget.qubits for gadget in gadgets.values()))
            for barred in (couplers.neighbours.keys() - used, taken) if used else (taken,):
                with suppress(NoRoomError):
                    gadgets[count] = gadget_layers(code, operator, count, settings, couplers.without(barred), allows)
                    break
            else:
                return None
            own += syndromes(gadgets[count].parts)
        taken.update(*(gadget.qubits for gadget in gadgets.values()))
        earlier += own
        own.clear()
        found.append([gadgets[count] for count in counts])
    return found
