"""In a study file, what is clear is taken, the rest is refused by its cause, and idle keys noted."""

import os
import subprocess
import sys

import pytest
from ase.build import bulk

from aiida_tefd.errors import InputError
from aiida_tefd.study.reader import merged, read_study

BASE = {
    "version": "1",
    "structure": "{cell: [[0,2.7,2.7], [2.7,0,2.7], [2.7,2.7,0]], atoms: [[Si, 0, 0, 0], [Si, 0.25, 0.25, 0.25]]}",
    "pseudos": "upf",
    "properties": "spreads",
    "protocol": "fast",
}
OWN_FUNCTIONS = "wannier: {projections: 'Si: sp3'"


def saved(folder, lines):
    keys = {line.partition(":")[0] for line in lines.split("\n")}
    text = "".join(f"{key}: {value}\n" for key, value in BASE.items() if key not in keys)
    (folder / "study.yaml").write_text(f"{text}{lines}\n", "utf-8")
    return folder / "study.yaml"


def optical(keys):
    return "properties:\n  - name: optical\n    " + keys


def silicon(second):
    return "structure: " + BASE["structure"].replace("[Si, 0.25, 0.25, 0.25]", second)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("meshes: 4, 6", "meshes: [4, 6]"),
        ("meshes: 6, 6, 1", "meshes: [[6, 6, 1]]"),
        ("meshes: 4x6x8", "meshes: [[4, 6, 8]]"),
        ("meshes: 4x4x4, 6 x 6 x 6, 8x8x8", "meshes: [4, 6, 8]"),
        ("meshes: [4,6, 8]", "meshes: [4, 6, 8]"),
        ("orders: 2,2,6", "orders: [[2, 2, 6]]"),
        ("orders: 1x2x3", "orders: ['1,2,3']"),
        ("orders: 1, 3", "orders: [1, 3]"),
        ("properties: spreads, centres", "properties: [spreads, centres]"),
        ("schemes: tefd mv", "schemes: [tefd, mv]"),
        ("keep_matrices: H", "keep_matrices: [H]"),
        ("shifts: [1/2, 0, −1/4]", "shifts: [[0.5, 0, -0.25]]"),
        *((f"label: {text}", f"label: '{text}'") for text in ("007", "1.10", "2d3", "true")),
        (optical("label: 1e3"), optical("label: '1e3'")),
        ("codes: {pw: {options: {account: 007}}}", "codes: {pw: {options: {account: '007'}}}"),
        ("tolerance: 0,5", "tolerance: 0.5"),
        ("tolerance: 0,5%", "tolerance: 0.5%"),
        ("dft:\n# ecutwfc: 30", ""),
        ("dft:\n  hubbard:\ncodes:\n  pw:", ""),
        ("dft:\n  spin: noncollinear\n  direction: 1, 1, 0", "dft: {spin: noncollinear, direction: [1, 1, 0]}"),
        (optical("frequencies: 0:8:0.02"), optical("frequencies: {start: 0, stop: 8, step: 0.02}")),
        (optical("frequencies: 1.5"), optical("frequencies: [1.5]")),
        (optical("frequencies: 1.5, 2"), optical("frequencies: [1.5, 2]")),
        (optical("frequencies: [1,2,3]"), optical("frequencies: [1, 2, 3]")),
        (optical("scissors: 0,7"), optical("scissors: 0.7")),
        *((silicon(atom), "") for atom in ("[Si, 1/4, 1/4, 1/4]", "Si 1/4 1/4 0.25", "[Si, 0.25,0.25,0.25]")),
    ],
)
def test_what_is_clear_is_taken(tmp_path, typed, meant):
    assert read_study(saved(tmp_path, typed)).study == read_study(saved(tmp_path, meant)).study


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        *((f"meshes: {text}", r"write \[4, 6, 8\] for three, or 4x6x8 for one") for text in ("4, 6, 8", "[4 6 8]")),
        ("orders: 1, 2, 3", r"write \[1, 2, 3\] for three, or 1x2x3 for one"),
        ("orders: [2, 2, 6]", "write 2x2x6 for one"),
        ("dft: {ecutwfc: true}", "ecutwfc: .*a number, not true"),
        (optical("scissors: true"), "scissors: .*a number, not true"),
        ("dft: {spin: collinear, moments: {Si: true}}", "moments: .*a number, not true"),
        ("shifts: [[0, 0, false]]", "a number, not false"),
        (optical("frequencies: [1,5, 2,5]"), "line 7: 1,5 looks like a number with a decimal comma"),
        (optical("frequencies: 1,5"), "decimal commas"),
        ("dft: {smearing: 0,02}", "0,02 looks like a number with a decimal comma"),
        (silicon("[Si, 0,25, 0,25, 0,25]"), "decimal comma"),
        ("budget:\n  kpoints: 4,096", "could be 4.096 or 4096"),
        (optical("frequencies: 0:0.02:8"), "the order is START:STOP:STEP"),
        (silicon("[Si, 1/0, 0, 0]"), "divides by zero"),
        (silicon("[Si, 0, 0]"), "structure.atoms, item 2: .*too few items$"),
        ("dft: {ecutwfc: 40 Ry}", "has a unit"),
        ("dft: {ecutwfc: 60, ecutrho: 30}", "ecutrho must be larger"),
        ("dft: {smearing: cold}", "yaml: dft.smearing: this must be 'none' or a number, not 'cold'$"),
        ("dft: {spin: }", "dft.spin: this has no value"),
        ("tolerance: tight", "yaml: tolerance: this must be a number or a share such as 5% or keys with values"),
        ("properties:", "properties: this is empty"),
    ],
)
def test_the_rest_is_refused_by_its_cause(tmp_path, typed, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_study(saved(tmp_path, typed))
    assert "\n" not in str(caught.value) and "Input should" not in str(caught.value)


def test_a_preset_is_found_by_a_name_that_looks_like_a_number_and_an_empty_section_changes_nothing(tmp_path):
    path = saved(tmp_path, "dft: {spin-orbit: true}\npresets:\n  1.10:\n    dft:\n  02: {dft: {spin_orbit: false}}")
    assert [read_study(path, name).study.dft.spin_orbit for name in ("1.10", "02")] == [True, False]
    assert merged({"tolerance": {"ahc": 1}}, {"tolerance": None}) == {"tolerance": None}


@pytest.mark.parametrize(
    ("key", "idle", "with_effect"),
    [
        ("dft.hubbard_projectors", "dft: {hubbard_projectors: ortho-atomic", ", hubbard: {Si: 1}"),
        ("dft.direction", "dft: {spin: noncollinear, direction: [1, 0, 0], moments: {Si: [0, 1, 0]}", None),
        ("dft.ecutwfc", "dft: {ecutwfc: 30, parameters: {system: {ecutwfc: 40}}", None),
        ("wannier.anchored", "wannier: {anchored: true", ", orbitals: {Si: 3S}"),
        ("wannier.relative_to", "wannier: {relative_to: vbm", ", frozen: [null, 1]"),
        ("wannier.frozen", OWN_FUNCTIONS + ", frozen: [null, 1]", ", bands: 12"),
        ("budget.order", "meshes: 4\nbudget: {order: 3", "}\ntolerance: {spreads: 1"),
        ("budget.kpoints", "meshes: 4\nbudget: {kpoints: 99", "}\ntolerance: {spreads: 1"),
        ("sawtooth_terms", "meshes: 4\nsawtooth_terms: 9\ndft: {", "}\ntolerance: {spreads: 1"),
        ("anchors", "anchors: sites\ndft: {", "}\nproperties: {name: optical"),
        ("codes.wannier90.pools", "codes: {wannier90: {pools: 2}", None),
        ("codes.pw2wannier90", "route: wavefunctions\ncodes: {pw2wannier90: other", None),
        ("optical.spacing", "properties: {name: optical, mesh: 8, spacing: 0.1", None),
        ("optical.max_points", "properties: {name: optical, mesh: 8, max_points: 99", None),
    ],
)
def test_a_key_has_an_effect_or_a_note(tmp_path, key, idle, with_effect):
    (note,) = read_study(saved(tmp_path, idle + "}")).notes
    assert note.startswith(f"{key} has no effect, as ")
    if with_effect:
        assert read_study(saved(tmp_path, idle + with_effect + "}")).notes == ()


def test_a_setting_that_an_observable_does_not_use_is_noted_before_the_run(tmp_path):
    (note,) = read_study(saved(tmp_path, "properties: {name: dos, temperature: 300}")).notes
    assert note.startswith("dos: ") and "temperature" in note
    assert not read_study(saved(tmp_path, "properties: {name: dos, temperature: 300, smearing: 0}")).notes


CHILD = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from click.testing import CliRunner
from aiida_tefd.cli.main import main
for path in sys.argv[1:]:
    result = CliRunner().invoke(main, ["run", path, "--dry-run"], catch_exceptions=False)
    print(result.exit_code, repr(result.output[:400]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on a process")
def test_oversized_studies_are_refused_within_a_gigabyte(tmp_path):
    """The child would be stopped if one of them were built before it is measured."""
    bulk("Si", cubic=True).repeat(8).write(tmp_path / "4096.xyz")
    bulk("Si", cubic=True).repeat(8).write(tmp_path / "4096.cif")
    bulk("Fe").repeat(10).write(tmp_path / "1000.xyz")
    numbers = ", ".join(map(str, range(2, 32)))
    oversized = [
        *(f"structure: ../{name}" for name in ("4096.xyz", "4096.cif")),
        silicon(", ".join(["[Si, 0.5, 0.5, 0.5]"] * 4096)),
        "structure: {cell: [[1e9, 0, 0], [0, 3, 0], [0, 0, 3]], atoms: [[Si, 0, 0, 0]]}",
        f"label: &long {'x' * 400_000}\nschemes: [{', '.join(['*long'] * 50_000)}]",
        f"label: {'[' * 100}{']' * 100}",
        "dft: {ecutwfc: 1e300}",
        f"meshes: {'9' * 20}",
        f"meshes: {'9' * 20}x1x1",
        f"dft: {{scf_mesh: {'9' * 400}}}",
        optical(f"mesh: {'9' * 20}"),
        optical("mesh: 9999999"),
        f"meshes: [{', '.join(['4'] * 100_000)}]",
        f"meshes: [{numbers}]\norders: [{numbers}]",
        f"orders: [{numbers}]\nshifts: [{', '.join(f'[{n}, 0, 0]' for n in range(99))}]",
        "wannier: {bands: 1000000000}",
    ]
    largest = "structure: ../1000.xyz\nproperties: ahc\ndft: {spin: noncollinear, spin_orbit: true, moments: {Fe: 2}}"
    paths = []
    for number, lines in enumerate([*oversized, largest]):
        (folder := tmp_path / str(number)).mkdir()
        paths.append(saved(folder, lines))
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    *refusals, plan = subprocess.check_output([sys.executable, "-c", CHILD, *paths], env=environment).splitlines()
    assert [line for line in refusals if not (line.startswith(b"1 ") and b"past the limit" in line)] == []
    assert len(refusals) == len(oversized) and b"Fe1000: 1000 atoms" in plan
