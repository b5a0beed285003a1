"""Bands that are sums of cosines, whose Fermi-surface integrals are known to many digits at any temperature.

With three phases q_i that are linear in k, a band is ε = bottom + Σ 2 t_i (1 − cos q_i). The average of exp(iεs) over
the zone is then a product of Bessel functions, so the average of any line shape is one integral over s. Below the band,
where that integral would drown in rounding, the Fermi function is expanded in Boltzmann's factors instead.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import constants
from scipy.linalg import block_diag
from scipy.special import ive, j0, j1

from aiida_tefd.fd.matrices import RealSpaceMatrices
from tests.models import TRICLINIC

BOLTZMANN = constants.k / constants.e
DRUDE = constants.e**3 * 10 * constants.femto / constants.hbar**2 / constants.angstrom * constants.centi
"""e²τ/ħ² for τ = 10 fs, in S/cm for 1 eV/Å."""


@dataclass(frozen=True, eq=False)
class Cosine:
    hoppings: np.ndarray
    """The three t_i in eV. One that is zero makes a sheet, and two a chain."""
    bottom: float = 0.0
    cell: np.ndarray = field(default_factory=TRICLINIC.copy)
    phases: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """The φ_i in q_i = k·a_i + φ_i, which move the bottom of the band off Γ."""

    def terms(self):
        """H(R) by R."""
        found = {(0, 0, 0): self.bottom + 2 * np.sum(self.hoppings)}
        for axis, t, phase in zip(np.eye(3, dtype=int), self.hoppings, self.phases, strict=True):
            found |= {tuple((sign * axis).tolist()): -t * np.exp(1j * sign * phase) for sign in (1, -1) if t}
        return found

    def level_of_pocket(self, share):
        """The energy below which about that share of the zone lies, for a parabolic band."""
        t = np.array([each for each in self.hoppings if each])
        ball = {1: 2, 2: np.pi, 3: 4 * np.pi / 3}[len(t)]
        return self.bottom + (share * (2 * np.pi) ** len(t) * np.sqrt(t.prod()) / ball) ** (2 / len(t))

    def density(self, energy, width):
        """⟨exp(−x²/η²)⟩/(η√π) with x = ε − E."""
        return self._fourier(energy, 11 / width, lambda s: np.exp(-((s * width) ** 2) / 4), ())

    def electrons(self, fermi, temperature):
        thermal = BOLTZMANN * temperature
        if fermi < self.bottom - thermal / 4:
            return self._boltzmann(fermi, thermal, lambda j: 1, ())
        return 0.5 + self._fourier(fermi, 11 / thermal, lambda s: 1j * _surface(s * thermal) / s, ())

    def conductivity(self, fermi, temperature):
        """(3, 3) in S/cm."""
        squares = [self._on_surface(fermi, temperature, [(axis, "slope")]) for axis in range(3)]
        return DRUDE / self.volume * self.cell.T @ np.diag(squares) @ self.cell

    def seebeck(self, fermi, temperature):
        """(3, 3) in μV/K, from L₁ = T ∂/∂T of the integral of L₀ over μ, for a band that disperses along all axes."""
        thermal, ratios = BOLTZMANN * temperature, []
        for factors in ([(axis, "slope")] for axis in range(3)):
            if fermi < self.bottom - thermal / 4:
                warm, cold = (self._boltzmann(fermi, thermal * x, lambda j: 1, factors) for x in (1.00001, 0.99999))
                first = (warm - cold) / (0.00002 * thermal)
            else:
                first = self._fourier(fermi, 12 / thermal, lambda s: 1j * _surface_slope(s * thermal), factors)
            ratios.append(first / self._on_surface(fermi, temperature, factors))
        return -BOLTZMANN / constants.micro * np.linalg.inv(self.cell) @ np.diag(ratios) @ self.cell

    def hall_coefficient(self, fermi, temperature):
        """R_zz in m³/C, for a cell whose third vector is along z and normal to the others."""
        squares = [self._on_surface(fermi, temperature, [(axis, "slope")]) for axis in (0, 1)]
        turning = self._on_surface(fermi, temperature, [(0, "slope"), (1, "mass")])
        return -self.volume * constants.angstrom**3 / constants.e * turning / np.prod(squares)

    @property
    def volume(self):
        return abs(np.linalg.det(self.cell))

    def _on_surface(self, fermi, temperature, factors):
        """⟨−f′ X⟩, where X is a product of (∂ε/∂q_i)² and ∂²ε/∂q_i² for different i."""
        if fermi < self.bottom - (thermal := BOLTZMANN * temperature) / 4:
            return self._boltzmann(fermi, thermal, lambda j: j / thermal, factors)
        return self._fourier(fermi, 12 / thermal, lambda s: _surface(s * thermal), factors)

    def _fourier(self, energy, longest, transform, factors):
        """(1/π) Re ∫ transform(s) ⟨X exp(is (ε − E))⟩ ds. The midpoint rule is exact but for aliases far away."""
        step = np.pi / (4 * np.sum(self.hoppings) + abs(energy - self.bottom) + 400 / longest)
        s = np.arange(step / 2, longest, step)
        mean = transform(s) * np.exp(1j * s * (self.bottom + 2 * np.sum(self.hoppings) - energy))
        for axis, t in enumerate(self.hoppings):
            kind, x = dict(factors).get(axis), 2 * t * s
            mean = mean * (2 * t * j1(x) / s if kind == "slope" else -2j * t * j1(x) if kind else j0(x))
        return step / np.pi * mean.real.sum()

    def _boltzmann(self, fermi, thermal, coefficient, factors):
        """Σ_j (−1)^(j+1) coefficient(j) ⟨X exp(−j (ε − μ)/k_B T)⟩."""
        j = np.arange(1, 200)
        mean = (-1.0) ** (j + 1) * coefficient(j) * np.exp(-(beta := j / thermal) * (self.bottom - fermi))
        for axis, t in enumerate(self.hoppings):
            kind, x = dict(factors).get(axis), 2 * t * beta
            mean = mean * (2 * t * ive(1, x) / beta if kind == "slope" else 2 * t * ive(1, x) if kind else ive(0, x))
        return mean.sum()


def _surface(x):
    """The Fourier transform of −f′."""
    return np.pi * x / np.sinh(np.pi * x)


def _surface_slope(x):
    return _surface(x) * (1 / x - np.pi / np.tanh(np.pi * x))


def matrices_from(cell, terms, positions=None, **home):
    """From H(R) by R, and any other matrices at R = 0, as a tb file would give them."""
    terms = {vector: np.atleast_2d(term) for vector, term in terms.items()}
    vectors, size = np.array(sorted(terms)), len(terms[0, 0, 0])
    arrays = {"H": np.array([terms[tuple(vector)] for vector in vectors.tolist()], complex)}
    for name, matrix in ({"r": np.zeros((3, size, size))} | home).items():
        arrays[name] = np.multiply.outer(~vectors.any(axis=1), matrix).astype(complex)
    mesh = tuple((2 * np.abs(vectors).max(axis=0) + 1).tolist())
    positions = np.zeros((size, 3)) if positions is None else np.array(positions, float)
    return RealSpaceMatrices(cell, mesh, vectors, positions, True, arrays, None, None, None, None)


def uncoupled(bands, signs=None, **home):
    """The matrices of some bands in one cell. A sign of −1 turns a band upside down."""
    each = [(sign, band.terms()) for band, sign in zip(bands, signs or [1] * len(bands), strict=True)]
    vectors = set().union(*(terms for _, terms in each))
    terms = {vector: block_diag(*(sign * terms.get(vector, 0) for sign, terms in each)) for vector in vectors}
    return matrices_from(bands[0].cell, terms, **home)


def supercell(matrices, repeats):
    """The same crystal in a cell that is so many times as long along each axis. All matrices must be centred."""
    shifts, size, blocks = np.indices(repeats).reshape(3, -1).T, len(matrices.centres), {}
    for row, vector in enumerate(matrices.vectors):
        for first, shift in enumerate(shifts):
            outer, inner = np.divmod(vector + shift, repeats)
            blocks.setdefault(tuple(outer.tolist()), []).append((row, first, np.ravel_multi_index(inner, repeats)))
    vectors, arrays = np.array(sorted(blocks)), {}
    for name, array in matrices.arrays.items():
        large = np.zeros((len(vectors), *array.shape[1:-2], len(shifts), size, len(shifts), size), complex)
        for place, vector in enumerate(vectors.tolist()):
            for row, first, second in blocks[tuple(vector)]:
                large[place][..., first, :, second, :] = array[row]
        arrays[name] = large.reshape(*large.shape[:-4], len(shifts) * size, -1)
    centres = ((shifts @ matrices.cell)[:, None] + matrices.centres).reshape(-1, 3)
    mesh = tuple((2 * np.abs(vectors).max(axis=0) + 1).tolist())
    cell = np.array(repeats)[:, None] * matrices.cell
    return RealSpaceMatrices(cell, mesh, vectors, centres, True, arrays, None, None, None, None)
