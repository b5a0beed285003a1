"""Results add only if they are parts of one, and nothing changes them afterwards."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest

from aiida_tefd import InputError, response
from aiida_tefd.response import Filling, Tolerance, integrate
from tests.response.cosines import Cosine, uncoupled
from tests.response.semimetals import weyl

METAL, MESH, WARM = weyl(tilt=0.4).matrices(), (4, 4, 4), Filling(0.2, 300)
OPTICAL, AHC = response.OpticalConductivity([1.0, 2.0]), response.AnomalousHall()


@pytest.mark.parametrize(
    ("first", "second", "filling", "cause"),
    [
        (OPTICAL, replace(OPTICAL, frequencies=[1.0, 3.0]), WARM, "frequencies"),
        (OPTICAL, replace(OPTICAL, smearing=0.2), WARM, "smearing"),
        (response.Transport(), response.Transport(relaxation_time=20), WARM, "relaxation time"),
        (AHC, AHC, Filling(0.2, 100), "temperature"),
        (AHC, AHC, Filling(0.3, 300), "Fermi levels"),
    ],
)
def test_results_with_other_settings_do_not_add(first, second, filling, cause):
    one, other = integrate(first, METAL, MESH, WARM), integrate(second, METAL, MESH, filling)
    for pair in (one, other), (one.reported, other.reported):
        with pytest.raises(InputError, match=f"differ in their {cause}$"):
            add(*pair)


def test_equal_settings_add_however_they_are_spelled():
    first, second = (
        integrate(replace(OPTICAL, frequencies=x), METAL, MESH, WARM) for x in ([1, 2], np.array([1.0, 2]))
    )
    np.testing.assert_allclose((first + second).value, 2 * first.value)


def test_channels_that_cancel_have_not_converged_until_a_third_makes_up_for_it():
    reversed_ = replace(METAL, arrays={name: array[::-1].conj() for name, array in METAL.arrays.items()})
    goal = Tolerance(relative=0.05)
    up, down = (integrate(AHC, each, goal, Filling(0.2)) for each in (METAL, reversed_))
    assert up.converged and down.converged
    assert (up + down).converged is False and "the errors of the parts add up" in str((up + down).notes)
    assert (up + down + up).converged and "add up" not in str((up + down + up).notes)


def test_parts_meet_the_tolerance_together_even_if_one_holds_all_the_weight():
    band = Cosine(np.ones(3), phases=np.array([0.4, 1.1, 2.0]))
    arguments = response.Transport(), uncoupled([band]), Tolerance(relative=0.01), Filling(0.005, 10)
    parts = [integrate(*arguments, part=(n, 4)) for n in range(4)]
    total = reduce(add, parts).reported
    assert max(each["xx"] for each in parts) > 0.5 * total["xx"]
    assert total.converged and total.error.max() <= 0.01 * total.value.max()
    assert (np.abs(total.value - band.conductivity(0.005, 10).ravel()) < 2 * total.error).all()


def test_a_result_keeps_its_levels_and_frequencies_when_the_caller_reuses_the_arrays():
    levels, frequencies = np.array([0.1, 0.2]), np.array([1.0, 2.0])
    filling = Filling(levels)
    found = integrate(response.DielectricFunction(frequencies), METAL, MESH, filling)
    untouched = integrate(response.DielectricFunction([1.0, 2.0]), METAL, MESH, Filling([0.1, 0.2]))
    levels += 1
    frequencies *= 2
    assert found.fermi.tolist() == filling.levels.tolist() == [0.1, 0.2]
    np.testing.assert_array_equal(found.derived["absorption"].value, untouched.derived["absorption"].value)
