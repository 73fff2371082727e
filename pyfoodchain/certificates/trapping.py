"""Narrows the absorbing box from above and below, by comparison arguments that feed one another."""

import numpy as np

from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.intervals import Enclosure, Floats, bisect

_ROUNDS = 25
_PIECES = 32


def trapping_box(field: Field, low: Floats, high: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """A smaller box that all positive solutions enter and stay in, given one that they do.

    A slice is cut from the top where the variable falls throughout, and from the bottom where it rises throughout.
    """
    low, high = low.copy(), high.copy()
    signs = [
        Enclosure([change if rate is None else rate], field.state)
        for change, rate in zip(field.changes, field.rates, strict=True)
    ]
    # Slices are thin at both ends. A little room is left about the centre, which no cut can pass.
    shares = np.unique(np.concatenate([np.linspace(0, 0.98, 24), np.geomspace(1e-4, 0.04, 8)]))
    first = high - low
    for _ in range(_ROUNDS):
        before = high - low
        for k, sign in enumerate(signs):
            if high[k] - low[k] < 1e-4 * first[k]:
                continue
            lows, highs = low[None], high[None]
            while len(lows) < _PIECES and field.size > 1:
                lows, highs = bisect(lows, highs, np.where(np.arange(field.size) == k, np.inf, first))
            for end, direction in (high, 1), (low, -1):
                if end[k] == centre[k]:
                    continue
                cuts = end[k] + shares * (centre[k] - end[k])
                bottoms, tops = (np.repeat(corner[None], len(cuts) - 1, axis=0) for corner in (lows, highs))
                bottoms[..., k] = np.minimum(cuts[:-1], cuts[1:])[:, None]
                tops[..., k] = np.maximum(cuts[:-1], cuts[1:])[:, None]
                ranges = sign(bottoms, tops)
                inward = ((ranges.high < 0 if direction > 0 else ranges.low > 0) & ranges.defined).all(axis=(1, 2))
                end[k] = cuts[np.argmin(np.append(inward, False))]
        if np.all(high - low > 0.97 * before):
            break
    return low, high
