"""Do the error bars cover the true error? ``python benchmarks/error_bars.py FOLDER_OF_UPF_FILES``.

Each crystal is studied on coarse meshes and on one much denser mesh, in the current AiiDA profile. The best
estimate from the coarse meshes alone is compared with the dense mesh's value, at each highest order.
The cutoff is low, since the estimates concern the meshes only.
"""

import sys
from statistics import median

import aiida
from aiida import orm
from ase.build import bulk

from aiida_tefd.convergence.table import tabulate
from aiida_tefd.launch import run_builder
from aiida_tefd.workflows import ConvergenceWorkChain

CRYSTALS = {"Si": 5.43, "C": 3.57, "BN": 3.62, "SiC": 4.38, "AlN": 4.40}
COARSE, DENSE = [4, 5, 6], 14
BONDS = ["0.125,0.125,0.125", "0.625,0.125,0.125", "0.125,0.625,0.125", "0.125,0.125,0.625"]
PROPERTIES = [
    "spreads",
    {"name": "centres", "functions": 1},
    {"name": "position", "functions": [1, 2]},
]
COMPARED = [("spreads", "total"), ("spreads", "I"), ("position", "Re x"), ("position", "Re y"), ("centres", "1x")]


def study(formula: str, pseudos: str) -> orm.ProcessNode:
    atoms = bulk(formula, "diamond" if formula in ("Si", "C") else "zincblende", a=CRYSTALS[formula])
    builder = ConvergenceWorkChain.get_builder_from_protocol(
        orm.StructureData(ase=atoms),
        pseudos=pseudos,
        dft={"ecutwfc": 14 if formula == "Si" else 30, "scf_mesh": 7, "smearing": "none"},
        wannier={"projections": [f"f={bond}:s" for bond in BONDS]},
        properties=PROPERTIES,
        meshes=[*COARSE, DENSE],
        orders=[1, 2, 3],
    )
    return run_builder(builder)


def main(pseudos: str) -> None:
    aiida.load_profile()
    ratios: dict[int, list[float]] = {1: [], 2: [], 3: []}
    print("| Crystal | Property | Reference | Estimate | True error | Error bar |\n|---|---|---|---|---|---|")
    for formula in CRYSTALS:
        rows = study(formula, pseudos).outputs.table.value.rows
        results = {uuid: orm.load_node(uuid).value for uuid in {row.node for row in rows}}
        reference = {(r.property, r.component): r.value for r in rows if (r.mesh[0], r.order) == (DENSE, "3")}
        for order, found in ratios.items():
            coarse = {key: r for key, r in results.items() if r.mesh[0] != DENSE and int(r.order) <= order}
            limits = {(best.property, best.component): best.limit for best in tabulate(coarse).estimates}
            for key in COMPARED:
                true_error, bar = abs(limits[key].value - reference[key]), limits[key].error or 0
                if max(true_error, bar) < 1e-5:
                    continue  # Fixed by symmetry, so there is nothing to estimate.
                found.append(bar / true_error)
                if order == 2:
                    numbers = f"{reference[key]:.5g} | {limits[key].value:.5g} | {true_error:.2g} | {bar:.2g}"
                    print(f"| {formula} | {', '.join(key)} | {numbers} |")
    for order, found in ratios.items():
        covered = sum(ratio >= 1 for ratio in found)
        print(f"Up to order {order}: {covered} of {len(found)} covered; bar over true error: median "
              f"{median(found):.1f}, from {min(found):.2f} to {max(found):.1f}")  # fmt: skip


if __name__ == "__main__":
    main(sys.argv[1])
