"""Proofs that an expression is nowhere positive on a box, which may be unbounded.

The expression is brought over one denominator in exact arithmetic, so that terms which cancel do cancel. A polynomial
lies below its largest Bernstein coefficient, and these approach its values as the box is cut. An unbounded side is
first mapped onto [0, 1). Each part that is not rational, such as exp(-x), counts as one more variable, and is tied to
the others by interval arithmetic.
"""

import copy
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_poly

from pyfoodchain.algebra.derivatives import evaluate
from pyfoodchain.algebra.intervals import Enclosure, Floats, add, constant, multiply, reciprocal
from pyfoodchain.algebra.polynomial_form import NotAlgebraic, Ratio, Ratios
from pyfoodchain.algebra.scalars import TooCostly

Box = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The exact lower and upper end of each variable. The upper one may be infinite."""

_MAX_COEFFICIENTS = 600_000
_MAX_WORK = 3_000_000
_MAX_CUTS = 70
_MAX_BOXES = 4000
_MAX_BRANCHES = 32


def corners(box: Box) -> tuple[Floats, Floats]:
    """The box in doubles, rounded outwards."""
    low = [constant(a)[0] for a, _ in box.values()]
    return np.array(low), np.array([math.inf if b is sp.oo else constant(b)[1] for _, b in box.values()])


def as_ratio(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[Ratio, list[sp.Expr]]:
    """The expression as a quotient of polynomials in `variables` and in its parts that are not rational."""
    parts: dict[sp.Expr, sp.Symbol] = {}
    seen: dict[sp.Expr, sp.Expr] = {}

    def rational(node: sp.Expr) -> sp.Expr:
        if node.is_Rational or node.is_Symbol:
            return node
        if node not in seen:
            if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
                arguments = [rational(argument) for argument in node.args]
                seen[node] = node if arguments == list(node.args) else node.func(*arguments)
            elif node.is_Pow and node.exp.is_Rational and not 0 < node.exp < 1:
                whole = sp.floor(node.exp)
                seen[node] = rational(node.base) ** whole * rational(sp.Pow(node.base, node.exp - whole))
            else:
                seen[node] = parts.setdefault(node, sp.Dummy(real=True))
        return seen[node]

    replaced = rational(sp.S(expression))
    names = [*variables, *parts.values()]
    rules = Ratios(fmpq_mpoly_ctx.get(("v", max(len(names), 1)), "lex"), len(names))
    return evaluate(replaced, rules.leaves(names), rules), list(parts)


def is_zero(expression: sp.Expr) -> bool:
    """True only if the expression vanishes identically."""
    try:
        return bool(as_ratio(expression, list(expression.free_symbols))[0].top.is_zero())
    except (TooCostly, NotAlgebraic, ZeroDivisionError):
        return False


def is_nonpositive(expression: sp.Expr, box: Box, scales: Sequence[float]) -> bool:
    """True only if it is proved that expression ≤ 0 at every point of the box where it is defined.

    `scales` are typical sizes of the variables. They say where to cut unbounded sides, and bear on speed alone.
    """
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        return False
    if Enclosure([expression], list(box))(*corners(box)).high[0] <= 0:
        return True
    # At each point, min, max and abs equal one of their branches.
    # Those in exponents stay: a branch such as 1e-9 in 100^(1/max(x, 1e-9)) would give sympy an immense number.
    exponents = [power.exp for power in expression.atoms(sp.Pow) if not power.exp.is_Number]
    kinks = [kink for kink in expression.atoms(sp.Min, sp.Max, sp.Abs) if not any(e.has(kink) for e in exponents)]
    options = [kink.args if len(kink.args) > 1 else (kink.args[0], -kink.args[0]) for kink in kinks]
    if kinks and math.prod(map(len, options)) <= _MAX_BRANCHES:
        branches = (expression.xreplace(dict(zip(kinks, choice, strict=True))) for choice in product(*options))
        if all(_has_nonpositive_quotient(branch, box, scales) for branch in branches):
            return True
    return _has_nonpositive_quotient(expression, box, scales)


def _has_nonpositive_quotient(expression: sp.Expr, box: Box, scales: Sequence[float]) -> bool:
    try:
        (top, bottom), parts = as_ratio(expression, list(box))
    except (TooCostly, NotAlgebraic, ZeroDivisionError):
        return False
    domain = _Domain(box, scales, parts)
    content, factors = bottom.factor()
    top = top * content
    for factor, power in factors:
        if power % 2 and not domain.is_nonpositive(-factor):
            if not domain.is_nonpositive(factor):
                return False
            top = -top
    return domain.is_nonpositive(top)


class _Domain:
    """Each variable is start + width·t on a bounded side, and start + width·t/(1 - t) on another, for t in [0, 1]."""

    def __init__(self, box: Box, scales: Sequence[float], parts: list[sp.Expr]) -> None:
        self.size = len(box)
        self.parts = Enclosure(parts, list(box))
        self.inputs = [[k for k, x in enumerate(box) if part.has(x)] for part in parts]
        ranges = self.parts(*corners(box))
        ends: list[Any] = [(_fraction(a), math.inf if b is sp.oo else _fraction(b)) for a, b in box.values()]
        ends += [(_short(a, math.floor), _short(b, math.ceil)) for a, b in zip(ranges.low, ranges.high, strict=True)]
        self.sides: list[tuple[Fraction, Fraction, bool] | None] = []
        for (a, b), scale in zip(ends, [*scales, *[1.0] * len(parts)], strict=True):
            unit = Fraction(2) ** round(math.log2(scale))
            if a == -math.inf:
                self.sides.append(None if b == math.inf else (b, -max(unit, abs(b)), False))
            else:
                self.sides.append((a, max(unit, abs(a)), False) if b == math.inf else (a, b - a, True))

    def is_nonpositive(self, polynomial: fmpq_mpoly) -> bool:
        if polynomial.is_constant():
            return bool(polynomial.is_zero() or polynomial.leading_coefficient() < 0)
        degrees = [int(degree) for degree in polynomial.degrees()]
        sides = [side for side, degree in zip(self.sides, degrees, strict=True) if degree]
        if all(side and min(side[:2]) >= 0 for side in sides) and all(c < 0 for c in polynomial.coeffs()):
            return True
        if None in sides or math.prod(degree + 1 for degree in degrees) > _MAX_COEFFICIENTS:
            return False
        exact = self._bernstein(polynomial, degrees)
        if exact.max() <= 0:
            return True
        endless = [k for k, side in enumerate(self.sides) if degrees[k] and side and not side[2]]
        has_cones = len(endless) > 1 and not any(degrees[self.size :])
        largest = max(exact.max(), -exact.min())
        rounded = (exact / largest).astype(float)
        upper = np.where(exact == 0, 0.0, np.nextafter(rounded, np.inf))[None]
        found = self._subdivide(upper, degrees, _MAX_CUTS // 3 if has_cones else _MAX_CUTS)
        if found is None and has_cones:
            return all(self._is_nonpositive_on_cone(polynomial, endless, k) for k in endless)
        return bool(found)

    def _is_nonpositive_on_cone(self, polynomial: fmpq_mpoly, endless: list[int], largest: int) -> bool:
        """Where one unbounded variable is the largest, the others are shares of it. This resolves -x² + xy - y²."""
        cone, variables = copy.copy(self), polynomial.context().gens()
        cone.sides, images = list(self.sides), list(variables)
        for k, side in enumerate(self.sides):
            if side and k in endless:
                start, width = (fmpq(*number.as_integer_ratio()) for number in side[:2])
                images[k] = start + width * variables[largest] * (1 if k == largest else variables[k])
                cone.sides[k] = Fraction(0), Fraction(1), k != largest
        return cone.is_nonpositive(polynomial.compose(*images))

    def _bernstein(self, polynomial: fmpq_mpoly, degrees: list[int]) -> Any:
        """Whole numbers that are the Bernstein coefficients up to one positive factor."""
        common = math.lcm(*(int(c.q) for c in polynomial.coeffs()))
        table = np.zeros([degree + 1 for degree in degrees], dtype=object)
        for exponents, c in polynomial.terms():
            table[tuple(map(int, exponents))] = int(c * common)
        for axis, (side, degree) in enumerate(zip(self.sides, degrees, strict=True)):
            if degree and side:
                table = _along(_change_of_basis(*side, degree), table, axis)
        return table

    def _subdivide(self, upper: Floats, degrees: list[int], cuts: int) -> bool | None:
        """`upper` holds upper bounds of the coefficients, for one box after another. None if the work runs out."""
        tied = {k for j, inputs in enumerate(self.inputs) if degrees[self.size + j] for k in (self.size + j, *inputs)}
        axes = [k for k, degree in enumerate(degrees) if self.sides[k] and (degree > 1 or k in tied)]
        low, depth, work = np.zeros((1, len(degrees))), np.zeros(len(degrees)), 0
        vertices = (slice(None), *(slice(None, None, max(degree, 1)) for degree in degrees))
        for _ in range(cuts):
            work += upper.size * len(axes)
            if not tied and upper[vertices].max() > 0:
                return False
            if not axes or work > _MAX_WORK or len(upper) > _MAX_BOXES or depth.max() > 50:
                break
            excess = upper.reshape(len(upper), -1).max(axis=1)
            options = []
            for axis in axes:
                halves = np.concatenate([_upper_image(half, upper, axis + 1) for half in _halving(degrees[axis])])
                deeper, starts = depth.copy(), np.concatenate([low, low])
                deeper[axis] += 1
                starts[len(low) :, axis] += 0.5 ** deeper[axis]
                left = np.maximum(halves.reshape(len(halves), -1).max(axis=1), 0)
                if tied:
                    left[~self._is_possible(starts, starts + 0.5**deeper)] = 0
                shares = left.reshape(2, -1) / excess
                score = shares.max(axis=0).mean() + 0.2 * shares.min(axis=0).mean() + 0.06 * depth[axis]
                options.append((score, halves[left > 0], starts[left > 0], deeper))
            _, upper, low, depth = min(options, key=lambda option: option[0])
            if not len(upper):
                return True
        return None

    def _is_possible(self, first: Floats, last: Floats) -> Any:
        """Whether the parts that are not rational can take, in each box, the values that the box gives them."""
        low, high = np.full(first.shape, -np.inf), np.full(first.shape, np.inf)
        for k, side in enumerate(self.sides):
            if side:
                start, width = map(_enclosed, side[:2])
                t = first[:, k], last[:, k]
                t = t if side[2] else multiply(t, reciprocal((1 - t[1], 1 - t[0])))
                low[:, k], high[:, k] = add(start, multiply(width, t))
        ranges = self.parts(low[:, : self.size], high[:, : self.size])
        return ~np.any((ranges.low > high[:, self.size :]) | (ranges.high < low[:, self.size :]), axis=1)


def _fraction(number: sp.Expr) -> Fraction:
    return Fraction(int(number.p), int(number.q))


@lru_cache(maxsize=256)
def _enclosed(number: Fraction) -> tuple[float, float]:
    return constant(sp.Rational(*number.as_integer_ratio()))


def _short(value: float, rounding: Any) -> Any:
    """A fraction of 40 bits on the chosen side of a double; long ones would slow the exact arithmetic."""
    if not math.isfinite(value):
        return value
    unit = Fraction(2) ** max(math.frexp(value)[1] - 40, -200)
    return rounding(Fraction(value) / unit) * unit


def _along(matrix: Any, table: Any, axis: int) -> Any:
    return np.moveaxis(np.tensordot(matrix, table, axes=(1, axis)), 0, axis)


def _upper_image(matrix: Floats, upper: Floats, axis: int) -> Floats:
    """An upper bound of a product with a nonnegative matrix, whatever the rounding. Zeros alone give zero."""
    padded = np.where(upper == 0, 0.0, upper + np.abs(upper) * (len(matrix) + 2) * 2.0**-51 + 1e-250)
    return _along(matrix, padded, axis)


@lru_cache(maxsize=512)
def _change_of_basis(start: Fraction, width: Fraction, bounded: bool, degree: int) -> Any:
    """Column k holds the Bernstein coefficients of x^k, all columns times one positive number."""
    common = math.lcm(start.denominator, width.denominator)
    top = fmpz_poly([int(start * common), int((start + width if bounded else width) * common)])
    bottom = fmpz_poly([common, common if bounded else 0])
    binomials = [math.comb(degree, j) for j in range(degree + 1)]
    whole = reduce(math.lcm, binomials)
    columns = [top**k * bottom ** (degree - k) for k in range(degree + 1)]
    return np.array([[int(c[j]) * (whole // b) for c in columns] for j, b in enumerate(binomials)], dtype=object)


@lru_cache(maxsize=64)
def _halving(degree: int) -> tuple[Floats, Floats]:
    """De Casteljau's matrices for the lower and the upper half."""
    lower = np.array([[math.comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])
    return lower, lower[::-1, ::-1]
