"""Grids drawn from ranges: logarithmic ones, and seeded space-filling samples."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyfoodchain.dynamics.datasets import require_memory
from pyfoodchain.dynamics.settings import finite_array, real_number, whole_number
from pyfoodchain.engines.interface import Floats
from pyfoodchain.ensemble.grids import checksum
from pyfoodchain.errors import ModelError, did_you_mean

DESIGNS = ("latin_hypercube", "sobol", "saltelli")
_FORMS = "(low, high), (low, high, 'log') or a scipy.stats distribution"


def log_grid(ranges: Mapping[str, Any], count: int) -> dict[str, Floats]:
    """A product grid for `sweep`, with `count` values in equal ratios for each ``name: (low, high)``."""
    count = whole_number(count, "count", least=2, most=10**8)
    return {name: np.geomspace(*_ends(name, span, True), count) for name, span in _checked(ranges).items()}


def sample(ranges: Mapping[str, Any], count: int, *, design: str = "latin_hypercube", seed: int = 0) -> pd.DataFrame:
    """A table of points that fill the ranges evenly, to give to `sweep` as its grid.

    Parameters
    ----------
    ranges
        For each parameter, or species for its start: ``(low, high)`` for uniform values, ``(low, high, "log")`` for
        uniform logarithms, or a frozen ``scipy.stats`` distribution.
    count
        The number of points. The two designs on Sobol sequences need a power of two.
    design
        "latin_hypercube", "sobol", or "saltelli". The last is what `sobol_indices` needs, and has ``count * (k + 2)``
        rows for k ranges: two samples A and B, and then A again with each column in turn taken from B.
    seed
        The same seed gives the same table.
    """
    from scipy.stats import qmc

    quantiles = {name: _quantile_function(name, span) for name, span in _checked(ranges).items()}
    count, seed, size = whole_number(count, "count", most=2**30), whole_number(seed, "seed", least=0), len(quantiles)
    if not isinstance(design, str) or design not in DESIGNS:
        raise ModelError(f"Unknown design {design!r}.{did_you_mean(design, DESIGNS)}")
    if design != "latin_hypercube" and count & (count - 1):
        below = 1 << (count.bit_length() - 1)
        raise ModelError(f"A Sobol sequence needs a count that is a power of two: {below} or {2 * below}, not {count}.")
    require_memory(3 * 8 * count * size * (size + 2 if design == "saltelli" else 1), "Ask for fewer points.")
    rng = np.random.default_rng(seed)
    if design == "latin_hypercube":
        unit = qmc.LatinHypercube(size, rng=rng).random(count)
    else:
        # Half a step keeps the points off 0, where an unbounded distribution has no quantile.
        unit = qmc.Sobol(2 * size if design == "saltelli" else size, bits=30, rng=rng).random(count) + 2.0**-31
    if design == "saltelli":
        first, second = unit[:, :size], unit[:, size:]
        unit = np.concatenate([first, second, *(np.where(np.arange(size) == k, second, first) for k in range(size))])
    columns = {
        name: finite_array(quantile(unit[:, k]), f"The sample of {name}")
        for k, (name, quantile) in enumerate(quantiles.items())
    }
    table = pd.DataFrame(columns)
    recorded = {str(name): _recorded(name, span) for name, span in ranges.items()}
    arguments = {"ranges": recorded, "count": count, "design": design, "seed": seed}
    table.attrs["sampling"] = arguments | {"checksum": checksum(columns)}
    return table


def _checked(ranges: Any) -> Mapping[str, Any]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise ModelError(f"ranges must map at least one name to its range, as in {{'K': (1, 5)}}, not {ranges!r:.60}.")
    return ranges


def _ends(name: str, span: Any, logarithmic: bool) -> tuple[float, float]:
    if not isinstance(span, list | tuple | np.ndarray) or np.shape(np.array(span, dtype=object)) != (2,):
        raise ModelError(f"The range of {name} must be (low, high), not {span!r:.60}.")
    low, high = (real_number(end, f"An end of the range of {name}") for end in span)
    if not low < high:
        raise ModelError(f"The range of {name} must rise, but goes from {low:g} to {high:g}.")
    if logarithmic and low <= 0:
        raise ModelError(f"A log scale for {name} needs positive ends, not {low:g} and {high:g}.")
    return low, high


def _recorded(name: str, span: Any) -> list[Any] | None:
    """A checked range as JSON can hold it; None for a distribution."""
    if hasattr(span, "ppf"):
        return None
    if isinstance(span, list | tuple) and len(span) == 3:
        if not (isinstance(span[2], str) and span[2] == "log"):
            raise ModelError(f"The range of {name} must be {_FORMS}, not {span!r:.60}.")
        return [*_ends(name, span[:2], True), "log"]
    return list(_ends(name, span, False))


def _quantile_function(name: str, span: Any) -> Callable[[Floats], Floats]:
    recorded = _recorded(name, span)
    if recorded is None:
        if getattr(span, "shapes", None):
            raise ModelError(f"The distribution of {name} needs its own parameters, as in scipy.stats.gamma(2).")
        return span.ppf
    low, high, *logarithmic = recorded
    if logarithmic:
        return lambda unit: np.exp(np.log(low) + unit * (np.log(high) - np.log(low))).clip(low, high)
    return lambda unit: low + unit * (high - low)
