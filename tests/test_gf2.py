import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wtsim import gf2


@given(st.lists(st.integers(0, 255), max_size=8), st.integers(0, 255))
def test_span_agrees_with_brute_force(vectors, probe):
    def combine(mask):
        return gf2.total(vectors[i] for i in gf2.ones(mask))

    reachable = {combine(mask) for mask in range(2 ** len(vectors))}
    span = gf2.Span(vectors)
    remainder, used = span.reduce(probe)
    assert 2**span.rank == len(reachable)
    assert remainder ^ combine(used) == probe
    assert (remainder == 0) == (probe in reachable)
    assert not remainder & gf2.from_positions(span.pivots)
    assert gf2.Span(span.relations).rank == len(vectors) - span.rank
    assert not any(map(combine, span.relations))


@given(st.lists(st.booleans(), min_size=1, max_size=200))
def test_packing_round_trips(bits):
    packed = gf2.pack(np.array([bits]))
    assert gf2.unpack(packed, len(bits)).tolist() == [bits]
    assert (packed == gf2.to_words([gf2.from_positions(np.flatnonzero(bits).tolist())], packed.shape[1])).all()
