"""The density-functional calculation, and the pw.x parameters that it stands for."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PositiveFloat, model_validator

from aiida_tefd.errors import InputError
from aiida_tefd.study.fields import CoarseMesh, Element, Keyword, Plain, Settings, Vector, Word

Namelist = Annotated[Literal["CONTROL", "SYSTEM", "ELECTRONS"], BeforeValidator(lambda name: str(name).upper())]


class Dft(Settings):
    """The ``dft`` section."""

    ecutwfc: PositiveFloat | None = None
    """Wavefunction cutoff in Ry. Default: what the pseudopotentials recommend, or else the protocol's."""
    ecutrho: PositiveFloat | None = None
    """Density cutoff in Ry. Default: as recommended, or else 4 times ``ecutwfc`` (8 if not norm-conserving)."""
    scf_mesh: CoarseMesh | None = None
    """The k-mesh of the SCF run. Default: from the protocol's k-point spacing."""
    smearing: Word[Literal["none"]] | PositiveFloat | None = None
    """Width of the cold smearing in Ry, or ``none`` for fixed occupations. Default: the protocol's."""
    spin: Word[Literal["none", "collinear", "noncollinear"]] = "none"
    """Whether the crystal is magnetic, and how that is treated."""
    spin_orbit: bool = False
    """Spin-orbit coupling. It needs fully relativistic pseudopotentials."""
    moments: dict[Element, float] = {}
    """Starting magnetic moment of each element, in μB. Default: aiida-quantumespresso's guesses."""
    direction: Vector = (0.0, 0.0, 1.0)
    """Cartesian direction of the magnetization, with ``spin: noncollinear``."""
    parameters: dict[Namelist, dict[Keyword, Plain | dict[Element, float]]] = {}
    """Further pw.x keywords by namelist, for the SCF and the NSCF alike."""

    @model_validator(mode="after")
    def _consistent(self) -> "Dft":
        if self.spin == "collinear" and self.spin_orbit:
            raise InputError("spin-orbit coupling mixes the spin channels: use 'spin: noncollinear'")
        if self.spin == "none" and self.moments:
            raise InputError("magnetic moments need 'spin: collinear' or 'spin: noncollinear'")
        if self.spin != "noncollinear" and self.direction != (0, 0, 1):
            raise InputError("a magnetization direction needs 'spin: noncollinear'")
        if not any(self.direction):
            raise InputError("the magnetization direction is zero")
        if self.spin != "none" and self.smearing == "none":
            raise InputError("pw.x needs smearing for a magnetic crystal")
        return self

    @property
    def spinors(self) -> bool:
        return self.spin_orbit or self.spin == "noncollinear"

    def system(self, polarizations: Mapping[str, float]) -> dict[str, Any]:
        """The SYSTEM keywords for occupations and spin, given each kind's moment per valence electron."""
        system: dict[str, Any] = {"occupations": "fixed"}
        if self.smearing != "none":
            system = {"occupations": "smearing", "smearing": "cold", "degauss": self.smearing}
        if self.spinors:
            system |= {"noncolin": True, "lspinorb": self.spin_orbit}
        if self.spin != "none":
            system["starting_magnetization"] = dict(polarizations)
        if self.spin == "collinear":
            system["nspin"] = 2
        if self.spin == "noncollinear":
            x, y, z = self.direction
            system["angle1"] = dict.fromkeys(polarizations, math.degrees(math.atan2(math.hypot(x, y), z)))
            system["angle2"] = dict.fromkeys(polarizations, math.degrees(math.atan2(y, x)))
        return system
