"""The spin Hall conductivity: static, against frequency, and cumulative."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from aiida_tefd.arrays import Complexes, Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd.matrices import RealSpaceMatrices, adjoint
from aiida_tefd.response.bands import Bands, Operators, gradient
from aiida_tefd.response.filling import Filling, energies, not_negative
from aiida_tefd.response.observable import Static
from aiida_tefd.response.transitions import Interband, Spectral
from aiida_tefd.response.units import CONDUCTIVITY

SpinMethod = Literal["qiao", "ryoo", "lihm"]

NEEDS = {
    "qiao": ("H", "r", "s", "sH", "B[sP]", "B[sHP]"),
    "ryoo": ("H", "r", "s", "B[s]", "B[sH]"),
    "lihm": ("H", "r", "s", "sH", "B[s]", "B[sH]", "B[Hs]"),
}
"""The matrices of each method of ``tab:spin_vel_methods``."""
EVERY_COMPONENT = tuple(map("".join, product("xyz", repeat=3)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _SpinCurrent(Interband):
    """The strength −2 Im(j_nm v_mn) of a transition, with j = {σ, v}/2 (``eq:spin_vel_def``).

    In the Wannier gauge, with ħ = 1 and B[O] = i⟨u|O|∂u⟩, j is the Hermitian part of

    ======== ==============================================================================================
    ``lihm`` ∂(sH) + i B[sH] − i B[Hs]† (``eq:sv_Wannier_ryoo`` with ``eq:revised_dot``, ``eq:dot2_revised``)
    ``ryoo`` s ∂H + i B[sH] − i B[s] H
    ``qiao`` s ∂H + i B[sHP] − i B[sP] H + (s·H − sH) ∂U U† (``eq:spin_vel_Qiao_1`` with ``eq:Qiao_2``)
    ======== ==============================================================================================
    """

    method: SpinMethod = "lihm"
    components: Sequence[str] = EVERY_COMPONENT
    """Each names the directions of the spin current, the electric field and the spin, such as ``xyz``."""
    qiao_threshold: float = 1e-3
    """Qiao's method divides by differences of bands, and takes those below this, in eV, as degenerate."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in NEEDS:
            raise InputError(f"unknown spin method {self.method!r}; choose from {', '.join(NEEDS)}")
        if not self.labels or not set(self.labels) <= set(EVERY_COMPONENT):
            raise InputError(f"a component is three of x, y and z, such as xyz, but got {self.components!r}")
        not_negative(self.qiao_threshold, "threshold of Qiao's method")

    @property
    def needs(self) -> tuple[str, ...]:
        return NEEDS[self.method]

    @property
    def labels(self) -> Sequence[str]:
        return (self.components,) if isinstance(self.components, str) else tuple(self.components)

    @property
    def notes(self) -> tuple[str, ...]:
        return {
            "qiao": ("Qiao's spin velocity takes the computed bands as a complete set",),
            "ryoo": ("Ryoo's spin velocity takes ⟨sH⟩ as ⟨s⟩⟨H⟩ within the Wannier functions",),
            "lihm": (),
        }[self.method]

    def _axes(self, place: int) -> list[int]:
        """The axes in use for the current (0), the field (1) or the spin (2)."""
        return sorted({"xyz".index(label[place]) for label in self.labels})

    def operators(self, matrices: RealSpaceMatrices, filling: Filling) -> Operators:
        currents, spins = self._axes(0), self._axes(2)

        def tensor(name: str) -> Complexes:
            return matrices[name][:, np.array(currents)[:, None], spins]

        operators = {"dH": gradient(matrices), "A": matrices["r"]}
        projected = "P" if self.method == "qiao" else ""
        operators["j"] = 1j * tensor(f"B[sH{projected}]")
        if self.method == "lihm":
            slope = matrices.bonds[:, currents, None] * matrices["sH"][:, None, spins]
            operators["j"] += 1j * (slope - adjoint(tensor("B[Hs]")))
            if not filling.scissors:  # Nothing else is added at each k-point, so this is the anticommutator.
                operators["j"] += adjoint(operators["j"])
        if self.method != "lihm" or filling.scissors:
            operators |= {"s": matrices["s"][:, spins], "B[s]": -1j * tensor(f"B[s{projected}]")}
        if self.method == "qiao":
            operators["sH"] = matrices["sH"][:, spins]
        return operators

    def _anticommutator(self, bands: Bands, operators: Operators) -> Complexes:
        """(K, currents, spins, J, J) ħ{σ, v} = 2ħj in the Wannier gauge."""
        if "s" not in operators:
            return operators["j"]
        currents, spin, hamiltonian = self._axes(0), operators["s"][:, None], bands.hamiltonian
        if self.method == "lihm":
            total = operators["j"].copy()
        else:
            total = _times(spin, slopes := operators["dH"][:, currents])
            total += _times(operators["B[s]"], hamiltonian)
            total += operators["j"]
        if self.method == "qiao":
            total += self._qiao_terms(bands, spin, operators["sH"][:, None], slopes)
        if bands.filling.scissors:
            total -= bands.filling.scissors * self._spin_times_projector_slope(bands, operators)
        total += np.conjugate(total.mT, order="C")
        return total

    def _qiao_terms(self, bands: Bands, spin: Complexes, product: Complexes, slopes: Complexes) -> Complexes:
        """(s·H − sH) ∂U U†, which is all that Qiao's formula adds to the form of Ryoo's.

        Written with ∂ε_n, it would also drop ∂H between degenerate bands, and so depend on their gauge.
        That is what postw90 does, and what a `Filling` with a degeneracy of zero asks for.
        """

        def wannier_gauge(matrix: Complexes) -> Complexes:
            return (bands.states @ matrix @ bands.bras).swapaxes(0, 1)

        gaps, rotated = bands.energies[:, None] - bands.energies[..., None], bands.rotate(slopes)
        apart = np.abs(gaps) > self.qiao_threshold
        turning = wannier_gauge(rotated * np.divide(1, gaps, out=np.zeros_like(gaps), where=apart))
        terms = _times(_times(spin, bands.hamiltonian) - product, turning)
        if not bands.filling.degeneracy:
            terms -= _times(spin, wannier_gauge(rotated * ~(apart | np.eye(gaps.shape[-1], dtype=bool))))
        return terms

    def _spin_times_projector_slope(self, bands: Bands, operators: Operators) -> Complexes:
        """⟨u|σ ∂P|u⟩ for the projector P on the valence bands: a scissors shift Δ adds −Δ ∂P to ħv."""
        currents = self._axes(0)
        kets, bras = bands.states[..., bands.filled], bands.bras[:, bands.filled]
        projector = kets @ bras
        outward = bands.states[..., bands.empty] @ (-1j * bands.mixing(operators["dH"][:, currents])) @ bras
        slope = (outward + outward.mT.conj()).swapaxes(0, 1)
        slope = slope + 1j * projector[:, None] @ operators["A"][:, currents]
        return _times(operators["s"][:, None], slope) + _times(operators["B[s]"], projector)

    def strengths(self, bands: Bands, operators: Operators) -> Reals:
        """(C, K, m, n) −2 Im(j_nm v_mn), with v from ``eq:velocity``."""
        currents, fields, spins = (self._axes(place) for place in range(3))
        position = bands.pairs(operators["A"][:, fields]) + bands.mixing(operators["dH"][:, fields])
        velocity = 1j * (bands.gaps + bands.filling.scissors) * position
        wannier = self._anticommutator(bands, operators)
        current = bands.pairs(wannier.reshape(len(wannier), -1, *wannier.shape[-2:]))
        strengths, conjugate = np.empty((len(self.labels), *bands.gaps.shape)), velocity.conj()
        for row, label in zip(strengths, self.labels, strict=True):
            alpha, beta, gamma = map("xyz".index, label)
            j = current[currents.index(alpha) * len(spins) + spins.index(gamma)]
            row[:] = (j * conjugate[fields.index(beta)]).imag
        return strengths

    def prefactor(self, volume: float) -> float:
        return CONDUCTIVITY / (2 * volume)


