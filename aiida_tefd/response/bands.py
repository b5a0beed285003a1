"""The eigenstates at a batch of k-points, and sums over the occupied ones.

A sum over occupied states is first taken for each *step* p, at which the lowest p bands are full. Any Fermi
level and temperature is then an average over the steps, so a list of Fermi levels costs little more than one.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from aiida_tefd.arrays import Complexes, Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.filling import Filling

Operators = Mapping[str, Complexes]
"""Wannier-gauge matrices by name: (R, C, J, J) in real space, or (K, C, J, J) at a batch of k-points."""

ALL = slice(None)
NEXT, LAST = [1, 2, 0], [2, 0, 1]
"""The axes α and β of the components (yz, zx, xy) of an axial vector."""


class Bands:
    """The eigenstates of (K, J, J) Hamiltonians.

    Pair quantities are (C, K, m, n), with m among the `empty` bands and n among the `filled` ones. The two
    ranges overlap in the bands that are full at some k-point or Fermi level and not at another.
    """

    def __init__(self, hamiltonian: Complexes, energies: Reals, states: Complexes, filling: Filling) -> None:
        self.hamiltonian, self.energies, self.states, self.filling = hamiltonian, energies, states, filling
        self.bras = np.ascontiguousarray(self.states.mT.conj())
        apart = np.diff(self.energies, prepend=-np.inf) > filling.degeneracy
        self._starts = np.flatnonzero(apart)
        self.levels = self.level_means(self.energies)
        """(K, J) the energies, equal within each set of degenerate bands."""
        fewest, most = ((self.levels < edge).sum(axis=1) for edge in filling.window)
        self.filled, self.empty = slice(0, most.max()), slice(fewest.min(), self.energies.shape[1])
        self.steps = np.arange(fewest.min(), most.max() + 1)

    @classmethod
    def of(cls, hamiltonian: Complexes, filling: Filling) -> "Bands":
        energies, states = np.linalg.eigh(hamiltonian)
        return cls(hamiltonian, energies, states, filling)

    def level_means(self, values: Reals) -> Reals:
        """Average (…, K, J) values over each set of degenerate bands."""
        if len(self._starts) == self.energies.size:
            return values
        sizes = np.diff(self._starts, append=self.energies.size)
        sums = np.add.reduceat(values.reshape(*values.shape[:-2], -1), self._starts, axis=-1)
        return np.repeat(sums / sizes, sizes, axis=-1).reshape(values.shape)

    def rotate(self, matrix: Complexes, rows: slice = ALL, columns: slice = ALL) -> Complexes:
        """(C, K, m, n) a block of U† X U, for (K, C, J, J) X."""
        return np.matmul(self.bras[:, rows], self._times_states(matrix, columns).swapaxes(0, 1), order="C")

    def pairs(self, matrix: Complexes) -> Complexes:
        """The block of U† X U from the filled bands to the empty ones."""
        return self.rotate(matrix, self.empty, self.filled)

    def diagonal(self, matrix: Complexes, columns: slice = ALL) -> Reals:
        """(C, K, n) the real part of the diagonal of U† X U."""
        return np.einsum("kin,kcin->ckn", self.bras[:, columns].mT, self._times_states(matrix, columns)).real

    def _times_states(self, matrix: Complexes, columns: slice) -> Complexes:
        product = matrix.reshape(len(matrix), -1, matrix.shape[-1]) @ self.states[..., columns]
        return product.reshape(*matrix.shape[:-1], product.shape[-1])

    @cached_property
    def gaps(self) -> Reals:
        """(K, m, n) ε_m − ε_n, before any scissors shift."""
        return self.energies[:, self.empty, None] - self.energies[:, None, self.filled]

    @cached_property
    def inverse_gaps(self) -> Reals:
        """(K, m, n) 1/(ε_m − ε_n) if m lies in a higher level than n, and otherwise zero."""
        upward = self.levels[:, self.empty, None] > self.levels[:, None, self.filled]
        return np.divide(1, self.gaps, out=np.zeros_like(self.gaps), where=upward)

    def mixing(self, slopes: Complexes) -> Complexes:
        """(3, K, m, n) i U†∂U = −i (U† ∂H U)_mn/(ε_m − ε_n): what the rotation adds to the connection."""
        return self.pairs(slopes) * (-1j * self.inverse_gaps)

    @cached_property
    def occupations(self) -> Reals:
        """(K, F, J)."""
        return self.filling.occupations(self.levels)

    def sum_filled(self, values: Reals) -> Reals:
        """(C, K, steps) Σ_(n<p) of (C, K, n) values."""
        return values @ self._full

    def sum_across(self, values: Reals) -> Reals:
        """(C, K, steps) Σ_(n<p≤m) of (C, K, m, n) values."""
        vacant = np.arange(self.empty.start, self.empty.stop)[:, None] >= self.steps
        return _masked_sums(values, vacant[:, None] * self._full)

    def sum_within(self, values: Reals) -> Reals:
        """(C, K, steps) Σ_(n′,n<p) of (C, K, n′, n) values."""
        return _masked_sums(values, self._full[:, None] * self._full)

    @cached_property
    def _full(self) -> Reals:
        return (np.arange(self.filled.stop)[:, None] < self.steps).astype(float)

    def average(self, sums: Reals) -> Reals:
        """(K, F, C) ∫ (−f′) S(E) dE, with S(E) the sum at the step that a sharp Fermi level E would fill."""
        return self._between_levels(self.occupations, np.ones(1)) @ sums.transpose(1, 2, 0)

    def average_times_fermi(self, sums: Reals) -> Reals:
        """(K, F, C) ∫ (−f′) E S(E) dE."""
        tails = self.filling.mean_levels(self.levels)
        return self._between_levels(tails, self.filling.levels) @ sums.transpose(1, 2, 0)

    def _between_levels(self, tails: Reals, total: Reals) -> Reals:
        """(K, F, steps) the integrals from one band to the next, given those from each band to infinity."""
        ends = np.zeros((*tails.shape[:2], tails.shape[2] + 2))
        ends[..., 0], ends[..., 1:-1] = total, tails
        return ends[..., self.steps] - ends[..., self.steps + 1]


def _masked_sums(values: Reals, masks: Reals) -> Reals:
    size = masks.shape[0] * masks.shape[1]
    return values.reshape(*values.shape[:2], size) @ masks.reshape(size, masks.shape[2])


def twist(left: Complexes, right: Complexes) -> Reals:
    """−Im(left* × right), element by element, for vectors along the first axis."""
    left, product = left.conj(), np.empty(left.shape)
    for axis, (alpha, beta) in enumerate(zip(NEXT, LAST, strict=True)):
        np.subtract((left[beta] * right[alpha]).imag, (left[alpha] * right[beta]).imag, out=product[axis])
    return product


def gradient(matrices: RealSpaceMatrices) -> Complexes:
    """(R, 3, J, J) i d H: the real-space matrix of ∂H."""
    return 1j * matrices.bonds * matrices["H"][:, None]


def curl(matrices: RealSpaceMatrices) -> Complexes:
    """(R, 3, J, J) i d × r: the real-space matrix of ∇ × A."""
    d, r = matrices.bonds, matrices["r"]
    return 1j * (d[:, NEXT] * r[:, LAST] - d[:, LAST] * r[:, NEXT])
