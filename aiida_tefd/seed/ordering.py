"""Check the neighbour order of the files that carry no labels.

A sum over the bands of the mmn, such as M(k, b₁)† ε M(k, b₂) for uHu, is a poor substitute for the file but a
good fingerprint of each neighbour, whose states have phases of their own. The declared order is refused only
if another fits these sums decisively better.
"""

import numpy as np

from aiida_tefd.arrays import Complexes, Ints

BANDS = 8
"""Only the lowest bands are compared: the sums are best for them."""
_DECISIVE = 0.5  # The ratio of squared misfits below which another order is better.


def fits_single(found: Complexes, estimate: Complexes) -> bool:
    """Whether (S, …) blocks follow the order of their estimates."""
    moved = (order := _closest(found, estimate)) != np.arange(len(found))
    return not _is_better(found[moved], estimate[order][moved], estimate[moved])


def fits_pairs(found: Complexes, estimate: Complexes) -> bool:
    """Whether (S, S, …) blocks follow the order of their estimates.

    Each guess at the first neighbour fixes the others, through the first row of blocks.
    """
    for row in estimate:
        order = _closest(found[0], row)
        moved = order != np.arange(len(found))
        if _is_better(found[moved], estimate[order[moved]][:, order], estimate[moved]):
            return False
    return True


def _closest(found: Complexes, estimate: Complexes) -> Ints:
    """The permutation of the estimates that lies nearest the blocks."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and only these files need it.

    likeness = found.reshape(len(found), -1).conj() @ estimate.reshape(len(estimate), -1).T
    return linear_sum_assignment(likeness.real, maximize=True)[1]


def _is_better(found: Complexes, other: Complexes, declared: Complexes) -> bool:
    rounding = 1e-8 * _square(found)
    return _square(found - other) + rounding < _DECISIVE * _square(found - declared)


def _square(blocks: Complexes) -> float:
    return float(np.vdot(blocks, blocks).real)
