"""The namelists and cards of a pw.x input.

qe-tools skips, without a word, a position with a fraction or a label such as ``Fe_up``, so the syntax is read here.
"""

import ast
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from aiida_tefd.errors import InputError
from aiida_tefd.formats.numbers import real

_CARD = re.compile(
    r"(ATOMIC_(?:SPECIES|POSITIONS|VELOCITIES|FORCES)|(?:ADDITIONAL_)?K_POINTS|(?:REF_)?CELL_PARAMETERS|OCCUPATIONS"
    r"|CONSTRAINTS|HUBBARD|SOLVENTS|TOTAL_CHARGE|AUTOPILOT"
    r"|PLOT_WANNIER|WANNIER_AC|KSOUT|(?:BEGIN|END)[_ ]\w+|EOF)\b(.*)",
    re.I,
)
_TOKEN = re.compile(
    r"""(?P<comment>[!#].*)|(?P<key>[a-z]\w{0,60}(?:\s*\([\d\s,:]{1,30}\))?)\s*=|(?P<end>/|&end)"""
    r"""|(?P<value>'[^'\n]*'|"[^"\n]*"|[^\s,/!=]+)|(?P<comma>,)""",
    re.I,
)
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Card(NamedTuple):
    option: str
    """In lower case, without its braces."""
    rows: list[list[str]]


def split_input(text: str) -> tuple[dict[str, str], dict[str, Card]]:
    """The keywords of all namelists in lower case, such as ``celldm(1)``, and the cards by upper-case name."""
    keywords: dict[str, str] = {}
    outside, place = [], 0
    while start := re.compile(r"^[ \t]*&(\w+)", re.M).search(text, place):
        outside.append(text[place : start.start()])
        place = _read_namelist(text, start.end(), start[1], keywords)
    cards: dict[str, Card] = {}
    rows: list[list[str]] = []
    for line in "\n".join([*outside, text[place:]]).split("\n"):
        line = re.split("[!#]", line)[0].strip()
        if header := _CARD.match(line):
            if (name := header[1].upper()) in cards and name in ("ATOMIC_POSITIONS", "CELL_PARAMETERS"):
                raise InputError(f"the card {name} is given twice")
            cards[name] = Card(header[2].strip(" \t{}()").lower(), rows := [])
        elif line.strip("/"):
            rows.append(line.replace(",", " ").split())
    return keywords, cards


def arithmetic(word: str) -> float:
    """A number, or an expression such as ``1/3`` or ``1/2*3^(-1/2)``, which pw.x allows in a position."""

    def value(node: ast.expr) -> float:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value(node.operand))
        return float(ast.literal_eval(node))

    with suppress(InputError):
        return real(word)
    if re.fullmatch(r"[-+*/^().\ded]{1,80}", word := word.lower()):
        with suppress(SyntaxError, KeyError, ValueError, TypeError, ArithmeticError):
            return float(value(ast.parse(word.replace("^", "**").replace("d", "e"), mode="eval").body))
    raise InputError(f"{word!r:.40} is neither a number nor an expression such as 1/3")


def _read_namelist(text: str, place: int, name: str, keywords: dict[str, str]) -> int:
    """Add the keywords of the namelist that begins at a place, and return where it ends.

    Further values after a keyword fill the following elements of its array, as in Fortran.
    """
    stem, index, has_value = "", None, False
    for token in _TOKEN.finditer(text, place):
        if token["end"]:
            return token.end()
        if token["key"]:
            stem, _, subscript = re.sub(r"[\s)]", "", token["key"].lower()).partition("(")
            first = re.fullmatch(r"(\d{1,4})(:\d*)?", subscript)
            stem, index = (
                (stem, int(first[1])) if first else (f"{stem}({subscript})" if "," in subscript else stem, None)
            )
            has_value = False
        elif token["comma"]:
            index, has_value = index if has_value else (index or 1) + 1, False
        elif token["value"]:
            if token["value"].startswith("&") or _CARD.match(token["value"]):
                break
            repeated = re.fullmatch(r"(\d{1,3})\*(.*)", token["value"])
            for value in [repeated[2]] * int(repeated[1]) if repeated else [token["value"]]:
                names = [stem, f"{stem}(1)"] if index is None else [f"{stem}({index})"]
                keywords |= dict.fromkeys(names if value else [], value.strip("'\"").strip())
                index, has_value = (index or 1) + 1, True
    raise InputError(f"the namelist &{name:.20} is not closed by a slash")
