"""Where the overlaps come from: straight from the wavefunctions, or from pw2wannier90.x."""

import re
from collections.abc import Iterable
from typing import Literal

from aiida_tefd.errors import InputError
from aiida_tefd.formats.pwxml import META_GGA
from aiida_tefd.study.fields import Settings

Route = Literal["auto", "wavefunctions", "pw2wannier90"]

_FILES = {"s": "spn", "sH": "spn", "B[sP]": "spn", "B[sHP]": "spn", "B[s]": "sIu", "B[Hs]": "sIu"}
_FILES |= {"B[sH]": "sHu", "C[H]": "uHu", "C[1]": "uIu"}


class Hamiltonian(Settings):
    """What decides the routes that are valid for a DFT run."""

    norm_conserving: bool
    hubbard: bool
    functional: str
    collinear: bool
    version: str
    """Of Quantum ESPRESSO."""

    @property
    def is_hybrid(self) -> bool:
        return bool(re.search(r"HSE|PBE0|[BX]3LYP|B3LP|X3LP|GAUP|\bHF\b|EXX|PB0X|SCAN0", self.functional, re.I))

    def against_wavefunctions(self) -> str | None:
        """What the Hamiltonian has besides the kinetic, local and norm-conserving terms that we apply."""
        reasons = {
            "ultrasoft or PAW pseudopotentials": not self.norm_conserving,
            "a Hubbard U": self.hubbard,
            "a hybrid functional": self.is_hybrid,
            "a meta-GGA": META_GGA.search(self.functional),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def against_export(self, files: set[str]) -> str | None:
        """Why this version of pw2wannier90.x cannot write the files, or writes them wrongly with no error."""
        version = tuple(int(part) for part in re.findall(r"\d+", self.version)[:3])
        if not self.norm_conserving and (refused := sorted(files & {"uHu", "uIu", "sHu", "sIu"})):
            return f"it writes no {refused[0]} with ultrasoft or PAW pseudopotentials"
        if version < (6, 8) and files & {"sHu", "sIu"}:
            return "it writes sHu and sIu only from version 6.8 on"
        if version < (7, 2) and self.collinear and "uHu" in files:
            return "its uHu is wrong for collinear spin before version 7.2"
        if version < (7, 3, 1) and self.hubbard and files & {"uHu", "sHu"}:
            return "its uHu and sHu are wrong with a Hubbard U before version 7.3.1"
        return None

    def choose_route(self, wanted: Route, matrices: Iterable[str]) -> Route:
        """The wavefunctions where they are valid, or else pw2wannier90.x where that is."""
        if self.is_hybrid:
            raise InputError(f"pw.x has no NSCF run for the hybrid functional {self.functional}")
        reasons = []
        if wanted != "pw2wannier90":
            if (reason := self.against_wavefunctions()) is None:
                return "wavefunctions"
            reasons.append(f"overlaps from the wavefunctions do not hold with {reason}")
        if wanted != "wavefunctions":
            if (reason := self.against_export(files_for(matrices))) is None:
                return "pw2wannier90"
            reasons.append(f"pw2wannier90.x {self.version} will not do, as {reason}")
        raise InputError(", and ".join(reasons))


def files_for(matrices: Iterable[str]) -> set[str]:
    """The files that pw2wannier90.x must write for the named real-space matrices."""
    files = {"mmn", *(_FILES[name] for name in matrices if name in _FILES)}
    return files | {"spn"} if files & {"sIu", "sHu"} else files
