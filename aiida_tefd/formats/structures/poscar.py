"""VASP's POSCAR and CONTCAR, with or without the line of elements that came with VASP 5.

ASE and pymatgen both guess elements that a file does not name, so the few lines of the format are read here.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ase import Atoms

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.formats.numbers import integer, real
from aiida_tefd.formats.streams import find, read_text
from aiida_tefd.formats.structures.crystal import HUBBARD, NONCOLLINEAR, SPIN_ORBIT, Crystal, check_count
from aiida_tefd.formats.structures.elements import ELEMENTS, composition, element_in
from aiida_tefd.formats.structures.geometry import check_cell

_NUMBER = re.compile(r"[-+]?\.?\d")
_SWITCHES = {"LDAU": HUBBARD, "LSORBIT": SPIN_ORBIT, "LNONCOLLINEAR": NONCOLLINEAR}


def parse_poscar(text: str, folder: Path) -> Crystal:
    """The crystal in a POSCAR. The ``folder`` that holds it may have a POTCAR and an INCAR that say more."""
    title, *rest = text.split("\n", 5000)[:5000]
    lines = (line.split() for line in rest)
    scale = [real(word) for word in _leading_numbers(_next(lines, "its scale"))]
    cell = np.array([_vector(_next(lines, "its lattice vectors"), "a lattice vector") for _ in range(3)])
    factors = _factors(scale, cell)
    check_cell(cell := cell * factors)
    names: list[str] = []
    counts: list[int] = []
    words = _next(lines, "its counts of atoms")
    while words and not _NUMBER.match(words[0]):  # VASP goes on in a new line after 20 species.
        names += re.split("[!#]", " ".join(words))[0].split()
        words = _next(lines, "its counts of atoms")
    while words and words[0].isdigit():
        counts += map(integer, _leading_numbers(words))
        words = _next(lines, "its positions")
    if not counts or min(counts) < 0 or (names and len(names) != len(counts)):
        raise InputError(f"the POSCAR names {len(names)} elements, and has {len(counts)} valid counts of atoms")
    check_count(sum(counts))
    if words and words[0][0] in "Ss":
        words = _next(lines, "its positions")
    if (mode := words[0][0].lower() if words else "d") not in "dck":
        raise InputError(f"the positions must follow a line that says Direct or Cartesian, not {words[0]!r:.40}")
    rows = [_next(lines, f"atom {n + 1} of {sum(counts)}") for n in range(sum(counts))]
    places = np.array([_vector(row, f"atom {n + 1} of {len(rows)}") for n, row in enumerate(rows)]).reshape(-1, 3)
    if len(further := _leading_numbers(next(lines, []))) == 3 and "." in "".join(further):
        raise InputError(f"the counts add up to {sum(counts)} atoms, but more positions follow")
    labelled, notes = _labels(rows), []
    if names:
        elements = [element_in(name, is_symbol=True) for name in names]
    elif labelled:
        elements = [labelled[min(start, len(rows) - 1)] for start in np.cumsum([0, *counts[:-1]])]
    else:
        elements, source = _unnamed_elements(title, counts, folder)
        notes.append(f"the POSCAR has no line of elements, so {' '.join(elements)} are taken from {source}")
    symbols = [element for element, count in zip(elements, counts, strict=True) for _ in range(count)]
    if labelled and labelled != symbols:
        raise InputError("the elements after the positions are not those that the names and the counts give")
    atoms = Atoms(symbols, places @ cell if mode == "d" else places * factors, cell=cell, pbc=True)
    incar = re.sub(r"[!#].*", "", read_text(path)) if (path := find(folder / "INCAR")) else ""
    if re.search(r"(?i)\bMAGMOM\s*=|\bISPIN\s*=\s*2", incar):
        notes.append("the INCAR beside the file makes the crystal magnetic, but its moments are not read")
    switched = {key: topic for key, topic in _SWITCHES.items() if re.search(rf"(?i)\b{key}\s*=\s*\.?T", incar)}
    return Crystal(atoms, tuple(notes), physics={topic: f"{key} in the INCAR" for key, topic in switched.items()})


def _next(lines: Iterator[list[str]], what: str) -> list[str]:
    if (words := next(lines, None)) is None:
        raise InputError(f"the POSCAR ends before {what}")
    return words


def _leading_numbers(words: list[str]) -> list[str]:
    """The numbers before any comment."""
    words = re.split("[!#]", " ".join(words))[0].split()
    return words[: next((n for n, word in enumerate(words) if not _NUMBER.match(word)), None)]


def _vector(words: list[str], what: str) -> list[float]:
    if len(numbers := _leading_numbers(words)) < 3:
        raise InputError(f"{what} needs three numbers, not {' '.join(words)!r:.60}")
    return [real(word) for word in numbers[:3]]


def _factors(scale: list[float], cell: Reals) -> Reals:
    """The factor on each Cartesian axis. The scale is one factor, three of them, or minus the volume."""
    if len(scale) == 1 and scale[0] < 0:
        check_cell(cell)
        return np.full(3, np.cbrt(-scale[0] / abs(np.linalg.det(cell))))
    if len(scale) not in (1, 3) or min(scale) <= 0:
        raise InputError("the second line of a POSCAR must hold one scale factor, three of them, or minus the volume")
    return np.resize(scale, 3)


def _labels(rows: list[list[str]]) -> list[str]:
    """The elements that some programs write after the positions, if every atom has one."""
    labels = []
    for row in rows:
        has_flags = len(row) >= 6 and all(word.strip(".")[:1] in "TFtf" for word in row[3:6])
        word = " ".join(row[6 if has_flags else 3 :]).strip("!# ")
        if not (match := re.fullmatch(r"([A-Z][a-z]?)[\d+-]*", word)) or match[1] not in ELEMENTS:
            return []
        labels.append(match[1])
    return labels


def _unnamed_elements(title: str, counts: list[int], folder: Path) -> tuple[list[str], str]:
    """The elements of a VASP 4 file and their source. The title counts only if it can mean nothing else."""
    if potcar := find(folder / "POTCAR"):
        elements = re.findall(r"VRHFIN\s*=\s*([A-Z][a-z]?)", read_text(potcar))
        if len(elements) != len(counts) or not ELEMENTS.issuperset(elements):
            raise InputError(f"the POSCAR has {len(counts)} species, but the POTCAR beside it has {len(elements)}")
        return elements, "the POTCAR"
    if len(words := title.split()) == len(counts) and ELEMENTS.issuperset(words):
        return words, "its title"
    amounts = composition(title[:200]) or {}
    is_proportional = len(amounts) == len(counts) and np.ptp(np.divide(counts, list(amounts.values()))) < 1e-9
    if is_proportional and len(set(counts)) == len(counts):
        return list(amounts), "its title"
    raise InputError(
        f"the POSCAR names no elements, and its title {title.strip()!r:.60} is only a comment; "
        "write the elements in a line of their own above the counts"
    )
