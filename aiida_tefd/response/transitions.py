"""Interband transitions: their widths, and their sum into a spectrum."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiida_tefd.arrays import Complexes, Ints, Reals
from aiida_tefd.errors import InputError
from aiida_tefd.response.bands import Bands, Operators
from aiida_tefd.response.filling import Filling, not_negative
from aiida_tefd.response.observable import Observable, Tally

NODES_PER_WIDTH = 48
"""With so many, cubic interpolation gives a line shape to 1e-6 of its height."""
LARGEST_GAP = 1e5  # eV
LARGEST_HISTOGRAM = 2**25  # numbers
BATCH = 2**19  # numbers
NARROWEST = 1e-9  # eV


@dataclass(frozen=True, eq=False, kw_only=True)
class Interband:
    """The settings of every observable that is a sum over transitions."""

    smearing: float = 0.1
    """The width η in eV; if `adaptive`, the largest width."""
    adaptive: float = 0.0
    """If not zero, η is this factor times |∇(ε_m − ε_n)| Δk. Wannier90 uses √2, up to 1 eV."""
    max_energy: float = np.inf
    """States above this energy in eV are left out."""

    def __post_init__(self) -> None:
        not_negative(self.smearing, "smearing")
        not_negative(self.adaptive, "factor of adaptive smearing")
        if self.adaptive and not self.smearing:
            raise InputError("adaptive smearing needs a largest width: give a smearing above zero")
        if np.isnan(self.max_energy):
            raise InputError("the highest energy is not a number")

    def widths(self, bands: Bands, operators: Operators, spacing: float) -> Reals:
        """(K, m, n) η."""
        if not self.adaptive:
            return np.full(bands.gaps.shape, self.smearing)
        slopes = bands.level_means(bands.diagonal(operators["dH"]))
        steepness = np.linalg.norm(slopes[..., bands.empty, None] - slopes[..., None, bands.filled], axis=0)
        return np.clip(self.adaptive * spacing * steepness, NARROWEST, self.smearing)

    def allowed(self, bands: Bands) -> NDArray[np.bool_]:
        """(K, m, n) whether a pair is a transition upwards, to a state that is kept."""
        kept = bands.levels[:, bands.empty, None] + bands.filling.scissors <= self.max_energy
        return (bands.inverse_gaps > 0) & kept


class Spectral(Interband, Observable):
    """An observable Σ (f_n − f_m) × strength × line shape, at W frequencies."""

    @property
    @abstractmethod
    def abscissae(self) -> Reals:
        """(W,) the values of ħω in eV."""

    @abstractmethod
    def strengths(self, bands: Bands, operators: Operators) -> Reals:
        """(C, K, m, n) the real numbers that describe each transition."""

    @abstractmethod
    def spectrum(self, gaps: Reals, widths: Reals, strengths: Reals) -> Complexes | Reals:
        """(…, W, C) from T transitions: (T, 1) energies and widths, and (…, T, C) strengths."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.smearing:
            raise InputError("a spectrum needs a smearing above zero")
        if not (self.abscissae >= 0).all():
            raise InputError("frequencies must not be negative")

    def tally(self, groups: int, filling: Filling, spacing: float) -> Tally:
        """Binned, unless each transition has its own width or the bins would outnumber their use."""
        shape = (groups, len(filling.levels), len(self.labels))
        finite = self.abscissae[np.isfinite(self.abscissae)]
        bins = NODES_PER_WIDTH * finite.max(initial=0) / self.smearing
        if self.adaptive or len(finite) < 4 or bins * np.prod(shape) > LARGEST_HISTOGRAM:
            return DirectTally(self, shape, spacing)
        return BinnedTally(self, shape, spacing, finite.max())


class _Transitions(NamedTuple):
    groups: Ints
    gaps: Reals
    widths: Reals
    strengths: Reals
    """(T, F, C), with the occupations applied."""


