import pytest
import stim

import wtsim
from wtsim.codes.catalog import load_code
from wtsim.codes.logical import logical_operator
from wtsim.theory.partition import balanced_partition, most_parts, pivot_partition, verify_partition


@pytest.mark.parametrize("distance", range(2, 9))
@pytest.mark.parametrize("letter", "XYZ")
def test_every_odd_number_of_parts_works_on_the_surface_code(distance, letter):
    code = load_code(f"surface:{distance}")
    logical = logical_operator(code, {0: letter})
    for parts in range(1, distance + 1, 2):
        pivoted, balanced = pivot_partition(code, logical, parts), balanced_partition(code, logical, parts)
        verify_partition(code, logical, pivoted)
        verify_partition(code, logical, balanced)
        assert [part.weight for part in pivoted[:-1]] == [1] * (parts - 1)
        assert max(part.weight for part in balanced) - min(part.weight for part in balanced) <= 1


def test_a_support_that_holds_a_stabilizer_is_still_cut_validly():
    code = load_code("surface:5")
    logical = -code.logical_zs[0] * code.checks[-1].pauli * code.checks[-3].pauli
    for parts in range(1, most_parts(code, logical) + 1, 2):
        verify_partition(code, logical, balanced_partition(code, logical, parts))
    with pytest.raises(wtsim.InputError, match=f"largest M that works is {most_parts(code, logical)}"):
        balanced_partition(code, logical, most_parts(code, logical) + 2)


@pytest.mark.parametrize(
    ("logical", "parts", "reason"),
    [
        ("XXX", ["X__", "_XX"], "odd"),
        ("XXX", ["XX_", "_X_", "_XX"], "overlap on qubit 1"),
        ("XXX", ["X__", "_X_", "-__X"], "multiply to -XXX"),
        ("XXX", ["iX__", "-i_X_", "__X"], "not Hermitian"),
        ("ZZZ", ["Z__", "_Z_", "__Z"], "flips no check"),
        ("XX_", ["XX_"], "flips check 1"),
        ("ZZ_", ["ZZ_"], "stabilizer"),
    ],
)
def test_the_verifier_names_what_is_wrong(logical, parts, reason):
    with pytest.raises(wtsim.InputError, match=reason):
        verify_partition(load_code("repetition:3"), stim.PauliString(logical), [stim.PauliString(p) for p in parts])
