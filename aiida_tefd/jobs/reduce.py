"""The task that turns large overlap files into small arrays."""

from pathlib import Path

import numpy as np

from aiida_tefd.fd.methods import fit_stencil
from aiida_tefd.fd.overlaps import DiagonalOverlaps, OverlapSource
from aiida_tefd.fd.schemes import Recipe, real_space_matrices
from aiida_tefd.fd.stencil import Stencil, union
from aiida_tefd.formats import npz
from aiida_tefd.formats.records import from_record, to_record
from aiida_tefd.jobs import Record
from aiida_tefd.seed import SeedFiles
from aiida_tefd.study.analysis import Analysis


def run(seed: str, mmn: str | None, analysis: Record, stencils: dict[str, Record], jobs: int) -> Record:
    """Reduce the overlaps to their diagonal, and to the real-space matrices of every variant."""
    settings = Analysis.parse(analysis)
    source: OverlapSource = SeedFiles(seed, mmn=mmn)
    known: dict[str, Stencil] = {key: from_record(Stencil, record) for key, record in stencils.items()}
    fitted = {}
    for key, choice in settings.stencils().items():
        if key not in known:
            assert source.steps is not None
            known[key] = fitted[key] = fit_stencil(source.mesh, source.steps, choice.order, choice.method)
    overlaps = DiagonalOverlaps.collect(source, union(*(stencil.steps for stencil in known.values())))
    npz.write_diagonal(Path("overlaps.npz"), overlaps)
    variants = settings.variants() if settings.matrices() else {}
    recipes = [
        Recipe(known[v.stencil.key], v.scheme, v.formula, v.ws_distance, np.array(v.shift) @ source.mesh.cell)
        for v in variants.values()
    ]
    if recipes:
        results = real_space_matrices(source, settings.matrices(), recipes, overlaps=overlaps)
        for key, matrices in zip(variants, results, strict=True):
            npz.write_matrices(Path(f"{key}.npz"), matrices)
    return {"stencils": to_record(fitted), "matrices": list(variants)}