class DirectTally:
    """Evaluates the line shape of every transition at every frequency."""

    def __init__(self, observable: Spectral, shape: tuple[int, int, int], spacing: float) -> None:
        self.observable, self.spacing = observable, spacing
        self.sums = self._spectrum(np.ones(1), np.ones(1), np.zeros((1, *shape)))  # Zeros of its shape.

    def add(self, bands: Bands, operators: Operators, groups: Ints) -> None:
        found = self._transitions(bands, operators, groups)
        for group in np.unique(found.groups):
            self.sums[group] += self._spectrum(*(column[found.groups == group] for column in found[1:]))

    def total(self) -> Complexes | Reals:
        return self.sums

    def _transitions(self, bands: Bands, operators: Operators, groups: Ints) -> _Transitions:
        observable, f = self.observable, bands.occupations
        drops = f[..., None, bands.filled] - f[..., bands.empty, None]
        k, m, n = np.nonzero(observable.allowed(bands) & drops.any(axis=1))
        return _Transitions(
            groups[k],
            bands.gaps[k, m, n] + bands.filling.scissors,
            observable.widths(bands, operators, self.spacing)[k, m, n],
            drops[k, :, m, n][..., None] * observable.strengths(bands, operators)[:, k, m, n].T[:, None],
        )

    def _spectrum(self, gaps: Reals, widths: Reals, strengths: Reals) -> Complexes | Reals:
        """(…, W, C) for (T, …, C) strengths, in batches that fit the cache."""
        count = -(-16 * len(gaps) * len(self.observable.abscissae) // BATCH)
        batches = zip(*(np.array_split(each, count) for each in (gaps, widths, strengths)), strict=True)
        spectra = (self.observable.spectrum(e[:, None], w[:, None], np.moveaxis(s, 0, -2)) for e, w, s in batches)
        return sum(spectra, next(spectra))


class BinnedTally(DirectTally):
    """Shares each transition among the four nearest nodes in energy, and evaluates line shapes only there.

    The shares are Lagrange's weights, so this is cubic interpolation of the line shape. The nodes are even up
    to the highest frequency, and spread out beyond it.
    """

    def __init__(self, observable: Spectral, shape: tuple[int, int, int], spacing: float, top: float) -> None:
        super().__init__(observable, shape, spacing)
        width = observable.smearing
        even = np.arange(-1.5, NODES_PER_WIDTH * (top / width + 4)) * width / NODES_PER_WIDTH
        growth = np.arange(1, NODES_PER_WIDTH * np.log(LARGEST_GAP / width)) / NODES_PER_WIDTH
        self.nodes = np.concatenate([even, even[-1] + width * np.expm1(growth)])
        self.histogram = np.zeros((len(self.nodes), *shape))
        self.waiting: list[_Transitions] = []
        self.backlog = 0

    def add(self, bands: Bands, operators: Operators, groups: Ints) -> None:
        self.waiting.append(self._transitions(bands, operators, groups))
        self.backlog += self.waiting[-1].strengths.size
        if self.backlog > max(BATCH, self.histogram.size // 4):
            self._bin()

    def total(self) -> Complexes | Reals:
        if self.waiting:
            self._bin()
        return self._spectrum(self.nodes, np.full(len(self.nodes), self.observable.smearing), self.histogram)

    def _bin(self) -> None:
        from scipy.sparse import csc_array  # Here, so that the static observables start without it.

        groups, gaps, _, strengths = (np.concatenate(column) for column in zip(*self.waiting, strict=True))
        self.waiting, self.backlog = [], 0
        near = np.searchsorted(self.nodes, gaps) + np.arange(-2, 2)[:, None]
        nodes, shares = self.nodes[near], np.ones(near.shape)
        for i, j in np.argwhere(~np.eye(4, dtype=bool)):
            shares[i] *= (gaps - nodes[j]) / (nodes[i] - nodes[j])
        table = self.histogram.reshape(len(self.nodes) * len(self.sums), -1)
        rows = near * len(self.sums) + groups
        columns = (shares.T.ravel(), rows.T.ravel(), 4 * np.arange(len(gaps) + 1))
        table += csc_array(columns, (len(table), len(gaps))) @ strengths.reshape(len(gaps), table.shape[1])
