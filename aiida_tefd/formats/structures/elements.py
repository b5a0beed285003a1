"""The chemical elements that labels and formulas stand for."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from ase.data import chemical_symbols

from aiida_tefd.errors import InputError

ELEMENTS = frozenset(chemical_symbols[1:])
_FORMULA_PART = re.compile(r"\s*(?:([A-Z][a-z]?)|([(\[])|[)\]])(\d+\.?\d*|\.\d+)?")


def element_in(label: str, expected: Collection[str] = (), *, is_symbol: bool = False) -> str:
    """The element that a label such as ``Fe1``, ``O2-`` or ``Mn_up`` begins with. Deuterium counts as hydrogen.

    ``CA1`` could be calcium or a carbon atom. It is decided by the ``expected`` elements, which the file names
    elsewhere, or else refused. If the label ``is_symbol``, all of its first two letters name the element.
    """
    start = re.match(r"[A-Za-z]{0,2}", label)
    letters = start[0] if start else ""
    first = "H" if letters[:1] == "D" and letters.capitalize() not in ELEMENTS else letters[:1].upper()
    readings = [each for each in dict.fromkeys([letters.capitalize(), first]) if each in ELEMENTS]
    if not readings:
        raise InputError(f"{label!r:.40} names no chemical element")
    likely = [each for each in readings if each in expected] or readings
    if len(likely) > 1 and letters.isupper() and not is_symbol:
        raise InputError(f"{label!r:.40} could be {' or '.join(likely)}; write the element as in the periodic table")
    return likely[0]


def composition(formula: str) -> dict[str, float] | None:
    """The amount of each element in a formula such as ``Mo0.4 W0.6`` or ``Mg(OH)2``. None if it is no formula."""
    groups: list[dict[str, float]] = [{}]
    formula, place = formula.strip(), 0
    while place < len(formula):
        if not (part := _FORMULA_PART.match(formula, place)):
            return None
        symbol, place = "H" if part[1] == "D" else part[1], part.end()
        if part[2]:
            groups.append({})
            continue
        if symbol not in ELEMENTS and (symbol or len(groups) == 1):
            return None
        for element, amount in ({symbol: 1.0} if symbol else groups.pop()).items():
            groups[-1][element] = groups[-1].get(element, 0) + amount * float(part[3] or 1)
    return ({element: n for element, n in groups[0].items() if n} or None) if len(groups) == 1 else None


def formula_of(amounts: Mapping[str, float] | Counter[str]) -> str:
    return " ".join(f"{element}{amount:g}" if amount != 1 else element for element, amount in amounts.items())
