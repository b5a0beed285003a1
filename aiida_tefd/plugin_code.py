"""Digests of the code of an observable that another package declares.

Our own formulas change only with our version number. A plugin's can be corrected at any time, and results and
checkpoints of the earlier formula must then not be taken for the new one's.
"""

import ast
import dataclasses
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

ENTRY_POINTS = "aiida_tefd.observables"
_INSTALLED = {"site-packages", "dist-packages"}


def files_behind(observable: type) -> dict[str, str]:
    """Return a digest of each file that can decide an observable's formula, by its path from the package's top.

    These are the files of its module or its whole package, and of all that they import. A library that is installed
    from another distribution is listed with its version instead. For an observable of our own the result is empty.
    """
    waiting = _packages_of(observable)
    own, seen, found = waiting | _distributed_with(waiting), set(waiting), {}
    while waiting:
        places = _places_of(package := waiting.pop())
        if package not in own and any(_INSTALLED.intersection(place.parts) for place in places):
            with suppress(metadata.PackageNotFoundError):
                found[package] = metadata.version(package)
            continue
        for name, path in (each for place in places for each in _files_in(place)):
            content = path.read_bytes()
            if path.suffix == ".py":
                content = content.replace(b"\r\n", b"\n")
                waiting |= (imported := set(filter(_is_foreign, _imports_in(content))) - seen)
                seen |= imported
            found[name] = _digest(content)
    return dict(sorted(found.items()))


def differing_modules(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    """Compare the `files_behind` an observable on two computers. What is compiled or installed there may differ."""
    return [name for name in first if name.endswith(".py") and second.get(name, first[name]) != first[name]]


def digest_as_loaded(observable: object) -> str:
    """Return one digest of the `files_behind` an observable, and of its code and settings as this process holds them.

    The files alone would not do: a class that was typed into a notebook has none, and a file can change after its
    import. For an observable of our own the result is empty.
    """
    if not (packages := _packages_of(type(observable))):
        return ""
    files = files_behind(type(observable))
    packages |= {name.partition("/")[0].removesuffix(".py") for name in files if name.endswith(".py")}
    return _digest(repr([files, *_described(observable, packages, {})]).encode())


def _described(value: Any, packages: set[str], seen: dict[int, Any]) -> Iterator[Any]:
    """Describe a value and all that its code refers to within some packages, alike in every process."""
    if isinstance(value, str | bytes | int | float | complex | np.generic | None):
        yield value
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.shape, _digest(value.tobytes())
    elif isinstance(value, set | frozenset):
        yield sorted(repr(list(_described(item, packages, {}))) for item in value)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield getattr(value, "__name__", type(value).__name__)
        for part in _parts_of(value, packages):
            yield from _described(part, packages, seen)


def _parts_of(value: Any, packages: set[str]) -> list[Any]:
    if isinstance(value, list | tuple | Mapping):
        return list(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, property | cached_property | partial):
        return [getattr(value, name, None) for name in ("fget", "func", "args", "keywords")]
    if isinstance(value, ModuleType):
        return _members_of(value) if _top(value.__name__) in packages else []
    if isinstance(value, type):
        return [_members_of(base) for base in value.__mro__ if _top(base.__module__) in packages]
    parts = [getattr(value, "__wrapped__", None)]  # As decorators such as `cache`, `staticmethod` and `njit` leave it.
    if isinstance(value, FunctionType) and _top(value.__module__ or "") in packages:
        used = [value.__globals__.get(name) for name in _names_in(value.__code__)]
        enclosed = list(map(_content_of, value.__closure__ or ()))
        return [*parts, value.__code__, value.__defaults__, value.__kwdefaults__, used, enclosed]
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, field.name, None) for field in dataclasses.fields(value))]
    return [type(value), *getattr(value, "__dict__", {}).items()] if _top(type(value).__module__) in packages else parts


def _content_of(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The enclosing function has not set this variable.
        return None


def _members_of(space: Any) -> list[Any]:
    """Those of a module or a class, without what Python and dataclasses add to it."""
    return [(name, each) for name, each in vars(space).items() if not name.startswith("__") or name == "__post_init__"]


def _names_in(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each)),
    ]


def _packages_of(observable: type) -> set[str]:
    return set(filter(_is_foreign, (_top(base.__module__) for base in observable.__mro__)))


def _distributed_with(packages: set[str]) -> set[str]:
    """The top-level modules and packages of the distributions that declare an observable in one of these."""
    points = metadata.entry_points(group=ENTRY_POINTS) if packages else ()
    files = (point.dist.files or () for point in points if point.dist and _top(point.module) in packages)
    return {_top(path.parts[0]) for paths in files for path in paths}


def _places_of(package: str) -> list[Path]:
    """The folders of a package, or the file of a module. Nothing is imported."""
    if (module := sys.modules.get(package)) is not None:
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    else:
        places = (spec.submodule_search_locations or [spec.origin]) if (spec := find_spec(package)) else []
    return [Path(place) for place in places if place and Path(place).exists()]


def _files_in(place: Path) -> Iterator[tuple[str, Path]]:
    """With data files, but without Python's caches and the hidden files and backups of editors."""
    for path in [place] if place.is_file() else place.rglob("*"):
        name = path.relative_to(place.parent)
        if path.is_file() and not any(
            part[0] in ".#" or part[-1] == "~" or part == "__pycache__" for part in name.parts
        ):
            yield name.as_posix(), path


@lru_cache(maxsize=1024)
def _imports_in(source: bytes) -> frozenset[str]:
    """The top-level names that a module imports, also within its functions."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # Then it cannot be imported, and imports nothing.
        return frozenset()
    plain = [alias.name for each in statements if isinstance(each, ast.Import) for alias in each.names]
    origins = [
        each.module for each in statements if isinstance(each, ast.ImportFrom) and each.module and not each.level
    ]
    return frozenset(map(_top, plain + origins))


def _is_foreign(package: str) -> bool:
    return package != __package__ and package not in sys.stdlib_module_names


def _top(module: str) -> str:
    return module.partition(".")[0]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
