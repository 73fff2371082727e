"""Measuring expressions, and refusing those that are too large, not real, or beyond the engines."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model import limits

# Every expression of a model is made of these, of symbols, of rationals, and of pi and E.
_ON_FLOATS: dict[type, Callable[..., float]] = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: math.pow,
    sp.exp: math.exp,
    sp.log: math.log,
    sp.sin: math.sin,
    sp.cos: math.cos,
    sp.tanh: math.tanh,
    sp.Abs: abs,
    sp.Min: min,
    sp.Max: max,
}
_KINKS = (sp.Abs, sp.Min, sp.Max)
NOT_REAL = "this is not a finite real number (a division by zero, an overflow, or a root or log of a negative number)."
OUT_OF_RANGE = "a number here is too large or too small for double precision (5e-324 to 1e308)."
_LARGEST = 2**1024 - 2**970
TOO_LARGE = f"the expression is too large: written out, a model may have {limits.MAX_SIZE:,} terms."
TOO_DEEP = f"the expression is nested more than {limits.MAX_DEPTH} deep."


def unsupported_function(name: str) -> str:
    steps = name.lower() in ("heav", "heaviside", "sign", "sgn", "step", "piecewise", "if", "floor", "ceil", "ceiling")
    advice = " Write a switch with tanh, min or max." if steps else ""
    return f"the function {name} is not supported. Use exp, log, sqrt, sin, cos, tanh, abs, min or max.{advice}"


class _Shape(NamedTuple):
    size: int
    depth: int
    kinks: int
    value: float | None


class Gauge:
    """Remembers the size, depth and value of each expression that has passed its checks."""

    def __init__(self) -> None:
        self._shapes: dict[sp.Expr, _Shape] = {}
        self._spent = 0

    def spend(self, steps: int) -> None:
        """Count work, which functions that call functions can multiply."""
        self._spent += steps
        if self._spent > limits.MAX_SIZE:
            raise ModelError(TOO_LARGE)

    def size(self, expression: sp.Expr) -> int:
        return self._shape(expression).size

    def checked(self, expression: sp.Expr) -> sp.Expr:
        self._shape(expression)
        return expression

    def _shape(self, node: sp.Expr) -> _Shape:
        if node.is_Symbol:
            return _Shape(1, 0, 0, None)
        if node not in self._shapes:
            try:
                self._shapes[node] = self._measure(node)
            except ModelError:
                raise
            except (ArithmeticError, ValueError):
                raise ModelError(NOT_REAL) from None
        return self._shapes[node]

    def _measure(self, node: sp.Expr) -> _Shape:
        if node.is_Rational:
            if bit_length(node) > limits.MAX_NUMBER_BITS:
                raise ModelError("a number here is too large or has too many digits.")
            # The top or bottom of a fraction may be beyond doubles, so that is refused only once it is used.
            in_range = node == 0 or (abs(node.p) < node.q * _LARGEST and abs(node.p) << 1075 > node.q)
            return _Shape(1, 0, 0, node.p / node.q if in_range else math.nan)
        if node in (sp.pi, sp.E):
            return _Shape(1, 0, 0, float(node))
        if type(node) not in _ON_FLOATS:
            raise ModelError(unsupported_function(type(node).__name__) if node.is_Function else NOT_REAL)
        sizes, depths, kinks, values = zip(*map(self._shape, node.args), strict=True)
        if any(value != value for value in values):
            raise ModelError(OUT_OF_RANGE)
        value = None if None in values else _ON_FLOATS[type(node)](*values)
        shape = _Shape(1 + sum(sizes), 1 + max(depths), max(kinks) + isinstance(node, _KINKS), value)
        if shape.size > limits.MAX_SIZE:
            raise ModelError(TOO_LARGE)
        if shape.depth > limits.MAX_DEPTH:
            raise ModelError(TOO_DEEP)
        if value is not None and shape.depth > limits.MAX_CONSTANT_DEPTH:
            raise ModelError(f"a constant is nested more than {limits.MAX_CONSTANT_DEPTH} deep. Give it as a decimal.")
        if value is not None and not math.isfinite(value):
            raise ModelError(NOT_REAL)
        if node.is_Pow:
            self._check_exponent(node.exp)
            if value is not None and abs(value) < sys.float_info.min:
                raise ModelError(OUT_OF_RANGE)
            if values[0] is not None and values[0] < 0:
                raise ModelError("a power of a negative number is not real.")
        return shape

    def _check_exponent(self, exponent: sp.Expr, base: sp.Expr = sp.S.One) -> None:
        size = abs(self._shape(exponent).value or self._shape(exponent.as_coeff_Add()[0]).value or 0)
        if size > limits.MAX_EXPONENT:
            raise ModelError(f"this power is too large: exponents are limited to {limits.MAX_EXPONENT}.")
        if base.is_Rational and size * (bit_length(base) - 1) > limits.MAX_NUMBER_BITS:
            raise ModelError("this power is too large or has too many digits.")


def bit_length(number: sp.Rational) -> int:
    return max(abs(number.p), number.q).bit_length()
