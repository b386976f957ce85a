"""Reading and writing Stim's detector error models as text, which is faster than its objects."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import stim


class Symptom(NamedTuple):
    """What an error, or one component of a decomposed error, flips."""

    detectors: tuple[int, ...]
    observables: int
    """A bit mask."""


class Mechanism(NamedTuple):
    probability: float
    components: tuple[Symptom, ...]
    tag: str = ""


def read_mechanisms(model: stim.DetectorErrorModel) -> Iterator[Mechanism]:
    for text in str(model.flattened()).splitlines():
        if not text.startswith("error"):
            continue
        head, _, targets = text.rpartition(")")
        name, _, probability = head.rpartition("(")
        components = []
        for component in targets.split("^"):
            detectors, observables = [], 0
            for target in component.split():
                if target[0] == "D":
                    detectors.append(int(target[1:]))
                else:
                    observables ^= 1 << int(target[1:])
            components.append(Symptom(tuple(detectors), observables))
        yield Mechanism(float(probability), tuple(components), name[len("error[") : -1])


def write_mechanisms(mechanisms: Iterable[Mechanism]) -> stim.DetectorErrorModel:
    """The model with these errors, without their tags."""

    def targets(symptom: Symptom) -> str:
        flipped = (f"L{i}" for i in range(symptom.observables.bit_length()) if symptom.observables >> i & 1)
        return " ".join([*(f"D{detector}" for detector in symptom.detectors), *flipped])

    lines = (f"error({m.probability!r}) {' ^ '.join(map(targets, m.components))}" for m in mechanisms)
    return stim.DetectorErrorModel("\n".join(lines))


def either(first: float, second: float) -> float:
    """The probability that exactly one of two independent faults happens."""
    return first * (1 - second) + second * (1 - first)
