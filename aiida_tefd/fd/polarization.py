"""Electric polarization from Wannier centres (``eq:wannier_polarization``)."""

from dataclasses import dataclass, replace

import numpy as np

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd import lattice

UNIT = "C/m²"
_E_PER_SQUARE_ANGSTROM = 16.02176634  # In C/m²; exact in the SI.


@dataclass(frozen=True, eq=False)
class Polarization:
    """A polarization in C/m², which is defined only up to integer multiples of its quanta."""

    value: Reals
    """(3,) on the branch nearest zero."""
    quanta: Reals
    """(3, 3), one for each lattice vector, as rows."""
    notes: tuple[str, ...] = ()

    def nearest(self, target: Reals) -> Reals:
        """The value on the branch nearest ``target``."""
        return target + lattice.shortest((self.value - target)[None], self.quanta)[0]

    def __sub__(self, reference: "Polarization") -> "Polarization":
        """The change from a reference structure, on the branch where it is smallest."""
        sizes = np.linalg.norm(self.quanta, axis=1, keepdims=True)
        if np.abs((self.quanta - reference.quanta) / sizes).max() > 0.25:
            raise InputError("the reference has other polarization quanta: its cell or its ions do not match")
        # Branches are followed in units of the quanta, which strain changes.
        turns = np.linalg.solve(self.quanta.T, self.value) - np.linalg.solve(reference.quanta.T, reference.value)
        change = lattice.shortest((turns @ self.quanta)[None], self.quanta)[0]
        notes = (*self.notes, *reference.notes, "change from the reference, on the branch where it is smallest")
        return replace(self, value=change, notes=tuple(dict.fromkeys(notes)))


def polarization(
    cell: Reals, positions: Reals, valence: Reals, centres: Reals, spin_factor: int, excluded: Reals | None = None
) -> Polarization:
    """P = (e/V) (Σ Z_I r_I − f Σ r_i), for functions that span the occupied bands of an insulator.

    ``positions`` (N, 3) and ``centres`` (J, 3) are Cartesian. ``valence`` (N,) holds the charges of the
    pseudopotentials, and ``excluded`` (N,) the electrons of each ion in bands that were not Wannierised.
    """
    charges = valence if excluded is None else valence - excluded
    if abs(charges.sum() - spin_factor * len(centres)) > 1e-6:
        raise InputError(
            f"the ions carry {charges.sum():g} electrons, but {len(centres)} functions with a spin factor of "
            f"{spin_factor} hold {spin_factor * len(centres)}. Polarization needs an insulator whose "
            "occupied bands are exactly those Wannierised: check the spin factor and the excluded electrons"
        )
    notes: tuple[str, ...] = ()
    if excluded is not None and excluded.any():
        notes = (f"{excluded.sum():g} electrons in excluded bands count as point charges on their ions",)
    scale = _E_PER_SQUARE_ANGSTROM / abs(np.linalg.det(cell))
    dipole = charges @ positions - spin_factor * centres.sum(axis=0)
    quanta = scale * cell * (2 if spin_factor == 2 and not (charges % 2).any() else 1)
    return Polarization(lattice.shortest(scale * dipole[None], quanta)[0], quanta, notes)
