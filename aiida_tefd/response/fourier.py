"""X(k) = Σ_R e^(2πi k·R) X(R), at any k-points or along the lines of a dense mesh."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from aiida_tefd.arrays import Complexes, Ints, Reals, Triple

LINES_AT_ONCE = 8


def at_points(vectors: Ints, matrix: Complexes, kpoints: Reals) -> Complexes:
    """(K, …) from the (R, …) matrix, for (K, 3) crystal coordinates."""
    return np.tensordot(np.exp(2j * np.pi * kpoints @ vectors.T), matrix, 1)


def along_lines(
    vectors: Ints, matrix: Complexes, mesh: Triple, lines: range, pieces: list[Ints]
) -> Iterator[Complexes]:
    """The same sum, one axis at a time: a k-point costs as many terms as there are values of R₁.

    Line ``i₂ + N₂ i₃`` holds the points of every i₁, and is delivered in the given ``pieces`` of i₁.
    The vectors are sorted and closed under R → −R.
    """
    flat = matrix.reshape(len(vectors), -1)
    columns, in_column = np.unique(vectors[:, :2], axis=0, return_index=True)
    sheets, in_sheet = np.unique(columns[:, 0], return_index=True)
    # Pairing R₁ with −R₁ makes the last and largest product a real one, at half the cost.
    middle = len(sheets) // 2
    angles = [2 * np.pi * np.outer(piece, sheets) / mesh[0] for piece in pieces]
    waves = [np.where(sheets < 0, np.sin(angle), np.cos(angle)) for angle in angles]
    for i3, group in groupby(lines, lambda line: line // mesh[1]):
        plane = _sum_runs(np.array([i3 / mesh[2]]), vectors[:, 2], flat, in_column)[0]
        k2 = np.array(list(group)) % mesh[1] / mesh[1]
        for start in range(0, len(k2), LINES_AT_ONCE):
            for line in _sum_runs(k2[start : start + LINES_AT_ONCE], columns[:, 1], plane, in_sheet):
                negative, positive = line[:middle], line[:middle:-1]
                odd = negative - positive
                positive += negative
                np.multiply(odd, 1j, out=negative)
                for wave in waves:
                    yield (wave @ line.view(np.float64)).view(np.complex128).reshape(-1, *matrix.shape[1:])


def _sum_runs(k: Reals, steps: Ints, terms: Complexes, starts: Ints) -> Complexes:
    """(k, runs, M): Σ e^(2πi k n) X_n within each run of the (n, M) terms."""
    phases = np.exp(2j * np.pi * np.outer(k, steps))
    sums = np.empty((len(k), len(starts), terms.shape[1]), complex)
    for run, (start, stop) in enumerate(pairwise([*starts.tolist(), len(steps)])):
        np.matmul(phases[:, start:stop], terms[start:stop], out=sums[:, run])
    return sums
