"""The fewest faults that flip an observable and fire no detector."""

import random
from collections.abc import Iterator, Sequence

from wtsim import gf2
from wtsim.circuits.error_model import Mechanism, Symptom, read_mechanisms, write_mechanisms


def lightest_logical(symptoms: Sequence[Symptom], tries: int) -> list[int] | None:
    """Their places in `symptoms`. It is exact on a graph, and elsewhere the best of some tries."""
    if all(len(symptom.detectors) <= 2 for symptom in symptoms):
        try:
            model = write_mechanisms(Mechanism(0.1, (symptom,)) for symptom in symptoms)
            return [symptoms.index(m.components[0]) for m in read_mechanisms(model.shortest_graphlike_error())]
        except ValueError:  # there is no such set
            return None
    found = min(logical_faults(symptoms, tries), key=int.bit_count, default=None)
    return None if found is None else list(gf2.ones(found))


def logical_faults(symptoms: Sequence[Symptom], tries: int, heaviest: int | None = None) -> Iterator[int]:
    """Light ones, as masks over `symptoms`, by information-set decoding: shuffle, eliminate, and read off the rest.

    Without `heaviest`, each is lighter than the last.
    """
    syndromes = [gf2.from_positions(symptom.detectors) for symptom in symptoms]
    shuffler, limit = random.Random(0), len(symptoms) if heaviest is None else heaviest
    for _ in range(tries):
        order = shuffler.sample(range(len(symptoms)), len(symptoms))
        for relation in gf2.Span(syndromes[index] for index in order).relations:
            if relation.bit_count() <= limit:
                members = [order[place] for place in gf2.ones(relation)]
                if gf2.total(symptoms[index].observables for index in members):
                    limit = len(members) - 1 if heaviest is None else limit
                    yield gf2.from_positions(members)
