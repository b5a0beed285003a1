"""The SCF run that the chain for one mesh and the chain for a sweep can both begin with."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from aiida_tefd.calculations.preparation import describe_electrons
from aiida_tefd.study.analysis import Analysis
from aiida_tefd.study.electrons import Electrons
from aiida_tefd.workflows.base import TefdWorkChain, thawed


class GroundStateWorkChain(TefdWorkChain):
    @classmethod
    def define_ground_state(cls, spec: WorkChainSpec) -> None:
        spec.expose_inputs(
            PwBaseWorkChain,
            namespace="scf",
            exclude=("clean_workdir", "pw.structure", "pw.parent_folder"),
            namespace_options={"required": False, "populate_defaults": False, "help": "The SCF run."},
        )
        spec.input(
            "parent_folder", valid_type=orm.RemoteData, required=False, help="A finished SCF run instead."
        )
        spec.output("electrons", valid_type=orm.Dict, required=False, help="The Fermi level and band edges.")
        spec.exit_code(401, "ERROR_SCF_FAILED", "The SCF run failed: {cause}")
        spec.exit_code(410, "ERROR_IMPOSSIBLE_PROPERTY", "A property cannot be computed: {cause}")

    def run_scf(self) -> ToContext | None:
        if "scf" not in self.inputs:
            return None
        inputs = thawed(self.exposed_inputs(PwBaseWorkChain, "scf", agglomerate=False))
        inputs["pw"]["structure"] = self.inputs.structure
        return ToContext(scf=self.once(PwBaseWorkChain, "scf", **inputs))

    def inspect_scf(self) -> ExitCode | None:
        """Set ``ctx.scf_folder`` and ``ctx.electrons``, and refuse what this ground state rules out."""
        if "scf" in self.ctx:
            if failure := self.failure("ERROR_SCF_FAILED", self.ctx.scf):
                return failure
            self.ctx.scf_folder = self.ctx.scf.outputs.remote_folder
        elif "parent_folder" in self.inputs or "nscf_folder" in self.inputs:
            self.ctx.scf_folder = scf_folder_behind(
                self.inputs.get("parent_folder") or self.inputs.nscf_folder
            )
        if "electrons" in self.inputs:
            self.ctx.electrons = self.inputs.electrons
        else:
            scf = self.ctx.scf_folder.creator
            pseudos = {f"pseudo_{kind}": pseudo for kind, pseudo in scf.inputs.pseudos.items()}
            self.ctx.electrons = describe_electrons(
                scf.outputs.output_parameters, scf.outputs.output_band, **pseudos
            )
        self.out("electrons", self.ctx.electrons)
        electrons = Electrons.parse(self.ctx.electrons.get_dict())
        for wanted in Analysis.parse(self.inputs.analysis.get_dict()).properties:
            if cause := wanted.ruled_out(electrons):
                return self.exit_codes.ERROR_IMPOSSIBLE_PROPERTY.format(cause=cause)
        return None


def scf_folder_behind(folder: Any) -> orm.RemoteData | None:
    """The folder of the SCF run that a pw.x folder is, or descends from."""
    while (job := folder.creator) is not None and job.process_label == "PwCalculation":
        if job.inputs.parameters.get("CONTROL", {}).get("calculation", "scf") not in ("nscf", "bands"):
            return folder
        folder = job.inputs.parent_folder
    return None
