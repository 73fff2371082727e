"""The numbers that proofs are made with: rationals, real algebraic numbers and balls, freely mixed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly

Scalar = Any
Sign = Callable[[Scalar], int]

BITS = 256
ZERO, ONE = fmpq(0), fmpq(1)

# The size, in degree times bits, past which one call into flint could run for many seconds. It cannot be interrupted.
_MAX_INVERSION_SIZE = 30_000_000
_MAX_BITS = 1 << 18

_precision_lock = threading.RLock()


class Undecided(ArithmeticError):
    """A ball holds zero, so its sign is not known."""


class TooCostly(Exception):
    """Exact algebra would pass its limit of time or size."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work with balls of this many bits. flint keeps one precision for all threads, hence the lock."""
    with _precision_lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def rising_precisions() -> Iterator[int]:
    bits = BITS
    while bits <= _MAX_BITS:
        yield bits
        bits *= 4
    raise TooCostly


def real_roots(polynomial: fmpq_poly) -> list[arb]:
    """The distinct real roots in rising order, at the working precision."""
    roots: list[Any] = polynomial.numer().complex_roots()
    return [root.real for root, _ in roots if root.imag.is_zero()]


class NumberField:
    """Q(θ), where θ is the real root of the irreducible `modulus` with this index in rising order."""

    def __init__(self, modulus: fmpq_poly, index: int, roots: dict[int, list[arb]]) -> None:
        self.modulus, self.index, self._roots = modulus, index, roots

    @classmethod
    def real_embeddings(cls, modulus: fmpq_poly) -> list[NumberField]:
        with precision(BITS):
            roots = {BITS: real_roots(modulus)}
        return [cls(modulus, index, roots) for index in range(len(roots[BITS]))]

    def conjugates(self) -> list[arb]:
        if ctx.prec not in self._roots:
            self._roots[ctx.prec] = real_roots(self.modulus)
        return self._roots[ctx.prec]

    def element(self, polynomial: fmpq_poly) -> Scalar:
        """The value of `polynomial` at θ. Rational values become plain rationals."""
        reduced = polynomial % self.modulus
        return Algebraic(self, reduced) if reduced.degree() > 0 else reduced[0]


class Algebraic:
    """An irrational member of a number field. Arithmetic with a ball gives a ball."""

    __slots__ = ("field", "polynomial")

    def __init__(self, field: NumberField, polynomial: fmpq_poly) -> None:
        self.field, self.polynomial = field, polynomial

    def __add__(self, other: Scalar) -> Scalar:
        if isinstance(other, arb):
            return ball(self) + other
        return self.field.element(self.polynomial + as_polynomial(other))

    def __mul__(self, other: Scalar) -> Scalar:
        if isinstance(other, arb):
            return ball(self) * other
        return self.field.element(self.polynomial * as_polynomial(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Scalar:
        return Algebraic(self.field, -self.polynomial)

    def __sub__(self, other: Scalar) -> Scalar:
        return self + -other

    def __rsub__(self, other: Scalar) -> Scalar:
        return -self + other

    def __truediv__(self, other: Scalar) -> Scalar:
        return self * (ONE / other)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        modulus = self.field.modulus
        height = self.polynomial.numer().height_bits() + modulus.numer().height_bits()
        if modulus.degree() ** 2 * height > _MAX_INVERSION_SIZE:
            raise TooCostly
        return self.field.element(self.polynomial.xgcd(modulus)[1]) * other

    def __pow__(self, exponent: int) -> Scalar:
        if exponent < 0:
            return (ONE / self) ** -exponent
        if exponent == 0:
            return ONE
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


def as_polynomial(value: Scalar) -> fmpq_poly:
    return value.polynomial if isinstance(value, Algebraic) else fmpq_poly([value])


def ball(value: Scalar) -> arb:
    """An enclosure of `value`, tight to about the working precision if `value` is exact."""
    if not isinstance(value, Algebraic):
        return value if isinstance(value, arb) else arb(value)
    wanted = ctx.prec * 3 // 4
    for bits in rising_precisions():
        with precision(bits):
            generator = value.field.conjugates()[value.field.index]
            enclosure = value.polynomial.numer()(generator) / value.polynomial.denom()
        if enclosure.rel_accuracy_bits() >= wanted:
            break
    return enclosure


def is_zero(value: Scalar) -> bool:
    """True only for an exact zero."""
    return bool(value.is_zero() if isinstance(value, arb) else value == 0)


def proved_sign(value: Scalar) -> int:
    if isinstance(value, Algebraic):
        value = ball(value)
    if value > 0:
        return 1
    if value < 0:
        return -1
    if is_zero(value):
        return 0
    raise Undecided


def likely_sign(value: Scalar) -> int:
    """Like `proved_sign`, but takes a ball that holds zero to be zero."""
    try:
        return proved_sign(value)
    except Undecided:
        return 0


def to_double(value: Scalar) -> float:
    enclosure = ball(value)
    return 0.0 if enclosure.is_finite() and enclosure.contains(0) else float(enclosure.mid())


def double_ends(value: Scalar) -> tuple[float, float]:
    """Doubles on either side of `value`, or the same one twice if `value` is a double."""
    low, high = ends(value)
    below, above = float(low), float(high)
    return (
        below if below <= low else math.nextafter(below, -math.inf),
        above if above >= high else math.nextafter(above, math.inf),
    )


def rational(value: arb) -> fmpq:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def ends(value: Scalar) -> tuple[Fraction, Fraction]:
    low, high = (value, value) if isinstance(value, fmpq) else map(rational, (ball(value).lower(), ball(value).upper()))
    return Fraction(int(low.p), int(low.q)), Fraction(int(high.p), int(high.q))
