"""The job that sums a property over a dense mesh, and the step that adds up its parts."""

from pathlib import Path
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec, ExitCode, calcfunction

from aiida_tefd.calculations.base import TefdCalculation
from aiida_tefd.calculations.functions import BAD_INPUT, placed
from aiida_tefd.calculations.ports import valid
from aiida_tefd.data import MatricesData, ResultData
from aiida_tefd.errors import InputError
from aiida_tefd.jobs.respond import SAMPLES_FILE
from aiida_tefd.response import Response
from aiida_tefd.study import responses
from aiida_tefd.study.electrons import Electrons, Manifold
from aiida_tefd.study.observables import DenseProperty
from aiida_tefd.study.properties import parse_property


def _dense_property(settings: dict[str, Any]) -> DenseProperty:
    if not isinstance(wanted := parse_property(settings), DenseProperty):
        raise InputError(f"{wanted.name} is not a sum over a dense mesh")
    return wanted


class ResponseCalculation(TefdCalculation):
    """Sum one property over a dense mesh or a part of it, for every variant and spin channel."""

    task = "respond"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, for the default mesh.")
        spec.input("settings", valid_type=orm.Dict, validator=valid(_dense_property), help="The property.")
        spec.input("electrons", valid_type=orm.Dict, validator=valid(Electrons.parse), help="The ground state.")
        spec.input(
            "manifold",
            valid_type=orm.Dict,
            validator=valid(Manifold.parse),
            required=False,
            help="What the functions describe.",
        )
        spec.input_namespace("matrices", valid_type=MatricesData, help="By channel and variant.")
        spec.input(
            "part",
            valid_type=orm.Int,
            required=False,
            help="Which part of the mesh to sum, from 0. Without it the job only finds the Fermi levels.",
        )
        spec.input("fermi", valid_type=orm.Dict, required=False, help="The Fermi levels of an earlier job.")
        spec.output("fermi", valid_type=orm.Dict, help="The Fermi level of each variant, in eV.")
        spec.output("sums", valid_type=orm.ArrayData, required=False, help="By variant, the sum on each sub-mesh.")

    def stage(self, job: CalcInfo) -> dict[str, Any]:
        files: dict[str, list[str]] = {}
        for channel in sorted(self.inputs.matrices):
            for key, node in self.inputs.matrices[channel].items():
                files.setdefault(key, []).append(path := f"matrices/{channel}.{key}.npz")
                job.local_copy_list.append((node.uuid, MatricesData.FILENAME, path))
        settings, atoms = self.inputs.settings.get_dict(), self.inputs.structure.get_ase()
        return {
            "settings": settings,
            "electrons": self.inputs.electrons.get_dict(),
            "matrices": files,
            "mesh": responses.dense_mesh(_dense_property(settings), atoms.cell.array, atoms.positions),
            "part": self.inputs.part.value if "part" in self.inputs else None,
        } | {name: self.inputs[name].get_dict() if name in self.inputs else {} for name in ("manifold", "fermi")}

    @classmethod
    def outputs_from(cls, outcome: dict[str, Any], folder: Path) -> dict[str, Any]:
        outputs = {"fermi": orm.Dict(outcome["about"]["fermi"])}
        with np.load(folder / SAMPLES_FILE) as samples:
            if samples.files:
                outputs["sums"] = orm.ArrayData(dict(samples))
                outputs["sums"].base.attributes.set_many(outcome["about"])
        return outputs


@calcfunction
def collect_response(
    settings: orm.Dict, places: orm.Dict, manifold: orm.Dict | None = None, **parts: orm.ArrayData
) -> dict[str, ResultData] | ExitCode:
    """The result of each variant in ``places``, from the ``sums`` of all the parts of the dense mesh."""
    try:
        wanted = _dense_property(settings.get_dict())
        if len(parts) != wanted.parts:
            raise InputError(f"{wanted.title} has {wanted.parts} parts, but {len(parts)} were given")
        functions, results = Manifold.parse({} if manifold is None else manifold.get_dict()), {}
        for key, place in places.get_dict().items():
            first, *others = (_response(wanted, parts[name], key) for name in sorted(parts))
            results[key] = placed(responses.quantity(wanted, sum(others, first), functions), wanted, place)
        return results
    except InputError as error:
        return ExitCode(BAD_INPUT, str(error))


def _response(wanted: DenseProperty, sums: orm.ArrayData, variant: str) -> Response:
    observable, about = wanted.observable(), sums.base.attributes.all
    return Response(
        samples=sums.get_array(variant),
        labels=tuple(observable.labels),
        unit=observable.unit,
        fermi=np.array([about["fermi"][variant]]),
        mesh=tuple(about["mesh"]),
        spin_factor=about["spin_factor"],
        notes=tuple(about["notes"][variant]),
    )
