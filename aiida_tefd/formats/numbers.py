"""Numbers as Fortran prints them."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError

_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE | re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,9}", re.ASCII)
_FIELD = re.compile(rb"[ +-]0\.(0{1,17})(E\+00)?(?![^ \r\n])")
_AS_PATTERN = bytes.maketrans(b"123456789-eDd", b"000000000+EEE")
_AS_PYTHON = bytes.maketrans(b"dD,_", b"ee ?")
_POWERS = np.array([float(f"1e{n}") for n in (*range(128), *range(-128, 0))])  # Indexed by the exponent.
_CACHED_LINES = 4096  # Lines converted at once: few enough for the temporaries to stay in the CPU's cache.


def real(word: str) -> float:
    """One finite number, such as ``1.d-3``, or ``0.1-100`` with its letter dropped for a long exponent."""
    if (match := _REAL.fullmatch(word)) is None:
        raise InputError(_why_not(word, "a number"))
    if not math.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        raise InputError(f"{word[:40]} is too large for a number")
    return value


def integer(word: str) -> int:
    if not _INTEGER.fullmatch(word):
        raise InputError(_why_not(word, "an integer of at most nine digits"))
    return int(word)


def integers(line: str, count: int, width: int = 5) -> list[int]:
    """The ``count`` integers of a line, whose fields of ``width`` characters touch when they are full."""
    words = line.replace(",", " ").split()
    if 0 < len(words) < count and len(line.rstrip()) == count * width:
        words = [line[start : start + width].strip() for start in range(0, count * width, width)]
    values = [integer(word) for word in words]
    if len(values) != count:
        raise InputError(f"expected {count} integers, but found {line.strip()[:60]!r}")
    return values


def labelled_reals(line: str, labels: int, count: int) -> tuple[list[int], list[float]]:
    """A line of ``labels`` integers, which may touch, and then ``count`` reals."""
    start, *words = line.rsplit(maxsplit=count) or [""]
    if len(words) != count:
        raise InputError(f"expected {labels + count} numbers, but found {line.strip()[:60]!r}")
    return integers(start, labels), [real(word) for word in words]


def reals(text: bytes) -> Reals:
    """All the numbers in whole lines of text."""
    if (values := _fixed_width(text)) is not None:
        return values
    words = text.translate(_AS_PYTHON).split()
    try:
        values = np.fromiter(map(float, words), float, len(words))
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    return np.array([real(word) for word in text.decode("latin-1").replace(",", " ").split()])


def ends_early(tail: bytes) -> bool:
    """Whether a file ends within a number: with no line end, and fewer decimals than the line before."""
    *_, before, last = [b"", *tail.split(b"\n")]
    decimals = [len(line.rstrip().rpartition(b".")[2]) if b"." in line else 0 for line in (before, last)]
    return bool(last.strip()) and decimals[1] < decimals[0]


def _why_not(word: str, expected: str) -> str:
    if "**" in word:
        return "asterisks stand where a number was too wide for its field"
    if word.lower().lstrip("+-").startswith(("nan", "inf")):
        return f"{word[:40]} stands for a number: the program that wrote this file failed"
    return f"expected {expected}, but found {word[:40]!r}"


@dataclass(frozen=True, eq=False)
class _Layout:
    """The columns of a line of F fields like ``-0.123`` or ``-1.23E-01``, each with one leading digit."""

    lowest: NDArray[np.uint8]
    """The least byte that each column may hold, repeated for `_CACHED_LINES` lines."""
    spans: NDArray[np.uint8]
    """How far above that a byte may lie."""
    places: Reals
    """(L, F) or (L, 2F): the value of each column in each mantissa, and then in each exponent."""
    signs: list[int]
    """The column of the sign of each of those."""
    decimals: NDArray[np.int64]
    """(F,)."""


def _fixed_width(text: bytes) -> Reals | None:
    """Read lines of one layout as a table of digits times powers of ten; None if any line departs from it."""
    width = text.find(b"\n") + 1
    if not 0 < width <= 256 or len(text) % width:
        return None
    first = text[:width]
    pattern = first.translate(_AS_PATTERN).replace(b"+0.", b" 0.")
    layout = _layout(pattern, bytes(first[at] for at, byte in enumerate(pattern) if byte == ord("E")))
    if layout is None:
        return None
    characters, fields = np.frombuffer(text, np.uint8), len(layout.decimals)
    pieces = []
    for start in range(0, len(characters), len(layout.lowest)):
        piece = characters[start : start + len(layout.lowest)]
        digits = piece - layout.lowest[: len(piece)]
        signs = piece.reshape(-1, width)[:, layout.signs]
        negative = signs == ord("-")
        signed = negative | (signs == ord(" ")) | (signs == ord("+"))
        if (digits > layout.spans[: len(piece)]).any() or not signed.all():
            return None
        whole = (digits.reshape(-1, width).astype(float) @ layout.places) * (1.0 - 2.0 * negative)
        if whole.shape[1] == fields:
            pieces.append(whole / 10.0**layout.decimals)
        else:
            pieces.append(whole[:, :fields] / _POWERS[layout.decimals - whole[:, fields:].astype(np.int64)])
    return np.concatenate(pieces).ravel()


@lru_cache(maxsize=16)
def _layout(pattern: bytes, letters: bytes) -> _Layout | None:
    """The layout of a line whose digits are all written as 0, and whose exponents have these letters."""
    fields = list(_FIELD.finditer(pattern))
    if not fields or _FIELD.sub(b"", pattern).strip() or len(letters) not in (0, len(fields)):
        return None
    if any(field.start() and pattern[field.start() - 1] != ord(" ") for field in fields):
        return None
    lowest = np.frombuffer(pattern, np.uint8).copy()
    lowest[lowest == ord("E")] = list(letters)
    spans = np.where(lowest == ord("0"), 9, 0).astype(np.uint8)
    groups = [(field.start(), [field.start() + 1, *range(*field.span(1))]) for field in fields]
    groups += [(field.end() - 3, [field.end() - 2, field.end() - 1]) for field in fields if letters]
    places = np.zeros((len(pattern), len(groups)))
    for group, (sign, columns) in enumerate(groups):
        places[columns, group] = _POWERS[: len(columns)][::-1]
        lowest[sign], spans[sign] = 0, 255
    decimals = np.array([len(field[1]) for field in fields])
    signs = [sign for sign, _ in groups]
    return _Layout(np.tile(lowest, _CACHED_LINES), np.tile(spans, _CACHED_LINES), places, signs, decimals)
