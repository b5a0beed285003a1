"""Silicon's spread on one mesh, from a script: ``verdi run workflows/one_mesh.py -- Si.upf``."""

import sys

from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk

from aiida_tefd.launch import run_builder

bonds = ["0.125,0.125,0.125", "0.625,0.125,0.125", "0.125,0.625,0.125", "0.125,0.125,0.625"]
builder = WorkflowFactory("tefd.mesh").get_builder_from_protocol(
    orm.StructureData(ase=bulk("Si", a=5.43)),
    mesh=4,
    protocol="fast",
    pseudos={"Si": sys.argv[1]},
    dft={"ecutwfc": 20, "smearing": "none"},
    wannier={"projections": [f"f={bond}:s" for bond in bonds]},
    properties=["spreads"],
)
chain = run_builder(builder)
for variant, result in chain.outputs.results.spreads.items():
    print(variant, result.value.quantity.values["total"], result.value.quantity.unit)
