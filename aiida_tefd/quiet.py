"""spglib, with one way of failing in all its versions.

Up to version 2 its functions return None when they fail, and warn that this will change. Version 3 raises instead.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


class _NoneOnFailure:
    """The functions of spglib, each of which returns None where spglib raises its own error."""

    def __init__(self, spglib: ModuleType) -> None:
        self._spglib = spglib

    def __getattr__(self, name: str) -> Callable[..., Any]:
        function = getattr(self._spglib, name)
        failure: Any = getattr(self._spglib, "SpglibError", ())  # There is none before version 2.7.

        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except failure:
                return None

        return call


@contextmanager
def quiet_spglib() -> Iterator[Any]:
    """Give spglib's functions, which then return None when they fail and issue no warning about it."""
    import spglib  # Here, so that the commands start without it.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield _NoneOnFailure(spglib)
