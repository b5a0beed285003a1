"""When the formula of another package's observable is corrected, nothing of the old one is used."""

import json
import os
import subprocess
import sys
from types import ModuleType

import pytest

from aiida_tefd import InputError, jobs, response
from aiida_tefd.plugin_code import differing_modules, digest_as_loaded, files_behind
from tests import studies
from tests.models import random_model
from tests.response.cases import exact_matrices

OBSERVABLE = """
from dataclasses import dataclass

import numpy as np

from aiida_tefd.response import EVEN, FERMI_SEA, Observable, Tensor
{imports}

@dataclass(frozen=True)
class Count(Observable):
    title, unit, needs, denominators = "Count", "per cell", ("H",), 0
    tensor = Tensor(rank=0, inversion=EVEN, time_reversal=EVEN)
    weighting = FERMI_SEA

    def integrand(self, bands):
        return weight() * np.ones_like(bands.energies) if self.unit in {{"per cell", "any"}} else None

    def prefactor(self, volume):
        return 1.0
"""
FILES = {
    "counting/__init__.py": "",
    "counting/formula.py": OBSERVABLE.format(imports="from .weights import weight"),
    "counting/weights.py": "def weight():\n    import counting_constants\n    return counting_constants.WEIGHT\n",
    "counting/table.json": "[1]",
    "counting_constants.py": "WEIGHT = 1\n",
    "counting-1.dist-info/METADATA": "Name: counting\nVersion: 1\n",
    "counting-1.dist-info/entry_points.txt": "[aiida_tefd.observables]\ncount = counting.formula:Count\n",
    "counting-1.dist-info/RECORD": "counting/formula.py,,\ncounting_constants.py,,\n",
}


@pytest.fixture
def plugin(tmp_path):
    """The folder in which pip would have installed it."""
    for name, text in FILES.items():
        (path := tmp_path / "site-packages" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "site-packages"


def environment_with(plugin):
    return {"PYTHONPATH": os.pathsep.join([str(plugin), *sys.path]), "PYTHONDONTWRITEBYTECODE": "1"}


def test_every_file_behind_a_formula_counts_and_no_other(plugin, monkeypatch):
    monkeypatch.syspath_prepend(plugin)
    from counting.formula import Count

    for name in ("counting", "counting.formula", "counting.weights"):
        monkeypatch.setitem(sys.modules, name, sys.modules.pop(name))  # So that they are gone after this test.
    before = files_behind(Count)
    assert set(before) == {*(name for name in FILES if "dist-info" not in name), "numpy"}
    for name in ("counting/.formula.py.swp", "counting/formula.py~", "unrelated.py"):
        (plugin / name).write_text("changed")
    assert files_behind(Count) == before
    for name in set(before) - {"numpy"}:
        (plugin / name).write_text(FILES[name] + "\n# changed")
        assert files_behind(Count) != before
        assert differing_modules(before, files_behind(Count)) == [name] * name.endswith(".py")
        (plugin / name).write_text(FILES[name])
    assert files_behind(response.AnomalousHall) == {} and digest_as_loaded(response.AnomalousHall()) == ""


def test_another_process_finds_the_same_digest_and_so_the_checkpoints(plugin):
    script = "from counting.formula import *; from aiida_tefd.plugin_code import *; print(digest_as_loaded(Count()))"
    environments = (os.environ | environment_with(plugin) | {"PYTHONHASHSEED": seed} for seed in "12")
    first, second = (subprocess.check_output([sys.executable, "-c", script], env=each) for each in environments)
    assert first == second and len(first) > 30


@pytest.mark.parametrize(
    "correction",
    [
        "def weight(): return 2 * FACTORS['all']",
        "FACTORS['all'] = 2",
        "Count.integrand = lambda _, b: 2 + 0 * b.energies",
    ],
)
def test_a_checkpoint_never_mixes_the_formulas_of_a_notebook(correction, monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", ModuleType("notebook"))
    cells = vars(sys.modules["notebook"])
    exec(OBSERVABLE.format(imports="FACTORS = {'all': 1}\ndef weight(): return FACTORS['all']"), cells)
    matrices, checkpoint = exact_matrices(random_model(functions=2, gap=1)), {}

    def count():
        return response.integrate(cells["Count"](), matrices, (4, 4, 4), response.Filling(0), checkpoint=checkpoint)

    before, keys = count().value, set(checkpoint)
    assert before > 0 and count().value == before and set(checkpoint) == keys
    exec(correction, cells)
    assert count().value == pytest.approx(2 * before)


def test_a_class_made_in_a_function_is_told_apart_by_what_it_encloses():
    def scaled(factor):
        class Scaled(response.AnomalousHall):
            def prefactor(self, volume):
                return factor or never_set

        if not factor:
            never_set = 1
        return Scaled()

    assert digest_as_loaded(scaled(2)) == digest_as_loaded(scaled(2)) != digest_as_loaded(scaled(3))


def test_a_job_refuses_a_computer_that_lacks_the_observable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = {"format_version": 2, "task": "respond", "arguments": {}, "plugins": {"count": {}}}
    (path := tmp_path / "job.json").write_text(json.dumps(job))
    with pytest.raises(InputError, match="count is not installed on this computer"):
        jobs.run(path)


@pytest.mark.codes
def test_a_study_computes_a_corrected_observable_again_and_nothing_else(plugin, silicon, tmp_path):
    user, constants = studies.User(tmp_path), plugin / "counting_constants.py"
    user.environment |= environment_with(plugin)
    user.call("aiida-tefd", "setup")
    hook = tmp_path / "edit.sh"  # It stands for an edit while the job waits in a queue.
    hooks = {"prepend_text": f"[ ! -e {hook} ] || . {hook}"}
    keys = {"meshes": [2], "properties": [{"name": "count", "mesh": 2}], "codes": {"tefd": {"options": hooks}}}
    studies.save(silicon | keys, tmp_path / "study.yaml")

    def run(status=0):
        return user.call("aiida-tefd", "run", "study.yaml", status=status)

    def count():
        return float(studies.read_csv(tmp_path / "results" / "results.csv")[0]["value"])

    run()
    assert count() == pytest.approx(8)
    constants.write_text("WEIGHT = 5\n")
    hook.write_text(f"echo 'WEIGHT = 2' > {constants}")
    printed = run(status=1)
    assert "differs from that which the job was submitted with, in counting_constants.py" in printed
    assert "Error: The code of the observable count changed while the study ran" in printed
    hook.unlink()
    assert run().count(": done") == 1 and count() == pytest.approx(16)
