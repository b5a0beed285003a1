"""What a Wannier90 run leaves besides the overlaps: the structure, the gauge and the band energies."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np

from aiida_tefd.arrays import Complexes, Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd.mesh import Mesh
from aiida_tefd.formats.chk import Gauge, read_chk
from aiida_tefd.formats.eig import read_eig
from aiida_tefd.formats.mmn import check_shape
from aiida_tefd.formats.streams import PathLike, find, naming, require
from aiida_tefd.formats.umat import at_band_index, read_umat
from aiida_tefd.formats.win import Win, read_win

_PURE = 1e-3  # How far from 0 or 1 the weight of a band may lie when the functions span whole bands.


class Wannierisation:
    """The files of a seed such as ``run/Fe``, each read when first needed and checked against the others.

    The eig file is looked for under the seedname ``export`` first.
    """

    def __init__(self, seed: PathLike, export: str | None = None) -> None:
        self.seed = os.fspath(seed).removesuffix(".win")
        self._export = export or self.seed

    @cached_property
    def win(self) -> Win:
        return read_win(require(f"{self.seed}.win"))

    @cached_property
    def gauge_file(self) -> Path:
        names = (f"{self.seed}{ending}" for ending in (".chk", ".chk.fmt", "_u.mat"))
        return require(*names, why="one of them must hold the gauge")

    @cached_property
    def gauge(self) -> Gauge:
        """From the chk file, or else from ``_u.mat`` and ``_u_dis.mat``."""
        path = self.gauge_file
        gauge = self._gauge_from_matrices(path) if path == find(f"{self.seed}_u.mat") else read_chk(path)
        if find(f"{self.seed}.win"):
            win, (_, bands, functions) = self.win, gauge.rotations.shape
            agreements = {
                "cell or k-points": win.mesh.has_points(gauge.mesh.cell, gauge.mesh.kpoints),
                "number of functions": win.num_wann in (None, functions),
                "number of bands": win.num_bands in (None, bands),
            }
            for what, agrees in agreements.items():
                if not agrees:
                    raise InputError(f"{path} and {self.seed}.win differ in the {what}: they are from different runs")
        return gauge

    @property
    def mesh(self) -> Mesh:
        return self.gauge.mesh

    @property
    def shape(self) -> tuple[int, int]:
        """(K, N)."""
        return len(self.mesh), self.gauge.rotations.shape[1]

    @cached_property
    def energies(self) -> Reals:
        """(K, N) in eV."""
        return self._read_energies(self.shape)

    @cached_property
    def trusted_window(self) -> tuple[float, float] | None:
        """The energies in eV between which the functions reproduce every DFT band; None if there are none.

        That is the frozen window after a disentanglement. An isolated group of bands is trusted from below,
        and up to its top: the bands above it are unknown.
        """
        _, bands, functions = self.gauge.rotations.shape
        return (-np.inf, float(self.energies.max())) if bands == functions else self.win.frozen_window

    def check_insulating(self) -> None:
        """Refuse functions that do not span a group of full bands below a gap, as far as the files tell."""
        weights = (np.abs(self.gauge.rotations) ** 2).sum(axis=2)
        spanned = weights[0] > 0.5
        top = np.flatnonzero(spanned).max(initial=0)
        fermi = self.win.fermi_energy
        if np.abs(weights - spanned).max() > _PURE:
            cause = "the functions are disentangled from a larger set of bands"
        elif top + 1 < len(spanned) and self.energies[:, top].max() >= self.energies[:, top + 1].min():
            cause = f"there is no gap above band {top + 1}"
        elif fermi is not None and fermi < self.energies[:, top].max() - 1e-3:
            cause = f"the fermi_energy of the win file, {fermi:g} eV, is below the top of the bands"
        else:
            return
        raise InputError(
            f"{self.seed}: {cause}. A metal has no polarization, and in an insulator the functions must span "
            "exactly the occupied bands"
        )

    def _read_energies(self, shape: tuple[int, int]) -> Reals:
        path = require(f"{self._export}.eig", f"{self.seed}.eig", why="it holds the band energies")
        energies = read_eig(path)
        with naming(path):
            check_shape(energies.shape, shape)
        return energies

    def _gauge_from_matrices(self, path: Path) -> Gauge:
        rotations = self._read_matrices(path)
        _, rows, functions = rotations.shape
        if rows != functions:
            raise InputError(f"{path}: its matrices are {rows}×{functions}, not square")
        if (self.win.num_bands or functions) > functions:
            path = require(f"{self.seed}_u_dis.mat", why="there are more bands than functions")
            subspace = self._read_matrices(path)
            energies, (low, high) = self._read_energies(subspace.shape[:2]), self.win.outer_window
            with naming(path):
                keywords = self.win.keywords
                if keywords.blocks.get("dis_spheres") or keywords.flag("dis_froz_proj"):
                    raise InputError("with dis_spheres or dis_froz_proj its rows cannot be placed; use the chk file")
                if subspace.shape[2] != functions:
                    raise InputError(f"it is not for the {functions} functions of _u.mat")
                rotations = at_band_index(subspace, (low <= energies) & (energies <= high)) @ rotations
        with naming(path):
            return Gauge(self.win.mesh, rotations, self.win.excluded_bands)

    def _read_matrices(self, path: Path) -> Complexes:
        kpoints, matrices = read_umat(path)
        if not self.win.mesh.has_points(self.win.mesh.cell, kpoints):
            raise InputError(f"{path} and {self.seed}.win differ in the k-points: they are from different runs")
        return matrices
