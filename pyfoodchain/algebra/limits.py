"""Limits at points where the equations read 0/0, judged by evaluating them extremely close by."""

import math
from collections.abc import Mapping, Sequence

import sympy as sp
from flint import arb

from pyfoodchain.algebra.derivatives import Undefined, jets
from pyfoodchain.algebra.scalars import Scalar, ball, is_zero, likely_sign, precision, to_double

# Far below any unit that a double can express, with enough bits to survive cancellation as in 1 - exp(-x).
_DEPTH = 2000
_BITS = 20_000


def _near(expression: sp.Expr, values: Mapping[sp.Symbol, Scalar], depths: Mapping[sp.Symbol, int]) -> list[arb]:
    """The value and then the slopes, with each variable in `depths` at 2^-depth. NaN where there are none."""
    with precision(_BITS):
        moved = {x: value.mid() if isinstance(value, arb) else value for x, value in values.items()}
        moved |= {x: arb(2) ** -depth for x, depth in depths.items()}
        try:
            ((value, slopes),) = jets([expression], moved, {}, likely_sign)
        except Undefined:
            value, slopes = arb.nan(), None
        return [ball(value), *(arb.nan() if slopes is None else ball(slopes.get(k, 0)) for k in range(len(moved)))]


def limit_on_face(
    expression: sp.Expr, point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> float:
    """The limit as the absent variables fall to zero at equal and at very unequal speeds. NaN if these disagree."""
    return _agreed([_near(expression, {**constants, **point}, depths)[0] for depths in _paths(point)])


def limiting_jacobian(
    field: Sequence[sp.Expr], point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> list[list[Scalar]] | None:
    """The Jacobian of a field that reads 0/0 here but extends smoothly, as y·(1 - exp(-x/y)) does to y = 0."""
    rows = []
    for change in field:
        slopes = [_near(change, {**point, **constants}, depths)[1 : len(point) + 1] for depths in _paths(point)]
        limits = [_agreed(values) for values in zip(*slopes, strict=True)]
        if any(map(math.isnan, limits)):
            return None
        rows.append([arb(limit, abs(limit) * 1e-15) for limit in limits])
    return rows


def _paths(point: Mapping[sp.Symbol, Scalar]) -> list[dict[sp.Symbol, int]]:
    absent = [x for x, value in point.items() if is_zero(value)]
    speeds = [(None, 1, 1), (None, 2, 2), *((x, *pair) for x in absent for pair in ((1, 4), (4, 1)))]
    return [{y: _DEPTH * (own if y == x else other) for y in absent} for x, own, other in speeds]


def _agreed(values: Sequence[arb]) -> float:
    first, *others = (0.0 if abs(value) < 1e-40 else float(value.mid()) for value in values)
    agreed = math.isfinite(first) and all(math.isclose(first, other, rel_tol=1e-12) for other in others)
    return first if agreed else math.nan


def _per_head(
    change: sp.Expr,
    x: sp.Symbol,
    point: Mapping[sp.Symbol, Scalar],
    constants: Mapping[sp.Symbol, Scalar],
    own: int,
    others: int,
) -> arb:
    """change/x with x at 2^-own, and the other absent variables at 2^-others."""
    depths = {y: own if y == x else others for y, value in point.items() if is_zero(value)}
    return _near(change, {**constants, **point}, depths)[0] * arb(2) ** own


def rate_when_rare(
    change: sp.Expr, x: sp.Symbol, point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> float:
    """The limit of change/x when x is rare, and the other absent variables are rarer still. It may be infinite."""
    rates = [_per_head(change, x, point, constants, depth, 50 * depth) for depth in (_DEPTH, 2 * _DEPTH)]
    if abs(rates[1]) > 1.5 * abs(rates[0]):
        return math.inf * likely_sign(rates[1])
    return 0.0 if abs(rates[0]) > 1.5 * abs(rates[1]) else to_double(rates[1])


def is_overrun(
    change: sp.Expr, x: sp.Symbol, point: Mapping[sp.Symbol, Scalar], constants: Mapping[sp.Symbol, Scalar]
) -> bool:
    """Whether x's losses per head have no bound when it is far rarer than the other absent variables."""
    return bool(_per_head(change, x, point, constants, 1000 * _DEPTH, _DEPTH) < -(arb(2) ** _DEPTH))
