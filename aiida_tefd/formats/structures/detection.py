"""Tell the format of a structure file from its content or its name, and read it."""

import re
import tempfile
import warnings
from pathlib import Path

from aiida_tefd.errors import InputError
from aiida_tefd.formats.streams import naming, read_text
from aiida_tefd.formats.structures.by_ase import read_by_ase
from aiida_tefd.formats.structures.cif import parse_cif
from aiida_tefd.formats.structures.crystal import Crystal
from aiida_tefd.formats.structures.poscar import parse_poscar
from aiida_tefd.formats.structures.pw_input import parse_pw_input

_BINARY = (".traj", ".db", ".nc")
_THREE_NUMBERS = r"(?:[ \t]*[-+.\d][-+.\ded]*(?=\s)){3}.*\n"
_SIGNATURES = {
    r"^[ \t]*Program PWSCF": "espresso-out",
    r"^[ \t]*&system": "espresso-in",
    r"^[ \t]*_cell[_.]length_a": "cif",
    r"^[ \t]*primvec": "xsf",
    r"\A\s*\d+[ \t]*\n.*\blattice[ \t]*=": "extxyz",
    r"^[ \t]*direct configuration=": "vasp-xdatcar",
    rf"\A.*\n[ \t]*[-+.\d].*\n(?:{_THREE_NUMBERS}){{3}}(?:.*\n){{1,12}}?[ \t]*(?:d|direct|cart|kart)": "vasp",
}
"""The content tells these formats better than the name of the file does."""


def read_crystal(path: Path, format: str | None = None) -> Crystal:
    """Read the last structure in a file, whatever encoding and line ends it was saved with.

    ``format`` is ASE's name for the format, or ``mcif``. Any fault is an `InputError` that names the file.
    """
    if not path.is_file():
        raise InputError(f"the structure file {path} does not exist")
    with naming(path), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.suffix.lower() in _BINARY:
            return read_by_ase(path, _known(format) if format else _by_name(path), "")
        text = read_text(path).replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
        if not (text := text.rstrip("\x1a \t\n") + "\n").strip():
            raise InputError("the file is empty")
        plain = Path(folder, re.sub(r"\.(gz|bz2|xz)$", "", path.name) or "structure")
        plain.write_text(text, "ascii", "replace")
        marked = (name for mark, name in _SIGNATURES.items() if re.search(mark, text, re.I | re.M))
        format = _known(format) if format else next(marked, None) or _by_name(plain)
        if format in ("cif", "mcif"):
            return parse_cif(plain.read_text("ascii"))
        if format == "vasp":
            return parse_poscar(text, path.parent)
        if format == "espresso-in":
            return parse_pw_input(text)
        return read_by_ase(plain, format, text)


def _known(format: str) -> str:
    from ase.io.formats import ioformats

    if (name := format.strip().lower()) != "mcif" and name not in ioformats:
        raise InputError(f"ASE has no format {format!r:.40}; common ones are cif, vasp, espresso-in, extxyz and xsf")
    return name


def _by_name(path: Path) -> str:
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    try:
        name = filetype(str(path))
    except UnknownFileTypeError:
        name = ""
    if name != "mcif" and name not in ioformats:
        raise InputError("this is no structure file of a known format; if ASE reads it, name its `format`")
    return name
