"""Orbital magnetization, after Lopez, Vanderbilt, Thonhauser and Souza, Phys. Rev. B 85, 014435 (2012)."""

from dataclasses import dataclass

import numpy as np

from aiida_tefd.arrays import Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.bands import LAST, NEXT, Bands, Operators, curl, gradient, twist
from aiida_tefd.response.filling import Filling
from aiida_tefd.response.observable import Static
from aiida_tefd.response.units import MOMENT


@dataclass(frozen=True)
class OrbitalMagnetization(Static):
    """M = −(e/2ħ)⟨(g − E_F f) + (h − E_F f)⟩: the local and the itinerant circulation, and their sum.

    With P the projector on the occupied states and Q = 1 − P, the three axial vectors are

        f = −2 Im Tr[P ∂_αP Q ∂_βP],   g = −2 Im Tr[P ∂_αP QHQ ∂_βP],   h = −2 Im Tr[PHP ∂_αP Q ∂_βP].

    `aiida_tefd.response.formulas.circulations` has them as traces; here they are sums over pairs of bands.
    A temperature averages M over the Fermi level with the weight −f′, as the grand potential requires.
    """

    unit = "μB/cell"
    needs = ("H", "r", "B[H]", "C[H]")
    labels = ("x", "y", "z", "local x", "local y", "local z", "itinerant x", "itinerant y", "itinerant z")

    def operators(self, matrices: RealSpaceMatrices, filling: Filling) -> Operators:
        c = matrices["C[H]"]
        return {
            "dH": gradient(matrices),
            "A": matrices["r"],
            "curl": curl(matrices),
            "B": matrices["B[H]"],
            "C": 1j * (c[:, NEXT, LAST] - c[:, LAST, NEXT]),
        }

    def integrand(self, bands: Bands, operators: Operators, spacing: float) -> Reals:
        filled, empty = bands.filled, bands.empty
        lower, upper = bands.energies[:, None, filled], bands.energies[:, empty, None]
        mixing, connection = bands.mixing(operators["dH"]), bands.rotate(operators["A"], columns=filled)
        curls = bands.diagonal(operators["curl"], filled)
        curvature = twist(mixing, 2 * connection[:, :, empty] + mixing)
        rotation = twist(mixing, 2 * bands.pairs(operators["B"]) + upper * mixing)
        # What the connection between occupied states adds to h, it takes from g.
        inner = bands.sum_within(-lower * twist(connection[:, :, filled], connection[:, :, filled]))
        f = bands.sum_filled(curls) + bands.sum_across(curvature)
        g = bands.sum_filled(bands.diagonal(operators["C"], filled)) + bands.sum_across(rotation) - inner
        h = bands.sum_filled(lower[:, 0] * curls) + bands.sum_across(lower * curvature) + inner
        reference = bands.average_times_fermi(f)
        local = bands.average(g + bands.filling.scissors * f) - reference
        itinerant = bands.average(h) - reference
        return np.concatenate([local + itinerant, local, itinerant], axis=-1)

    def prefactor(self, volume: float) -> float:
        return -MOMENT
