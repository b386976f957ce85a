"""The round of syndrome extraction that a rotation goes into, whether it comes from a code or from a user's file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import stim

from wtsim.circuits.blocks import Block, Blocks
from wtsim.circuits.gadgets.builder import GadgetLayers
from wtsim.circuits.gadgets.coupled import Couplers
from wtsim.circuits.gadgets.cutting import gadget_layers
from wtsim.codes.code import Code
from wtsim.settings import Gadget
from wtsim.theory.branch_law import MAX_PARTS
from wtsim.theory.partition import most_parts


class Round(ABC):
    """A noisy round, seen from one logical axis."""

    code: Code
    """What its detectors check, and its logical operators."""
    axis: str
    basis: tuple[stim.PauliString, ...]
    couplers: Couplers
    default_parts: int
    is_search_complete: bool = True
    """False once a search for sites has run out of steps."""

    def blocks(self, counts: Sequence[int], settings: Gadget) -> Blocks:
        """Each gadget sits inside the round if it has sites there, and otherwise goes before it."""
        gadgets = [
            found or self._after(gadget_layers(self.code, self.basis[1], parts, settings, self.couplers), settings)
            for parts, found in zip(counts, self._in_place(counts, settings), strict=True)
        ]
        return self._blocks(*gadgets)

    def parts_in_place(self) -> list[int]:
        """The odd M that need no extra gate."""
        weight = self.basis[1].weight
        is_separable = most_parts(self.code, self.basis[1]) == weight
        counts = range(1, min(self._largest_parts(), MAX_PARTS) + 1, 2)
        return [parts for parts in counts if (parts == weight and is_separable) or self._has_sites(parts)]

    @abstractmethod
    def resolved(self) -> dict[str, str]:
        """The settings that name it, with their defaults filled in."""

    @abstractmethod
    def _in_place(self, counts: Sequence[int], settings: Gadget) -> list[Block | None]:
        """It refuses an M that cannot run at all."""

    @abstractmethod
    def _after(self, gadget: GadgetLayers, settings: Gadget) -> Block:
        """This gadget, and then the round."""

    @abstractmethod
    def _blocks(self, *gadgets: Block) -> Blocks: ...

    @abstractmethod
    def _has_sites(self, parts: int) -> bool: ...

    def _largest_parts(self) -> int:
        return int(self.basis[1].weight)
