"""The first three derivatives of a vector field, exact to rounding, by Taylor arithmetic on its expression tree."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from pyfoodchain.continuation.field import TINY, Field, Floats


class Jet(NamedTuple):
    """A value and its derivative tensors with respect to the coordinates of a point."""

    value: Any
    first: Floats
    second: Floats
    third: Floats


def _symmetrised(matrix: Floats, vector: Floats) -> Floats:
    product = matrix[:, :, None] * vector
    return product + product.transpose(0, 2, 1) + product.transpose(2, 0, 1)


def _value(a: Any) -> Any:
    return a.value if isinstance(a, Jet) else a


def _add(a: Any, b: Any) -> Any:
    if not isinstance(a, Jet):
        return b._replace(value=a + b.value) if isinstance(b, Jet) else a + b
    return Jet(*map(np.add, a, b)) if isinstance(b, Jet) else _add(b, a)


def _multiply(a: Any, b: Any) -> Any:
    if not isinstance(a, Jet):
        return Jet(*(a * part for part in b)) if isinstance(b, Jet) else a * b
    if not isinstance(b, Jet):
        return _multiply(b, a)
    cross = a.first[:, None] * b.first
    return Jet(
        a.value * b.value,
        a.value * b.first + b.value * a.first,
        a.value * b.second + b.value * a.second + cross + cross.T,
        a.value * b.third + b.value * a.third + _symmetrised(a.second, b.first) + _symmetrised(b.second, a.first),
    )


def _compose(series: Callable[[Any], Sequence[Any]], a: Any) -> Any:
    """A function of one variable, given by its value and three derivatives, applied to `a`."""
    value, first, second, third = series(_value(a))
    if not isinstance(a, Jet):
        return value
    square = a.first[:, None] * a.first
    return Jet(
        value,
        first * a.first,
        first * a.second + second * square,
        first * a.third + second * _symmetrised(a.second, a.first) + third * square[:, :, None] * a.first,
    )


def _tanh(x: float) -> Sequence[float]:
    t, slope = np.tanh(x), np.cosh(x) ** -2
    return t, slope, -2 * t * slope, slope * (6 * t * t - 2)


_SERIES: dict[Any, Callable[[Any], Sequence[Any]]] = {
    sp.exp: lambda x: [np.exp(x)] * 4,
    sp.log: lambda x: (np.log(x), 1 / x, -1 / x**2, 2 / x**3),
    sp.sin: lambda x: (np.sin(x), np.cos(x), -np.sin(x), -np.cos(x)),
    sp.cos: lambda x: (np.cos(x), -np.sin(x), -np.cos(x), np.sin(x)),
    sp.tanh: _tanh,
    sp.Abs: lambda x: (abs(x), -1.0 if x < 0 else 1.0, 0.0, 0.0),
}


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Jet):
        return _compose(_SERIES[sp.exp], _multiply(exponent, _compose(_SERIES[sp.log], base)))
    factors = (1.0, exponent, exponent * (exponent - 1), exponent * (exponent - 1) * (exponent - 2))
    return _compose(lambda x: [c * x ** (exponent - k) if c else 0.0 for k, c in enumerate(factors)], base)


def _evaluate(node: sp.Expr, known: dict[sp.Expr, Any]) -> Any:
    if node in known:
        return known[node]
    if not node.args:
        return np.float64(float(node))
    arguments = [_evaluate(argument, known) for argument in node.args]
    if node.is_Add or node.is_Mul:
        result = reduce(_add if node.is_Add else _multiply, arguments)
    elif node.is_Pow:
        result = _power(*arguments)
    elif isinstance(node, sp.Min | sp.Max):
        result = (min if isinstance(node, sp.Min) else max)(arguments, key=_value)
    else:
        result = _compose(_SERIES.get(node.func) or _series_by_sympy(node.func), arguments[0])
    known[node] = result
    return result


def _series_by_sympy(function: Any) -> Callable[[Any], Sequence[float]]:
    """For a function that the text format lacks, such as atan in a model built from sympy expressions."""
    x = sp.Dummy(real=True)
    return lambda value: [float(function(x).diff(x, k).xreplace({x: sp.Float(value)})) for k in range(4)]


def _jet(field: Field, point: Floats) -> Jet:
    system, size = field.system, len(point)
    zero = Jet(0.0, np.zeros(size), np.zeros((size, size)), np.zeros((size, size, size)))
    known: dict[sp.Expr, Any] = dict(zip(system.parameters, field.parameters, strict=True))
    variables = (*system.state, *(system.parameters[k] for k in field.varied))
    for variable, value, direction in zip(variables, point, np.eye(size), strict=True):
        known[variable] = zero._replace(value=value, first=direction)
    rows = [_add(_evaluate(change, known), zero) for change in system.field]
    return Jet(*map(np.array, zip(*rows, strict=True)))


def derivatives(field: Field, point: Floats) -> Jet:
    """The rates of change at a point and their derivatives: shapes (n,), (n, m), (n, m, m) and (n, m, m, m)."""
    jet = _jet(field, point)
    if all(np.isfinite(part).all() for part in jet):
        return jet
    return _jet(field, np.where(point == 0, TINY, point))
