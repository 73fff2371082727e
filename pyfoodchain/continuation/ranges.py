"""Which parameters to vary, and how far, for sliders and reports."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import sympy as sp

from pyfoodchain.continuation.field import Floats, checked_range
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, contents_of, parameter_index

Vary: TypeAlias = str | Iterable[str] | Mapping[str, tuple[float, float] | None] | None

SCANNED_VALUES = 81
"""A report's ranges and the search for cycles share this grid, so that they see the same windows."""


def parameter_ranges(model: Model, vary: Vary) -> dict[str, tuple[float, float]]:
    """(low, high) by name, from such a mapping, a name, several names, or "all"."""
    parameters = list(contents_of(model).values)
    if isinstance(vary, str):
        vary = parameters if vary == "all" and vary not in parameters else [vary]
    if vary is not None and not isinstance(vary, Iterable):
        raise ModelError(f"vary must be a mapping from parameter to (low, high), names or 'all', not {vary!r}.")
    ranges = {}
    for given in () if vary is None else vary:
        name = parameters[parameter_index(model, given)]
        interval = vary[given] if isinstance(vary, Mapping) else None
        ranges[name] = checked_range(name, _usual_range(model, name) if interval is None else interval)
    return ranges


def _usual_range(model: Model, name: str) -> tuple[float, float]:
    """From half to twice the value. A share p, which the equations use as 1 - p, stays below 1."""
    value, rest = model.parameters[name], 1 - sp.Symbol(name)
    low, high = sorted((value / 2, 2 * value)) if value else (0.0, 1.0)
    if 0 <= value < 1 and any({rest, -rest} & change.atoms(sp.Add) for change in model.equations.values()):
        high = min(high, value + 0.9 * (1 - value))
    return low, high


def spans_decades(low: float, high: float) -> bool:
    return low > 0 and high >= 1000 * low


def even_grid(interval: tuple[float, float], count: int) -> Floats:
    return (np.geomspace if spans_decades(*interval) else np.linspace)(*interval, count)
