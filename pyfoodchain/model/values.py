"""Numbers that users give, read exactly: 0.1 is one tenth."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.expressions import parse_expression


def exact_number(value: object, what: str) -> sp.Expr:
    """`value` as a finite real sympy constant. A float stands for the shortest decimal that gives it."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, str | Decimal):
        try:
            number = parse_expression(str(value), {})
        except ModelError as error:
            raise ModelError(f"{what} must be a finite number, not {str(value)[:60]!r}: {error}") from None
    elif isinstance(value, sp.Expr) and not value.is_Float:
        number = value
    elif isinstance(value, numbers.Rational):
        number = sp.Rational(int(value.numerator), int(value.denominator))
    elif isinstance(value, numbers.Real | sp.Float):
        if not math.isfinite(value):
            raise ModelError(f"{what} must be a finite number, not {'NaN' if value != value else value}.")
        fraction = Fraction(repr(float(value)))
        number = sp.Rational(fraction.numerator, fraction.denominator)
    else:
        raise ModelError(f"{what} must be a number, not {type(value).__name__}.")
    try:
        finite = math.isfinite(to_float(number))
    except (TypeError, OverflowError):
        finite = False
    if not finite:
        raise ModelError(f"{what} must be a finite real number below 1e308.")
    return number


def to_float(number: sp.Expr) -> float:
    """The double nearest to an exact constant."""
    return number.p / number.q if number.is_Rational else float(number.evalf(30))


def number_text(number: sp.Expr) -> str:
    """Text that reads back as exactly `number`: a decimal where one exists."""
    if number.is_Rational and not number.is_Integer:
        shortest = repr(to_float(number))
        if Fraction(shortest) == Fraction(number.p, number.q):
            return shortest
    return str(number)
