"""Bands, velocities, Berry curvature and orbital moments at any k-points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from aiida_tefd.arrays import Complexes, Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.ahc import AnomalousHall
from aiida_tefd.response.bands import Bands, Operators, gradient, twist
from aiida_tefd.response.filling import DEGENERACY, Filling
from aiida_tefd.response.fourier import at_points
from aiida_tefd.response.morb import OrbitalMagnetization
from aiida_tefd.response.units import MOMENT

BATCH = 2**17  # matrix elements


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The bands at (K, 3) k-points in crystal coordinates.

    Degenerate bands share their slope, curvature and moment equally, so these depend on no gauge.
    """

    matrices: RealSpaceMatrices
    kpoints: ArrayLike
    degeneracy: float = DEGENERACY

    def energies(self) -> Reals:
        """(K, J) in eV."""
        return self._map({}, lambda bands, _: bands.energies)

    def velocity(self) -> Complexes:
        """(K, 3, J, J) ħv_mn = (U†∂H U)_mn + i (ε_m − ε_n) (U†A U)_mn in eV Å (``eq:velocity``)."""

        def formula(bands: Bands, x: Operators) -> Complexes:
            return (bands.rotate(x["dH"]) + 1j * _gaps(bands) * bands.rotate(x["A"])).swapaxes(0, 1)

        return self._map({"dH": gradient(self.matrices), "A": self.matrices["r"]}, formula)

    def slopes(self) -> Reals:
        """(K, J, 3) ∇ε_n in eV Å."""
        return self._by_band({"dH": gradient(self.matrices)}, lambda bands, x: bands.diagonal(x["dH"]))

    def berry_curvature(self) -> Reals:
        """(K, J, 3) Ω_n = −Im ⟨∂u_n∣ × ∣∂u_n⟩ in Å²."""
        return self._by_band(AnomalousHall().operators(self.matrices, self._filling()), _curvature)

    def orbital_moment(self) -> Reals:
        """(K, J, 3) m_n = (e/2ħ) Im ⟨∂u_n∣ × (H − ε_n) ∣∂u_n⟩ in μB."""

        def formula(bands: Bands, x: Operators) -> Reals:
            mixing = _mixing(bands, x)
            pairs = twist(mixing, 2 * bands.rotate(x["B"]) + bands.energies[..., None] * mixing)
            rotation = bands.diagonal(x["C"]) + pairs.sum(axis=2)
            return -MOMENT * (rotation - bands.energies * _curvature(bands, x))

        return self._by_band(OrbitalMagnetization().operators(self.matrices, self._filling()), formula)

    def occupied_curvature(self, filling: Filling) -> Reals:
        """(K, F, 3) the Berry curvature of the occupied states in Å²."""
        ahc = AnomalousHall()
        return self._map(ahc.operators(self.matrices, filling), partial(ahc.integrand, spacing=0), filling)

    def occupied_magnetization(self, filling: Filling) -> Reals:
        """(K, F, 3) what averages to the orbital magnetization, in μB."""
        morb = OrbitalMagnetization()
        parts = self._map(morb.operators(self.matrices, filling), partial(morb.integrand, spacing=0), filling)
        return -MOMENT * parts[..., :3]

    def _filling(self) -> Filling:
        return Filling(0, degeneracy=self.degeneracy)

    def _by_band(self, operators: Operators, formula: Callable[[Bands, Operators], Reals]) -> Reals:
        return self._map(operators, lambda bands, x: bands.level_means(formula(bands, x)).transpose(1, 2, 0))

    def _map(
        self, operators: Operators, formula: Callable[..., np.ndarray], filling: Filling | None = None
    ) -> np.ndarray:
        kpoints = np.atleast_2d(np.asarray(self.kpoints, float))
        if kpoints.shape[1:] != (3,) or not kpoints.size or not np.isfinite(kpoints).all():
            raise InputError("k-points are rows of three finite crystal coordinates")
        vectors, hamiltonian = self.matrices.vectors, self.matrices["H"]
        size, results = max(1, BATCH // max(hamiltonian[0].size, len(vectors))), []
        for batch in np.split(kpoints, range(size, len(kpoints), size)):
            bands = Bands.of(at_points(vectors, hamiltonian, batch), filling or self._filling())
            results.append(formula(bands, {name: at_points(vectors, x, batch) for name, x in operators.items()}))
        return np.concatenate(results)


def _gaps(bands: Bands) -> Reals:
    return bands.energies[..., None] - bands.energies[:, None]


def _mixing(bands: Bands, operators: Operators) -> Complexes:
    """(3, K, J, J) i U†∂U between different levels."""
    apart = bands.levels[..., None] != bands.levels[:, None]
    return -1j * bands.rotate(operators["dH"]) * np.divide(1, _gaps(bands), np.zeros(apart.shape), where=apart)


def _curvature(bands: Bands, operators: Operators) -> Reals:
    mixing = _mixing(bands, operators)
    pairs = twist(mixing, 2 * bands.rotate(operators["A"]) + mixing)
    return bands.diagonal(operators["curl"]) + pairs.sum(axis=2)
