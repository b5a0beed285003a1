"""One computed property, and its place in a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aiida_tefd.arrays import Triple


@dataclass(frozen=True)
class Quantity:
    values: Mapping[str, float]
    """By component."""
    unit: str
    notes: tuple[str, ...] = ()
    """The approximations made, and any doubt about the result."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What else the numbers depend on, such as the spin factor or the ``quanta`` of a polarization."""

    def unit_of(self, component: str) -> str:
        """The common unit, unless the details give this component one of its own under ``units``."""
        return self.details.get("units", {}).get(component, self.unit)


@dataclass(frozen=True)
class Result:
    title: str
    quantity: Quantity
    mesh: Triple
    method: str
    order: str
    scheme: str
    shift: tuple[float, float, float]
    """In crystal coordinates."""
    component: str | None = None
    """The component that the study singles out."""
