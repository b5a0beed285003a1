"""The observables by name: our own, and those that other packages declare under an entry point."""

from functools import cache
from importlib.metadata import entry_points

from aiida_tefd import response
from aiida_tefd.notes import warn
from aiida_tefd.plugin_code import ENTRY_POINTS
from aiida_tefd.response.observable import Observable

OWN: dict[str, type[Observable]] = {
    "ahc": response.AnomalousHall,
    "morb": response.OrbitalMagnetization,
    "shc": response.SpinHall,
    "cumulative_shc": response.CumulativeSpinHall,
    "optical": response.OpticalConductivity,
    "transport": response.Transport,
    "hall_coefficient": response.HallCoefficient,
    "berry_dipole": response.BerryDipole,
    "nernst": response.AnomalousNernst,
    "thermal_hall": response.ThermalHall,
    "spin_nernst": response.SpinNernst,
    "shift_current": response.ShiftCurrent,
    "injection_current": response.InjectionCurrent,
    "plasma_frequency": response.PlasmaFrequency,
    "dielectric": response.DielectricFunction,
    "gyrotropic": response.GyrotropicMagnetic,
    "optical_activity": response.OpticalActivity,
    "quantum_metric": response.QuantumMetric,
    "dos": response.DensityOfStates,
    "spin_moment": response.SpinMoment,
}


@cache
def observables() -> dict[str, type[Observable]]:
    """A package that cannot be loaded gets a warning, and stops no other."""
    found = dict(OWN)
    for point in entry_points(group=ENTRY_POINTS):
        try:
            if (name := point.name.lower().replace("-", "_")) in found:
                raise ValueError("that name is taken")
            if not issubclass(kind := point.load(), Observable):
                raise TypeError("it is no Observable")
            found[name] = kind
        except Exception as error:  # Importing another package's code can raise anything.
            warn([f"the observable {point.name} of {point.value} is left out: {error}"])
    return found
