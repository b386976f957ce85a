"""Bounds on a circuit's fault distance: a witness from above, and a proof from below."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import stim

from wtsim.circuits.error_model import Mechanism, Symptom, read_mechanisms, write_mechanisms
from wtsim.errors import InputError
from wtsim.schedules.distance.exhaustive import Exhaustion
from wtsim.schedules.distance.information_sets import Walk
from wtsim.schedules.distance.relaxing import detector_places, detector_times, mapped, one_basis

MAX_FAULTS = 1_000_000
"""With distinct effects."""
_MOST_BITS = 1 << 30
"""Faults times detectors, in one search that is not on a graph."""
_STEPS = 512
"""Of a walk, between two looks at the clock."""


class Bounds(NamedTuple):
    at_least: int
    witness: tuple[Symptom, ...]
    """The lightest logical fault that was found. It is empty if there is none."""
    seconds: float = 0.0
    """That the search took, without reading the circuit."""

    @property
    def is_exact(self) -> bool:
        return self.at_least >= len(self.witness)


def distance_bounds(
    circuit: stim.Circuit, seconds: float, known: Bounds | None = None, any_rounds: bool = False
) -> Bounds:
    """Stops when the two meet, or after about so many seconds of search. A graph needs none.

    The `known` witness is returned unless a lighter one is found.
    With `any_rounds`, the lower bound comes only from detectors merged over time, and so holds however long a round repeats.
    """
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    if model.num_errors > MAX_FAULTS:
        raise InputError(f"The circuit has {model.num_errors:,} faults, and the limit is {MAX_FAULTS:,}. Shorten it.")
    every = list(dict.fromkeys(mechanism.components[0] for mechanism in read_mechanisms(model)))
    symptoms = one_basis(every)
    times = detector_times(circuit)
    merged = mapped(symptoms, dict(enumerate(detector_places(circuit, times))))

    search = _Search(symptoms, known or Bounds(1, ()))
    if is_graph(symptoms):
        search.offer(shortest_in_graph(symptoms))
    else:
        search.walk_over(_windows(symptoms, times))
        if not search.witness and not _fits(symptoms):
            raise InputError("The circuit is too large to search for a logical fault. Shorten it.")
        if seconds > 0:
            Exhaustion([Symptom((0,), 1)]).advance()  # compiles, off the clock
    started = time.perf_counter()
    deadline = started + seconds
    search.prove(merged, deadline)
    if not any_rounds:
        search.prove(symptoms, deadline)
        search.walk_until(deadline)
    return Bounds(min(search.at_least, len(search.witness)), search.witness, time.perf_counter() - started)


def is_graph(symptoms: Sequence[Symptom]) -> bool:
    return all(len(symptom.detectors) <= 2 for symptom in symptoms)


def shortest_in_graph(symptoms: Sequence[Symptom]) -> tuple[Symptom, ...]:
    try:
        model = write_mechanisms(Mechanism(0.1, (symptom,)) for symptom in symptoms).shortest_graphlike_error()
    except ValueError:  # there is no such set
        return ()
    return tuple(mechanism.components[0] for mechanism in read_mechanisms(model))


def _fits(symptoms: Sequence[Symptom]) -> bool:
    return len(symptoms) * len({detector for symptom in symptoms for detector in symptom.detectors}) <= _MOST_BITS


def _windows(symptoms: list[Symptom], times: Sequence[int]) -> Iterator[list[Symptom]]:
    """Most light logical faults lie within a round or two of detectors, where a walk finds them far sooner."""
    rounds = sorted({times[detector] for symptom in symptoms for detector in symptom.detectors})
    spans = [rounds[-1:], rounds[-2:], rounds[len(rounds) // 2 - 1 :][:2], rounds]
    for first, last in dict.fromkeys((span[0], span[-1]) for span in spans if span):
        if _fits(window := [s for s in symptoms if all(first <= times[d] <= last for d in s.detectors)]):
            yield window


class _Search:
    """Shares the time between walks, which lower the upper bound, and proofs, which raise the lower one."""

    def __init__(self, symptoms: list[Symptom], known: Bounds) -> None:
        self.at_least = known.at_least
        self.witness = known.witness
        self._real = set(symptoms)
        self._walks: list[tuple[Walk, list[Symptom]]] = []
        self._spent: list[float] = []

    def offer(self, fault: tuple[Symptom, ...]) -> None:
        if fault and (not self.witness or len(fault) < len(self.witness)) and self._real.issuperset(fault):
            self.witness = fault

    def walk_over(self, windows: Iterable[list[Symptom]]) -> None:
        self._walks = [(walk, window) for window in windows if (walk := Walk(window)).has_logical]
        for turn in range(len(self._walks)):
            self._walk(turn)
        self._spent = [0.0] * len(self._walks)

    def walk_until(self, deadline: float) -> None:
        while self._walks and self._goes_on(deadline):
            self._walk_least_tried()

    def prove(self, problem: list[Symptom], deadline: float) -> None:
        """Raise the lower bound to this problem's distance, as far as time allows."""
        if self._goes_on(math.inf) and is_graph(problem):
            self.at_least = max(self.at_least, len(shortest_in_graph(problem)))
        elif self._goes_on(deadline) and _fits(problem):
            proof = Exhaustion(problem, self.at_least)
            lead = 0.0
            while self._goes_on(deadline) and not proof.found:
                started = time.perf_counter()
                if lead > 0 and self._walks:
                    self._walk_least_tried()
                    lead -= time.perf_counter() - started
                else:
                    proof.advance()
                    lead += time.perf_counter() - started
                self.at_least = proof.at_least
            self.offer(tuple(problem[index] for index in proof.found or ()))

    def _goes_on(self, deadline: float) -> bool:
        return self.at_least < len(self.witness) and time.perf_counter() < deadline

    def _walk_least_tried(self) -> None:
        turn = self._spent.index(min(self._spent))
        started = time.perf_counter()
        self._walk(turn)
        self._spent[turn] += time.perf_counter() - started

    def _walk(self, turn: int) -> None:
        walk, window = self._walks[turn]
        found = walk.lightest(_STEPS, len(self.witness) - 1 if self.witness else None)
        self.offer(tuple(window[index] for index in found or ()))
