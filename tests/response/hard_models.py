"""Seeded sums with exact answers, each chosen to hide its weight from a sampler.

Pockets go down to 1e-6 of the zone, temperatures from 1 K to 1000 K, lines down to 1 meV and gaps down to 0.1 meV.
Half of the cells are left-handed. In some models a symmetry is broken only near the Fermi level.

>>> case = hard_case("cold metal", seed=3)
>>> case.deviation(case.run())
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from aiida_tefd import response
from aiida_tefd.response import Filling, Tolerance, filling_for, integrate
from tests.models import PAULI
from tests.response import semimetals
from tests.response.cosines import BOLTZMANN, DRUDE, Cosine, supercell, uncoupled
from tests.response.lattices import exact, haldane

FAMILIES = {}


@dataclass(frozen=True, eq=False)
class Case:
    observable: response.Observable
    matrices: object
    filling: Filling
    limit: np.ndarray
    """Of the first components of the reported quantity. NaN marks one that is not known."""
    electrons: float | None = None
    precision: float = 1e-6
    """Of the limit, as a share of its largest value."""
    tolerance: str | None = "1%"
    """A value that is zero has the default one, which is absolute."""

    def run(self, **budget):
        goal, filling = Tolerance.parse(self.tolerance, self.observable, **budget), self.filling
        if self.electrons is not None:
            filling = filling_for(self.electrons, self.observable, self.matrices, goal, replace(filling, fermi=0))
        return integrate(self.observable, self.matrices, goal, filling).reported

    def deviation(self, found):
        """The largest distance of any value from its limit, in units of its own error."""
        limit = np.reshape(self.limit, (*found.value.shape[:-1], -1))
        value, error = (each[..., : limit.shape[-1]] for each in (found.value, found.error))
        floor = self.precision * np.nanmax(np.abs(limit)) + 1e-300
        return np.nanmax(np.abs(value - limit) / np.hypot(error, floor))


def hard_case(name, seed):
    return FAMILIES[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))


def family(build):
    FAMILIES[build.__name__.replace("_", " ")] = build
    return build


def between(rng, low, high):
    """Even on a logarithmic scale, and at the lower end in one case of five."""
    return max(low, float(np.exp(rng.uniform(np.log(low) - np.log(high / low) / 4, np.log(high)))))


def any_cell(rng, skew=None):
    """Cubic or skewed, and of either hand."""
    skew = rng.choice([0, 0.15]) if skew is None else skew
    cell = rng.uniform(2.5, 5) * (np.eye(3) + skew * rng.normal(size=(3, 3)).clip(-1.5, 1.5))
    return cell[[1, 0, 2]] if rng.random() < 0.5 else cell


def any_band(rng, dimension=None, cell=None):
    """A cubic cell has equal hoppings, and the bottom of the band at Γ."""
    cell, dimension = any_cell(rng) if cell is None else cell, dimension or rng.choice([1, 2, 3, 3, 3])
    cubic = np.count_nonzero(cell) == 3
    hoppings = np.resize(rng.uniform(0.2, 1.5, 1 if cubic else 3), 3) * (np.arange(3) < dimension)
    return Cosine(hoppings, rng.uniform(0.2, 1), cell, rng.uniform(-np.pi, np.pi, 3) * (not cubic))


def any_frame(rng):
    return {"cell": any_cell(rng, 0.15), "phases": rng.uniform(-np.pi, np.pi, 3)}


def transport(band, level, temperature):
    limit = band.conductivity(level, temperature)
    return Case(response.Transport(), uncoupled([band]), Filling(level, temperature), limit)


@family
def cold_metal(rng):
    band = any_band(rng)
    return transport(band, band.bottom + rng.uniform(0.2, 3.8) * band.hoppings.sum(), between(rng, 1, 1000))


@family
def small_pocket(rng):
    band = any_band(rng, rng.choice([2, 3, 3]))
    return transport(band, band.level_of_pocket(between(rng, 1e-6, 1e-2)), between(rng, 1, 1000))


@family
def level_in_the_gap(rng):
    band, temperature = any_band(rng, 3), between(rng, 1, 1000)
    levels = band.bottom + BOLTZMANN * temperature * np.array([-rng.uniform(5, 30), rng.uniform(-3, 5)])
    limit = [band.seebeck(level, temperature) for level in levels]
    return Case(response.Transport(quantity="seebeck"), uncoupled([band]), Filling(levels, temperature), limit)


@family
def light_doping(rng):
    band, temperature = any_band(rng, 3), between(rng, 10, 1000)
    level = band.bottom + BOLTZMANN * temperature * rng.uniform(-12, 3)
    matrices = uncoupled([band, replace(any_band(rng, 3, band.cell), bottom=3)], [1, -1])
    limit, electrons = band.conductivity(level, temperature), 1 + band.electrons(level, temperature)
    return Case(response.Transport(), matrices, Filling(level, temperature), limit, electrons)


@family
def narrow_density(rng):
    band, width = any_band(rng), between(rng, 1e-3, 0.1)
    inside = band.bottom + rng.uniform(0, 4, rng.integers(1, 4)) * band.hoppings.sum()
    levels = np.array([band.bottom + width * rng.uniform(-2, 3), *inside])
    limit = [band.density(level, width) for level in levels]
    return Case(response.DensityOfStates(smearing=width), uncoupled([band]), Filling(levels), limit)


@family
def narrow_absorption(rng):
    """A constant dipole of 1 Å along x joins two bands, so the absorption follows the density of their difference."""
    upper, width = any_band(rng), between(rng, 1e-3, 0.1)
    lower = replace(upper, hoppings=upper.hoppings * rng.uniform(0.1, 1))
    joint = replace(upper, hoppings=upper.hoppings + lower.hoppings, bottom=2 * upper.bottom)
    photon = joint.bottom + rng.choice([width * rng.uniform(0, 5), rng.uniform(0, 4) * joint.hoppings.sum()])
    matrices = uncoupled([upper, lower], [1, -1], r=np.multiply.outer([1, 0, 0], PAULI[0]))
    step = width / 100  # The Gaussian's first moment is its derivative.
    below, at, above = (joint.density(photon + shift, width) for shift in (-step, 0, step))
    limit = np.pi * semimetals.CONDUCTANCE / joint.volume * (photon * at + width**2 * (above - below) / (4 * step))
    return Case(_Absorption([photon], smearing=width), matrices, Filling(0), limit)


class _Absorption(response.OpticalConductivity):
    """The part of σ_xx that has no smooth background."""

    def spectrum(self, gaps, widths, strengths):
        return super().spectrum(gaps, widths, strengths).real


@family
def pocket_beside_a_metal(rng):
    """Only the pocket conducts along the third axis."""
    cell, temperature = any_cell(rng), between(rng, 1, 1000)
    pocket, sheet = any_band(rng, 3, cell), any_band(rng, 2, cell)
    level = pocket.level_of_pocket(between(rng, 1e-6, 1e-3))
    sheet = replace(sheet, bottom=level - rng.uniform(0.5, 3.5) * sheet.hoppings.sum())
    limit = pocket.conductivity(level, temperature) + sheet.conductivity(level, temperature)
    return Case(response.Transport(), uncoupled([pocket, sheet]), Filling(level, temperature), limit, precision=1e-9)


@family
def moment_of_a_pocket(rng):
    """A few electrons of one spin, beside full bands of both."""
    band, temperature = any_band(rng, rng.choice([2, 3, 3])), between(rng, 1, 300)
    level, full = band.level_of_pocket(between(rng, 1e-6, 1e-3)), replace(band, bottom=1)
    spin = np.multiply.outer([0, 0, 1], np.diag([1, 1, -1]))
    limit = [0, 0, -band.electrons(level, temperature)]
    matrices = uncoupled([band, full, full], [1, -1, -1], s=spin)
    return Case(response.SpinMoment(), matrices, Filling(level, temperature), limit)


@family
def anisotropic_pocket(rng):
    """Only the band of the pocket breaks the symmetry of the cube, by its masses or by where its bottom lies."""
    full, temperature = replace(any_band(rng, 3, any_cell(rng, 0)), bottom=3), between(rng, 1, 1000)
    hoppings = rng.uniform(1, 2) * np.array([1, 1, rng.choice([0.5, 0.8, 0.95])])
    band = replace(full, hoppings=hoppings, bottom=0.3, phases=rng.choice([0, 1]) * rng.uniform(-np.pi, np.pi, 3))
    flat = [Cosine(full.hoppings / each, 2, full.cell) for each in (10, 20, 30)]
    level = band.level_of_pocket(between(rng, 1e-6, 1e-3))
    matrices = uncoupled([band, full, *flat], [1, -1, -1, -1, -1])
    return Case(response.Transport(), matrices, Filling(level, temperature), band.conductivity(level, temperature))


@family
def cold_graphene(rng):
    temperature, matrices = between(rng, 1, 100), _either_hand(exact(haldane(0, 0)), rng)
    sheet = DRUDE * BOLTZMANN * temperature * np.log(2) / (np.pi * abs(matrices.cell[2, 2]))
    return Case(response.Transport(), matrices, Filling(0, temperature), np.diag([sheet, sheet, 0]), precision=3e-4)


@family
def haldane_near_graphene(rng):
    """Time reversal is broken only at the cones. Half of the models are trivial, with the same smallest gap."""
    gap, sign, is_chern = between(rng, 1e-4, 0.1), rng.choice([-1, 1]), rng.random() < 0.7
    mass = rng.choice([0, 1]) * gap * rng.uniform(1, 5) if is_chern else gap * rng.uniform(1, 5)
    second = (mass + (gap if is_chern else -gap) / 2) / (3 * np.sqrt(3))
    matrices = _either_hand(exact(haldane(mass, sign * second)), rng)
    quantum = semimetals.CONDUCTANCE / (2 * np.pi * abs(matrices.cell[2, 2]))
    limit = [np.nan, np.nan, -sign * quantum * is_chern]
    return Case(response.AnomalousHall(), matrices, Filling(0), limit, tolerance="1%" if is_chern else None)


def _either_hand(matrices, rng):
    """The same sheet, perhaps with its third lattice vector reversed."""
    return replace(matrices, cell=matrices.cell * [[1], [1], [rng.choice([-1, 1])]])


@family
def doped_massive_cone(rng):
    gap = between(rng, 1e-4, 0.1)
    model = semimetals.cone(-gap / 2, rng.uniform(0, 0.5), abscissae=28, **any_frame(rng))
    level, temperature = gap * rng.uniform(-2, 2), rng.choice([0, between(rng, 1, 1000)])
    limit = model.hall(level, temperature)
    return Case(response.AnomalousHall(), model.matrices(), Filling(level, temperature), limit, precision=2e-4)


@family
def warm_narrow_gap(rng):
    """The gap of a cone is far narrower than k_B T, which leaves a small part of its peak."""
    temperature = between(rng, 10, 1000)
    gap = between(rng, 1.1e-4, BOLTZMANN * temperature)
    model = semimetals.cone(-gap / 2, rng.uniform(0, 0.5), abscissae=28, **any_frame(rng))
    filling = Filling(BOLTZMANN * temperature * rng.uniform(-2, 2), temperature)
    return Case(
        response.AnomalousHall(), model.matrices(), filling, model.hall(filling.fermi, temperature), precision=2e-5
    )


@family
def gapped_line(rng):
    """A line of narrow gaps runs through the zone. It lies flat at the Fermi level, or winds through it."""
    gap = between(rng, 1e-4, 0.1)
    model = semimetals.nodal_line(-gap / 2, rng.choice([0.3 * gap, between(rng, gap, 0.3)]), **any_frame(rng))
    limit = replace(model, abscissae=24).hall(0)
    return Case(response.AnomalousHall(), model.matrices(), Filling(0), limit, precision=2e-4)


@family
def doped_weyl_nodes(rng):
    model = semimetals.weyl(rng.uniform(0.05, 1.5), rng.uniform(0, 1.3), **any_frame(rng))
    level, temperature = between(rng, 1e-3, 0.3), rng.choice([0, between(rng, 1, 1000)])
    limit = model.hall(level, temperature)
    return Case(response.AnomalousHall(), model.matrices(), Filling(level, temperature), limit, precision=2e-4)


@family
def folded_bands(rng):
    """The Hall coefficient of a sheet in a supercell, whose bands cross along lines."""
    band, temperature = any_band(rng, 2, any_cell(rng, 0)), between(rng, 30, 1000)
    level, limit = band.bottom + rng.uniform(0.1, 1.6) * band.hoppings.sum(), np.full(9, np.nan)
    limit[8] = band.hall_coefficient(level, temperature)
    matrices = supercell(uncoupled([band]), (2, rng.integers(1, 4), 1))
    return Case(response.HallCoefficient(), matrices, Filling(level, temperature), limit)
