"""The whole calculation on one coarse mesh."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ExitCode, ProcessBuilder, ToContext, if_
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida_quantumespresso.calculations.pw2wannier90 import Pw2wannier90Calculation
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from aiida_tefd.calculations.functions import build_stencil, list_neighbours
from aiida_tefd.calculations.ports import valid
from aiida_tefd.calculations.preparation import add_notes, list_kpoints, prepare_wannier90
from aiida_tefd.calculations.reduce import ReduceCalculation
from aiida_tefd.data import MatricesData, OverlapsData, StencilData
from aiida_tefd.study.analysis import Analysis
from aiida_tefd.study.electrons import Electrons, Manifold
from aiida_tefd.study.wannier import Wannier
from aiida_tefd.workflows import protocols
from aiida_tefd.workflows.base import thawed
from aiida_tefd.workflows.export import export_inputs, files_for
from aiida_tefd.workflows.ground_state import GroundStateWorkChain, scf_folder_behind
from aiida_tefd.workflows.nscf import nscf_inputs
from aiida_tefd.workflows.properties import PropertiesWorkChain
from aiida_tefd.workflows.wannierise import WannieriseWorkChain


class MeshWorkChain(GroundStateWorkChain):
    """SCF → NSCF → Wannier90's set-up → overlaps → Wannierisation → higher-order export → properties.

    It starts from whichever is given: ``scf``, ``parent_folder``, ``nscf_folder`` or ``wannier_folders``.
    """

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:
        super().define(spec)
        cls.define_ground_state(spec)
        cls.define_jobs(spec, "wannier90", "pw2wannier90", "tefd")
        spec.input("mesh", valid_type=orm.KpointsData, help="The coarse mesh, which contains Γ.")
        spec.input("analysis", valid_type=orm.Dict, validator=valid(Analysis.parse), help="What to compute.")
        spec.expose_inputs(
            PwBaseWorkChain,
            namespace="nscf",
            include=("pw", "max_iterations"),
            namespace_options={"required": False, "populate_defaults": False, "help": "The NSCF run."},
        )
        for name in ("structure", "parent_folder"):
            spec.inputs["nscf"]["pw"].pop(name)
        optional: dict[str, Any] = {"required": False}
        spec.input("nscf_folder", valid_type=orm.RemoteData, help="A finished NSCF run instead.", **optional)
        spec.input(
            "wannier",
            valid_type=orm.Dict,
            validator=valid(Wannier.parse),
            help="The projections and windows, as in a study file.",
            **optional,
        )
        spec.input_namespace(
            "wannier_folders",
            valid_type=(orm.RemoteData, orm.FolderData),
            help="A finished Wannierisation instead, by channel: `all`, or `up` and `down`.",
            **optional,
        )
        spec.input(
            "electrons",
            valid_type=orm.Dict,
            validator=valid(Electrons.parse),
            help="The ground state. By default it is read from the SCF run.",
            **optional,
        )
        spec.input(
            "clean", valid_type=orm.Bool, help="On success, empty the folders of all but the SCF.", **optional
        )
        spec.inputs.validator = validate_start
        spec.outline(
            cls.run_scf,
            cls.inspect_scf,
            cls.setup,
            if_(cls.needs_wannierisation)(cls.run_nscf, cls.run_wannierisation, cls.inspect_wannierisation),
            cls.run_export,
            cls.run_reduction,
            cls.run_properties,
            cls.results,
        )
        spec.expose_outputs(PropertiesWorkChain)
        spec.output("nscf_folder", valid_type=orm.RemoteData, help="The wavefunctions.", **optional)
        spec.output_namespace("wannier_folders", valid_type=orm.RemoteData, help="By channel.", **optional)
        spec.output_namespace("stencils", valid_type=StencilData, help="By method and order.", **optional)
        spec.output_namespace("overlaps", valid_type=OverlapsData, help="By channel.", **optional)
        spec.output_namespace("matrices", valid_type=MatricesData, help="By channel and variant.", **optional)
        spec.exit_code(402, "ERROR_NSCF_FAILED", "The NSCF run failed: {cause}")
        for status, name in ((403, "SETUP"), (404, "OVERLAPS"), (405, "WANNIERISATION"), (408, "PROPERTY")):
            child = PropertiesWorkChain if name == "PROPERTY" else WannieriseWorkChain
            spec.exit_code(status, f"ERROR_{name}_FAILED", child.exit_codes[f"ERROR_{name}_FAILED"].message)
        spec.exit_code(406, "ERROR_EXPORT_FAILED", "The higher-order export failed: {cause}")
        spec.exit_code(407, "ERROR_REDUCTION_FAILED", "The reduction of the overlaps failed: {cause}")
        spec.exit_code(409, "ERROR_STENCIL_FAILED", "No stencil was found: {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls, structure: orm.StructureData, mesh: Any, protocol: str | None = None, **study: Any
    ) -> ProcessBuilder:
        """A builder for one ``mesh``. The other keywords are the keys of a study file."""
        file = protocols.study_for(structure, protocol, study | {"meshes": [mesh]})
        inputs = protocols.mesh_inputs(file, structure)
        builder = cls.get_builder()
        builder._merge(inputs, mesh=protocols.kpoints_mesh(file.study.coarse_meshes(file.atoms)[0]))
        return builder

    @property
    def analysis(self) -> Analysis:
        return Analysis.parse(self.inputs.analysis.get_dict())

    @property
    def electrons(self) -> Electrons:
        return Electrons.parse(self.ctx.electrons.get_dict())

    def setup(self) -> ExitCode | None:
        """Build the stencils, unless there are no wavefunctions and they must be fitted to the given files."""
        self.ctx.folders = thawed(self.inputs.get("wannier_folders", {}))
        self.ctx.nscf_folder = self.inputs.get("nscf_folder")
        self.ctx.manifold, self.ctx.stencils = orm.Dict(Manifold().as_dict()).store(), {}
        if self.ctx.folders and self.ctx.nscf_folder is None:
            return None
        for key, choice in self.analysis.stencils().items():
            stencil, node = build_stencil.run_get_node(
                self.inputs.structure, self.inputs.mesh, orm.Dict(choice.as_dict())
            )
            if failure := self.failure("ERROR_STENCIL_FAILED", node):
                return failure
            self.ctx.stencils[key] = stencil
        return None

    def needs_wannierisation(self) -> bool:
        return not self.ctx.folders

    def run_nscf(self) -> ToContext | None:
        if self.ctx.nscf_folder is not None:
            self.ctx.kpoints = self.ctx.nscf_folder.creator.inputs.kpoints
            return None
        self.ctx.kpoints = list_kpoints(self.inputs.structure, self.inputs.mesh)
        inputs = nscf_inputs(
            thawed(self.inputs.nscf),
            self.inputs.structure,
            self.ctx.scf_folder,
            self.ctx.kpoints,
            Wannier.parse(self.inputs.wannier.get_dict()),
            self.electrons,
        )
        return ToContext(nscf=self.once(PwBaseWorkChain, "nscf", **inputs))

    def run_wannierisation(self) -> ExitCode | None:
        if "nscf" in self.ctx:
            if failure := self.failure("ERROR_NSCF_FAILED", self.ctx.nscf):
                return failure
            self.ctx.nscf_folder = self.ctx.nscf.outputs.remote_folder
        self.out("nscf_folder", self.ctx.nscf_folder)
        prepared, node = prepare_wannier90.run_get_node(
            **self.passed("structure", "mesh", "wannier"),
            electrons=self.ctx.electrons,
            bands=self.ctx.nscf_folder.creator.outputs.output_band,
        )
        if failure := self.failure("ERROR_SETUP_FAILED", node):
            return failure
        self.ctx.manifold = prepared.pop("manifold")
        inputs = self.passed("structure", "wannier90", "pw2wannier90", "tefd") | prepared
        inputs |= {"nscf_folder": self.ctx.nscf_folder, "kpoints": self.ctx.kpoints}
        for channel in self.electrons.channels:
            child = self.once(
                WannieriseWorkChain, f"wannierise_{channel}", channel=orm.Str(channel), **inputs
            )
            self.to_context(**{f"wannierise.{channel}": child})
        return None

    def inspect_wannierisation(self) -> ExitCode | None:
        for channel, child in self.ctx.wannierise.items():
            if not child.is_finished_ok:
                return self._inherited(child, "ERROR_WANNIERISATION_FAILED")
            self.ctx.folders[channel] = child.outputs.remote_folder
            self.out(f"wannier_folders.{channel}", child.outputs.remote_folder)
        return None

    def run_export(self) -> None:
        """One export of the union of the stencils serves every order and method."""
        self.ctx.export = AttributeDict()
        if self.ctx.nscf_folder is None:
            return
        files = files_for(self.analysis.matrices())
        for channel, folder in self.ctx.folders.items():
            wannier90 = folder.creator.inputs
            nnkp = list_neighbours(
                self.inputs.structure, wannier90.kpoints, wannier90.parameters, **self.ctx.stencils
            )
            inputs = export_inputs(self.inputs.pw2wannier90, self.ctx.nscf_folder, nnkp, files, channel)
            self.to_context(
                **{f"export.{channel}": self.once(Pw2wannier90Calculation, f"export_{channel}", **inputs)}
            )

    def run_reduction(self) -> ExitCode | None:
        if failure := self.failure("ERROR_EXPORT_FAILED", *self.ctx.export.values()):
            return failure
        for channel, folder in self.ctx.folders.items():
            inputs = thawed(self.inputs.tefd) | {"wannier_folder": folder, "analysis": self.inputs.analysis}
            if channel in self.ctx.export:
                inputs["export_folder"] = self.ctx.export[channel].outputs.remote_folder
            child = self.once(
                ReduceCalculation, f"reduce_{channel}", stencils=dict(self.ctx.stencils), **inputs
            )
            self.to_context(**{f"reduce.{channel}": child})
        return None

    def run_properties(self) -> ToContext | ExitCode:
        if failure := self.failure("ERROR_REDUCTION_FAILED", *self.ctx.reduce.values()):
            return failure
        stored: dict[str, dict[str, Any]] = {
            "stencils": dict(self.ctx.stencils),
            "overlaps": {},
            "matrices": {},
        }
        for channel, job in self.ctx.reduce.items():
            outputs = job.base.links.get_outgoing().nested()
            stored["stencils"] |= outputs.get("stencils", {})
            stored["overlaps"][channel] = outputs["overlaps"]
            if "matrices" in outputs:
                stored["matrices"][channel] = outputs["matrices"]
        notes = {channel: job.outputs.notes for channel, job in self.ctx.reduce.items()}
        self.out_many({name: nodes for name, nodes in stored.items() if nodes})
        inputs = self.passed("structure", "analysis", "tefd") | stored
        inputs |= {"electrons": self.ctx.electrons, "manifold": add_notes(self.ctx.manifold, **notes)}
        return ToContext(properties=self.once(PropertiesWorkChain, "properties", **inputs))

    def results(self) -> ExitCode | None:
        self.out_many(self.exposed_outputs(self.ctx.properties, PropertiesWorkChain))
        if not self.ctx.properties.is_finished_ok:
            return self._inherited(self.ctx.properties, "ERROR_PROPERTY_FAILED")
        if self.inputs.get("clean"):
            self._clean()
        return None

    def _inherited(self, child: orm.ProcessNode, otherwise: str) -> ExitCode | None:
        """The child's own exit code, which this chain shares."""
        return (
            ExitCode(child.exit_status, child.exit_message)
            if child.is_finished
            else self.failure(otherwise, child)
        )

    def _clean(self) -> None:
        """Only this chain's own jobs are emptied: neither what it was given, nor what it reused."""
        for job in self.node.called_descendants:
            if isinstance(job, orm.CalcJobNode) and "remote_folder" in job.outputs:
                folder = job.outputs.remote_folder
                if scf_folder_behind(folder) != folder:
                    folder._clean()


