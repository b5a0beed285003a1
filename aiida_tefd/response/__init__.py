"""Wannier interpolation to any k-point, and observables on dense meshes. Nothing here opens a file."""

from aiida_tefd.response.ahc import AnomalousHall
from aiida_tefd.response.fermi import fermi_level
from aiida_tefd.response.filling import Filling
from aiida_tefd.response.integration import Response, integrate
from aiida_tefd.response.morb import OrbitalMagnetization
from aiida_tefd.response.optical import OpticalConductivity
from aiida_tefd.response.points import Interpolation
from aiida_tefd.response.shc import CumulativeSpinHall, SpinHall, SpinHallSpectrum

__all__ = [
    "AnomalousHall",
    "CumulativeSpinHall",
    "Filling",
    "Interpolation",
    "OpticalConductivity",
    "OrbitalMagnetization",
    "Response",
    "SpinHall",
    "SpinHallSpectrum",
    "fermi_level",
    "integrate",
]
