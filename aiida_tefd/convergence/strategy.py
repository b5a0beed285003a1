"""What a sweep should run next. Towards a tolerance the order rises first, since that needs no DFT."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aiida_tefd.arrays import Triple
from aiida_tefd.convergence.quality import GOOD_DISTANCE, GOOD_SPREAD, Quality
from aiida_tefd.convergence.table import Row, Table

FEWEST_MESHES = 3
"""An error estimate is not trusted on fewer meshes."""
GROWTH = 1.25


@dataclass(frozen=True)
class Decision:
    """Exactly one of ``order`` and ``mesh`` is set if the sweep is to go on."""

    reason: str
    met: bool = False
    order: int | None = None
    mesh: Triple | None = None


def decide(table: Table, tolerances: Mapping[str, float], *, highest_order: int, most_kpoints: int) -> Decision:
    """The next step of a sweep, from its table so far. ``tolerances`` go by property, each in its unit."""
    finest = {title: _finest_row(table, title) for title in tolerances}
    errors = {each.property: each.limit.error for each in table.estimates if each.main}
    meshes = {row.mesh for row in table.rows}
    unmet = [title for title in tolerances if (error := errors[title]) is None or error > tolerances[title]]
    if not unmet and len(meshes) >= FEWEST_MESHES:
        return Decision("the tolerance is met", met=True)
    title = (unmet or list(tolerances))[0]
    row = finest[title]
    state = f"the error of {title} is {errors[title] or math.inf:.2g} {row.unit}, against {tolerances[title]:g}"
    if (row.error_dense or 0) > tolerances[title]:
        return Decision(f"stopped: {state}, and only a finer dense mesh can lower it")
    order_matters = any((each := finest[name].error_order) is None or each > tolerances[name] / 4 for name in unmet)
    if order_matters and int(row.order) < highest_order:
        return Decision(state, order=int(row.order) + 1)
    mesh = finer(row.mesh)
    if mesh == row.mesh or math.prod(mesh) > most_kpoints:
        return Decision(f"the budget of {most_kpoints} k-points in a mesh is spent: {state}")
    return Decision(state, mesh=mesh)


def mesh_for_good_bands(qualities: Sequence[Quality], most_kpoints: int) -> Triple | None:
    """The mesh on which a poor Wannierisation should be good, if only the coarseness of the meshes is at fault.

    That shows as a distance from the DFT bands which falls exponentially. The qualities run from coarse to fine.
    """
    if len(qualities) < 2 or (qualities[-1].largest_spread or 0) > GOOD_SPREAD:
        return None
    coarse, fine = qualities[-2:]
    if not coarse.band_distance or not fine.band_distance or fine.band_distance >= coarse.band_distance:
        return None
    rate = math.log(coarse.band_distance / fine.band_distance) / (1 - max(coarse.mesh) / max(fine.mesh) or 1)
    growth = max(1 + math.log(fine.band_distance / (0.6 * GOOD_DISTANCE)) / rate, GROWTH)
    mesh = finer(fine.mesh, growth)
    return mesh if growth <= 2 and math.prod(mesh) <= most_kpoints else None


def finer(mesh: Triple, growth: float = GROWTH) -> Triple:
    """The next mesh. An axis with one point lies across a vacuum, and stays as it is."""
    n1, n2, n3 = (n if n == 1 else max(n + 1, math.floor(growth * n + 0.5)) for n in mesh)
    return n1, n2, n3


def _finest_row(table: Table, title: str) -> Row:
    """The main component's row on the finest mesh at the highest order, by the most trustworthy scheme."""
    (best,) = (each for each in table.estimates if each.main and each.property == title)
    rows = [row for row in table.rows if (row.property, row.component) == (title, best.component)]
    return max(rows, key=lambda row: (np.prod(row.mesh), int(row.order)))
