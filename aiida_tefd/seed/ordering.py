"""Check the neighbour order of the files that carry no labels.

A sum over the bands of the mmn, such as M(k, b₁)† ε M(k, b₂) for uHu, is a poor substitute for the file but a
good fingerprint of each neighbour, whose states have phases of their own. The declared order is refused only
if other blocks resemble these estimates, and do so decisively better.
"""

import numpy as np

from aiida_tefd.arrays import Complexes, Ints, Reals

BANDS = 8
"""Only the lowest bands are compared: the sums are best for them."""
_NEAREST = 6
_DECISIVE = 0.5  # The ratio of squared misfits below which other blocks are better.
_CHANCE = 1e-12


def fits_single(found: Complexes, estimate: Complexes, lengths: Reals) -> bool:
    """Whether (S, …) blocks follow the order of their estimates, which are for steps of (S,) lengths."""
    for slots in _selections(lengths):
        others = _closest(found, estimate[slots])
        moved = others != slots
        if _is_better(found[others[moved]], found[slots[moved]], estimate[slots[moved]]):
            return False
    return True


def fits_pairs(found: Complexes, estimate: Complexes, lengths: Reals) -> bool:
    """The same for (S, S, …) blocks. Each guess at the row of one neighbour places the others."""
    for slots in _selections(lengths):
        for row in found:
            others = _closest(row, estimate[slots[0], slots])
            moved = others != slots
            declared = np.ix_(slots[moved], slots)
            if _is_better(found[np.ix_(others[moved], others)], found[declared], estimate[declared]):
                return False
    return True


def _selections(lengths: Reals) -> list[Ints]:
    """All the steps, and the shortest alone: the misfit of long steps can drown what those tell."""
    ascending = np.argsort(lengths, kind="stable")
    return [ascending, ascending[:_NEAREST]]


def _closest(found: Complexes, estimate: Complexes) -> Ints:
    """For each estimate a block of its own, such that they lie nearest overall."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and only these files need it.

    blocks, targets = found.reshape(len(found), -1), estimate.reshape(len(estimate), -1)
    return linear_sum_assignment((np.abs(blocks) ** 2).sum(axis=1) - 2 * (targets @ blocks.T.conj()).real)[1]


def _is_better(other: Complexes, declared: Complexes, estimate: Complexes) -> bool:
    """Compare squared misfits. Chance lowers one by a ratio x with odds of about xⁿ, for n numbers a step."""
    if not len(estimate):
        return False
    ratio = _DECISIVE * _CHANCE ** (1 / estimate[0].size)
    misfit = _square(other - estimate) + 1e-8 * _square(estimate)  # The files are rounded.
    return misfit < ratio * min(_square(declared - estimate), _square(other))


def _square(blocks: Complexes) -> float:
    return float(np.vdot(blocks, blocks).real)
