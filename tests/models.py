"""Tight-binding models whose real-space matrices are known exactly.

The orbitals are points, so the position operator is diagonal in them. The Wannier functions are mixtures of
orbitals in several cells, so their position matrix is not. With as many functions as orbitals the basis is
complete, and every observable equals that of the orbitals. `tests.seeds` writes a model as Wannier90's files.

A *series* is a dictionary {R: X(R)} that stands for X(k) = Σ_R e^(2πi k·R) X(R).
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np

from aiida_tefd.fd.coarse_mesh import Mesh
from aiida_tefd.fd.overlaps import Block

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TRICLINIC = np.array([[3.0, 0.1, -0.2], [0.5, 3.2, 0.3], [-0.4, 0.6, 3.5]])
HOME = (0, 0, 0)


def evaluate(series, kpoints):
    """X(k) for (..., 3) crystal coordinates."""
    phases = np.exp(2j * np.pi * np.asarray(kpoints) @ np.array(list(series)).T)
    return np.tensordot(phases, np.array(list(series.values())), 1)


def multiply(*factors):
    def pair(left, right):
        total = {}
        for (first, a), (second, b) in product(left.items(), right.items()):
            vector = tuple(np.add(first, second).tolist())
            total[vector] = total.get(vector, 0) + a @ b
        return total

    return reduce(pair, factors)


def dagger(series):
    return {tuple(-n for n in vector): matrix.mT.conj() for vector, matrix in series.items()}


@dataclass(frozen=True, eq=False)
class Model:
    cell: np.ndarray
    positions: np.ndarray
    """(N, 3) of the orbitals, in Å."""
    hoppings: dict
    """The series of (N, N) ⟨0a|H|Rb⟩."""
    functions: dict
    """The series of (N, J) ⟨0a|Rj⟩. If they are not orthonormal, Löwdin's method makes them so."""
    spin: np.ndarray
    """(3, N, N) the Pauli matrices."""

    def source(self, shape, mesh=None):
        """An overlap source on the regular mesh of a shape, or on a given mesh."""
        return ModelSource(self, mesh or Mesh.regular(self.cell, shape))

    def hamiltonian(self, kpoints):
        """(..., N, N) H_k, which acts on cell-periodic parts."""
        phases = self._phases(kpoints)
        return phases[..., :, None] * evaluate(self.hoppings, kpoints) * phases[..., None, :].conj()

    def states(self, kpoints):
        """(..., N, J) the cell-periodic parts |u_jk⟩ in the Wannier gauge."""
        left, _, right = np.linalg.svd(evaluate(self.functions, kpoints), full_matrices=False)
        return self._phases(kpoints)[..., None] * (left @ right)

    def exact(self, name, vectors):
        """A matrix of `RealSpaceMatrices`, uncentred, on (R, 3) vectors; for orthonormal functions."""
        one, spin = {HOME: np.eye(len(self.positions))}, {HOME: self.spin}
        operator = {"1": one, "H": self.hoppings, "s": spin}
        operator |= {"sH": multiply(spin, self.hoppings), "Hs": multiply(self.hoppings, spin)}
        name = "B[1]" if name == "r" else name.replace("P", "")
        bras = kets = self.functions
        if "[" in name:
            kets = {R: (self.positions - R @ self.cell).T[:, :, None] * w for R, w in self.functions.items()}
            bras = {R: x[:, None] for R, x in kets.items()} if name[0] == "C" else bras
            kets = {R: x[:, None] for R, x in kets.items()} if "s" in name else kets
            name = name[2:-1]
        series = multiply(dagger(bras), operator[name], kets)
        return np.array([series.get(tuple(R), 0 * series[HOME]) for R in np.asarray(vectors).tolist()])

    @property
    def centres(self):
        """(J, 3), for orthonormal functions."""
        return self.exact("r", [HOME])[0].diagonal(axis1=1, axis2=2).real.T

    def shifted(self, shift):
        """The whole crystal, moved rigidly."""
        return replace(self, positions=self.positions + shift)

    def repeated(self, times):
        """The same crystal in a cell that is ``times`` as long along its first vector."""

        def fold(series):
            folded = {}
            for (vector, matrix), row in product(series.items(), range(times)):
                cell, column = divmod(row + vector[0], times)
                place = np.zeros((times, times))
                place[row, column] = 1
                key = (cell, *vector[1:])
                folded[key] = folded.get(key, 0) + np.kron(place, matrix)
            return folded

        positions = np.concatenate([self.positions + n * self.cell[0] for n in range(times)])
        cell = self.cell * np.array([times, 1, 1])[:, None]
        return Model(cell, positions, fold(self.hoppings), fold(self.functions), np.kron(np.eye(times), self.spin))

    def _phases(self, kpoints):
        return np.exp(-2j * np.pi * np.asarray(kpoints) @ (self.positions @ np.linalg.inv(self.cell)).T)


