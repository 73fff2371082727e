"""Limits at points where the equations read 0/0, judged by evaluating them extremely close by."""

import math
from collections.abc import Mapping, Sequence

import sympy as sp
from flint import arb

from pyfoodchain.algebra.derivatives import Undefined, value_of
from pyfoodchain.algebra.scalars import Scalar, ball, is_zero, likely_sign, precision, to_double

# Far below any unit that a double can express, with enough bits to survive cancellation as in 1 - exp(-x).
_DEPTH = 2000
_BITS = 20_000


def _near(expression: sp.Expr, values: Mapping[sp.Symbol, Scalar], depths: Mapping[sp.Symbol, int]) -> arb:
    """The value with each variable in `depths` at 2^-depth. NaN where there is none."""
    with precision(_BITS):
        moved = {x: value.mid() if isinstance(value, arb) else value for x, value in values.items()}
        moved |= {x: arb(2) ** -depth for x, depth in depths.items()}
        try:
            return ball(value_of(expression, moved, likely_sign))
        except Undefined:
            return arb.nan()


def limit_on_face(
    expression: sp.Expr, point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> float:
    """The limit as the absent variables fall to zero at equal and at very unequal speeds. NaN if these disagree."""
    absent = [x for x, value in point.items() if is_zero(value)]
    paths: list[Sequence[int]] = [[1] * len(absent), [2] * len(absent)]
    paths += [[own if x == y else other for y in absent] for x in absent for own, other in ((1, 4), (4, 1))]
    values = [
        _near(expression, {**constants, **point}, {x: _DEPTH * speed for x, speed in zip(absent, path, strict=True)})
        for path in paths
    ]
    first, *others = (0.0 if abs(value) < 1e-40 else float(value.mid()) for value in values)
    agreed = math.isfinite(first) and all(math.isclose(first, other, rel_tol=1e-12) for other in others)
    return first if agreed else math.nan


def rate_when_rare(
    change: sp.Expr, x: sp.Symbol, point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> float:
    """The limit of change/x when x is rare, and the other absent variables are rarer still. It may be infinite."""
    rates = []
    for depth in (_DEPTH, 2 * _DEPTH):
        depths = {y: depth if y == x else 50 * depth for y, value in point.items() if is_zero(value)}
        rates.append(_near(change, {**constants, **point}, depths) * arb(2) ** depth)
    if abs(rates[1]) > 1.5 * abs(rates[0]):
        return math.inf * likely_sign(rates[1])
    return 0.0 if abs(rates[0]) > 1.5 * abs(rates[1]) else to_double(rates[1])