def validate_start(inputs: Any, ports: Any) -> str | None:
    """Check that the inputs name one starting point, and all that the steps from there on need."""
    if "mesh" in inputs:
        try:
            if any(inputs["mesh"].get_kpoints_mesh()[1]):
                return "the mesh must contain Γ"
        except AttributeError:
            return "`mesh` must be a mesh, not a list of k-points"
    starts = [name for name in ("scf", "parent_folder", "nscf_folder") if inputs.get(name) is not None]
    wannierised = bool(inputs.get("wannier_folders"))
    if len(starts) > 1 or not (starts or wannierised):
        return "give exactly one of `scf`, `parent_folder` and `nscf_folder`, or else `wannier_folders`"
    if starts and starts != ["scf"] and scf_folder_behind(inputs[starts[0]]) is None:
        return f"`{starts[0]}` is not the folder of a PwCalculation that is, or follows, an SCF run"
    needed = ["tefd", *([] if starts else ["electrons"])]
    if not wannierised:
        needed += ["wannier", "wannier90", "pw2wannier90", *([] if "nscf_folder" in inputs else ["nscf"])]
    if missing := [name for name in needed if inputs.get(name) is None]:
        return f"this starting point also needs {', '.join(missing)}"
    if "nscf_folder" in inputs and not wannierised:
        kpoints = inputs["nscf_folder"].creator.inputs.kpoints
        wanted = np.prod(inputs["mesh"].get_kpoints_mesh()[0])
        if "kpoints" not in kpoints.get_arraynames() or len(kpoints.get_kpoints()) != wanted:
            return f"the NSCF run must list all {wanted} k-points of the mesh"
    return None