def _times(left: Complexes, right: Complexes) -> Complexes:
    """(K, a, s, J, J) matrices times (K, J, J) or (K, a, J, J) ones, with the spins in one product."""
    count, _, spins, size, _ = left.shape
    stacked = left.reshape(count, -1, spins * size, size) @ right.reshape(count, -1, size, size)
    return stacked.reshape(count, -1, spins, size, size)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpinHall(_SpinCurrent, Static):
    """σ = (e²/2ħV) ⟨Σ_(n<m) (f_n − f_m) (−2) Im(j_nm v_mn)/(E² + η²)⟩, with E = ε_m − ε_n."""

    smearing: float = 0.0

    unit: ClassVar[str] = "(ħ/e) S/cm"

    def integrand(self, bands: Bands, operators: Operators, spacing: float) -> Reals:
        squares = (bands.gaps + bands.filling.scissors) ** 2 + self.widths(bands, operators, spacing) ** 2
        weights = np.divide(1, squares, out=np.zeros_like(squares), where=self.allowed(bands))
        return bands.average(bands.sum_across(self.strengths(bands, operators) * weights))


@dataclass(frozen=True, eq=False)
class SpinHallSpectrum(_SpinCurrent, Spectral):
    """σ(ω): the sum of `SpinHall` with E² − (ħω + iη)² in the denominator."""

    frequencies: ArrayLike
    """ħω in eV."""

    unit: ClassVar[str] = "(ħ/e) S/cm"

    @property
    def abscissae(self) -> Reals:
        return energies(self.frequencies, "frequencies")

    def spectrum(self, gaps: Reals, widths: Reals, strengths: Reals) -> Complexes:
        return (1 / (gaps**2 - (self.abscissae + 1j * widths) ** 2)).T @ strengths


@dataclass(frozen=True, eq=False)
class CumulativeSpinHall(_SpinCurrent, Spectral):
    """∫ ħω Im σ(ω) d(ħω) from zero up to each of the `limits` (``eq:SHC_cumulative``).

    Each transition's line is integrated exactly. Up to infinity it gives π/2 whatever its energy and width,
    which is the closed form of ``app:cumulative_shc``.
    """

    limits: ArrayLike = field(default=(20.0, np.inf))
    """ħω_max in eV."""

    unit: ClassVar[str] = "eV² (ħ/e) S/cm"

    @property
    def abscissae(self) -> Reals:
        limits = np.atleast_1d(np.asarray(self.limits, float))
        energies(np.where(limits == np.inf, 0, limits), "upper limits")
        return limits

    def spectrum(self, gaps: Reals, widths: Reals, strengths: Reals) -> Reals:
        closed = np.isinf(self.abscissae)
        top = np.where(closed, 0, self.abscissae)
        angles = np.arctan((top - gaps) / widths) + np.arctan((top + gaps) / widths)
        tails = np.log(((top - gaps) ** 2 + widths**2) / ((top + gaps) ** 2 + widths**2))
        return np.where(closed, np.pi / 2, angles / 2 + widths * tails / (4 * gaps)).T @ strengths
