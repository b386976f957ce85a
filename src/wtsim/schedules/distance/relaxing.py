"""Smaller problems whose distance is no greater than a circuit's.

A logical fault stays one when detectors are dropped or added together, so either gives a lower bound.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import stim

from wtsim import gf2
from wtsim.circuits.error_model import Symptom


def mapped(symptoms: Iterable[Symptom], places: Mapping[int, int]) -> list[Symptom]:
    """The distinct symptoms once each detector is added to its place. Those without a place are dropped."""
    found = (
        Symptom(tuple(gf2.ones(gf2.from_positions(places[d] for d in s.detectors if d in places))), s.observables)
        for s in symptoms
    )
    return [symptom for symptom in dict.fromkeys(found) if any(symptom)]


def one_basis(symptoms: list[Symptom]) -> list[Symptom]:
    """Without the other basis's detectors, if each fault's remaining part is a fault too. The distance is then the same."""
    kept = mapped(symptoms, {detector: detector for detector in _guarding_detectors(symptoms)})
    return kept if set(symptoms).issuperset(kept) else symptoms


def _guarding_detectors(symptoms: Sequence[Symptom]) -> set[int]:
    """Those of the observables' own basis. A fault like Y, which is the sum of two others, does not join two bases."""
    known = {symptom.detectors for symptom in symptoms}
    parent: dict[int, int] = {}

    def root(detector: int) -> int:
        while (above := parent.get(detector, detector)) != detector:
            parent[detector] = parent.get(above, above)
            detector = above
        return detector

    def pieces(detectors: tuple[int, ...]) -> dict[int, list[int]]:
        found = defaultdict(list)
        for detector in detectors:
            found[root(detector)].append(detector)
        return found

    for detectors in sorted(known, key=lambda detectors: (len(detectors), detectors)):
        split = pieces(detectors)
        if any(tuple(piece) not in known for piece in split.values()):
            parent |= dict.fromkeys(split, min(split))
    flipping = (pieces(symptom.detectors) for symptom in symptoms if symptom.observables)
    guarding = {next(iter(split)) for split in flipping if len(split) == 1}
    return {detector for detectors in known for detector in detectors if root(detector) in guarding}


def detector_times(circuit: stim.Circuit) -> list[int]:
    """For each detector, how many measurements come before it."""
    times = []
    results = 0
    for item in circuit.flattened():
        results += item.num_measurements
        if item.name == "DETECTOR":
            times.append(results)
    return times


def detector_places(circuit: stim.Circuit, times: Sequence[int]) -> list[int]:
    """For each detector, the first with its coordinates, leaving out the one that counts rounds."""
    coordinates = circuit.get_detector_coordinates()
    points = [tuple(coordinates[detector]) for detector in range(len(times))]
    for axis in range(min(map(len, points), default=0)):
        values = sorted({(time, point[axis]) for time, point in zip(times, points, strict=True)})
        counted = [value for _, value in values]
        if counted == sorted(counted) and counted[0] < counted[-1]:
            firsts: dict[tuple[float, ...], int] = {}
            return [firsts.setdefault(p[:axis] + p[axis + 1 :], detector) for detector, p in enumerate(points)]
    return list(range(len(times)))
