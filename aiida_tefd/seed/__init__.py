"""From the files of a Wannier90 run to centres, polarization and real-space matrices."""

from aiida_tefd.seed.files import SeedFiles
from aiida_tefd.seed.interface import Seed
from aiida_tefd.seed.wannierisation import Wannierisation

__all__ = ["Seed", "SeedFiles", "Wannierisation"]
