"""Signs over boxes that reach to zero or to infinity, where plain intervals only give 0/0 and ∞ - ∞.

Each value is held as a monomial in the variables that are small or large in the box, times an interval.
"""

from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq
from sympy.codegen.cfunctions import expm1, log1p

from pyfoodchain.algebra import intervals
from pyfoodchain.algebra.intervals import Enclosure, Floats, Interval
from pyfoodchain.algebra.scalars import Scalar, double_ends

# Powers are whole multiples of one over this, so that doubles add them exactly.
_STEPS = 21 * 10**9
_U, _V = sp.symbols("u v", real=True)
# Functions g with g(0) = 0, and their slopes: g(u) is u times a slope between 0 and u.
_THROUGH_ZERO = {
    "expm1": (sp.exp(_U) - 1, sp.exp(_U)),
    "log1p": (sp.log(1 + _U), 1 / (1 + _U)),
    "tanh": (sp.tanh(_U), 1 - sp.tanh(_U) ** 2),
    "sin": (sp.sin(_U), sp.cos(_U)),
}


class Term(NamedTuple):
    """`powers` has the shape (boxes, variables) and counts in steps of 1/_STEPS.

    `sign` is 1 or -1 where the value is known not to vanish, else 0. `exact` is the value of a rational constant.
    """

    powers: Floats
    factor: Interval
    sign: Any
    exact: fmpq | None = None


def without_cancellation(expression: sp.Expr) -> sp.Expr:
    """Writes 1 - exp(u) and log(1 + u) as the functions that they are, so that their order at u = 0 shows."""

    def rewritten(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.log) and node.args[0].as_coeff_Add()[0] == 1:
            return log1p(node.args[0] - 1, evaluate=False)
        for term in node.args if node.is_Add else ():
            for factor in sp.Mul.make_args(term):
                if isinstance(factor, sp.exp) and (twin := -term / factor) in node.args:
                    return node - term - twin - twin * expm1(factor.args[0], evaluate=False)
        return node

    return expression.replace(lambda node: node.is_Add or isinstance(node, sp.log), rewritten)


@cache
def _enclosure(expression: sp.Expr) -> Enclosure:
    return Enclosure([expression], [_U, _V])


def _range(expression: sp.Expr, u: Interval, v: Interval = (0.0, 0.0)) -> Interval:
    low, high, _ = _enclosure(expression)(*(np.stack(np.broadcast_arrays(u[k], v[k]), axis=-1) for k in (0, 1)))
    return low[..., 0], high[..., 0]


def _chosen(mask: Any, first: Term, second: Term) -> Term:
    low, high = (np.where(mask, a, b) for a, b in zip(first.factor, second.factor, strict=True))
    powers = np.where(np.asarray(mask)[..., None], first.powers, second.powers)
    return Term(powers, (low, high), np.where(mask, first.sign, second.sign))


class LeadingTerms:
    """The arithmetic of `Term`s over the open boxes between the rows of `low` and `high`."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.small, self.large = (low == 0) & (high < np.inf), (low > 0) & (high == np.inf)
        self.flat = np.zeros(low.shape)

    def variable(self, k: int) -> Term:
        extreme = self.small[:, k] | self.large[:, k]
        factor = np.where(extreme, 1.0, self.low[:, k]), np.where(extreme, 1.0, self.high[:, k])
        return Term(_STEPS * extreme[:, None] * np.eye(self.low.shape[1])[k], factor, 1)

    def _term(self, powers: Floats, factor: Interval, sign: Any = 0) -> Term:
        return Term(powers, factor, np.where(factor[0] > 0, 1, np.where(factor[1] < 0, -1, sign)))

    def _factor(self, term: Term, powers: Floats) -> Interval:
        """The range of `term` over the monomial with these powers."""
        extra = term.powers - powers
        if not extra.any():
            return term.factor
        exponent = np.nextafter(extra / _STEPS, -np.inf), np.nextafter(extra / _STEPS, np.inf)
        low, high = (np.where(extra == 0, 1.0, end) for end in _range(_U**_V, (self.low, self.high), exponent))
        # A range that reaches 0 or infinity does so exactly.
        low = np.where((self.small & (extra > 0)) | (self.large & (extra < 0)), 0.0, low)
        return reduce(intervals.multiply, zip(low.T, high.T, strict=True), term.factor)

    def constant(self, value: Scalar) -> Term:
        low, high = double_ends(value)
        term = self._term(self.flat, (np.float64(low), np.float64(high)))
        return term._replace(exact=value if isinstance(value, fmpq) else None)

    def _common(self, left: Term, right: Term) -> tuple[Floats, Interval, Interval]:
        powers = np.where(self.small, np.minimum(left.powers, right.powers), np.maximum(left.powers, right.powers))
        return powers, self._factor(left, powers), self._factor(right, powers)

    def add(self, left: Term, right: Term) -> Term:
        if left.exact is not None and right.exact is not None:
            return self.constant(left.exact + right.exact)
        powers, first, second = self._common(left, right)
        return self._term(powers, intervals.add(first, second), np.where(left.sign == right.sign, left.sign, 0))

    def multiply(self, left: Term, right: Term) -> Term:
        if left.exact is not None and right.exact is not None:
            return self.constant(left.exact * right.exact)
        factor = intervals.multiply(left.factor, right.factor)
        return self._term(left.powers + right.powers, factor, left.sign * right.sign)

    def larger(self, left: Term, right: Term) -> Term:
        order = self.add(left, Term(right.powers, intervals.negate(right.factor), -right.sign)).sign
        powers, first, second = self._common(left, right)
        either = np.maximum(first[0], second[0]), np.maximum(first[1], second[1])
        unordered = self._term(powers, either, np.maximum(left.sign, right.sign))
        return _chosen(order > 0, left, _chosen(order < 0, right, unordered))

    def power(self, base: Term, exponent: Term) -> Term:
        positive, value = np.where(base.sign > 0, 1, 0), exponent.exact
        if value == -1 and base.exact:
            return self.constant(1 / base.exact)
        if value is not None and value.q <= _STEPS and abs(value) < 1000:
            top, bottom = int(value.p), int(value.q)
            powers = base.powers / bottom * top
            if not (base.powers % bottom).any() and np.abs(powers).max() < 1000 * _STEPS:
                if bottom == 1:
                    return self._term(powers, _range(_U**top, base.factor), base.sign ** (2 - top % 2))
                return self._term(powers, _range(_U**_V, base.factor, exponent.factor), positive)
        low, high = _range(_U**_V, ends := self._factor(base, self.flat), self._factor(exponent, self.flat))
        # A negative base is allowed if the exponent is whole, and then nothing is known.
        unknown = (ends[0] < 0) & (value is None or value.q == 1)
        return self._term(self.flat, (np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high)), positive)

    def call(self, name: str, argument: Term) -> Term:
        low, high = self._factor(argument, self.flat)
        if name not in _THROUGH_ZERO:
            return self._term(self.flat, _range(getattr(sp, name)(_U), (low, high)), int(name == "exp"))
        function, slope = _THROUGH_ZERO[name]
        sign = 0 if name == "sin" else argument.sign
        slopes = _range(slope, (np.minimum(low, 0.0), np.maximum(high, 0.0)))
        near = self._term(argument.powers, intervals.multiply(argument.factor, slopes), sign)
        return _chosen((low > -0.9) & (high < 1), near, self._term(self.flat, _range(function, (low, high)), sign))
