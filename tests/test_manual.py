"""The manual does what it says."""

import inspect
import re
import shlex
from importlib.metadata import entry_points

import pytest

from tests import studies
from tests.paths import ROOT


@pytest.mark.codes
def test_the_tutorial(tmp_path):
    user, output = studies.User(tmp_path), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.S):
        if language == "yaml":
            (tmp_path / "si.yaml").write_text(block, "utf-8")
        for line in block.splitlines() if language == "console" else ():
            program, *arguments = shlex.split(line.removeprefix("$ "))
            output[line] = user.call("/bin/sed" if program == "sed" else program, *arguments)

    last_run = output["$ aiida-tefd run si.yaml --output results"]
    assert set(re.findall(r"mesh (\S+)", last_run)) == {"8x8x8"}
    rows = [row for row in studies.read_csv(tmp_path / "results/results.csv") if row["component"] == "total"]
    total = {(row["mesh"][0], row["order"]): float(row["value"]) for row in rows}
    assert all(total[mesh, "1"] < total[mesh, "2"] < total["8", "2"] for mesh in "46")
    assert all("poor" in row["note"] for row in rows if row["mesh"] == "4x4x4")


def test_troubleshooting_lists_every_exit_code():
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    points = [point for group in ("aiida.workflows", "aiida.calculations") for point in entry_points(group=group)]
    processes = [point.load() for point in points if point.name.startswith("tefd.")]
    codes = {
        (code.status, name) for each in filter(inspect.isclass, processes) for name, code in each.exit_codes.items()
    }
    own = {(status, name) for status, name in codes if status >= 200}
    assert len(own) > 20
    assert not {(status, name) for status, name in own if f"| {status} | `{name}` |" not in page}
