"""hr files as WannierTools, PAOFLOW and people's scripts write them, against the model that they stand for."""

from itertools import product

import numpy as np
import pytest

from aiida_tefd import InputError, read_matrices
from aiida_tefd.response import DensityOfStates, Filling, Interpolation, Transport, integrate
from tests.commands import answer, refusal
from tests.models import HOME, evaluate, random_model

HOPPINGS = {R: np.where(np.abs(x) > 0.3, x, 0) for R, x in random_model().hoppings.items()}
HOPPINGS = {R: x for R, x in HOPPINGS.items() if x.any()}
KPOINTS = np.random.default_rng(0).random((5, 3))
CHAIN = {(-1, 0, 0): [[-1]], HOME: [[0]], (1, 0, 0): [[-1]]}

pytestmark = pytest.mark.filterwarnings("ignore::aiida_tefd.TefdWarning")


def rows(blocks, zeros=True):
    return [
        f"{R[0]} {R[1]} {R[2]} {i + 1} {j + 1} {z.real:.12f} {z.imag:.12f}"
        for R, block in blocks
        for (i, j), z in np.ndenumerate(np.array(block, complex))
        if zeros or z
    ]


def dense(blocks, title="a model"):
    blocks = list(blocks)
    return [title, str(len(blocks[0][1])), str(len(blocks)), " ".join("1" * len(blocks)), *rows(blocks)]


def saved(folder, lines):
    (path := folder / "x_hr.dat").write_text("\n".join([*lines, ""]))
    return path


PLAIN, NONZERO = dense(HOPPINGS.items()), rows(HOPPINGS.items(), zeros=False)
HALVES = rows([(R, x / 2) for R, x in HOPPINGS.items()] * 2, zeros=False)
PADDED = dense([(HOME, np.zeros((4, 4))), *HOPPINGS.items(), (HOME, np.zeros((4, 4)))])
DIALECTS = {
    "comments": [PLAIN[0], "# sizes", f"{PLAIN[1]} ! orbitals", f"{PLAIN[2]}!R", *(f"{x} # 1 2" for x in PLAIN[3:])],
    "remarks": [PLAIN[0], f"{PLAIN[1]}   num_wann", f"{PLAIN[2]}, nrpts = 3", f"{PLAIN[3]} (weights)", *PLAIN[4:]],
    "padding": PADDED,
    "padding without labels": [*PADDED[:3], PADDED[3][:-1] + "0", *PADDED[4:-16], *["0 0 0 0 0 0.0 0.0"] * 16],
    "sparse": ["sparse", str(len(NONZERO)), "4", *NONZERO[::-1]],
    "sparse with lines that add up": ["sparse", str(len(HALVES)), "4", *HALVES],
    "sparse with degeneracies": ["sparse", str(len(HALVES)), *PLAIN[1:3], PLAIN[3].replace("1", "2"), *NONZERO * 2],
    "zeros left out": [*PLAIN[:4], *NONZERO],
}


@pytest.mark.parametrize("name", DIALECTS)
def test_a_dialect_gives_the_bands_of_the_model(tmp_path, name):
    assert len(NONZERO) < len(PLAIN) - 4
    found = Interpolation(read_matrices(saved(tmp_path, DIALECTS[name])), KPOINTS).energies()
    np.testing.assert_allclose(found, np.linalg.eigvalsh(evaluate(HOPPINGS, KPOINTS)), atol=1e-10)


@pytest.mark.parametrize("name", ["sparse", "sparse with degeneracies", "zeros left out"])
def test_a_sparse_file_that_is_cut_off_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cut off"):
        read_matrices(saved(tmp_path, DIALECTS[name][:-3]))


def test_a_repeated_vector_with_hoppings_is_named(tmp_path):
    with pytest.raises(InputError, match=r"\[1, 0, 0\] is listed twice"):
        read_matrices(saved(tmp_path, dense([*CHAIN.items(), ((1, 0, 0), [[1]])])))


