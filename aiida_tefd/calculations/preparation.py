"""Calcfunctions that turn the outputs of pw.x into the inputs of the next step."""

from aiida.engine import ExitCode, calcfunction
from aiida.orm import BandsData, Data, Dict, KpointsData, List, StructureData
from aiida_pseudo.data.pseudo import UpfData

from aiida_tefd.calculations.functions import BAD_INPUT
from aiida_tefd.errors import InputError
from aiida_tefd.fd.mesh import Mesh
from aiida_tefd.study.electrons import Electrons
from aiida_tefd.study.wannier import Wannier, describe_manifold


@calcfunction
def describe_electrons(parameters: Dict, bands: BandsData, **pseudos: UpfData) -> Dict:
    """The spin treatment, Fermi level, band edges and valence charges of an SCF run."""
    found = parameters.get_dict()
    spin = "spinor" if found["non_colinear_calculation"] else "collinear" if found["lsda"] else "degenerate"
    fermi = found.get("fermi_energy") or max(
        found.get("fermi_energy_up", 0), found.get("fermi_energy_down", 0)
    )
    valence = {pseudo.element: pseudo.z_valence for pseudo in pseudos.values()}
    return Dict(
        Electrons.from_bands(spin, valence, found["number_of_electrons"], bands.get_bands(), fermi).as_dict()
    )


@calcfunction
def list_kpoints(structure: StructureData, mesh: KpointsData) -> KpointsData:
    """Every point of a mesh, in the order that Wannier90 is given."""
    kpoints = KpointsData()
    kpoints.set_cell_from_structure(structure)
    kpoints.set_kpoints(Mesh.regular(structure.cell, mesh.get_kpoints_mesh()[0]).kpoints)
    return kpoints


@calcfunction
def prepare_wannier90(
    structure: StructureData, mesh: KpointsData, wannier: Dict, electrons: Dict, bands: BandsData
) -> dict[str, Data] | ExitCode:
    """Wannier90's ``parameters`` and ``projections`` for the NSCF bands, and the ``manifold`` they give."""
    try:
        settings, ground_state = Wannier.parse(wannier.get_dict()), Electrons.parse(electrons.get_dict())
        spinors = ground_state.spin == "spinor"
        functions, _ = settings.counts([site.kind_name for site in structure.sites], spinors=spinors)
        energies = bands.get_bands()
        origin = ground_state.level(settings.relative_to)
        keywords, notes = settings.keywords(functions, energies.reshape(-1, energies.shape[-1]), origin)
    except InputError as error:
        return ExitCode(BAD_INPUT, str(error))
    keywords |= {"mp_grid": mesh.get_kpoints_mesh()[0], **({"spinors": True} if spinors else {})}
    manifold = describe_manifold(keywords, energies, ground_state, notes)
    return {
        "parameters": Dict(keywords),
        "projections": List(settings.projections),
        "manifold": Dict(manifold.as_dict()),
    }


@calcfunction
def add_notes(manifold: Dict, **notes: List) -> Dict:
    """The manifold, with the warnings of later jobs."""
    known = manifold.get_dict()
    return Dict(known | {"notes": [*known["notes"], *(note for key in sorted(notes) for note in notes[key])]})
