"""The inputs of the NSCF run on one mesh."""

import math
from typing import Any

from aiida import orm
from aiida_quantumespresso.calculations.pw import PwCalculation

from aiida_tefd.study.electrons import Electrons
from aiida_tefd.study.wannier import Wannier


def nscf_inputs(
    inputs: dict[str, Any],
    structure: orm.StructureData,
    scf_folder: orm.RemoteData,
    kpoints: orm.KpointsData,
    wannier: Wannier,
    electrons: Electrons,
) -> dict[str, Any]:
    """Complete the ``nscf`` namespace with the bands that the Wannierisation needs."""
    parameters = inputs["pw"]["parameters"].get_dict()
    system = parameters.setdefault("SYSTEM", {})
    _, bands = wannier.counts(
        [site.kind_name for site in structure.sites], spinors=electrons.spin == "spinor"
    )
    if electrons.is_metal or "starting_magnetization" in system:
        fewest = scf_folder.creator.outputs.output_parameters["number_of_bands"]  # pw.x seeks a Fermi level.
    else:
        fewest = math.ceil((electrons.count or 0) / electrons.spin_factor)
        system = {key: value for key, value in system.items() if key not in ("smearing", "degauss")}
        system["occupations"] = "fixed"
    parameters["SYSTEM"] = system | {"nbnd": max(bands, fewest)}
    if "kpoints" in kpoints.get_arraynames():  # A list is meant in full.
        parameters["SYSTEM"] |= {"nosym": True, "noinv": True}
    parameters.setdefault("CONTROL", {})["calculation"] = "nscf"
    parameters.setdefault("ELECTRONS", {})["diago_full_acc"] = True
    inputs["pw"] |= {"structure": structure, "parent_folder": scf_folder, "parameters": orm.Dict(parameters)}
    # That handler would add bands, and rerun, whenever the highest band is partly occupied.
    overrides = orm.Dict({"sanity_check_insufficient_bands": {"enabled": False}})
    return inputs | {"kpoints": kpoints, "handler_overrides": overrides}


def ran_out_of_time(chain: orm.ProcessNode) -> bool:
    """Whether a failed restart chain had a job stopped for time, by pw.x itself or by the scheduler."""
    codes = PwCalculation.exit_codes
    late = {codes.ERROR_OUT_OF_WALLTIME.status, codes.ERROR_SCHEDULER_OUT_OF_WALLTIME.status}
    late.add(codes.ERROR_OUT_OF_WALLTIME_INTERRUPTED.status)
    return not chain.is_finished_ok and any(job.exit_status in late for job in chain.called)
