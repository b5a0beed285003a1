"""Files written from a model must give the matrices of the model itself, however they were written."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from aiida_tefd import InputError, Mesh, Seed, TefdWarning, make_stencil
from aiida_tefd.fd import lattice
from aiida_tefd.fd.schemes import NAMES, Recipe, real_space_matrices
from tests.models import TRICLINIC, random_model
from tests.seeds import EVERYTHING, Run

CUBIC = 3 * np.eye(3)
MODEL = random_model(functions=3, cell=CUBIC)
SHAPE = (3, 3, 2)


def assert_same(seed, run, names=("H", "r"), **options):
    found = seed.matrices(*names, **options)
    options = {"order": found.order, "method": found.method} | options
    exact = Seed(run.model.source(None, run.mesh)).matrices(*names, **options)
    np.testing.assert_allclose(found.centres, exact.centres, atol=1e-8)
    for name in names:
        np.testing.assert_allclose(found[name], exact[name], atol=1e-7, err_msg=name)


@pytest.mark.parametrize("scheme", ["tefd", "sfd"])
@pytest.mark.parametrize("functions", [3, 4])
def test_every_matrix_with_a_neighbour_order_that_differs_at_each_kpoint(tmp_path, functions, scheme):
    run = Run(random_model(functions=functions, cell=CUBIC), SHAPE, spectator=functions == 3)
    seed = Seed(run.write(tmp_path / "a seed.é", 2, EVERYTHING, shuffle=0))
    assert str(seed.stencil().order) == "2"
    assert_same(seed, run, NAMES, scheme=scheme)
    assert_same(seed, run, NAMES, scheme=scheme, order=1)


@pytest.mark.parametrize("offset", [0, 0.5])
def test_kpoints_in_any_order_and_zone_and_off_gamma(tmp_path, offset):
    kpoints = np.random.default_rng(0).permutation(Mesh.regular(CUBIC, SHAPE).kpoints) + offset / np.array(SHAPE)
    kpoints -= np.rint(kpoints)
    seed = Run(MODEL, Mesh.from_kpoints(CUBIC, SHAPE, kpoints)).write(tmp_path / "seed", 1, EVERYTHING)
    plain = Mesh.from_kpoints(CUBIC, SHAPE, Mesh.regular(CUBIC, SHAPE).kpoints + offset / np.array(SHAPE))
    assert_same(Seed(seed), Run(MODEL, plain), NAMES)


@pytest.mark.parametrize("shape", [(1, 4, 4), (4, 1, 1), (1, 1, 1)])
@pytest.mark.parametrize("transform", [np.eye(3), -np.eye(3), np.array([[1, 0, 0], [2, 1, 0], [0, -1, 1]])])
def test_single_points_along_axes_of_left_handed_and_unreduced_cells(tmp_path, transform, shape):
    run = Run(random_model(functions=3, cell=transform @ TRICLINIC, mixing=0.05), shape)
    assert_same(Seed(run.write(tmp_path / "seed")), run)


def test_the_half_set_of_a_gamma_only_run(tmp_path):
    run = Run(random_model(functions=3, cell=CUBIC, mixing=0.05), (1, 1, 1))
    assert_same(Seed(run.write(tmp_path / "seed", np.eye(3, dtype=int))), run, ("r", "B[H]"))
    with pytest.raises(InputError, match="only a Γ-only run may"):
        Seed(Run(MODEL, SHAPE).write(tmp_path / "seed", np.eye(3, dtype=int))).centres()


def test_neighbours_that_another_code_chose(tmp_path):
    run, steps = Run(MODEL, (5, 5, 5)), lattice.box(1)[np.abs(lattice.box(1)).sum(axis=1) == 2]
    seed = Seed(run.write(tmp_path / "seed", steps))
    assert set(map(tuple, seed.stencil().steps.tolist())) == set(map(tuple, steps.tolist()))
    picked = Recipe(make_stencil(run.mesh, first_order=steps))
    [exact] = real_space_matrices(MODEL.source(None, run.mesh), ["r"], [picked])
    np.testing.assert_allclose(seed.matrices("r")["r"], exact["r"], atol=1e-9)
    with pytest.raises(InputError, match=r"seed\.mmn: the 12 neighbours .* no stencil of order 2"):
        seed.centres(order=2)


def test_centres_far_outside_the_cell(tmp_path):
    run = Run(MODEL.shifted(np.array([40.0, -31.0, 17.0])), SHAPE)
    assert_same(Seed(run.write(tmp_path / "seed", 2)), run, scheme="mv")


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize("functions", [3, 4])
def test_the_gauge_from_u_matrices_in_either_layout(tmp_path, functions, packed):
    run = Run(random_model(functions=functions, cell=CUBIC), SHAPE, spectator=functions == 3)
    run.write_u_matrices(seed := run.write(tmp_path / "seed", kinds=["eig", "mmn"]), packed=packed)
    assert_same(Seed(seed), run)


def test_u_dis_with_the_window_of_another_run_is_refused(tmp_path):
    run = Run(MODEL, SHAPE, spectator=True)
    run.write_u_matrices(seed := run.write(tmp_path / "seed", kinds=["eig", "mmn"], dis_win_max=0), packed=True)
    with pytest.raises(InputError, match=r"seed_u_dis\.mat: it uses bands outside the outer window"):
        Seed(seed).centres()


def test_a_second_export_is_found_under_its_own_stem_and_the_rest_under_the_seeds(tmp_path):
    run = Run(MODEL, SHAPE)
    seed = run.write(tmp_path / "seed", 1, EVERYTHING, shuffle=1)
    run.write(tmp_path / "second", 2, ["mmn", "uHu"], shuffle=2)
    for name in ("second.mmn", "second.uHu"):
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
        (tmp_path / name).unlink()
    second = Seed(seed, mmn=tmp_path / "second.mmn.gz")
    assert_same(second, run, ["C[H]", "B[sP]"], order=2)
    assert_same(second, run, ["C[1]", "B[s]"], order=1)
    with pytest.raises(InputError, match=r"seed\.uIu: the overlaps lack 6 of the 12 steps"):
        second.matrices("C[1]")


@pytest.mark.parametrize(("kind", "name"), {"uHu": "C[H]", "uIu": "C[1]", "sHu": "B[sH]", "sIu": "B[s]"}.items())
def test_unlabelled_files_in_another_order_need_their_nnkp(tmp_path, kind, name):
    run = Run(MODEL, SHAPE)
    seed = run.write(tmp_path / "seed", 1, EVERYTHING)
    run.write(seed, make_stencil(run.mesh).steps[[0, 1, 2, 3, 5, 4]], [kind, "nnkp"])
    with pytest.raises(InputError, match=rf"seed\.{kind}: at k-point 1 its neighbours are not in the order of .*mmn"):
        Seed(seed).matrices(name)
    assert_same(Seed(seed, nnkp=f"{seed}.nnkp"), run, [name])


@pytest.mark.parametrize(
    ("other", "kind", "cause"),
    [
        (Run(MODEL, SHAPE, phases=1), "mmn", r"seed\.mmn: its overlaps are not those that .*seed\.chk was made from"),
        (Run(MODEL, (2, 2, 2)), "mmn", r"seed\.mmn: it has 8 k-points.*irreducible"),
        (Run(MODEL, SHAPE, spectator=True), "eig", r"seed\.eig: it has 18 k-points and 5 bands"),
        (Run(MODEL, SHAPE, spectator=True), "uHu", r"seed\.uHu: it has 18 k-points and 5 bands"),
        (Run(MODEL, (2, 3, 3)), "win", r"seed\.chk and .*seed\.win differ in the cell or k-points"),
        (Run(random_model(cell=CUBIC), SHAPE), "win", "differ in the number of functions"),
    ],
)
def test_files_from_different_runs(tmp_path, other, kind, cause):
    seed = Run(MODEL, SHAPE).write(tmp_path / "seed", 1, EVERYTHING)
    shutil.copy(other.write(tmp_path / "other", 1, EVERYTHING) + f".{kind}", f"{seed}.{kind}")
    with pytest.raises(InputError, match=cause):
        Seed(seed).matrices("C[H]")


@pytest.mark.parametrize("kind", EVERYTHING)
def test_a_missing_file_is_named(tmp_path, kind):
    seed = Run(MODEL, (2, 2, 2)).write(tmp_path / "seed", 1, EVERYTHING)
    Path(f"{seed}.{kind}").unlink()
    with pytest.raises(InputError, match=rf"seed\.{kind}.*: no such file"):
        Seed(seed).matrices(*NAMES)


@pytest.mark.parametrize("functions", [1, 2])
def test_a_right_order_is_accepted_with_so_few_bands_that_another_may_fit_by_chance(tmp_path, functions):
    for number in range(4):
        run = Run(random_model(number, sites=3, functions=functions, cell=CUBIC, gap=0.5), SHAPE, isolated=True)
        assert_same(Seed(run.write(tmp_path / "seed", 2, EVERYTHING)), run, ["C[H]", "C[1]", "B[s]", "B[sH]"])


def test_energies_past_the_frozen_window_are_warned_of(tmp_path):
    seed = Seed(Run(MODEL, SHAPE).write(tmp_path / "seed", dis_froz_max=1.5))
    assert seed.check_energies(0, 1.5) == ()
    with pytest.warns(TefdWarning, match="0 to 2 eV reaches past the frozen window"):
        seed.check_energies(0, 2)
