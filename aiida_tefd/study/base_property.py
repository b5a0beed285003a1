"""What every property of a study has."""

from typing import Annotated, ClassVar

from pydantic import Field

from aiida_tefd.study.electrons import Electrons
from aiida_tefd.study.fields import Settings


class BaseProperty(Settings):
    name: str
    label: Annotated[str, Field(max_length=200)] | None = None
    """The name in tables and plots. Needed only to tell two properties of one kind apart."""
    component: str | None = None
    """The component to plot and to converge. Default: the largest."""

    needs: ClassVar[tuple[str, ...]] = ()

    @property
    def title(self) -> str:
        return self.label or self.name

    def matrices(self) -> tuple[str, ...]:
        """The real-space matrices that the property is computed from."""
        return self.needs

    def ruled_out(self, electrons: Electrons) -> str | None:
        """Why this ground state does not have the property, if it does not."""
        return None
