"""The error of the interpolated velocity, measured against the exact one on the coarse mesh."""

from dataclasses import dataclass

import numpy as np

from aiida_tefd.arrays import Complexes, Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.planewaves.hamiltonian import Hamiltonian
from aiida_tefd.planewaves.save import SaveFolder

SAMPLE = 64
"""The most k-points that are compared."""
_SPANNED = 1 - 1e-4  # The least weight of a band that the functions reproduce.
_AT_REST = 1e-3  # In eV Å. Below this there is no velocity that an error could be relative to.


@dataclass(frozen=True, eq=False)
class ExactVelocities:
    """ħv between the F bands inside a window, at a fixed sample of the coarse k-points."""

    kpoints: Reals
    """(K, 3) crystal coordinates."""
    rotations: list[Complexes]
    """(F, J) the rows of the gauge, at each of them."""
    values: list[Complexes]
    """(3, F, F) in eV Å, at each of them."""

    @classmethod
    def compute(cls, folder: SaveFolder, rotations: Complexes, window: tuple[float, float]) -> "ExactVelocities":
        inside = (window[0] <= folder.energies) & (folder.energies <= window[1])
        inside &= np.vecdot(rotations, rotations).real > _SPANNED
        sample = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(inside.any(axis=1)))[:SAMPLE])
        hamiltonian, values = Hamiltonian(folder), []
        for k in sample:
            waves = folder.waves(k)
            values.append(hamiltonian.velocity(folder.wavevectors(waves), waves.coefficients[inside[k]]))
        return cls(folder.kpoints[sample], [rotations[k, inside[k]] for k in sample], values)

    def error(self, matrices: RealSpaceMatrices) -> float | None:
        """√(Σ|v − v_exact|² / Σ|v_exact|²) over k-points, pairs of bands and axes; None if nothing moves."""
        misfit = norm = 0.0
        interpolated = interpolated_velocity(matrices, self.kpoints)
        for velocity, rotation, exact in zip(interpolated, self.rotations, self.values, strict=True):
            misfit += float(np.linalg.norm(rotation @ velocity @ rotation.T.conj() - exact)) ** 2
            norm += float(np.linalg.norm(exact)) ** 2
        return (misfit / norm) ** 0.5 if norm > _AT_REST**2 else None


def interpolated_velocity(matrices: RealSpaceMatrices, kpoints: Reals) -> Complexes:
    """(K, 3, J, J) ħv = ∂H/∂k + i[H, r] in the Wannier gauge, at (K, 3) crystal coordinates."""
    phases = np.exp(2j * np.pi * kpoints @ matrices.vectors.T)
    energy = matrices["H"][:, None]
    h, r, slope = (np.tensordot(phases, each, 1) for each in (energy, matrices["r"], 1j * matrices.bonds * energy))
    return slope + 1j * (h @ r - r @ h)
