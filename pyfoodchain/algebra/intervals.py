"""Interval arithmetic on sympy expressions, over many boxes at once.

Every operation rounds outwards, so a result contains the true range. Ends may be infinite, and an end that is exactly
zero stays zero. Sums, products and quotients rest on IEEE 754 alone; numpy's exp, log, power, sin, cos and tanh are
trusted to 32 units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Interval = tuple[Any, Any]
"""Lower and upper ends: floats, or arrays that broadcast."""

_LIBRARY_ERROR = 2.0**-47
_TINY = 1e-300
_HUGE = float(np.finfo(float).max)


class Ranges(NamedTuple):
    """Each array has the shape (..., expressions).

    `low` and `high` enclose the values at all points of the box where the expression is defined. `defined` is true
    where it is certain that these are all the points of the box: no pole, no root or logarithm of a negative number.
    """

    low: Floats
    high: Floats
    defined: NDArray[np.bool_]


def constant(number: sp.Expr) -> tuple[float, float]:
    """The doubles on either side of an exact real number, or the number twice if it is a double."""
    if not number.is_Rational:
        value = float(number.evalf(30))
        return math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
    exact = Fraction(int(number.p), int(number.q))
    if abs(exact) > _HUGE:
        return (_HUGE, math.inf) if exact > 0 else (-math.inf, -_HUGE)
    value = float(exact)
    return (
        value if value <= exact else math.nextafter(value, -math.inf),
        value if value >= exact else math.nextafter(value, math.inf),
    )


def add(a: Interval, b: Interval) -> Interval:
    low, high = a[0] + b[0], a[1] + b[1]
    # A sum that rounds to zero is zero, and nextafter(0, 0) is 0.
    return np.nextafter(low, np.where(low == 0, 0.0, -np.inf)), np.nextafter(high, np.where(high == 0, 0.0, np.inf))


def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def multiply(a: Interval, b: Interval) -> Interval:
    with np.errstate(all="ignore"):
        p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    # fmin skips the NaN of 0·inf; the signs of the ends then say whether zero is a limit.
    low = np.nextafter(np.fmin(np.fmin(p, q), np.fmin(r, s)), -np.inf)
    high = np.nextafter(np.fmax(np.fmax(p, q), np.fmax(r, s)), np.inf)
    a_below, a_above, b_below, b_above = a[0] < 0, a[1] > 0, b[0] < 0, b[1] > 0
    return (
        np.where((a_below & b_above) | (a_above & b_below), low, np.fmax(low, 0.0)),
        np.where((a_above & b_above) | (a_below & b_below), high, np.fmin(high, 0.0)),
    )


def reciprocal(a: Interval) -> Interval:
    with np.errstate(all="ignore"):
        low, high = np.nextafter(np.divide(1.0, a[1]), -np.inf), np.nextafter(np.divide(1.0, a[0]), np.inf)
    above, below = (a[0] >= 0) & (a[1] > 0), (a[1] <= 0) & (a[0] < 0)
    return (
        np.where(above, np.maximum(low, 0.0), np.where(a[1] < 0, low, -np.inf)),
        np.where(below, np.minimum(high, 0.0), np.where(a[0] > 0, high, np.inf)),
    )


def matrix_product(a: Interval, b: Interval) -> Interval:
    """The product of stacks of interval matrices, with shapes (..., i, k) and (..., k, j)."""
    low, high = multiply((a[0][..., None], a[1][..., None]), (b[0][..., None, :, :], b[1][..., None, :, :]))
    return reduce(add, ((low[..., k, :], high[..., k, :]) for k in range(low.shape[-2])))


def _widen(low: Any, high: Any) -> Interval:
    low, high = np.minimum(low, _HUGE), np.maximum(high, -_HUGE)
    return low - np.abs(low) * _LIBRARY_ERROR - _TINY, high + np.abs(high) * _LIBRARY_ERROR + _TINY


def _through_zero(function: Callable[[Any], Any], a: Interval) -> Interval:
    """The range of a rising function that is 0 at 0."""
    low, high = _widen(function(a[0]), function(a[1]))
    return np.where(a[0] >= 0, np.maximum(low, 0.0), low), np.where(a[1] <= 0, np.minimum(high, 0.0), high)


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _whole_power(a: Interval, exponent: int) -> Interval:
    if exponent < 0:
        return reciprocal(a if exponent == -1 else _whole_power(a, -exponent))
    return _through_zero(lambda x: np.sign(x) * np.abs(x) ** exponent, a if exponent % 2 else _absolute(a))


def _real_power(a: Interval, exponent: Interval) -> Interval:
    base = np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)
    corners = [np.power(x, y) for x in base for y in exponent]
    low, high = _widen(reduce(np.minimum, corners), reduce(np.maximum, corners))
    return np.maximum(low, 0.0), np.where((base[1] == 0) & (exponent[0] > 0), 0.0, high)


def _exp(a: Interval) -> Interval:
    low, high = _widen(np.exp(a[0]), np.exp(a[1]))
    return np.maximum(low, np.where(a[0] >= 0, 1.0, 0.0)), np.minimum(high, np.where(a[1] <= 0, 1.0, np.inf))


def _wave(function: Callable[[Any], Any], crest: float, a: Interval) -> Interval:
    def passes(phase: float) -> Any:
        first, last = (a[0] - phase) / math.tau, (a[1] - phase) / math.tau
        slack = 1e-12 * (1 + np.maximum(np.abs(first), np.abs(last)))
        return ~(np.floor(last + slack) < np.ceil(first - slack))

    ends = function(a[0]), function(a[1])
    return (
        np.where(passes(crest + math.pi), -1.0, np.maximum(np.minimum(*ends) - _LIBRARY_ERROR, -1.0)),
        np.where(passes(crest), 1.0, np.minimum(np.maximum(*ends) + _LIBRARY_ERROR, 1.0)),
    )


_RULES: dict[Any, Any] = {
    sp.Add: lambda *terms: reduce(add, terms),
    sp.Mul: lambda *factors: reduce(multiply, factors),
    sp.Pow: _real_power,
    sp.exp: _exp,
    sp.log: lambda a: _widen(np.log(np.maximum(a[0], 0.0)), np.log(np.maximum(a[1], 0.0))),
    sp.tanh: lambda a: tuple(np.clip(end, -1.0, 1.0) for end in _through_zero(np.tanh, a)),
    sp.sin: lambda a: _wave(np.sin, math.pi / 2, a),
    sp.cos: lambda a: _wave(np.cos, 0.0, a),
    sp.Abs: _absolute,
    sp.Min: lambda *values: tuple(reduce(np.minimum, ends) for ends in zip(*values, strict=True)),
    sp.Max: lambda *values: tuple(reduce(np.maximum, ends) for ends in zip(*values, strict=True)),
    # At a kink these hold every slope between the two sides, which is what the mean value theorem needs.
    sp.sign: lambda a: (np.where(a[0] > 0, 1.0, -1.0), np.where(a[1] < 0, -1.0, 1.0)),
    sp.Heaviside: lambda a, *_: (np.where(a[0] > 0, 1.0, 0.0), np.where(a[1] < 0, 0.0, 1.0)),
}


class Enclosure:
    """Expressions in `variables`, with exact numbers for all else, made ready to be evaluated over boxes.

    >>> x, y = sp.symbols("x y", real=True)
    >>> low, high, defined = Enclosure([x * y, 1 / x], [x, y])([[0, 1]], [[2, 3]])
    >>> low.round(9).tolist(), high.round(9).tolist(), defined.tolist()
    ([[0.0, 0.5]], [[6.0, inf]], [[True, False]])

    Anything unknown, such as a function without a rule, has the whole line as its range and is not `defined`.
    """

    def __init__(self, expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> None:
        self._slots: dict[sp.Expr, int] = {x: k for k, x in enumerate(variables)}
        self._steps: list[tuple[sp.Expr, list[int], Interval | None]] = []
        self._outputs = [self._record(sp.S(expression)) for expression in expressions]

    def _record(self, node: sp.Expr) -> int:
        if node not in self._slots:
            if node.is_Symbol:
                raise ValueError(f"{node} is neither a variable nor a number.")
            if node.is_Rational or (node.is_number and node.is_real):
                low, high = map(np.float64, constant(node))
                self._steps.append((node, [], (low, high)))
            else:
                arguments = [self._record(argument) for argument in node.args] if node.func in _RULES else []
                self._steps.append((node, arguments, None))
            self._slots[node] = len(self._slots)
        return self._slots[node]

    def __call__(self, low: ArrayLike, high: ArrayLike) -> Ranges:
        """The ranges over boxes whose corners have the shape (..., variables)."""
        lows, highs = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))
        values: list[Interval] = [(lows[..., k], highs[..., k]) for k in range(lows.shape[-1])]
        defined: list[Any] = [True] * len(values)
        with np.errstate(all="ignore"):
            for node, slots, fixed in self._steps:
                value, here = (fixed, True) if fixed else _apply(node, [values[k] for k in slots])
                for k in slots:
                    here = here if defined[k] is True else here & defined[k]
                values.append(value)
                defined.append(here)
        shape = (*lows.shape[:-1], len(self._outputs))
        result = Ranges(np.empty(shape), np.empty(shape), np.empty(shape, dtype=bool))
        for column, k in enumerate(self._outputs):
            result.low[..., column], result.high[..., column] = values[k]
            result.defined[..., column] = defined[k]
        return result


def _apply(node: sp.Expr, arguments: list[Interval]) -> tuple[Interval, Any]:
    """The range of one operation, and where it is certainly defined."""
    if not arguments:
        return (np.float64(-np.inf), np.float64(np.inf)), False
    low, high = arguments[0]
    if node.is_Pow and node.exp.is_Integer:
        return _whole_power(arguments[0], int(node.exp)), node.exp.p > 0 or (low > 0) | (high < 0)
    value = _RULES[node.func](*arguments)
    if node.is_Pow:
        return value, (low > 0) | ((low == 0) & (arguments[1][0] > 0))
    return value, low > 0 if node.func is sp.log else True


def bisect(low: Floats, high: Floats, scale: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Cut each finite box, a row, across its longest side, measured in units of `scale`."""
    rows, side = np.arange(len(low)), np.argmax((high - low) / scale, axis=1)
    lower_top, upper_bottom = high.copy(), low.copy()
    lower_top[rows, side] = upper_bottom[rows, side] = (low[rows, side] + high[rows, side]) / 2
    return np.concatenate([low, upper_bottom]), np.concatenate([lower_top, high])
