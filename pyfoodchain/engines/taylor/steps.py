"""How far a Taylor polynomial can be followed: to the limit of its accuracy, or to the first kink."""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb, arb_poly

from pyfoodchain.engines.taylor.series import Series, leading_sign

# More than one, because a symmetric solution has coefficients that vanish in turn.
_TAIL = 4


def log2_size(value: arb) -> float:
    mantissa, exponent = value.mid().man_exp()
    return math.log2(abs(int(mantissa))) + int(exponent) if mantissa else -math.inf


def accurate_length(all_series: Sequence[Series], bits: int) -> arb | None:
    """The step at which the last terms of each series are 2^-bits of its first. None if there are no such terms."""
    shortest = math.inf
    for series in all_series:
        last = len(series) - 1
        first = next((j for j in range(last // 2) if not series[j].mid().is_zero()), None)
        if first is not None:
            allowed = log2_size(series[first]) - bits
            lengths = ((allowed - log2_size(series[k])) / (k - first) for k in range(last - _TAIL + 1, last + 1))
            shortest = min(shortest, *lengths)
    return None if shortest == math.inf else (arb(2) ** shortest).mid()


def first_kink(gap: Series, length: arb, bits: int) -> arb:
    """A point just before the first change of sign of `gap`, or `length` if there is none before that."""
    side = leading_sign(gap)
    terms = [(c.mid() * length**k).mid() for k, c in enumerate(gap)]
    if side == 0 or abs(terms[0]) > sum(map(abs, terms[1:])):
        return length
    polynomial = arb_poly(terms)

    def crossed(s: arb) -> bool:
        return bool(side * polynomial(s).mid() < 0)

    # A brief excursion has a turning point inside it, so trying those misses none.
    largest = max(abs(term).mid() for term in terms)
    shape = np.polynomial.Polynomial([float(term / largest) for term in terms]).deriv()
    turns = shape.trim(1e-18 * np.abs(shape.coef).max()).roots().real
    low = arb(0)
    for high in map(arb, [*sorted(turns[(turns > 0) & (turns < 1)].tolist()), 1.0]):
        if crossed(high):
            break
        low = high
    else:
        return length
    while high - low > arb(2) ** -bits:
        middle = ((low + high) / 2).mid()
        low, high = (low, middle) if crossed(middle) else (middle, high)
    return (low * length).mid()