@dataclass(frozen=True, eq=False)
class ModelSource:
    """The `OverlapSource` of a model, which can give any step."""

    model: Model
    mesh: Mesh
    steps = None

    @property
    def guide(self):
        weights = {R: np.abs(w) ** 2 for R, w in self.model.functions.items()}
        moments = sum(weight.T @ (self.model.positions - R @ self.model.cell) for R, weight in weights.items())
        return moments / sum(weights.values()).sum(axis=0)[:, None]

    def blocks(self, names, steps):
        model, kpoints = self.model, self.mesh.kpoints
        for k, (kpoint, h, u) in enumerate(
            zip(kpoints, model.hamiltonian(kpoints), model.states(kpoints), strict=True)
        ):
            operators = {"1": np.eye(len(h)), "H": h, "s": model.spin, "sH": model.spin @ h, "Hs": h @ model.spin}
            kets = model.states(kpoint + steps / self.mesh.shape)
            for name in names:
                operator = operators[{"M": "1"}.get(name, name).strip("BC[P]")]
                if name[0] == "C":
                    yield Block(name, k, kets.mT.conj()[:, None] @ (operator @ kets))
                elif name[0] in "MB":
                    yield Block(name, k, u.T.conj() @ operator @ (kets if operator.ndim == 2 else kets[:, None]))
                else:
                    yield Block(name, k, u.T.conj() @ operator @ u)


def random_model(seed=0, *, sites=2, functions=None, cell=TRICLINIC, dimensions=3, mixing=0.25, gap=None):
    """A spinor model with no symmetry, two orbitals on each site, and orthonormal functions of finite range.

    ``functions`` keeps only that many of them. With a ``gap`` in eV, those span the bands below zero. With
    two ``dimensions``, nothing extends along the third cell vector.
    """
    rng = np.random.default_rng(seed)
    size = 2 * sites
    kept = np.arange(size) < (functions or size)

    def noise():
        return (rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))) / np.sqrt(2 * size)

    def gate():
        values, vectors = np.linalg.eigh((generator := noise()) + generator.T.conj())
        return {HOME: vectors * np.exp(1j * mixing * values) @ vectors.T.conj()}

    axes = [tuple(axis) for axis in np.eye(3, dtype=int)[:dimensions].tolist()]
    first_site = np.diag(np.arange(size) < 2).astype(float)
    unitary = gate()
    for axis in axes:  # Mix the first site with the others of the next cell.
        move = {HOME: np.eye(size) - first_site, axis: first_site}
        unitary = multiply(unitary, move, gate(), dagger(move))
    forward = {vector: noise() for vector in (HOME, *axes)}
    hoppings = forward | dagger(forward) | {HOME: forward[HOME] + forward[HOME].T.conj()}
    if gap is not None:
        hoppings = {vector: matrix * (kept == kept[:, None]) for vector, matrix in hoppings.items()}
        width = sum(np.linalg.norm(matrix, 2) for matrix in hoppings.values())
        hoppings[HOME] = hoppings[HOME] + np.diag(np.where(kept, -1, 1) * (width + gap / 2))
        hoppings = multiply(unitary, hoppings, dagger(unitary))
    places = rng.uniform(0.1, 0.6, (sites, 3)) * (np.arange(3) < dimensions)
    return Model(
        np.array(cell, float),
        np.repeat(places @ cell, 2, axis=0),
        hoppings,
        {vector: matrix[:, kept] for vector, matrix in unitary.items()},
        np.kron(np.eye(sites), PAULI),
    )


def in_other_cell(model, transform):
    """The same crystal with the lattice vectors ``transform @ cell``, for a unimodular transform."""
    inverse = np.rint(np.linalg.inv(transform)).astype(int)

    def relabelled(series):
        return {tuple((vector @ inverse).tolist()): block for vector, block in series.items()}

    series = {"hoppings": relabelled(model.hoppings), "functions": relabelled(model.functions)}
    return replace(model, cell=transform @ model.cell, **series)


def honeycomb():
    """Two unlike functions at (⅓, ⅔) and (⅔, ⅓) of the 120° cell, with threefold symmetry and no spin.

    They spread over orbitals on both sites and on the three bonds. They are not given orthonormal.
    """
    cell = np.array([[2.5, 0, 0], [-1.25, 1.25 * np.sqrt(3), 0], [0, 0, 10]])
    positions = np.array([[2, 4, 0], [4, 2, 0], [3, 3, 0], [3, 0, 0], [0, 3, 0]]) / 6 @ cell
    hoppings, functions = {}, {}
    for vector in product(range(-3, 4), range(-3, 4), [0]):
        distances = np.linalg.norm(vector @ cell + positions - positions[:, None], axis=2)
        hoppings[vector] = -np.exp(-distances) * (distances < 3)
        functions[vector] = (np.exp(-distances / np.array([0.5, 0.7, 1, 1, 1])) * (distances < 3))[:, :2]
    return Model(cell, positions, hoppings, functions, np.zeros((3, 5, 5)))
