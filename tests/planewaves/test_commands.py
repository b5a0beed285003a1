"""``--wavefunctions`` on the commands of a seed."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_tefd import Seed
from aiida_tefd.cli.main import main
from tests.planewaves import runs

pytestmark = pytest.mark.codes

DENSE = ["--mesh", 3, 3, 3, "--fermi", 5]


def invoke(command, crystal, *options):
    arguments = [command, crystal.seed, "--wavefunctions", crystal.save, *options]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("centres", []),
        ("polarization", ["--valence", "Si=4"]),
        ("bands", ["--kpoint", 0, 0, 0]),
        ("ahc", DENSE),
        ("morb", [*DENSE, "--jobs", 2]),
        ("optical", [*DENSE, "--frequencies", 1]),
        *(("shc", [*DENSE, "--spin-method", method]) for method in ("qiao", "ryoo", "lihm")),
    ],
)
def test_each_result_is_at_second_order_and_has_the_measured_error(si_spinors, command, options):
    seed = Seed(si_spinors.seed, wavefunctions=si_spinors.save)
    result = answer(command, si_spinors, *options)
    assert result["order"] == "2"
    assert result["velocity_error"] == pytest.approx(seed.velocity_error(seed.matrices()), rel=1e-10)


def test_first_order_is_that_of_the_mmn(si_reduced):
    files = Seed(si_reduced.seed)
    np.testing.assert_allclose(answer("centres", si_reduced, "--order", 1)["spreads"], files.centres().spreads)
    assert files.velocity_error(files.matrices()) is None


def test_text_exports_and_stencils(si_reduced, tmp_path):
    text = invoke("export", si_reduced, "--format", "hr", "--output", tmp_path / "hr.dat").stdout
    assert "Error of the interpolated velocity: 2" in text and (tmp_path / "hr.dat").exists()
    assert len(answer("stencil", si_reduced)["steps"]) == 16


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--mmn", "other.mmn"], "give one"), (["--channel", "up"], "pwscf.save: the run is not collinear")],
)
def test_options_that_do_not_go_with_it(si_reduced, options, cause):
    result = invoke("centres", si_reduced, *options)
    assert result.exit_code == 1 and cause in result.stderr


def test_polarization_from_both_channels_and_a_reference(tmp_path):
    def two_channels(name, height):
        crystal = runs.silicon(tmp_path / name, (2, 2, 2), "ecutwfc=8, nspin=2, tot_magnetization=0")
        crystal = replace(crystal, sites=[[0, 0, 0], [0.25, 0.25, height]])
        crystal.scf("nbnd=4").nscf(4).wannierise(runs.BONDS, channel="down", num_wann=4)
        for kind in ("win", "chk", "eig", "mmn"):
            crystal.seed.with_suffix(f".{kind}").rename(crystal.folder / f"down.{kind}")
        return crystal.wannierise(runs.BONDS, channel="up", num_wann=4)

    moved, still = two_channels("moved", 0.26), two_channels("still", 0.25)
    options = [
        *("--other-spin", moved.folder / "down", "--valence", "Si=4", "--order", 1),
        *("--reference", still.seed, "--reference-other-spin", still.folder / "down"),
    ]
    ours = answer("polarization", moved, *options, "--channel", "up", "--reference-wavefunctions", still.save)
    files = CliRunner().invoke(main, list(map(str, ["polarization", moved.seed, *options, "--json"])))
    assert np.abs(ours["value"]).max() > 1e-3
    np.testing.assert_allclose(ours["value"], json.loads(files.stdout)["value"], atol=1e-9)


def test_the_route_does_not_import_aiida(si_reduced):
    code = "import sys, aiida_tefd; aiida_tefd.Seed(sys.argv[1], wavefunctions=sys.argv[2]).matrices('C[H]')"
    code += "; assert 'aiida' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, si_reduced.seed, si_reduced.save], check=True)
