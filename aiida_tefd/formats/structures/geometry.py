"""Whether matter can have the cell, the distances and the density of a structure."""

import numpy as np
from ase import Atoms
from ase.data import covalent_radii

from aiida_tefd.arrays import Ints, Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd import lattice
from aiida_tefd.formats.structures.crystal import check_count

LONGEST_VECTOR = 1000.0  # Å
LARGEST_MOMENT = 50.0  # μB
CLOSEST_APPROACH = 0.5  # Å
SHORTEST_BOND, SHORT_BOND, LONG_BOND = 0.45, 0.65, 1.5
"""As shares of the sum of two covalent radii. Bonds lie near 1, and an alkali metal reaches 0.5 at some 200 GPa."""
DENSEST, DENSE = 5.0, 1.8
"""The volume of the atoms' covalent spheres over that of the cell. At ambient pressure, uranium reaches 1.5."""
_ANY_BOND = 2.0
"""Atoms this close, in Å, are bonded even if their covalent radii are as small as that of hydrogen."""
_NOBLE_GASES = (2, 10, 18, 36, 54, 86)
_NEIGHBOURS = 13


def check_cell(cell: Reals) -> None:
    """Refuse (3, 3) lattice vectors in Å that span no volume, or are longer than any cell."""
    if np.isfinite(cell).all() and np.abs(cell).max() > LONGEST_VECTOR:
        raise InputError(f"a lattice vector is past the limit of {LONGEST_VECTOR:,g} Å")
    if not np.isfinite(cell).all() or abs(np.linalg.det(cell)) < 1e-3:
        raise InputError("the cell is missing or has no volume")


def check_geometry(atoms: Atoms) -> list[str]:
    """Refuse a structure that cannot exist, and return a note for each sign that it has the wrong unit of length."""
    check_count(len(atoms))
    check_cell(atoms.cell.array)
    if not len(atoms) or not np.isfinite(atoms.positions).all():
        raise InputError("the atomic positions are missing or not finite")
    if np.abs(atoms.positions).max() > 100 * LONGEST_VECTOR:
        raise InputError(f"an atom is past the limit of {100 * LONGEST_VECTOR:,g} Å from the origin")
    if not (known := (atoms.numbers > 0) & (atoms.numbers < len(covalent_radii))).all():
        raise InputError(f"atom {known.argmin() + 1} is of no chemical element")
    if not (np.abs(atoms.get_initial_magnetic_moments()) <= LARGEST_MOMENT).all():
        raise InputError(f"the magnetic moments are not finite, or past the limit of {LARGEST_MOMENT:g} μB")
    radii = covalent_radii[atoms.numbers]
    distances, partners = _neighbours(atoms)
    bonds = radii[:, None] + radii[partners]

    def closest(usual: Reals) -> str:
        first, rank = np.unravel_index((distances / usual).argmin(), distances.shape)
        second = partners[first, rank]
        low, high = sorted([first + 1, second + 1])
        pair = f"atoms {low} and {high}" if low != high else f"atom {low} and its periodic image"
        names = f"{atoms.symbols[first]} and {atoms.symbols[second]}"
        apart, bond = distances[first, rank], bonds[first, rank]
        return f"{pair} are only {apart:.3f} Å apart, where a bond of {names} has about {bond:.1f} Å"

    if (distances < (least := np.maximum(SHORTEST_BOND * bonds, CLOSEST_APPROACH))).any():
        raise InputError(closest(least))
    packing, shortest = 4 / 3 * np.pi * (radii**3).sum() / atoms.get_volume(), (distances / bonds).min()
    crowded = f"each atom has only {atoms.get_volume() / len(atoms):.3g} Å³, which is {density(atoms):.3g} g/cm³"
    if packing > DENSEST:
        raise InputError(f"{crowded}; no crystal of these elements is so dense")
    if shortest < SHORT_BOND or packing > DENSE:
        cause = closest(bonds) if shortest < SHORT_BOND else crowded
        return [f"{cause}; unless the crystal is under high pressure, check its positions and its unit of length"]
    if shortest > LONG_BOND and distances.min() > _ANY_BOND and not np.isin(atoms.numbers, _NOBLE_GASES).all():
        return [f"no atoms are bonded, as the nearest are {distances.min():.3g} Å apart; check that lengths are in Å"]
    return []


def density(atoms: Atoms) -> float:
    """The mass density in g/cm³."""
    from scipy.constants import Avogadro

    return float(atoms.get_masses().sum() / Avogadro / (atoms.get_volume() * 1e-24))


def nearest_sites(points: Reals, sites: Reals, cell: Reals) -> tuple[Ints, Reals]:
    """For each of the (..., 3) points, the number of the (N, 3) site that it falls on, and its offset from that site.

    All are in crystal coordinates, and whole cells do not count. A point that is far from all sites gets a near one.
    """
    from scipy.spatial import KDTree

    lengths = np.linalg.norm(cell, axis=1)
    found = KDTree(sites * lengths % lengths % lengths, boxsize=lengths).query(points * lengths)[1]
    offsets = points - sites[found]
    return found, offsets - np.rint(offsets)


def _neighbours(atoms: Atoms) -> tuple[Reals, Ints]:
    """The distances in Å from each atom to its nearest neighbours, periodic images included, and their numbers."""
    from scipy.spatial import KDTree

    cell = lattice.reduction(atoms.cell.array) @ atoms.cell.array
    home = atoms.positions @ np.linalg.inv(cell) % 1
    images = (lattice.box(1)[:, None] + home).reshape(-1, 3) @ cell
    distances, found = KDTree(images).query(home @ cell, _NEIGHBOURS + 1)
    itself = found == (len(images) - len(atoms)) // 2 + np.arange(len(atoms))[:, None]
    return np.where(itself, np.inf, distances), found % len(atoms)
