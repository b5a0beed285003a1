"""The base of all settings, and the field types that accept more than one spelling."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    model_validator,
)

from aiida_tefd.errors import InputError
from aiida_tefd.fd.order import Order

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

MAX_COARSE_POINTS = 100_000


class Settings(BaseModel):
    """Keys may be in any letter case, and an unknown key is answered with the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {}
        for key, value in data.items():
            name = str(key).lower().replace("-", "_")
            if name not in cls.model_fields:
                raise InputError(unknown("key", str(key), cls.model_fields))
            if name in known:
                raise InputError(f"the key {name!r} is given twice")
            known[name] = value
        return known

    @classmethod
    def parse(cls: type[S], data: Any, source: str = "") -> S:
        """Validate, with one line of an `InputError` for each fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError("\n".join(_describe(fault, source) for fault in error.errors()[:10])) from None

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """A message that offers the known word nearest to a misspelt one."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)
    return f"unknown {kind} {word!r}" + (f"; the nearest known {kind} is {nearest[0]!r}" if nearest else "")


def _describe(fault: Any, source: str) -> str:
    place = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] not in ("value_error", "missing"):
        message += f", not {fault['input']!r:.60}"
    return ": ".join(filter(None, [source, place, message]))


def _three(value: Any) -> Any:
    if isinstance(value, str):
        value = re.split(r"[\s,x×*]+", value.strip().lower())
    elif isinstance(value, int) and not isinstance(value, bool):
        value = [value]
    return list(value) * 3 if isinstance(value, list | tuple) and len(value) == 1 else value


def _coarse(shape: tuple[int, int, int]) -> tuple[int, int, int]:
    if shape[0] * shape[1] * shape[2] > MAX_COARSE_POINTS:
        raise InputError(f"the mesh {mesh_label(shape)} is past the limit of {MAX_COARSE_POINTS:,} DFT k-points")
    return shape


def _band_numbers(value: Any) -> Any:
    numbers: list[int] = []
    for word in re.findall(r"[^\s,]+", re.sub(r"\s*-\s*", "-", ",".join(map(str, _listed(value))))):
        if not (match := re.fullmatch(r"([1-9]\d{0,4})(?:-([1-9]\d{0,4}))?", word)):
            raise InputError(f"{word!r} is neither a number from 1 nor a range such as 1-5")
        if int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"the range {word} runs backwards")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return sorted(set(numbers))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _distinct(values: list[Any]) -> list[Any]:
    return [value for index, value in enumerate(values) if value not in values[:index]]


def mesh_label(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape))


MeshShape = Annotated[tuple[PositiveInt, PositiveInt, PositiveInt], BeforeValidator(_three)]
"""``6``, ``[6, 6, 6]`` or ``6x6x6``."""
CoarseMesh = Annotated[MeshShape, AfterValidator(_coarse)]
OrderText = Annotated[str, BeforeValidator(lambda value: str(Order.of(value)))]
Numbers = Annotated[list[int], BeforeValidator(_band_numbers)]
"""Numbers from 1, singly or as ranges: ``1-5, 21``."""
Vector = tuple[float, float, float]
Word = Annotated[T, BeforeValidator(_lower)]
"""A choice, in any letter case."""
Several = Annotated[list[T], BeforeValidator(_listed), AfterValidator(_distinct), Field(min_length=1)]
"""A list, or its single item."""
Element = Annotated[str, BeforeValidator(lambda value: str(value).strip().capitalize())]
Keyword = Annotated[str, BeforeValidator(_lower), Field(pattern=r"^[a-z][a-z0-9_]*(\([0-9,]+\))?$")]
Plain = bool | int | float | Annotated[str, Field(pattern=r"^[\w .+-]*$")]
"""A value that cannot break out of its line in an input deck."""
