"""Which states are occupied."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.response.units import BOLTZMANN

DEGENERACY = 1e-4  # eV
MOST_ENERGIES = 100_000
THERMAL_REACH = 36
"""So many k_B T from the Fermi level, an occupation is 0 or 1 to machine precision."""


@dataclass(frozen=True, eq=False)
class Filling:
    fermi: ArrayLike
    """One Fermi level in eV, or several."""
    temperature: float = 0.0
    """In K."""
    scissors: float = 0.0
    """The shift in eV of the bands above the Fermi level, which lies in the gap of the unshifted bands."""
    degeneracy: float = DEGENERACY
    """Bands closer than this, in eV, are one level: they are filled together, and no gauge is singled out."""

    def __post_init__(self) -> None:
        energies(self.fermi, "Fermi levels")
        for name in ("temperature", "scissors", "degeneracy"):
            not_negative(getattr(self, name), name)
        if self.scissors and (self.temperature or len(self.levels) > 1):
            raise InputError("a scissors shift goes with one Fermi level in the gap, at zero temperature")

    @property
    def levels(self) -> Reals:
        """(F,) the Fermi levels."""
        return np.atleast_1d(np.asarray(self.fermi, float))

    @property
    def window(self) -> tuple[float, float]:
        """Below this range every state is full, and above it empty."""
        reach = THERMAL_REACH * BOLTZMANN * self.temperature
        return self.levels.min() - reach, self.levels.max() + reach

    def occupations(self, bands: Reals) -> Reals:
        """(K, F, J) f(ε) for (K, J) energies."""
        above = bands[:, None] - self.levels[:, None]
        if not self.temperature:
            return (above < 0).astype(float)
        return np.exp(-np.logaddexp(0, above / (BOLTZMANN * self.temperature)))

    def mean_levels(self, bands: Reals) -> Reals:
        """(K, F, J) ∫_ε^∞ E (−f′) dE, which is E_F f(ε) at zero temperature."""
        if not (thermal := BOLTZMANN * self.temperature):
            return self.occupations(bands) * self.levels[:, None]
        below = self.levels[:, None] - bands[:, None]
        return bands[:, None] * self.occupations(bands) + thermal * np.logaddexp(0, below / thermal)


def energies(values: ArrayLike, what: str) -> Reals:
    """(N,) from one number or a list of them."""
    array = np.atleast_1d(np.asarray(values, float))
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"the {what} must be one finite number or a list of them")
    return array


def energy_range(start: float, stop: float, step: float) -> Reals:
    """From ``start`` up to and including ``stop``."""
    if not (np.isfinite([start, stop, step]).all() and step > 0 and 0 <= stop - start <= MOST_ENERGIES * step):
        raise InputError(f"{start:g} to {stop:g} in steps of {step:g} must rise, in at most {MOST_ENERGIES:,} steps")
    return start + step * np.arange(int((stop - start) / step + 1e-9) + 1)


def not_negative(value: float, what: str) -> None:
    if not 0 <= value < np.inf:
        raise InputError(f"the {what} must be finite and not negative, but is {value}")
