"""The description of one variable of a sweep's result."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Variable:
    """`dims` are those after the grid's. `fill` is what a run holds until it has been made."""

    dims: tuple[str, ...] = ()
    dtype: str = "float64"
    fill: Any = float("nan")
    attrs: dict[str, Any] = field(default_factory=dict)
