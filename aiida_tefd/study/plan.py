"""What a study would run, and roughly what that costs. It needs no profile, code or pseudopotential."""

import math

import numpy as np

from aiida_tefd.fd.mesh import Mesh
from aiida_tefd.fd.stencil import union
from aiida_tefd.study.fields import mesh_label
from aiida_tefd.study.loading import StudyFile
from aiida_tefd.study.protocols import Protocol, mesh_with_spacing

_SECONDS = 2.6e-5
"""Core-seconds for each band and plane wave of one k-point in pw.x, as timed on the example studies."""
_BOHR = 0.529177


def describe_plan(file: StudyFile) -> str:
    study, atoms = file.study, file.atoms
    protocol, analysis = Protocol.named(study.protocol), study.analysis()
    functions, bands = study.wannier.counts(atoms.get_chemical_symbols(), spinors=study.dft.spinors)
    cutoff = study.dft.ecutwfc or protocol.ecutwfc
    scf_mesh = study.dft.scf_mesh or mesh_with_spacing(
        atoms.cell.array, atoms.positions, protocol.scf_spacing
    )
    plane_waves = atoms.get_volume() / _BOHR**3 * cutoff**1.5 / (6 * np.pi**2)
    spins = 2 if study.dft.spinors or study.dft.spin == "collinear" else 1
    per_point = _SECONDS * plane_waves * spins * bands * (1 + bands / 100)
    lines = [
        f"{file.label}: {len(atoms)} atoms, {functions} Wannier functions from {bands} bands",
        f"SCF: {mesh_label(scf_mesh)} at {cutoff:g} Ry"
        + ("" if study.dft.ecutwfc else ", or as the pseudos recommend"),
        f"Properties: {', '.join(each.title for each in analysis.properties)}",
        f"Orders {'; '.join(analysis.orders)} by {', '.join(analysis.methods)}; schemes {', '.join(analysis.schemes)}; "
        f"{len(analysis.variants())} variants on each mesh",
        f"{'mesh':>12} {'k-points':>9} {'neighbours':>11} {'core-minutes':>13} {'wavefunctions':>14}",
    ]
    total = 0.0
    for shape in study.coarse_meshes(atoms):
        mesh = Mesh.regular(atoms.cell.array, shape)
        steps = union(*(choice.build(mesh).steps for choice in analysis.stencils().values()))
        total += (minutes := math.prod(shape) * per_point / 60)
        gigabytes = 16e-9 * len(mesh) * plane_waves * spins * bands
        lines.append(
            f"{mesh_label(shape):>12} {len(mesh):9d} {len(steps):11d} {minutes:13.1f} {gigabytes:11.2f} GB"
        )
    lines.append(
        f"Rough cost of the NSCF runs on full meshes: {total:.0f} core-minutes, within a factor of three"
    )
    return "\n".join(lines)
