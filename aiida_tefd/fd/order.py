"""The order of a finite difference, which may differ from one mesh axis to the next."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from aiida_tefd.arrays import Ints
from aiida_tefd.errors import InputError

MAX_ORDER = 32
SAWTOOTH = math.inf


@dataclass(frozen=True, order=True)
class Order:
    """An order N along each axis: the error falls as b^(2N). The sawtooth operator is order ∞."""

    along: tuple[float, ...]

    @classmethod
    def of(cls, value: OrderLike) -> Order:
        """Read ``2``, ``[2, 2, 6]``, ``"2,2,6"`` or ``"2,2,sawtooth"``."""
        if isinstance(value, Order):
            return value
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        words = re.split(r"[\s,x×]+", text.strip().lower())
        allowed = {str(n): float(n) for n in range(1, MAX_ORDER + 1)} | {"sawtooth": SAWTOOTH}
        if len(words) not in (1, 3) or not set(words) <= allowed.keys():
            raise InputError(
                f"an order is an integer from 1 to {MAX_ORDER} or 'sawtooth', "
                f"or three of those, one for each axis; not {value!r}"
            )
        return cls(tuple(allowed[word] for word in words) * (3 // len(words)))

    def __str__(self) -> str:
        words = ["sawtooth" if n == SAWTOOTH else str(int(n)) for n in self.along]
        return words[0] if self.uniform else ",".join(words)

    @property
    def uniform(self) -> bool:
        return len(set(self.along)) == 1

    @property
    def lowest(self) -> float:
        """The order that governs the error."""
        return min(self.along)

    def of_step(self, step: Ints) -> float:
        """The highest order among the axes along which ``step`` moves."""
        return max(n for n, moves in zip(self.along, step, strict=True) if moves)


OrderLike = Order | int | str | Sequence[int | str]
