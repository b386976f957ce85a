"""Reading and writing Stim's detector error models as text, which is faster than its objects."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim import gf2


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
        flipped = (f"L{index}" for index in gf2.ones(symptom.observables))
        return " ".join([*(f"D{detector}" for detector in symptom.detectors), *flipped])

    lines = (f"error({m.probability!r}) {' ^ '.join(map(targets, m.components))}" for m in mechanisms)
    return stim.DetectorErrorModel("\n".join(lines))


def check_matrices(model: stim.DetectorErrorModel) -> tuple[Any, Any, NDArray[np.float64]]:
    """Sparse matrices of detectors and of observables by error, and the errors' probabilities."""
    from scipy.sparse import csr_matrix

    mechanisms = list(read_mechanisms(model))

    def matrix(columns: list[list[int]], height: int) -> Any:
        rows = [row for column in columns for row in column]
        index = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
        return csr_matrix((np.ones(len(rows), dtype=np.uint8), (rows, index)), shape=(height, len(columns)))

    symptoms = [mechanism.components[0] for mechanism in mechanisms]
    return (
        matrix([list(symptom.detectors) for symptom in symptoms], model.num_detectors),
        matrix([list(gf2.ones(symptom.observables)) for symptom in symptoms], model.num_observables),
        np.array([mechanism.probability for mechanism in mechanisms]),
    )
