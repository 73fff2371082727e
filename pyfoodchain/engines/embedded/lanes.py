"""Tracing values: arithmetic on them writes LLVM instructions that act on one number per run.

Every multiply-add is fused here and never by LLVM, so a result has the same bits at any vector width.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyfoodchain.engines.embedded.program import Function


def bits_of(number: float) -> int:
    return int(struct.unpack("<q", struct.pack("<d", number))[0])


class Value:
    """The result of an instruction in `function`. In templates, $F, $I and $M are the float, integer and mask types."""

    def __init__(self, function: Function, name: str) -> None:
        self.function, self.name = function, name

    def __bool__(self) -> bool:
        raise TypeError("A traced value is not known until the kernel runs; use `where` or `Program.when`.")


def _emit(template: str, *operands: Value | float) -> tuple[Function, str]:
    traced = [operand for operand in operands if isinstance(operand, Value)]
    return traced[0].function.program.compute(template, *operands)


class Mask(Value):
    """One truth value per lane."""

    def __and__(self, other: Mask) -> Mask:
        return Mask(*_emit("and $M {}, {}", self, other))

    def __or__(self, other: Mask) -> Mask:
        return Mask(*_emit("or $M {}, {}", self, other))

    def __invert__(self) -> Mask:
        return Mask(*_emit("xor $M {}, splat (i1 true)", self))

    def where(self, then: Number, otherwise: Number) -> Lanes:
        return Lanes(*_emit("select $M {}, $F {}, $F {}", self, then, otherwise))


class Lanes(Value):
    """One double per lane."""

    factors: tuple[Number, Number] | None = None
    late = False

    def __add__(self, other: Number) -> Lanes:
        if _is(other, 0):
            return self
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, Lanes) and product.factors and product.function is self.function.program.current:
                return Lanes(*_emit("call $F @llvm.fmuladd.$V($F {}, $F {}, $F {})", *product.factors, addend))
        return Lanes(*_emit("fadd $F {}, {}", self, other))

    def __mul__(self, other: Number) -> Lanes:
        if _is(other, 1):
            return self
        if _is(other, -1):
            return -self
        product = Lanes(*_emit("fmul $F {}, {}", self, other))
        product.factors = self, other
        return product

    def __neg__(self) -> Lanes:
        if self.factors:
            return self.factors[0] * -self.factors[1]  # type: ignore[return-value]
        return Lanes(*_emit("fneg $F {}", self))

    def __sub__(self, other: Number) -> Lanes:
        return self + -other

    def __rsub__(self, other: float) -> Lanes:
        return -self + other

    def __truediv__(self, other: Number) -> Lanes:
        return Lanes(*_emit("fdiv $F {}, {}", self, other))

    def __rtruediv__(self, other: float) -> Lanes:
        return Lanes(*_emit("fdiv $F {}, {}", other, self))

    __radd__, __rmul__ = __add__, __mul__

    def __abs__(self) -> Lanes:
        return Lanes(*_emit("call $F @llvm.fabs.$V($F {})", self))

    def sqrt(self) -> Lanes:
        return Lanes(*_emit("call $F @llvm.sqrt.$V($F {})", self))

    def rounded(self) -> Lanes:
        """This value as it is stored, so that a later sum does not fuse with it."""
        return Lanes(self.function, self.name)

    def __lt__(self, other: Number) -> Mask:
        return Mask(*_emit("fcmp olt $F {}, {}", self, other))

    def __le__(self, other: Number) -> Mask:
        return Mask(*_emit("fcmp ole $F {}, {}", self, other))

    def __gt__(self, other: Number) -> Mask:
        return Mask(*_emit("fcmp ogt $F {}, {}", self, other))

    def __ge__(self, other: Number) -> Mask:
        return Mask(*_emit("fcmp oge $F {}, {}", self, other))

    def equals(self, other: Number) -> Mask:
        return Mask(*_emit("fcmp oeq $F {}, {}", self, other))

    def at_least(self, other: Number) -> Lanes:
        """The larger of the two; NaN in `self` stays NaN."""
        return (self < other).where(other, self)

    def at_most(self, other: Number) -> Lanes:
        """The smaller of the two; NaN in `self` stays NaN."""
        return (self > other).where(other, self)

    def bitwise(self, operation: str, other: Lanes | int) -> Lanes:
        """An integer instruction applied to the bits of the doubles."""
        left = Value(*_emit("bitcast $F {} to $I", self))
        if isinstance(other, int):
            result = Value(*_emit(f"{operation} $I {{}}, splat (i64 {other})", left))
            return Lanes(*_emit("bitcast $I {} to $F", result))
        # Both casts belong with the later operand, as only floats and masks can cross between functions.
        here = self.function.program.home(self, other)
        a, b = (here.emit(f"bitcast $F {here.operand(value)} to $I") for value in (self, other))
        return Lanes(here, here.emit(f"bitcast $I {here.emit(f'{operation} $I {a}, {b}')} to $F"))


Number = Lanes | float


def _is(value: Number, constant: float) -> bool:
    return not isinstance(value, Lanes) and value == constant


def dot(weights: Sequence[Number], values: list[Lanes]) -> Lanes:
    """The sum of products, leaving out weights that are the constant zero."""
    terms = [value * weight for weight, value in zip(weights, values, strict=False) if not _is(weight, 0)]
    return sum(terms[1:], terms[0])


def horner(coefficients: Sequence[Number], x: Lanes) -> Lanes:
    """The polynomial with these coefficients, lowest power first; it has at least two."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + (coefficient.rounded() if isinstance(coefficient, Lanes) else coefficient)
    return total
