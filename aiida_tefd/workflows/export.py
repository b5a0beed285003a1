"""The inputs of a pw2wannier90.x job."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_tefd.calculations.parsers import SIZES_FILE
from aiida_tefd.workflows.base import thawed


def export_inputs(
    job: Mapping[str, Any], nscf_folder: orm.RemoteData, nnkp: orm.SinglefileData, files: set[str], channel: str
) -> dict[str, Any]:
    """Link the wavefunctions, write ``files`` for the neighbours in ``nnkp``, and check that they appear."""
    keywords: dict[str, Any] = {f"write_{name.lower()}": name in files for name in sorted({"amn", "mmn", *files})}
    if channel != "all":
        keywords["spin_component"] = channel
    inputs = thawed(job)
    options = inputs.setdefault("metadata", {}).setdefault("options", {})
    options["parser_name"] = "tefd.pw2wannier90"
    options["append_text"] = f"wc -c aiida.* > {SIZES_FILE}\n{options.get('append_text', '')}"
    options["additional_retrieve_list"] = [SIZES_FILE, *options.get("additional_retrieve_list", ())]
    return inputs | {
        "parent_folder": nscf_folder,
        "nnkp_file": nnkp,
        "parameters": orm.Dict({"INPUTPP": keywords}),
        "settings": orm.Dict({"PARENT_FOLDER_SYMLINK": True}),
    }
