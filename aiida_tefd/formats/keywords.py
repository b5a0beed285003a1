"""The keywords and ``begin … end`` blocks in which win and nnkp files are written."""

import re
from dataclasses import dataclass

import numpy as np

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.formats import numbers

_COMMENT = re.compile("[!#].*")
_FENCE = re.compile(r"\s*(begin|end)[\s:=]*(\w+)\s*", re.IGNORECASE)
_KEYWORD = re.compile(r"\s*(\w+)\s*[=:]?(.*)")
_TYPOGRAPHY = str.maketrans("−–\ufeff", "-- ")  # What pasting from a paper leaves behind.


@dataclass(frozen=True, eq=False)
class Keywords:
    """Values and blocks by their names in lower case. Nothing is interpreted until it is asked for."""

    values: dict[str, list[str]]
    blocks: dict[str, list[str]]

    @classmethod
    def parse(cls, text: str) -> "Keywords":
        values: dict[str, list[str]] = {}
        blocks: dict[str, list[str]] = {}
        inside = None
        for number, line in enumerate(_COMMENT.sub("", text.translate(_TYPOGRAPHY)).split("\n"), 1):
            if fence := _FENCE.fullmatch(line):
                opens, name = fence[1].lower() == "begin", fence[2].lower()
                if inside != (None if opens else name):
                    cause = f"comes before 'end {inside}'" if inside else "has no begin"
                    raise InputError(f"line {number}: {line.strip()!r} {cause}")
                if opens and name in blocks:
                    raise InputError(f"line {number}: the block {name} is given twice")
                inside = name if opens else None
                blocks.setdefault(name, [])
            elif inside and line.strip():
                blocks[inside].append(line.rstrip())
            elif keyword := _KEYWORD.match(line):
                values.setdefault(keyword[1].lower(), []).append(keyword[2].strip())
        if inside:
            raise InputError(f"the block {inside} has no end: the file may be cut off")
        return cls(values, blocks)

    def text(self, key: str) -> str | None:
        given = list(dict.fromkeys(self.values.get(key, ())))
        if len(given) > 1:
            raise InputError(f"{key} is given twice, as {given[0]!r} and {given[1]!r}")
        return given[0] if given else None

    def integers(self, key: str, count: int) -> list[int] | None:
        if (text := self.text(key)) is None:
            return None
        try:
            return numbers.integers(text, count, width=0)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def real(self, key: str) -> float | None:
        if (text := self.text(key)) is None:
            return None
        try:
            return numbers.real(text)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def flag(self, key: str) -> bool:
        """A Fortran logical in any spelling; false if it is not given."""
        text = self.text(key)
        word = "f" if text is None else text.lower().strip(".")
        if word not in ("t", "true", "f", "false"):
            raise InputError(f"{key} is true or false, not {text!r}")
        return word.startswith("t")

    def block(self, name: str) -> list[str]:
        if not self.blocks.get(name):
            raise InputError(f"the block {name} is missing or empty")
        return self.blocks[name]


def vectors(lines: list[str], block: str, spare_columns: int = 0) -> Reals:
    """(N, 3) from lines of three numbers, which up to ``spare_columns`` others may follow."""
    rows = []
    for line in lines:
        words = line.replace(",", " ").split()
        try:
            if not 3 <= len(words) <= 3 + spare_columns:
                raise InputError(f"expected three numbers, but found {line.strip()[:60]!r}")
            rows.append([numbers.real(word) for word in words][:3])
        except InputError as error:
            raise InputError(f"block {block}: {error}") from None
    return np.array(rows).reshape(-1, 3)


def format_block(name: str, lines: list[str]) -> str:
    return "\n".join([f"begin {name}", *lines, f"end {name}", ""])


def format_vectors(rows: Reals) -> list[str]:
    return ["".join(f" {value:21.16f}" for value in row) for row in rows.tolist()]
