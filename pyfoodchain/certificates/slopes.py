"""Writes f(x) - f(x*) as Σ S_j (x_j - x*_j), so that what vanishes at an equilibrium does so exactly."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.equilibrium import Equilibrium
from pyfoodchain.algebra.intervals import Enclosure, Floats, Interval, Ranges, add, matrix_product
from pyfoodchain.certificates.boundary import enclosed


class Centre:
    """An equilibrium in formulas. Each coordinate in `values` is a rational, or a symbol with a proved enclosure."""

    def __init__(self, field: Field, item: Equilibrium) -> None:
        assert item.enclosure
        self.field, self.state = field, item.state
        self.low, self.high = enclosed(item)
        self.values = item.exact_state or [
            sp.Rational(a.numerator, a.denominator) if a == b else sp.Symbol(f"{x.name}*", real=True)
            for x, (a, b) in zip(field.state, item.enclosure, strict=True)
        ]
        self.at = dict(zip(field.state, self.values, strict=True))
        self.offsets = [x - value for x, value in self.at.items()]
        self._ranges = {v: ends for v, *ends in zip(self.values, self.low, self.high, strict=True) if v.is_Symbol}
        self._shares: dict[tuple[sp.Expr, sp.Symbol], sp.Symbol] = {}

    def slopes(self, expression: sp.Expr, order: Sequence[int]) -> list[sp.Expr]:
        """The S_j, as the variables move from the equilibrium to x one at a time in the given order."""
        found, state = [sp.S.Zero] * self.field.size, self.field.state
        for position, k in enumerate(order):
            waiting = {state[j]: self.values[j] for j in order[position + 1 :]}
            found[k] = self._slope(expression.xreplace(waiting), state[k])
        return found

    def _slope(self, node: sp.Expr, x: sp.Symbol) -> sp.Expr:
        if node == x or not node.has(x):
            return sp.Integer(node == x)
        home = {x: self.at[x]}
        if node.is_Add:
            return sp.Add(*(self._slope(term, x) for term in node.args))
        if node.is_Mul:
            if (split := _linear_over_linear(node, x)) is not None:
                top, bottom, rest = split
                cross = top.diff(x) * bottom.xreplace({x: sp.S.Zero}) - bottom.diff(x) * top.xreplace({x: sp.S.Zero})
                return rest * cross / (bottom * bottom.xreplace(home))
            first, rest = node.as_two_terms()
            return self._slope(first, x) * rest + first.xreplace(home) * self._slope(rest, x)
        if node.is_Pow and node.exp.is_Integer:
            base, at_home, power = node.base, node.base.xreplace(home), abs(int(node.exp))
            rising = self._slope(base, x) * sp.Add(*(base**k * at_home ** (power - 1 - k) for k in range(power)))
            return rising if node.exp > 0 else -rising / (base**power * at_home**power)
        # The mean value theorem: the derivative somewhere on the way.
        share = self._shares.setdefault((node, x), sp.Dummy(real=True))
        self._ranges[share] = [0.0, 1.0]
        return node.diff(x).xreplace({x: self.at[x] + share * (x - self.at[x])})

    def enclosure(self, expressions: Sequence[sp.Expr]) -> "CentredEnclosure":
        return CentredEnclosure(Enclosure(expressions, [*self.field.state, *self._ranges]), list(self._ranges.values()))


def _linear_over_linear(node: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """Splits a saturating term, whose slope has a form with x in one place only."""
    moving = sorted((factor for factor in node.args if factor.has(x)), key=lambda factor: bool(factor.is_Pow))
    if len(moving) != 2 or not (moving[1].is_Pow and moving[1].exp == -1):
        return None
    top, bottom = moving[0], moving[1].base
    if not (top.is_polynomial(x) and bottom.is_polynomial(x)) or top.diff(x).has(x) or bottom.diff(x).has(x):
        return None
    return top, bottom, sp.Mul(*(factor for factor in node.args if not factor.has(x)))


class CentredEnclosure:
    """An `Enclosure` over boxes of states, with the equilibrium's own symbols filled in."""

    def __init__(self, enclosure: Enclosure, ranges: Sequence[Sequence[float]]) -> None:
        self._enclosure, self._ends = enclosure, np.array(ranges).reshape(-1, 2).T

    def __call__(self, low: Floats, high: Floats) -> Ranges:
        """Where an expression may be undefined, its range is the whole line."""
        low, high = (
            np.column_stack([corner, np.tile(ends, (len(corner), 1))])
            for corner, ends in zip((low, high), self._ends, strict=True)
        )
        ranges = self._enclosure(low, high)
        defined = ranges.defined
        return Ranges(np.where(defined, ranges.low, -np.inf), np.where(defined, ranges.high, np.inf), defined)


def is_negative_definite(low: Floats, high: Floats) -> np.ndarray:
    """For a stack of symmetric interval matrices, whether it is proved that all members are negative definite.

    A change of basis brings the midpoint near to -I. Gershgorin's discs then decide, in interval arithmetic.
    """
    size = low.shape[-1]
    if not size:
        return np.ones(len(low), dtype=bool)
    diagonal = np.arange(size)
    proved = np.asarray((high[:, diagonal, diagonal] < 0).all(axis=1) & np.isfinite(high - low).all(axis=(1, 2)))
    low, high = low[proved], high[proved]
    # The largest diagonal is the worst case.
    low[:, diagonal, diagonal] = high[:, diagonal, diagonal]
    units = 1 / np.sqrt(-high[:, diagonal, diagonal])
    middle = np.nan_to_num((low + high) / 2 * units[:, :, None] * units[:, None, :])
    values, vectors = np.linalg.eigh(middle)
    values = np.maximum(np.abs(values), 1e-14)
    basis = units[:, :, None] * ((vectors / np.sqrt(values)[:, None, :]) @ vectors.transpose(0, 2, 1))
    turned = basis.transpose(0, 2, 1)
    image: Interval = matrix_product((turned, turned), matrix_product((low, high), (basis, basis)))
    reach = np.maximum(np.abs(image[0]), np.abs(image[1]))
    reach[:, diagonal, diagonal] = image[1][:, diagonal, diagonal]
    total: Interval = (0.0, 0.0)
    for k in range(size):
        total = add(total, (reach[:, :, k], reach[:, :, k]))
    proved[proved] = (total[1] < 0).all(axis=1)
    return proved
