import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_tefd import InputError
from aiida_tefd.formats import numbers

LAYOUTS = ["%18.12f%18.12f\n", "%20.10E%20.10E\r\n", "%15.10f%+15.10f  \n", "%26.16e%26.16e\n", "%.14f %.14f\n"]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("largest", [1, 99])
def test_columns_read_as_python_reads_them(layout, largest):
    rng = np.random.default_rng(0)
    values = rng.uniform(-largest, largest, 10_000) * 10.0 ** -rng.integers(0, 30, 10_000)
    text = (layout * 5000 % tuple(values)).encode()
    np.testing.assert_allclose(numbers.reals(text), [float(word) for word in text.split()], rtol=1e-15, atol=0)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(LAYOUTS), st.integers(0, 200), st.sampled_from(b" +-,.0179*EDeN_\n\0\xff"))
def test_a_changed_character_never_slips_through_the_fixed_width_path(layout, position, character):
    text = bytearray((layout * 3 % (0.25, -0.5, -1.5e-7, 0.125, 3.0, 0.75)).encode())
    text[position % len(text)] = character
    try:
        expected = [numbers.real(word) for word in text.decode("latin-1").replace(",", " ").split()]
    except InputError:
        with pytest.raises(InputError):
            numbers.reals(bytes(text))
    else:
        np.testing.assert_allclose(numbers.reals(bytes(text)), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (b"  1.50D+01 -2.50D-01\n", [15, -0.25]),
        (b"1.d-3, .5\n", [1e-3, 0.5]),
        (b" 0.25-100 -0.5+101\n", [0.25e-100, -0.5e101]),
    ],
)
def test_fortran_spellings(text, values):
    assert numbers.reals(text).tolist() == values


@pytest.mark.parametrize(
    ("word", "cause"),
    [("NaN", "failed"), ("-Infinity", "failed"), ("******", "asterisks"), ("1e999", "too large"), ("1_0", "found")],
)
def test_what_is_no_number_is_named(word, cause):
    with pytest.raises(InputError, match=cause):
        numbers.reals(f" 0.5 {word}\n".encode())


def test_integer_fields_that_touch():
    assert numbers.integers("1064810000    0   -1    0\r\n", 5) == [10648, 10000, 0, -1, 0]
    assert numbers.labelled_reals("   1210648  -5.25", 2, 1) == ([12, 10648], [-5.25])
    with pytest.raises(InputError, match="asterisks"):
        numbers.integers("99999*****    0   -1    0", 5)
