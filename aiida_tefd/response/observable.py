"""What the sum over a dense mesh needs to know of an observable."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from aiida_tefd.arrays import Complexes, Ints, Reals
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.response.bands import Bands, Operators
from aiida_tefd.response.filling import Filling


class Tally(Protocol):
    """The running sums of an observable, one for each of the G interleaved sub-meshes."""

    def add(self, bands: Bands, operators: Operators, groups: Ints) -> None:
        """Add a batch of k-points, each to the sub-mesh that ``groups`` names."""

    def total(self) -> Reals | Complexes:
        """(G, F, C), or (G, F, W, C) for a spectrum."""


class Observable(ABC):
    unit: ClassVar[str]

    @property
    @abstractmethod
    def needs(self) -> tuple[str, ...]:
        """The names of the real-space matrices that it is computed from."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]:
        """The names of its C components."""

    @property
    def notes(self) -> tuple[str, ...]:
        """The approximations that it makes."""
        return ()

    @abstractmethod
    def operators(self, matrices: RealSpaceMatrices, filling: Filling) -> Operators:
        """The real-space matrices to interpolate, with every linear combination already formed."""

    @abstractmethod
    def prefactor(self, volume: float) -> float:
        """What turns the average over k into the `unit`, for a cell volume in Å³."""

    @abstractmethod
    def tally(self, groups: int, filling: Filling, spacing: float) -> Tally:
        """Empty sums, for a mesh whose longest step is ``spacing`` in 1/Å."""


class Static(Observable):
    """An observable with one value for each Fermi level."""

    @abstractmethod
    def integrand(self, bands: Bands, operators: Operators, spacing: float) -> Reals:
        """(K, F, C) in eV and Å."""

    def tally(self, groups: int, filling: Filling, spacing: float) -> Tally:
        return _StaticTally(self, np.zeros((groups, len(filling.levels), len(self.labels))), spacing)


class _StaticTally:
    def __init__(self, observable: Static, sums: Reals, spacing: float) -> None:
        self.observable, self.sums, self.spacing = observable, sums, spacing

    def add(self, bands: Bands, operators: Operators, groups: Ints) -> None:
        members = np.arange(len(self.sums))[:, None] == groups
        self.sums += np.tensordot(members, self.observable.integrand(bands, operators, self.spacing), 1)

    def total(self) -> Reals:
        return self.sums
