"""``SEED.win``, the input of Wannier90."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.fd.mesh import Mesh
from aiida_tefd.formats.keywords import Keywords, format_block, format_vectors, vectors
from aiida_tefd.formats.streams import PathLike, naming, read_text

BOHR = 0.529177210903
"""In Å (CODATA 2018)."""
MAX_BANDS = 100_000

_LINE_LENGTH = 255  # Wannier90 drops the rest of a longer line.
_FENCE_WORD = re.compile(r"\b(begin|end)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Win:
    """What the finite differences need of a win file, in Å and eV."""

    mesh: Mesh
    symbols: tuple[str, ...]
    positions: Reals
    """(atoms, 3), Cartesian."""
    num_wann: int | None
    num_bands: int | None
    """The bands that are left after ``excluded_bands``."""
    excluded_bands: tuple[int, ...]
    spinors: bool
    outer_window: tuple[float, float]
    """Infinite where no limit is given."""
    frozen_window: tuple[float, float] | None
    fermi_energy: float | None
    keywords: Keywords
    """Everything in the file, uninterpreted."""


def read_win(path: PathLike) -> Win:
    """Read a win file. Without a ``kpoints`` block, the mesh is the regular one of ``mp_grid``."""
    with naming(path):
        keywords = Keywords.parse(read_text(path))
        mesh = _mesh(keywords)
        symbols, positions = _atoms(keywords, mesh.cell)
        [num_wann] = keywords.integers("num_wann", 1) or [0]
        [num_bands] = keywords.integers("num_bands", 1) or [num_wann]
        frozen = _window(keywords, "dis_froz")
        return Win(
            mesh=mesh,
            symbols=symbols,
            positions=positions,
            num_wann=num_wann or None,
            num_bands=num_bands or None,
            excluded_bands=parse_ranges(keywords.text("exclude_bands") or ""),
            spinors=keywords.flag("spinors"),
            outer_window=_window(keywords, "dis_win"),
            frozen_window=frozen if np.isfinite(frozen[1]) else None,
            fermi_energy=keywords.real("fermi_energy"),
            keywords=keywords,
        )


def format_win(
    parameters: Mapping[str, Any],
    *,
    cell: ArrayLike,
    symbols: Sequence[str],
    positions: ArrayLike,
    kpoints: ArrayLike,
    projections: Sequence[str],
) -> str:
    """The text of a win file, from a cell and Cartesian positions in Å and k-points in crystal coordinates.

    Anything that Wannier90 would read as a further line, a comment or a block is refused.
    """
    keys = [_checked(key, r"[a-zA-Z]\w*", "keyword").lower() for key in parameters]
    if len(set(keys)) < len(keys):
        raise InputError(f"the keyword {max(keys, key=keys.count)} is given twice")
    values = map(_format_value, keys, parameters.values())
    lines = [f"{key} = {value}" for key, value in zip(keys, values, strict=True) if value]
    labels = [_checked(symbol, r"[a-zA-Z]\w*", "atom label") for symbol in symbols]
    rows = format_vectors(np.reshape(positions, (-1, 3)))
    blocks = {
        "unit_cell_cart": ["ang", *format_vectors(np.reshape(cell, (3, 3)))],
        "atoms_cart": ["ang", *(f"{label:4}{row}" for label, row in zip(labels, rows, strict=True))],
        "projections": [_checked(line, r"[\w .,:;=()\[\]+-]+", "projection") for line in projections],
        "kpoints": format_vectors(np.reshape(kpoints, (-1, 3))),
    }
    if len(longest := max(["", *lines, *blocks["projections"]], key=len)) > _LINE_LENGTH:
        raise InputError(f"Wannier90 reads {_LINE_LENGTH} characters a line, too few for {longest[:40]}…")
    return "\n".join([*lines, "", *(format_block(name, block) for name, block in blocks.items() if block)])


def parse_ranges(text: str) -> tuple[int, ...]:
    """The ascending band numbers in a list like ``1-5, 8 21:36``."""
    bands: set[int] = set()
    for word in re.sub(r" ?[-:] ?", "-", " ".join(re.sub("[,;]", " ", text).split())).split():
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word, re.ASCII)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MAX_BANDS:
            raise InputError(f"exclude_bands: {word[:40]!r} is no band or range within 1-{MAX_BANDS}")
        bands.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(bands))


def _mesh(keywords: Keywords) -> Mesh:
    unit, lines = _with_unit(keywords.block("unit_cell_cart"))
    cell = unit * vectors(lines, "unit_cell_cart")
    if (shape := keywords.integers("mp_grid", 3)) is None:
        raise InputError("mp_grid is missing")
    if "kpoints" not in keywords.blocks:
        return Mesh.regular(cell, shape)
    return Mesh.from_kpoints(cell, shape, vectors(keywords.block("kpoints"), "kpoints", spare_columns=1))


def _atoms(keywords: Keywords, cell: Reals) -> tuple[tuple[str, ...], Reals]:
    names = [name for name in ("atoms_cart", "atoms_frac") if keywords.blocks.get(name)]
    if len(names) > 1:
        raise InputError("atoms_cart and atoms_frac are both given")
    if not names:
        return (), np.zeros((0, 3))
    unit, lines = _with_unit(keywords.block(names[0]))
    rows = [[*line.replace(",", " ").split(maxsplit=1), "", ""] for line in lines]
    positions = vectors([row[1] for row in rows], names[0])
    return tuple(row[0] for row in rows), positions @ cell if names == ["atoms_frac"] else unit * positions


def _with_unit(lines: list[str]) -> tuple[float, list[str]]:
    """The length in Å of the unit that may open a block, and the other lines."""
    if len(words := lines[0].lower().replace(",", " ").split()) != 1:
        return 1.0, lines
    if not words[0].startswith(("bohr", "ang", "å")):
        raise InputError(f"the unit of length is ang or bohr, not {lines[0].strip()[:40]!r}")
    return BOHR if words[0].startswith("bohr") else 1.0, lines[1:]


def _window(keywords: Keywords, prefix: str) -> tuple[float, float]:
    low, high = keywords.real(f"{prefix}_min"), keywords.real(f"{prefix}_max")
    return -np.inf if low is None else low, np.inf if high is None else high


def _format_value(key: str, value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        text = " ".join(_format_value("item of " + key, item) for item in value)
    elif isinstance(value, bool):
        text = ".true." if value else ".false."
    elif isinstance(value, int | float) and np.isfinite(value):
        text = repr(value)
    else:
        text = _checked(value, r"[\w .,:;+-]+", f"value of {key}")
    return _format_ranges(parse_ranges(text)) if key == "exclude_bands" else text


def _format_ranges(bands: Iterable[int]) -> str:
    runs = [[band for _, band in run] for _, run in groupby(enumerate(bands), lambda at: at[1] - at[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _checked(text: Any, pattern: str, what: str) -> str:
    if not isinstance(text, str) or not re.fullmatch(pattern, text, re.ASCII) or _FENCE_WORD.search(text):
        raise InputError(f"{text!r} cannot be written to a win file as the {what}")
    return text
