"""The sweep over coarse meshes."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, while_
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from pydantic import TypeAdapter, ValidationError

from aiida_tefd.calculations.functions import summarise_convergence
from aiida_tefd.data import TableData
from aiida_tefd.study.fields import CoarseMesh, Several, mesh_label
from aiida_tefd.study.loading import StudyFile
from aiida_tefd.workflows import protocols
from aiida_tefd.workflows.base import cause_of, thawed
from aiida_tefd.workflows.ground_state import GroundStateWorkChain
from aiida_tefd.workflows.mesh import MeshWorkChain, validate_start

_MESHES = TypeAdapter(Several[CoarseMesh])
_OWN = ("scf", "parent_folder", "structure", "reuse", "metadata", "mesh", "nscf_folder", "wannier_folders")


class ConvergenceWorkChain(GroundStateWorkChain):
    """One SCF run, then every mesh side by side, then the table of all orders and schemes."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:
        super().define(spec)
        cls.define_ground_state(spec)
        spec.expose_inputs(MeshWorkChain, exclude=_OWN)
        spec.input("meshes", valid_type=orm.List, validator=_validate_meshes, help="The coarse meshes.")
        spec.input("concurrent_meshes", valid_type=orm.Int, required=False, help="How many may run at once.")
        spec.inputs.validator = validate_start
        spec.outline(
            cls.setup, cls.run_scf, cls.inspect_scf, while_(cls.has_meshes)(cls.run_meshes), cls.results
        )
        spec.output("table", valid_type=TableData, help="Every number, with its error.")
        spec.exit_code(420, "ERROR_MESH_FAILED", "The table lacks {count} of the meshes. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls, structure: orm.StructureData, protocol: str | None = None, **study: Any
    ) -> ProcessBuilder:
        """A builder for a sweep. The other keywords are the keys of a study file."""
        return cls.get_builder_from_study(protocols.study_for(structure, protocol, study), structure)

    @classmethod
    def get_builder_from_study(
        cls, file: StudyFile, structure: orm.StructureData | None = None
    ) -> ProcessBuilder:
        """A builder for a study that has been read. Missing codes and pseudopotentials are refused here."""
        builder = cls.get_builder()
        builder._merge(protocols.mesh_inputs(file, structure))
        builder.meshes = orm.List([list(mesh) for mesh in file.study.coarse_meshes(file.atoms)])
        if file.study.concurrent_meshes:
            builder.concurrent_meshes = orm.Int(file.study.concurrent_meshes)
        builder.metadata.label = file.label
        return builder

    def setup(self) -> None:
        self.ctx.waiting = [list(mesh) for mesh in _MESHES.validate_python(self.inputs.meshes.get_list())]
        self.ctx.started = []

    def has_meshes(self) -> bool:
        return bool(self.ctx.waiting)

    def run_meshes(self) -> None:
        count = int(self.inputs.get("concurrent_meshes", len(self.ctx.waiting)))
        batch, self.ctx.waiting = self.ctx.waiting[:count], self.ctx.waiting[count:]
        for mesh in batch:
            inputs = thawed(self.exposed_inputs(MeshWorkChain)) | self.passed("structure")
            inputs |= {"parent_folder": self.ctx.scf_folder, "electrons": self.ctx.electrons}
            chain = self.once(MeshWorkChain, _label(mesh), mesh=protocols.kpoints_mesh(mesh), **inputs)
            self.ctx.started.append(mesh)
            self.to_context(**{f"chains.{_label(mesh)}": chain})

    def results(self) -> ExitCode | None:
        results: dict[str, orm.Node] = {}
        failures = []
        for mesh in self.ctx.started:
            chain = self.ctx.chains[_label(mesh)]
            results |= results_of(chain, _label(mesh))
            if not chain.is_finished_ok:
                failures.append({"mesh": mesh, "cause": cause_of(chain)})
        self.out("table", summarise_convergence(orm.List(failures), **results))
        if failures:
            cause = f"On {mesh_label(failures[0]['mesh'])}: {failures[0]['cause']}"
            return self.exit_codes.ERROR_MESH_FAILED.format(count=len(failures), cause=cause)
        return None


def results_of(chain: orm.ProcessNode, prefix: str) -> dict[str, orm.Node]:
    """The results that the chain of one mesh has returned, under flat labels."""
    links = chain.base.links.get_outgoing(link_label_filter="results__%").all()
    return {link.link_label.replace("results", prefix, 1).replace("__", "_"): link.node for link in links}


def _label(mesh: list[int]) -> str:
    return f"mesh_{mesh_label(mesh)}"


def _validate_meshes(node: orm.List | None, _: Any) -> str | None:
    try:
        _MESHES.validate_python(node.get_list() if node is not None else None)
    except ValidationError as error:
        return f"not a list of meshes: {error.errors()[0]['msg']}"
    return None
