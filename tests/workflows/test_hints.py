"""The command that a refusal names is run, and the study is then accepted. Only the download is stood in for."""

import hashlib
import json
import re
import tarfile
from io import BytesIO

import pytest
from aiida import orm
from aiida.common import log
from aiida_pseudo.cli import install
from aiida_pseudo.data.pseudo import Psp8Data
from aiida_pseudo.groups.family import PseudoDojoFamily
from click.testing import CliRunner

from aiida_tefd import InputError
from tests import studies
from tests.commands import invoke
from tests.studies import builder_of

pytestmark = [pytest.mark.codes, pytest.mark.usefixtures("codes")]


def pack(path, name, content):
    with tarfile.open(path, "w:gz") as archive:
        (entry := tarfile.TarInfo(name)).size = len(content)
        archive.addfile(entry, BytesIO(content))


@pytest.fixture
def libraries(monkeypatch):
    """Each library holds one of Debian's files for silicon, a fully relativistic one if that is asked for."""

    def dojo(configuration, archive, metadata, *_):
        assert configuration.pseudo_format == "upf"
        name = "Si_r.upf" if configuration.relativistic == "FR" else "Si.pbe-rrkj.UPF"
        pack(archive, "Si.upf", content := (studies.DEBIAN_PSEUDOS / name).read_bytes())
        hints = {level: {"ecut": 7} for level in ("low", "normal", "high")}
        pack(metadata, "Si.djrepo", json.dumps({"md5_upf": hashlib.md5(content).hexdigest(), "hints": hints}).encode())

    def sssp(_, archive, metadata, *__):
        pack(archive, "Si.upf", content := (studies.DEBIAN_PSEUDOS / "Si.pbe-rrkj.UPF").read_bytes())
        entry = {"md5": hashlib.md5(content).hexdigest(), "cutoff_wfc": 14, "cutoff_rho": 56}
        metadata.write_text(json.dumps({"Si": entry}))
        return "0"

    monkeypatch.setattr(install, "download_pseudo_dojo", dojo)
    monkeypatch.setattr(install, "download_sssp", sssp)
    with monkeypatch.context() as patch:  # AiiDA's commands take over the logging for good.
        for name in ("CLI_ACTIVE", "CLI_LOG_LEVEL"):
            patch.setattr(log, name, getattr(log, name))
        yield
    log.configure_logging(with_orm=True)
    for group in orm.QueryBuilder().append(orm.Group, filters={"label": {"like": "%/%/%"}}).all(flat=True):
        orm.Group.collection.delete(group.pk)


def refusal_of(study):
    with pytest.raises(InputError) as caught:
        builder_of(study)
    return str(caught.value)


@pytest.mark.usefixtures("libraries")
@pytest.mark.parametrize(
    ("pseudos", "spin_orbit", "label"),
    [
        ("PseudoDojo/0.5/PBE/SR/stringent/upf", False, "PseudoDojo/0.5/PBE/SR/stringent/upf"),
        ("SSSP/1.2/PBEsol/precision", False, "SSSP/1.2/PBEsol/precision"),
        ("mine", False, "PseudoDojo/0.4/PBE/SR/standard/upf"),
        ("mine", True, "PseudoDojo/0.4/PBE/FR/standard/upf"),
        ("PseudoDojo/0.4/PBEsol/SR/standard/psp8", False, "PseudoDojo/0.4/PBEsol/SR/standard/upf"),
        ("PseudoDojo/0.4/PBEsol/SR/standard/upf", True, "PseudoDojo/0.4/PBEsol/FR/standard/upf"),
        (studies.SILICON["pseudos"], True, "PseudoDojo/0.4/PBE/FR/standard/upf"),
    ],
)
def test_the_hint_installs_a_family_that_the_study_takes(silicon, pseudos, spin_orbit, label):
    silicon |= {"pseudos": pseudos, "dft": {"spin_orbit": spin_orbit}}
    message = refusal_of(silicon)
    done = CliRunner().invoke(install.cmd_install, re.search("`aiida-pseudo install (.*?)`", message)[1].split())
    assert done.exit_code == 0, done.output
    assert label == pseudos or f"name the family {label} as the pseudos" in message
    assert builder_of(silicon | {"pseudos": label}).scf.pw.parameters["SYSTEM"]["ecutwfc"] == pytest.approx(14)


@pytest.mark.usefixtures("libraries")
def test_a_family_in_another_format_is_refused_by_name(silicon):
    family = PseudoDojoFamily("PseudoDojo/0.4/LDA/SR/standard/psp8").store()
    family.add_nodes([Psp8Data(BytesIO(b"Si ONCVPSP\n14.0 4.0 171102 zatom,zion,pspd\n"), "Si.psp8").store()])
    message = refusal_of(silicon | {"pseudos": family.label})
    assert "not in the UPF format" in message and "-x LDA -r SR -p standard -f upf" in message


def test_the_hint_for_a_missing_code_registers_it(silicon, aiida_computer_local):
    aiida_computer_local(label="elsewhere")
    silicon["codes"] = {"computer": "elsewhere"}
    assert invoke(*re.search("`aiida-tefd (.*?)`", refusal_of(silicon))[1].split()).exit_code == 0
    assert builder_of(silicon).scf.pw.code.computer.label == "elsewhere"
    assert "`verdi code list`" in refusal_of(silicon | {"codes": {"pw": "my-own@elsewhere"}})
