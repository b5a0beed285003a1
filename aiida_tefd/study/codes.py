"""Which AiiDA code runs each step, and with what resources."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PositiveInt

from aiida_tefd.study.fields import Settings

LABELS = {"pw": "pw.x", "pw2wannier90": "pw2wannier90.x", "wannier90": "wannier90.x", "tefd": "aiida-tefd"}
"""The label under which `aiida-tefd setup` registers each code, which is also its executable."""


class Step(Settings):
    """One step under ``codes``. A plain string stands for its ``code``."""

    code: str | None = None
    """The code, as ``label@computer``. Default: the one that ``aiida-tefd setup`` registered."""
    machines: PositiveInt = 1
    """Nodes for each job."""
    processes: PositiveInt = 1
    """MPI processes on each node; for ``tefd``, its ``--jobs``."""
    pools: PositiveInt | None = None
    """k-point pools, for pw.x. Default: one for each process."""
    seconds: PositiveInt = 43200
    """The wall time to ask for."""
    options: dict[str, Any] = {}
    """Further ``metadata.options`` of the job, such as ``queue_name`` or ``account``."""


StepOrLabel = Annotated[Step, BeforeValidator(lambda value: {"code": value} if isinstance(value, str) else value)]


class Codes(Settings):
    """The ``codes`` section."""

    computer: str = "localhost"
    """Where the codes that are not named are looked for."""
    pw: StepOrLabel = Step()
    """pw.x, for the SCF run."""
    nscf: StepOrLabel | None = None
    """pw.x, for the NSCF runs. Default: as ``pw``."""
    pw2wannier90: StepOrLabel = Step()
    """pw2wannier90.x."""
    wannier90: StepOrLabel = Step()
    """wannier90.x."""
    tefd: StepOrLabel = Step()
    """The ``aiida-tefd`` command, on the computer that holds the overlaps."""

    def step(self, name: str) -> Step:
        """A step, with its code named."""
        if name == "nscf":
            step = self.nscf or self.pw
            return step.model_copy(update={"code": step.code or self.step("pw").code})
        step = getattr(self, name)
        return step.model_copy(update={"code": step.code or f"{LABELS[name]}@{self.computer}"})
