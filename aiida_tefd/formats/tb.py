"""Wannier90's ``_tb.dat``, ``_hr.dat`` and ``_r.dat``.

Each element already carries its share of the replicas, so every degeneracy is 1 and a reader needs no
``_wsvec.dat``. The position matrix is uncentred: its diagonal at R = 0 holds the centres.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from aiida_tefd.arrays import Complexes
from aiida_tefd.errors import InputError
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.formats import npz
from aiida_tefd.formats.fortran import Formatted
from aiida_tefd.formats.keywords import format_vectors
from aiida_tefd.formats.streams import PathLike, atomic_write, open_bytes

_TITLE = "Written by aiida-tefd "
_DEGENERACIES_A_LINE = 15


def write_tb(path: PathLike, matrices: RealSpaceMatrices) -> None:
    """The cell, H in eV and r in Å."""
    blocks = (
        f"\n{vector}\n{_elements('', block)}"
        for matrix in (matrices["H"], _positions(matrices))
        for vector, block in zip(_vectors(matrices), matrix, strict=True)
    )
    _write(path, matrices, [*format_vectors(matrices.cell), *_sizes(matrices), *_degeneracies(matrices)], blocks)


def write_hr(path: PathLike, matrices: RealSpaceMatrices) -> None:
    """H in eV."""
    blocks = map(_elements, _vectors(matrices), matrices["H"])
    _write(path, matrices, [*_sizes(matrices), *_degeneracies(matrices)], blocks)


def write_r(path: PathLike, matrices: RealSpaceMatrices) -> None:
    """r in Å."""
    _write(path, matrices, _sizes(matrices), map(_elements, _vectors(matrices), _positions(matrices)))


def read_tb(path: PathLike) -> RealSpaceMatrices:
    """H and r from a file of `write_tb`, as they were computed: centred if their scheme is ``tefd``."""
    with open_bytes(path) as (file, size):
        reader = Formatted(file, size)
        if not (title := reader.text()).startswith(_TITLE):
            raise InputError("aiida-tefd did not write it, so it lacks the replicas; start from the seed instead")
        cell = reader.reals(9, per_line=3).reshape(3, 3)
        functions, count = reader.integers(2, per_line=1).tolist()
        reader.expect(count, functions, functions, 4)
        if (reader.parse(reader.lines(lines := -(-count // _DEGENERACIES_A_LINE)), count, lines) != 1).any():
            raise InputError("its degeneracies are not all 1: the file has been changed")
        vectors, hamiltonian = zip(*_blocks(reader, count, functions, 1), strict=True)
        again, positions = zip(*_blocks(reader, count, functions, 3), strict=True)
        reader.finish()
        if again != vectors:
            raise InputError("H and r are listed on different lattice vectors")
        arrays = {"cell": cell, "vectors": np.array(vectors), "centres": positions[count // 2].diagonal(0, 1, 2).real.T}
        arrays |= {"H": np.array(hamiltonian)[:, 0], "r": np.array(positions)}
        try:
            return npz.assemble(json.loads(title.removeprefix(_TITLE)) | {"notes": ()}, arrays)
        except (json.JSONDecodeError, KeyError, TypeError):
            raise InputError("line 1: the settings are damaged") from None


def _blocks(reader: Formatted, count: int, size: int, axes: int) -> Iterator[tuple[list[int], Complexes]]:
    """Each lattice vector with its (axes, J, J) elements."""
    for _ in range(count):
        reader.text()
        vector = reader.integers(3).tolist()
        rows = reader.reals(size**2 * (2 + 2 * axes), per_line=2 + 2 * axes).reshape(size, size, -1).T
        if (rows[:2] != np.indices((size, size)) + 1).any():
            raise InputError(f"the elements before line {reader.line_number} are not in order")
        yield vector, rows[2::2] + 1j * rows[3::2]


def _write(path: PathLike, matrices: RealSpaceMatrices, head: list[str], blocks: Iterable[str]) -> None:
    about = {key: value for key, value in npz.settings(matrices).items() if key != "notes"}
    with atomic_write(path) as temporary, temporary.open("w", encoding="ascii") as file:
        file.writelines(chain((f"{line}\n" for line in (_TITLE + json.dumps(about), *head)), blocks))


def _positions(matrices: RealSpaceMatrices) -> Complexes:
    return matrices.with_origins(centred=False)["r"]


def _sizes(matrices: RealSpaceMatrices) -> list[str]:
    return [f"{len(matrices.centres):12d}", f"{len(matrices.vectors):12d}"]


def _degeneracies(matrices: RealSpaceMatrices) -> list[str]:
    count = len(matrices.vectors)
    return ["    1" * min(_DEGENERACIES_A_LINE, left) for left in range(count, 0, -_DEGENERACIES_A_LINE)]


def _vectors(matrices: RealSpaceMatrices) -> list[str]:
    return ["".join(f" {n:4d}" for n in vector) for vector in matrices.vectors.tolist()]


def _elements(prefix: str, block: Complexes) -> str:
    """A line for each (i, j) of a (J, J) or (3, J, J) block, with i running fastest."""
    size = block.shape[-1]
    parts = np.ascontiguousarray(block.T).reshape(size**2, -1).view(float)
    labels = np.indices((size, size)).T.reshape(-1, 2) + 1
    line = prefix + " %4d %4d" + " %21.14E" * parts.shape[1] + "\n"
    return line * size**2 % tuple(np.hstack([labels, parts]).ravel().tolist())
