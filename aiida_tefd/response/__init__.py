"""Wannier interpolation to any k-point, and sums of observables over the zone. Nothing here opens a file.

    real-space matrices → sampler → batch of k-points → band quantities → observables → result

`uniform` and `refined` are the samplers, and `adaptive` drives them to a tolerance. `bands` has the band quantities.
Each observable is one file, which declares it as an `Observable`.
"""

from aiida_tefd.response.anomalous_hall import AnomalousHall
from aiida_tefd.response.bands import Bands, outer
from aiida_tefd.response.berry_dipole import BerryDipole
from aiida_tefd.response.counting import filling_for
from aiida_tefd.response.density_of_states import DensityOfStates
from aiida_tefd.response.dielectric import DielectricFunction
from aiida_tefd.response.drude import PlasmaFrequency
from aiida_tefd.response.fermi import fermi_level
from aiida_tefd.response.filling import EnergyRange, Filling
from aiida_tefd.response.gyrotropic import GyrotropicMagnetic
from aiida_tefd.response.hall_coefficient import HallCoefficient
from aiida_tefd.response.injection_current import InjectionCurrent
from aiida_tefd.response.integration import integrate, integrate_together
from aiida_tefd.response.interpolation import Interpolation
from aiida_tefd.response.magnetization import OrbitalMagnetization
from aiida_tefd.response.observable import Energies, Observable
from aiida_tefd.response.optical import OpticalConductivity
from aiida_tefd.response.optical_activity import OpticalActivity
from aiida_tefd.response.quantum_metric import QuantumMetric
from aiida_tefd.response.result import Response
from aiida_tefd.response.shift_current import ShiftCurrent
from aiida_tefd.response.spin_hall import CumulativeSpinHall, SpinHall, SpinHallSpectrum
from aiida_tefd.response.spin_moment import SpinMoment
from aiida_tefd.response.tensor import EVEN, ODD, Tensor
from aiida_tefd.response.thermal_hall import AnomalousNernst, SpinNernst, ThermalHall
from aiida_tefd.response.tolerance import Tolerance
from aiida_tefd.response.topology import Topology
from aiida_tefd.response.transport import Transport
from aiida_tefd.response.weighting import FERMI_SEA, FERMI_SURFACE

__all__ = [
    "EVEN",
    "FERMI_SEA",
    "FERMI_SURFACE",
    "ODD",
    "AnomalousHall",
    "AnomalousNernst",
    "Bands",
    "BerryDipole",
    "CumulativeSpinHall",
    "DensityOfStates",
    "DielectricFunction",
    "Energies",
    "EnergyRange",
    "Filling",
    "GyrotropicMagnetic",
    "HallCoefficient",
    "InjectionCurrent",
    "Interpolation",
    "Observable",
    "OpticalActivity",
    "OpticalConductivity",
    "OrbitalMagnetization",
    "PlasmaFrequency",
    "QuantumMetric",
    "Response",
    "ShiftCurrent",
    "SpinHall",
    "SpinHallSpectrum",
    "SpinMoment",
    "SpinNernst",
    "Tensor",
    "ThermalHall",
    "Tolerance",
    "Topology",
    "Transport",
    "fermi_level",
    "filling_for",
    "integrate",
    "integrate_together",
    "outer",
]
