"""The data block of a CIF. gemmi reads the syntax."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiida_tefd.arrays import Reals
from aiida_tefd.errors import InputError
from aiida_tefd.formats.numbers import real

_OF_THE_CRYSTAL = re.compile(
    r"_(cell|atom_site(?!s|_aniso)|symmetry|space_group|chemical_formula.sum|exptl_crystal.density_diffrn)", re.I
)
"""The tags that are read. Others, such as the lists of reflections, can be a thousand times longer."""


@dataclass(frozen=True)
class Block:
    """Tags are in lower case, with ``_`` for the ``.`` of newer dictionaries. An unknown value, ``?``, is None."""

    name: str
    columns: dict[str, list[str | None]]

    def column(self, *tags: str) -> list[str | None]:
        """The values of the first of the tags that has any. A tag outside a loop has one."""
        found = (self.columns.get(tag, []) for tag in tags)
        return next((values for values in found if set(values) - {None, ".", ""}), [])

    def text(self, *tags: str) -> str:
        """The first value of the first of the tags that has any, or else an empty string."""
        return next((value for value in self.column(*tags) if value), "")

    def number(self, *tags: str) -> float | None:
        """The value of a tag that only serves as a check. None if it is absent, or not a positive number."""
        try:
            return max(_number(self.text(*tags)), 0) or None
        except InputError:
            return None

    def numbers(self, tag: str, rows: list[str], default: float | None = None) -> Reals:
        """One number for each of the named rows. With no default the tag is needed, and a dot stands for zero."""
        if (values := self.columns.get(tag)) is None and default is None:
            raise InputError(f"the CIF has no {tag}")
        if len(values := values or [None] * len(rows)) != len(rows):
            raise InputError(f"{tag} has {len(values)} values, where {len(rows)} are needed")
        found = []
        for row, value in zip(rows, values, strict=True):
            if value is None and default is None:
                raise InputError(f"{tag} of {row:.40} is unknown")
            try:
                found.append(default or 0.0 if value in (None, ".") else _number(str(value)))
            except InputError as error:
                raise InputError(f"{tag} of {row:.40}: {error}") from None
        return np.array(found)


def read_blocks(text: str) -> list[Block]:
    """All data blocks. Broken syntax in what does not describe the crystal, such as a citation, does no harm."""
    from gemmi import cif

    try:
        document = cif.read_string(text, check_level=0)
    except (ValueError, RuntimeError):
        try:
            document = cif.read_string("\n".join(_lines_of_the_crystal(text)), check_level=0)
        except (ValueError, RuntimeError) as error:
            line, _, cause = re.sub(r"^[a-z]+:", "", str(error)).partition(":")
            cause = re.sub(r"^\d+(\(\d+\))?:? *", "", cause).strip()
            raise InputError(f"this is not a valid CIF at line {line:.20}: {cause:.120}") from None
    blocks = []
    for block in document:
        columns: dict[str, list[str | None]] = {}
        for item in block:
            pair: Any = item.pair
            if pair is None and item.loop is None:
                continue
            tags, words = (item.loop.tags, item.loop.values) if item.loop else ([pair[0]], [pair[1]])
            for place, tag in enumerate(tags):
                if not _OF_THE_CRYSTAL.match(tag):
                    continue
                texts = (word if word == "." else cif.as_string(word).strip() for word in words[place :: len(tags)])
                values = [None if each in ("?", "") else each for each in texts]
                if not any(earlier := columns.get(name := tag.lower().replace(".", "_"), [])):
                    columns[name] = values
                elif any(values) and values != earlier:
                    raise InputError(f"{tag:.60} is given twice, with different values")
        blocks.append(Block(block.name, columns))
    return blocks


def _number(word: str) -> float:
    """A number such as ``4.87(1)`` without its uncertainty, or a fraction such as ``1/3``."""
    if fraction := re.fullmatch(r"([-+]?\d{1,9})/([1-9]\d{0,8})", word):
        return int(fraction[1]) / int(fraction[2])
    return real(re.sub(r"\([\d.]*\)?$", "", word))


def _lines_of_the_crystal(text: str) -> Iterator[str]:
    """The file with blank lines in place of all other items, and with quotes about values that lack them."""
    lines = [line.strip() for line in text.split("\n")]
    is_wanted = in_text = in_header = has_block = False
    for number, (line, raw) in enumerate(zip(lines, text.split("\n"), strict=True)):
        if in_text or raw.startswith(";"):
            in_text ^= raw.startswith(";")
            yield raw if is_wanted else ""
            continue
        if line.lower().startswith("data_"):
            is_wanted, has_block = False, True
            yield re.sub(r"\s", "_", line)
            continue
        start = ""
        if line.lower().startswith("loop_"):
            following = (each for each in (line[5:].strip(), *lines[number + 1 : number + 20]) if each.startswith("_"))
            is_wanted, in_header = bool(_OF_THE_CRYSTAL.match(next(following, ""))), True
        elif line.startswith("_") and not in_header:
            is_wanted = bool(_OF_THE_CRYSTAL.match(line))
            line = re.sub(r"^(\S+)\s+([^'\"#]{1,200}\s[^'\"#]{1,200})$", r"\1 '\2'", line)
        elif line and line[0] not in "_#":
            in_header = False
        if is_wanted and not has_block:
            start, has_block = "data_unnamed ", True
        yield start + line if is_wanted else ""
