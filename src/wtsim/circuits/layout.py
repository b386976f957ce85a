"""A code under a schedule, and the round that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import stim

from wtsim.circuits.blocks import Block, Blocks, blocks_of_code, noisy_round
from wtsim.circuits.extraction import extraction_layers, without_resetting
from wtsim.circuits.gadgets.builder import GadgetLayers
from wtsim.circuits.gadgets.coupled import Couplers
from wtsim.circuits.layers import Layer
from wtsim.circuits.round import Round
from wtsim.circuits.schedule import Schedule, Sites
from wtsim.circuits.sites import SiteFinder, layers_with, uniform_letter
from wtsim.codes.code import Code
from wtsim.errors import InputError, log
from wtsim.noise.adding import Noise
from wtsim.settings import Gadget
from wtsim.theory.partition import most_parts


@dataclass(frozen=True)
class Layout:
    """A code under a schedule, seen from one logical axis."""

    code: Code
    schedule: Schedule
    schedule_name: str
    axis: str
    basis: tuple[stim.PauliString, ...]
    is_doped: bool = False
    is_designed: bool = False
    """Whether the schedule is the code's own, a published one, or doped."""
    seeks_sites: bool = True
    """False for a schedule that was not made to hold rotations."""

    @cached_property
    def finder(self) -> SiteFinder:
        return SiteFinder(self.code, self.schedule, self.basis)

    @property
    def default_parts(self) -> int:
        if self.schedule.sites:
            return len(self.schedule.sites.qubits)
        return min(self.code.default_parts, most_parts(self.code, self.basis[1]))

    @property
    def distance(self) -> int | None:
        """Along the axis, where the code's is known. On a rectangle, one axis is longer than the other."""
        return self.basis[1].weight if self.code.is_rectangle and self.axis != "Y" else self.code.distance

    def parts_in_place(self) -> list[int]:
        return CodeRound(self, Noise()).parts_in_place()

    def checked(self, counts: Sequence[int]) -> tuple[int, ...]:
        """These M, or else the default, if the code can be cut into so many parts."""
        code = self.code
        axis = self.basis[1]
        if not any(code.columns(axis).values()):
            raise InputError(
                f"Logical {self.axis} of {code.name} is an unprotected axis: no check sees any part of it, so the "
                "syndrome cannot reveal the angle. Choose another axis, or another code."
            )
        counts = tuple(counts) or (self.default_parts,)
        if self.distance is not None and max(counts) > self.distance:
            largest = min((self.distance - 1) | 1, most_parts(code, axis))
            raise InputError(
                f"M = {max(counts)} parts is above the distance {self.distance} of {code.name}. Use an odd M up to {largest}."
            )
        return counts

    def sites_of_gadgets(self, counts: Sequence[int]) -> list[Sites | None]:
        """For each M, where its rotations sit inside the round; or None if they go before it, on the axis as written.

        A doped schedule must hold at least one of the gadgets in place. The others then get extra gates.
        """
        found = [self._sites(parts) for parts in counts]
        lacking = [parts for parts, sites in zip(counts, found, strict=True) if not sites and self._seeks_sites(parts)]
        if len(lacking) < len(counts):
            return found
        listed = " or ".join(map(str, lacking))
        missing = f"{self.schedule_name} on {self.code.name} has no place for M = {listed} rotations about {self.axis}"
        choices = f"M in place: {', '.join(map(str, self.parts_in_place())) or 'none'}"
        if self.is_doped:
            raise InputError(f"{missing}. {choices}. The standard schedule takes any M, with extra gates.")
        log.warning("%s, so they get extra gates. %s.", missing, choices)
        return found

    def _seeks_sites(self, parts: int) -> bool:
        return self.seeks_sites and parts != self.basis[1].weight

    def _sites(self, parts: int) -> Sites | None:
        given = self.schedule.sites
        is_its_axis = given and given.pauli in (None, self.axis) and given.letter == uniform_letter(self.basis[1])
        if given and is_its_axis and len(given.qubits) == parts:
            return given
        return self.finder.find(parts) if self._seeks_sites(parts) else None


class CodeRound(Round):
    def __init__(self, layout: Layout, noise: Noise) -> None:
        self.code = layout.code
        self.axis = layout.axis
        self.basis = layout.basis
        self.couplers = Couplers.of_code(layout.code)
        self.default_parts = layout.default_parts
        self._layout = layout
        self._noise = noise

    def resolved(self) -> dict[str, str]:
        return {"code": self.code.spec, "schedule": self._layout.schedule_name, "pauli": self.axis}

    @cached_property
    def _layers(self) -> list[Layer]:
        return extraction_layers(self.code, self._layout.schedule)

    @cached_property
    def _without_gadgets(self) -> Blocks:
        return blocks_of_code(self.code, self.basis, [self._layers], self._noise)

    def _blocks(self, *gadgets: Block) -> Blocks:
        return replace(self._without_gadgets, gadgets=gadgets)

    def _in_place(self, counts: Sequence[int], settings: Gadget) -> list[Block | None]:
        self._layout.checked(counts)
        return [sites and self._with(sites, settings) for sites in self._layout.sites_of_gadgets(counts)]

    def _with(self, sites: Sites, settings: Gadget) -> Block:
        name = self._layout.schedule_name
        for source, into in sites.folds if settings.keeps_to_couplers else ():
            if into not in self.couplers.neighbours[source]:
                qubits = " and ".join(map(self.code.qubit_name, (source, into)))
                raise InputError(
                    f"{name} folds {qubits}, which --rotation-gates {settings.rotation_gates} does not couple."
                )
        block = noisy_round(self.code, layers_with(sites, self._layers, settings.has_zz_gate), self._noise)
        if not self._without_gadgets.product_value(block):
            raise InputError(
                f"The rotations in {name} do not multiply to logical {self.axis} at their instant. "
                "Move them, or delete [rotations] to have them found."
            )
        return block

    def _after(self, gadget: GadgetLayers, settings: Gadget) -> Block:
        checked = gadget.reset_qubits if settings.keeps_to_couplers else ()
        return noisy_round(self.code, gadget.layers + without_resetting(self._layers, checked), self._noise)

    def _has_sites(self, parts: int) -> bool:
        found = self._layout.finder.find(parts)
        self.is_search_complete = self._layout.finder.complete
        return bool(found)

    def _largest_parts(self) -> int:
        return self._layout.distance or super()._largest_parts()
