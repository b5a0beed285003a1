"""The anomalous Hall conductivity."""

from dataclasses import dataclass

from aiida_tefd.arrays import Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.bands import Bands, Operators, curl, gradient, twist
from aiida_tefd.response.filling import Filling
from aiida_tefd.response.observable import Static
from aiida_tefd.response.units import CONDUCTIVITY


@dataclass(frozen=True)
class AnomalousHall(Static):
    """σ = −(e²/ħV)⟨Ω⟩, as the axial vector (σ_yz, σ_zx, σ_xy). A scissors shift does not change it.

    With A the Wannier-gauge connection and J = i U†∂U, both in the band basis, the occupied states have

        Ω = Σ_n (∇ × A)_nn − Σ_(n occupied, m empty) Im[J*_mn × (2 A_mn + J_mn)]
    """

    unit = "S/cm"
    needs = ("H", "r")
    labels = ("x", "y", "z")

    def operators(self, matrices: RealSpaceMatrices, filling: Filling) -> Operators:
        return {"dH": gradient(matrices), "A": matrices["r"], "curl": curl(matrices)}

    def integrand(self, bands: Bands, operators: Operators, spacing: float) -> Reals:
        mixing = bands.mixing(operators["dH"])
        within = bands.sum_filled(bands.diagonal(operators["curl"], bands.filled))
        across = bands.sum_across(twist(mixing, 2 * bands.pairs(operators["A"]) + mixing))
        return bands.average(within + across)

    def prefactor(self, volume: float) -> float:
        return -CONDUCTIVITY / volume
