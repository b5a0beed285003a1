"""Validation that the input ports of several processes share."""

from collections.abc import Callable
from typing import Any

from aiida.orm import Dict

from aiida_tefd.errors import InputError


def valid(parse: Callable[[dict[str, Any]], object]) -> Callable[[Dict | None, Any], str | None]:
    """A port validator for a `Dict` that must hold what ``parse`` accepts."""

    def validator(node: Dict | None, _: Any) -> str | None:
        try:
            if isinstance(node, Dict):
                parse(node.get_dict())
        except InputError as error:
            return str(error)
        return None

    return validator
