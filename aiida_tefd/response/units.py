"""The constants that turn sums in eV and Å into the units of the results (CODATA 2022)."""

_CHARGE = 1.602176634e-19  # C
_HBAR = 1.0545718176461565e-34  # J s
_MASS = 9.1093837139e-31  # kg

BOLTZMANN = 1.380649e-23 / _CHARGE
"""k_B in eV/K."""
CONDUCTIVITY = 1e8 * _CHARGE**2 / _HBAR
"""e²/ħ per Å, in S/cm."""
MOMENT = _MASS * _CHARGE * 1e-20 / _HBAR**2
"""e/2ħ times 1 eV Å², in Bohr magnetons."""
