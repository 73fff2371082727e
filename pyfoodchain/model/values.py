"""Numbers that users give, read exactly: 0.1 is one tenth."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction

import numpy as np
import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.arithmetic import Builder, decimal_of
from pyfoodchain.model.expressions import parse_expression
from pyfoodchain.model.printing import expression_text


def exact_number(value: object, what: str) -> sp.Expr:
    """`value` as a finite real sympy constant. A float stands for the shortest decimal that gives it."""
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))
    elif getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, numbers.Real | sp.Float) and not isinstance(value, numbers.Rational):
        if not math.isfinite(value):
            raise ModelError(f"{what} must be a finite number, not {'NaN' if value != value else value}.")
        return decimal_of(float(value))
    if not isinstance(value, str | Decimal | sp.Expr | numbers.Rational):
        raise ModelError(f"{what} must be a number, not {type(value).__name__}.")
    builder = Builder()
    try:
        if isinstance(value, numbers.Rational):
            number = builder.adopt(sp.Rational(int(value.numerator), int(value.denominator)), {})
        elif isinstance(value, sp.Expr):
            number = builder.settled(builder.adopt(value, {}))
        else:
            number = builder.settled(parse_expression(str(value), {}, builder=builder))
    except ModelError as error:
        shown = f", not {str(value)[:60]!r}" if isinstance(value, str | Decimal) else ""
        raise ModelError(f"{what} must be a finite number{shown}: {error}") from None
    if number != 0 and to_float(number) == 0:
        raise ModelError(f"{what} is too small for double precision, which ends near 5e-324.")
    return number


def to_float(number: sp.Expr) -> float:
    """The double nearest to an exact constant."""
    return number.p / number.q if number.is_Rational else float(number.evalf(30))


def plain_number(number: sp.Expr) -> float | Fraction | sp.Expr:
    """The simplest Python value that `exact_number` reads as `number`."""
    if not number.is_Rational:
        return number
    return to_float(number) if decimal_of(to_float(number)) == number else Fraction(number.p, number.q)


def number_text(number: sp.Expr) -> str:
    """Text that reads back as exactly `number`: a decimal where one exists."""
    return expression_text(number)
