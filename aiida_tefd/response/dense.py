"""A dense mesh, as lines of k-points that can be shared among processes and jobs."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from aiida_tefd.arrays import Complexes, Ints, Reals, Triple
from aiida_tefd.errors import InputError
from aiida_tefd.response.fourier import along_lines

T = TypeVar("T")
Progress = Callable[[int], Any]
"""Called with the number of k-points that were done since the last call."""

BATCH = 2**14
"""The elements of one matrix in a batch of k-points, chosen to keep a batch in the cache."""
MOST_SUB_MESHES = 27
COMPILED_FROM = 6e6
"""With so many elements of H(k) in all, the compiled eigensolver repays the time it takes to load."""
COMPILED_UP_TO = 48
"""With more functions than this, LAPACK is as fast."""
BATCHES_SOLVED_AT_ONCE = 8


@dataclass(frozen=True)
class DenseMesh:
    """N₁ × N₂ × N₃ points that include Γ."""

    shape: Triple

    def __post_init__(self) -> None:
        if np.shape(self.shape) != (3,) or not all(isinstance(n, Integral) and n > 0 for n in self.shape):
            raise InputError(f"the dense mesh must be three positive integers, but is {self.shape}")

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    def lines(self, part: int = 0, parts: int = 1) -> range:
        if not 0 <= part < parts:
            raise InputError(f"there is no part {part} among {parts}; they are numbered from 0")
        return _share(range(self.shape[1] * self.shape[2]), part, parts)

    def spacing(self, cell: Reals) -> float:
        """The longest step between neighbours along an axis, in 1/Å. An axis with one point has none."""
        steps = 2 * np.pi * np.linalg.norm(np.linalg.inv(cell), axis=0) / self.shape
        return float(steps.max(where=np.array(self.shape) > 1, initial=0))

    @property
    def strides(self) -> Triple:
        """Taking every so-manyth point along each axis gives equal, interleaved sub-meshes."""
        factors = [next((p for p in range(2, n + 1) if n % p == 0), 1) for n in self.shape]
        strides = [1, 1, 1]
        for axis in np.argsort(factors, kind="stable"):
            if np.prod(strides) * factors[axis] <= MOST_SUB_MESHES:
                strides[axis] = factors[axis]
        return strides[0], strides[1], strides[2]

    def transform(self, vectors: Ints, matrix: Complexes, lines: range) -> Iterator[Complexes]:
        """X(k), batch after batch."""
        return along_lines(vectors, matrix, self.shape, lines, self._pieces(matrix.shape[-1]))

    def eigenstates(
        self, vectors: Ints, hamiltonian: Complexes, lines: range
    ) -> Iterator[tuple[Complexes, Reals, Complexes]]:
        """H(k), its eigenvalues and its eigenvectors, in the batches of `transform`."""
        batches = self.transform(vectors, hamiltonian, lines)
        if not self._worth_compiling(hamiltonian.shape[-1], lines):
            yield from ((batch, *np.linalg.eigh(batch)) for batch in batches)
            return
        from aiida_tefd.response.eigensolver import eigh

        while held := list(islice(batches, BATCHES_SOLVED_AT_ONCE)):
            energies, states = eigh(np.concatenate(held))
            ends = np.cumsum([len(batch) for batch in held[:-1]], dtype=int)
            yield from zip(held, np.split(energies, ends), np.split(states, ends), strict=True)

    def energies(self, vectors: Ints, hamiltonian: Complexes, lines: range) -> Iterator[Reals]:
        """The eigenvalues alone."""
        if self._worth_compiling(hamiltonian.shape[-1], lines):
            return (energies for _, energies, _ in self.eigenstates(vectors, hamiltonian, lines))
        return (np.linalg.eigvalsh(h).astype(float) for h in self.transform(vectors, hamiltonian, lines))

    def _worth_compiling(self, functions: int, lines: range) -> bool:
        return functions <= COMPILED_UP_TO and len(lines) * self.shape[0] * functions**2 >= COMPILED_FROM

    def groups(self, functions: int, lines: range) -> Iterator[Ints]:
        """The sub-mesh of each k-point, in the batches of `transform`."""
        (s1, s2, s3), pieces = self.strides, self._pieces(functions)
        for line in lines:
            i3, i2 = divmod(line, self.shape[1])
            yield from (piece % s1 + s1 * (i2 % s2 + s2 * (i3 % s3)) for piece in pieces)

    def _pieces(self, functions: int) -> list[Ints]:
        return np.array_split(np.arange(self.shape[0]), -(-self.shape[0] // max(8, BATCH // functions**2)))


def _share(lines: range, part: int, parts: int) -> range:
    return lines[len(lines) * part // parts : len(lines) * (part + 1) // parts]


def in_parallel(work: Callable[[range, Progress], T], lines: range, jobs: int, progress: Progress | None) -> list[T]:
    """Give each of ``jobs`` processes a share of the lines, and one thread: more only slow small products."""
    if jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, but is {jobs}")
    report = progress or (lambda count: None)
    if (jobs := min(jobs, len(lines))) <= 1:
        with threadpool_limits(1):
            return [work(lines, report)]
    # A forked process shares the matrices with its parent. Elsewhere each process gets a copy.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    done, reported = context.Value("q", 0), 0
    with ProcessPoolExecutor(jobs, context, _start_worker, (work, done)) as pool:
        waiting = futures = [pool.submit(_work, _share(lines, job, jobs)) for job in range(jobs)]
        while waiting:
            waiting = list(wait(waiting, timeout=0.2).not_done)
            report((count := done.value) - reported)
            reported = count
        return [future.result() for future in futures]


_worker: dict[str, Any] = {}


def _start_worker(work: Callable[[range, Progress], Any], done: Any) -> None:
    threadpool_limits(1)
    _worker.update(work=work, done=done)


def _work(lines: range) -> Any:
    def count(points: int) -> None:
        with _worker["done"].get_lock():
            _worker["done"].value += points

    return _worker["work"](lines, count)
