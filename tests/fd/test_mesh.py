import numpy as np
import pytest

from aiida_tefd import InputError, Mesh
from aiida_tefd.fd import lattice
from tests.models import TRICLINIC

SHAPE = (3, 7, 1)
KPOINTS = Mesh.regular(TRICLINIC, SHAPE).kpoints


@pytest.mark.parametrize("offset", [0, 0.5, 0.3])
def test_kpoints_in_any_order_and_zone_rounded_to_five_digits(offset):
    rng = np.random.default_rng(0)
    kpoints = rng.permutation(KPOINTS) + offset / np.array(SHAPE) - rng.integers(0, 2, KPOINTS.shape)
    mesh = Mesh.from_kpoints(TRICLINIC, SHAPE, kpoints.round(5))
    np.testing.assert_allclose(mesh.kpoints, kpoints, atol=5e-6 if offset == 0.3 else 1e-14)
    steps = lattice.box(2)
    numbers, g = mesh.neighbours(steps)
    np.testing.assert_allclose(kpoints[numbers] + g, kpoints[:, None] + steps / SHAPE, atol=1e-12)


@pytest.mark.parametrize(
    ("cell", "shape", "kpoints", "message"),
    [
        (TRICLINIC, SHAPE, KPOINTS[:8], "irreducible"),
        (TRICLINIC, SHAPE, KPOINTS[[0, *range(20)]], "listed twice"),
        (TRICLINIC, SHAPE, KPOINTS + 1e30, "zones from Γ"),
        (TRICLINIC, (7, 3, 1), KPOINTS, "uniform"),
        (TRICLINIC, (3, 7, 0), KPOINTS, "three positive integers"),
        (TRICLINIC, (101, 100, 100), KPOINTS, "past the limit"),
        (TRICLINIC[[0, 1, 1]], SHAPE, KPOINTS, "no volume"),
        (TRICLINIC * np.nan, SHAPE, KPOINTS, "finite"),
    ],
)
def test_what_is_no_mesh_is_refused(cell, shape, kpoints, message):
    with pytest.raises(InputError, match=message):
        Mesh.from_kpoints(cell, shape, kpoints)


def test_nearest_images_in_a_skewed_basis_agree_with_a_wide_search():
    basis = np.array([[1, 0, 0], [4, 1, 0], [-3, 2, 1]]) @ TRICLINIC
    vectors = np.random.default_rng(0).uniform(-8, 8, (50, 3))
    lengths = np.linalg.norm(vectors[:, None] + lattice.box(6) @ TRICLINIC, axis=2).min(axis=1)
    np.testing.assert_allclose(np.linalg.norm(lattice.shortest(vectors, basis), axis=1), lengths)
