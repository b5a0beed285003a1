"""The occupations that hold a number of electrons, with a Fermi level that is as certain as a sum needs it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from aiida_tefd.arrays import Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.bands import Bands
from aiida_tefd.response.budget import Budget
from aiida_tefd.response.edges import band_edges, looks_gapped
from aiida_tefd.response.fermi import fermi_level
from aiida_tefd.response.filling import Filling
from aiida_tefd.response.integration import Sampling, integrate_variants, tolerances_in
from aiida_tefd.response.noisy_root import noisy_root
from aiida_tefd.response.observable import Observable
from aiida_tefd.response.result import Response
from aiida_tefd.response.solver import Solver
from aiida_tefd.response.tensor import EVEN, Tensor
from aiida_tefd.response.tolerance import Tolerance
from aiida_tefd.response.uncertainty import half_the_size
from aiida_tefd.response.units import BOLTZMANN
from aiida_tefd.response.weighting import Static
from aiida_tefd.response.windows import DEEPEST_TAIL, SMALLEST_POCKET

FIRST_MESH, FIRST_WINDOW = 10, 0.4
"""The points along each axis for a first guess, and the eV around it in which the level is then sought."""
ROUGH, FINEST = 0.01, 1e-5
"""The uncertainties in eV between which a level is refined. In the cold both shrink, as shares of `WARM`."""
WARM = 0.02  # eV
TOUCHING = 2e-3
"""Bands that overlap by less than this, in eV, meet in nodes."""
WHOLE = 1e-11
"""A number of bands that is so near to a whole one is that."""
SHARE = 0.25
"""Of a tolerance, so much may go to the Fermi level."""
LINEAR = 300
"""A level that must be more certain by a larger factor is probed again, as a sum need not be linear in it."""


def _carriers(bands: Bands, full: int) -> Reals:
    """(K, F, 1) the electrons above the lowest ``full`` bands, less the holes in those."""
    empty = replace(bands.filling, fermi=-bands.filling.levels).occupations(-bands.levels[:, :full])
    return (bands.occupations[..., full:].sum(axis=2) - empty.sum(axis=2))[..., None]


@dataclass(frozen=True, eq=False)
class Carriers(Observable):
    """The electrons beyond those of some full bands. Unlike the whole number, they stay precise however few."""

    full: int
    smallest_pocket: float
    """The share of the zone that may be left out."""

    title, unit, needs = "Carriers", "per cell", ("H",)
    tensor = Tensor(rank=0, inversion=EVEN, time_reversal=EVEN)
    weighting = Static(_carriers)
    denominators = 0

    def integrand(self, bands: Bands) -> int:
        return self.full

    def prefactor(self, volume: float) -> float:
        return 1.0


def filling_for(
    electrons: float,
    observables: Observable | Sequence[Observable],
    channels: RealSpaceMatrices | Sequence[RealSpaceMatrices],
    mesh: Sampling,
    like: Filling = Filling(0),  # noqa: B008
    *,
    spin_factor: int = 1,
    jobs: int = 1,
    **options: Any,
) -> Filling:
    """The `Filling` for sums of some observables, with the temperature and the other settings of ``like``.

    On a mesh its level is that of `fermi_level`. For a `Tolerance` it is refined until it uses up at most a
    quarter of that. Either way it has an uncertainty, which enters the error of a sum. The ``options`` are those
    of `integrate`.

    >>> filling = filling_for(8, ahc, matrices, tolerance := Tolerance(5))
    >>> integrate(ahc, matrices, tolerance, filling)
    """
    observables = [observables] if isinstance(observables, Observable) else observables
    channels = [channels] if isinstance(channels, RealSpaceMatrices) else channels
    tolerances, full = tolerances_in(mesh, len(observables)), electrons / spin_factor
    counting: dict[str, Any] = {"spin_factor": spin_factor, "jobs": jobs, "progress": options.pop("progress", None)}

    def on(shape: Any) -> float:
        return fermi_level(channels, shape, electrons, temperature=like.temperature, **counting)

    def total(wanted: Sequence[Sequence[Observable]], goals: Sequence[Tolerance], filling: Filling) -> list[Response]:
        """With the observables of each channel. All such sums share the time of one."""
        seconds = max(deadline - time.monotonic(), 1e-3) / len(channels) / 2
        goals = [replace(each, seconds=seconds) for each in goals]
        found = (
            integrate_variants(own, [each], goals, filling, **counting, **options)[0]
            for own, each in zip(wanted, channels, strict=True)
        )
        return [
            reduce(add, (replace(each, observable=spins[0].observable, tolerance=None) for each in spins))
            for spins in zip(*found, strict=True)
        ]

    deadline, solvers = time.monotonic() + Budget.of(tolerances).seconds, [Solver([each]) for each in channels]
    size = FIRST_MESH if solvers[0].functions < 100 else FIRST_MESH // 2
    level = on(tuple(np.where(solvers[0].periodic, size, 1).tolist()) if tolerances else mesh)
    gapped = abs(full - round(full)) < WHOLE and looks_gapped(channels, round(full))
    if not tolerances:
        coarser = level if gapped or like.scissors else on(half_the_size(mesh))  # type: ignore[arg-type]
        return replace(like, fermi=level, uncertainty=abs(level - coarser))
    thermal, doubt = BOLTZMANN * like.temperature, FIRST_WINDOW / 2
    if gapped and (edges := band_edges(channels, round(full)))[1] - edges[0] > -TOUCHING:
        level, gap, doubt = sum(edges) / 2, edges[1] - edges[0], thermal
        if not thermal or gap > DEEPEST_TAIL * thermal:
            return replace(like, fermi=level, uncertainty=0.0 if like.scissors else max(-gap, 0) / 2)

    filled = _full_bands(solvers, round(full))
    wanted = 0.0 if abs(full - round(full)) < WHOLE else electrons - spin_factor * round(full)
    smallest = min(1e-4 * abs(wanted), SMALLEST_POCKET) or (1e-300 if thermal else SMALLEST_POCKET)

    def count(levels: Reals, error: float) -> tuple[Reals, Reals, bool]:
        goal = replace(tolerances[0], absolute=error, relative=0, points=tolerances[0].points // 4 + 1)
        [found] = total(
            [[Carriers(each, smallest)] for each in filled], [goal], replace(like, fermi=levels, scissors=0)
        )
        return found.value[:, 0] - wanted, np.asarray(found.error)[:, 0], bool(found.converged)

    def excess(filling: Filling) -> float:
        """What the uncertainty of a level adds to the errors, over what it may add. One sample shows that."""
        found = total([observables] * len(channels), [replace(each, absolute=1e300) for each in tolerances], filling)
        drifts = (np.abs(np.asarray(each.reported.uncertainty.drift)).max() for each in found)
        return max(
            drift / (SHARE * goal.of(each) + 1e-300)
            for drift, goal, each in zip(drifts, tolerances, found, strict=True)
        )

    scale = min(thermal / WARM, 1) or 1
    level, doubt = noisy_root(count, level, doubt, ROUGH * scale)
    while doubt > FINEST * scale and (factor := excess(replace(like, fermi=level, uncertainty=doubt))) > 1:
        level, doubt = noisy_root(count, level, doubt, aim := max(doubt / min(factor, LINEAR), FINEST * scale))
        if doubt > aim or factor < LINEAR:
            break
    return replace(like, fermi=level, uncertainty=doubt)


def _full_bands(solvers: Sequence[Solver], full: int) -> list[int]:
    """How many of the lowest ``full`` bands of all spin channels are those of each."""
    means = [each.energies(np.random.default_rng(0).random((8, 3))).mean(axis=0) for each in solvers]
    owners = np.repeat(range(len(means)), list(map(len, means)))[np.argsort(np.concatenate(means))]
    return np.bincount(owners[:full], minlength=len(means)).tolist()
