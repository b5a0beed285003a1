"""What a structure file says: the atoms, and the physics that comes with them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ase import Atoms

from aiida_tefd.errors import InputError

MAX_ATOMS = 1000
"""In the cell as it is written, before any reduction to a primitive one."""
DISORDERED = "some sites are partly occupied; DFT needs an ordered crystal"
FULL_OCCUPANCY = 1e-3
"""An occupancy that is this close to 1 counts as 1."""

HUBBARD, SPIN_ORBIT, NONCOLLINEAR = "a Hubbard U", "spin-orbit coupling", "non-collinear spin"


@dataclass(frozen=True)
class Crystal:
    """A crystal as a file gives it."""

    atoms: Atoms
    """The cell and the atoms, with their magnetic moments as ASE's initial ones."""
    notes: tuple[str, ...] = ()
    """What the reader had to assume, or has left out."""
    species: tuple[str, ...] | None = None
    """The name of each atom's species, in a format where atoms of one element can belong to several."""
    physics: Mapping[str, str] = field(default_factory=dict)
    """The settings of a calculation that the file holds, in its own words. Each key is `HUBBARD`, `SPIN_ORBIT`,
    `NONCOLLINEAR` or a keyword of pw.x."""
    moments_are_shares: bool = False
    """Whether each moment is a share of the atom's valence electrons, and not a number of Bohr magnetons."""


def check_count(atoms: int) -> None:
    """Refuse a number of atoms before any memory is spent on them."""
    if atoms > MAX_ATOMS:
        raise InputError(f"the cell has {atoms:,} atoms or more, which is past the limit of {MAX_ATOMS:,}")
