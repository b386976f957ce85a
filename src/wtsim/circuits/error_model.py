"""Reading and writing Stim's detector error models as text, which is faster than its objects."""

import re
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
        yield Mechanism(float(probability), tuple(map(_symptom, targets.split("^"))), name[len("error[") : -1])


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

    # As one list of numbers: NaN opens an error and its probability follows; infinity announces an observable.
    text = re.sub(r"^(?!error).*", "", str(model.flattened().without_tags()), flags=re.M)
    for mark, number in (("error(", "nan "), (")", ""), ("^", ""), ("D", ""), ("L", "inf ")):
        text = text.replace(mark, number)
    numbers = np.array(text.split(), dtype=np.float64)
    opens = np.isnan(numbers)
    before = np.roll(numbers, 1)
    errors = np.cumsum(opens) - 1

    def matrix(chosen: NDArray[np.bool_], height: int) -> Any:
        places = (numbers[chosen].astype(np.int64), errors[chosen])
        found = csr_matrix((np.ones(len(places[0]), dtype=np.uint8), places), shape=(height, int(opens.sum())))
        found.data %= 2  # the components of an error may cancel
        found.eliminate_zeros()
        return found

    detectors = matrix(np.isfinite(numbers) & np.isfinite(before), model.num_detectors)
    return detectors, matrix(np.isinf(before), model.num_observables), numbers[np.isnan(before)]


def merged(detectors: Any, observables: Any, chances: NDArray[np.float64]) -> tuple[Any, Any, NDArray[np.float64]]:
    """What `check_matrices` gives, with errors of one effect as one."""
    rng = np.random.default_rng(0)
    keys = sum(
        rng.integers(2**63, size=matrix.shape[0], dtype=np.uint64) @ matrix for matrix in (detectors, observables)
    )
    _, kept, places = np.unique(keys, return_index=True, return_inverse=True)
    return detectors[:, kept], observables[:, kept], np.bincount(places, chances).astype(float)


def read_edges(model: stim.DetectorErrorModel) -> Iterator[Mechanism]:
    """The components of a decomposed model as errors of their own, with those alike merged, as a matching graph has them."""
    chances: dict[str, float] = {}
    for probability, targets in re.findall(r"^error\((.*)\) (.*)$", str(model.flattened().without_tags()), flags=re.M):
        new = float(probability)
        for component in targets.split(" ^ "):
            old = chances.get(component, 0.0)
            chances[component] = old + new - 2 * old * new
    return (Mechanism(chance, (_symptom(component),)) for component, chance in chances.items())


def _symptom(text: str) -> Symptom:
    detectors = []
    observables = 0
    for target in text.split():
        if target[0] == "D":
            detectors.append(int(target[1:]))
        else:
            observables ^= 1 << int(target[1:])
    return Symptom(tuple(detectors), observables)