@pytest.mark.parametrize(("shape", "side"), [((4, 4, 4), 1), ((4, 3, 1), -1), ((2, 6, 2), 1), ((2, 2, 2), -1)])
def test_an_even_box_is_exact_on_its_mesh_and_keeps_a_mirror_between(tmp_path, shape, side):
    rng, mesh = np.random.default_rng(1), np.indices(shape).reshape(3, -1).T / shape
    on_mesh = rng.normal(size=(*shape, 2, 2)) + 1j * rng.normal(size=(*shape, 2, 2))
    on_mesh += on_mesh.mT.conj()
    on_mesh += on_mesh[-np.arange(shape[0])]
    blocks = np.fft.fftn(on_mesh, axes=(0, 1, 2)) / len(mesh)
    box = product(*(side * np.arange(-(n // 2), (n + 1) // 2) for n in shape))
    matrices = read_matrices(saved(tmp_path, dense(((R, blocks[R]) for R in box), "PAOFLOW Generated")))
    assert matrices.mesh == shape and "shared evenly" in matrices.notes[0]
    expected = np.linalg.eigvalsh(on_mesh).reshape(-1, 2)
    np.testing.assert_allclose(Interpolation(matrices, mesh).energies(), expected, atol=1e-9)
    here, mirrored = (Interpolation(matrices, KPOINTS * [sign, 1, 1]).energies() for sign in (1, -1))
    np.testing.assert_allclose(here, mirrored, atol=1e-9)


@pytest.mark.parametrize("reach", [1, 2])
def test_a_model_that_leaves_out_the_conjugates_is_no_box(tmp_path, reach):
    with pytest.raises(InputError, match="from Hermitian"):
        read_matrices(saved(tmp_path, dense(((n, 0, 0), [[-1]]) for n in range(reach + 1))))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "HDF5"),
        (b'{"hoppings": []}\n', "JSON"),
        (b"STEP: 0\nMatrix Dimension of H(R): 2\n", "ABACUS"),
        (b"nwan:\n2\nwancenters:\n0 0 0\n", "FPLO"),
        (b"a title\nNumber of Wannier Function 1\nR (   -1    0    0 )    1\n1 1 0.1 0.0\n", "OpenMX"),
        (b"&TB_FILE\nHrfile = 'x_hr.dat'\n/\n", "WannierTools"),
        (b"## written today with use_ws_distance=.true.\n0 0 0 1 1\n1\n0 0 0\n", "wsvec"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    (path := tmp_path / "model.dat").write_bytes(content)
    message = refusal("bands", path, "--kpoint", 0, 0, 0)
    assert name in message and "not read as a model" in message


def test_what_depends_on_an_unknown_cell_is_refused_also_after_an_export(tmp_path):
    path, options = saved(tmp_path, dense(CHAIN.items())), ["--mesh", 4000, 1, 1, "--fermi", 0]
    answer("export", path, "--format", "hr", "--output", tmp_path / "y_hr.dat")
    answer("export", path, "--format", "npz", "--matrix", "H", "--output", tmp_path / "z.npz")
    for model in (path, tmp_path / "y_hr.dat", tmp_path / "z.npz"):
        for command in ("transport", "hall-coefficient", "plasma-frequency"):
            assert "depends on the cell" in refusal(command, model, *options)
        assert answer("dos", model, *options)["value"] == pytest.approx(1 / (2 * np.pi), rel=1e-3)
    with pytest.raises(InputError, match="depends on the cell"):
        integrate(Transport(), read_matrices(path), (4, 1, 1), Filling(0, 300))
    with pytest.raises(InputError, match="depends on the cell"):
        Interpolation(read_matrices(path), KPOINTS).slopes()
    for seed in ("x", "y"):
        (tmp_path / f"{seed}.win").write_text("begin unit_cell_cart\n2 0 0\n0 5 0\n0 0 7\nend unit_cell_cart\n")
        # σ = e²τ v_F/(π ħ A), with ħ v_F = 2 t a = 4 eV Å, for τ = 10 fs and A = 35 Å².
        expected = 2.434135e-4 * (10 / 0.6582120) * 4 / (np.pi * 35) * 1e8
        assert answer("transport", tmp_path / f"{seed}_hr.dat", *options)["value"][0][0] == pytest.approx(
            expected, 1e-3
        )


def test_a_sheet_without_a_cell_has_nothing_per_area(tmp_path):
    path = saved(tmp_path, dense([*CHAIN.items(), ((0, 1, 0), [[-1]]), ((0, -1, 0), [[-1]])]))
    assert "per_area" not in answer("dos", path, "--mesh", 4, 4, 1, "--fermi", 0)
    assert integrate(DensityOfStates(), read_matrices(path), (4, 4, 1), Filling(0)).slab is None
