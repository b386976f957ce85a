"""Noiseless circuits as layers of gates, before they become Stim's text."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wtsim.rotations import Rotation
from wtsim.stim_text import line


class Gate(NamedTuple):
    name: str
    targets: Sequence[int]
    tag: str = ""
    is_inverted: bool = False
    """For a measurement."""

    @property
    def text(self) -> str:
        return line(self.name, [f"{'!' * self.is_inverted}{target}" for target in self.targets], tag=self.tag)


class Layer(NamedTuple):
    gates: Sequence[Gate]
    takes_a_step: bool = True
    """False if it shares its time step with the next."""


def rotation_gate(rotation: Rotation) -> Gate:
    return Gate("I", [rotation.qubit], rotation.tag)


def layer_lines(layers: Iterable[Layer]) -> Iterator[str]:
    for layer in layers:
        yield from (gate.text for gate in layer.gates)
        if layer.takes_a_step:
            yield "TICK"
