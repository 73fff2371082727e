"""Taylor coefficients of a solution, by the recurrences of automatic differentiation.

Each sub-expression of the field owns a list of coefficients, and a rule that gives coefficient k from those before it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import mul

import sympy as sp
from flint import arb, ctx

from pyfoodchain.errors import ModelError
from pyfoodchain.model.cancellation import without_cancellation
from pyfoodchain.model.system import TIME

Series = list[arb]
Rule = Callable[[int], arb]

ZERO, ONE, NAN = arb(0), arb(1), arb("nan")


def _convolution(a: Series, b: Series) -> arb:
    """The sum of a[j]·b[-1 - j], as far as the shorter one goes."""
    return sum(map(mul, a, reversed(b)), ZERO)


def leading_sign(series: Sequence[arb]) -> int:
    """The sign of a series just after its origin; 0 if all its coefficients vanish."""
    return next((1 if middle > 0 else -1 for middle in map(arb.mid, series) if not middle.is_zero()), 0)


class Expansion:
    """The series of one field. Make it and use it at the working precision.

    `gaps` are the series that change sign at a kink of abs, min or max, or where an exp or tanh leaves a stretch
    so flat that its series gives no warning.
    """

    def __init__(
        self, state: Sequence[sp.Symbol], field: Sequence[sp.Expr], values: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.state: list[Series] = [[] for _ in state]
        self.gaps: list[Series] = []
        self._time: Series = []
        self._values = values
        self._varying = (TIME, *state)
        self._rules: list[tuple[Series, Rule]] = []
        self._known = {TIME: self._time, **dict(zip(state, self.state, strict=True))}
        self.field = [self._series(without_cancellation(change)) for change in field]

    def start(self, t: arb, point: Sequence[arb]) -> None:
        """Begin again at a point. This evaluates the field there."""
        for series, _ in self._rules:
            series.clear()
        for series, value in zip(self.state, point, strict=True):
            series[:] = [value]
        self._time[:] = [t]
        self._apply_rules(0)

    def extend(self, order: int) -> None:
        for k in range(1, order + 1):
            for x, change in zip(self.state, self.field, strict=True):
                # The radius of a ball means nothing after many orders, and would only grow.
                x.append(change[k - 1].mid() / k if change[k - 1].is_finite() else NAN)
            self._time.append(ONE if k == 1 else ZERO)
            self._apply_rules(k)

    def _apply_rules(self, k: int) -> None:
        for series, rule in self._rules:
            series.append(rule(k))

    def _add(self, rule: Rule) -> Series:
        series: Series = []
        self._rules.append((series, rule))
        return series

    def _series(self, e: sp.Expr) -> Series:
        if e not in self._known:
            self._known[e] = self._build(e)
        return self._known[e]

    def _build(self, e: sp.Expr) -> Series:
        if not e.has(*self._varying):
            value = constant(e, self._values)
            return self._add(lambda k: ZERO if k else value)
        if e.is_Add:
            terms = [self._series(term) for term in e.args]
            return self._add(lambda k: sum([term[k] for term in terms], ZERO))
        if e.is_Mul:
            return self._product(e)
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, sp.Abs):
            return self._larger(self._series(e.args[0]), self._series(-e.args[0]), 1)
        arguments = [self._series(argument) for argument in e.args]
        if isinstance(e, sp.Max | sp.Min):
            return reduce(lambda a, b: self._larger(a, b, 1 if isinstance(e, sp.Max) else -1), arguments)
        return self._function(type(e).__name__, arguments[0])

    def _product(self, e: sp.Expr) -> Series:
        fixed, varying = e.as_independent(*self._varying, as_Add=False)
        if fixed != 1:
            weight, a = constant(fixed, self._values), self._series(varying)
            return self._add(lambda k: weight * a[k])
        factors = sp.Mul.make_args(varying)
        below = [factor for factor in factors if factor.is_Pow and factor.exp == -1]
        above = [self._series(factor) for factor in factors if factor not in below] or [self._series(sp.S.One)]
        return reduce(self._quotient, [self._series(factor.base) for factor in below], reduce(self._times, above))

    def _times(self, a: Series, b: Series) -> Series:
        return self._add(lambda k: _convolution(a, b))

    def _quotient(self, a: Series, b: Series) -> Series:
        out: Series = self._add(lambda k: (a[k] - _convolution(out, b)) / b[0])
        return out

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Series:
        if exponent.has(*self._varying):
            return self._function("exp", self._times(self._series(exponent), self._series(sp.log(base))))
        exponent, a = exponent.xreplace(self._values), self._series(base)
        if exponent.is_Integer:  # products stay valid where the base is zero or negative
            if exponent < 0:
                return self._quotient(self._series(sp.S.One), self._power(base, -exponent))
            if exponent < 2:
                return a if exponent else self._series(sp.S.One)
            half = self._power(base, exponent // 2)
            return self._times(self._times(half, half), a) if exponent % 2 else self._times(half, half)
        m = constant(exponent, {})
        slope = self._slope(a)
        out_slope: Series = []

        def rule(k: int) -> arb:
            if a[0].mid().is_zero():
                return ZERO if m > 0 and leading_sign(a) == 0 else NAN
            if k == 0:
                out_slope[:] = [ZERO]
                return (a[0] if a[0] > 0 else a[0].mid()) ** m
            out_slope.append((m * _convolution(out, slope) - _convolution(out_slope, a)) / a[0])
            return out_slope[k] / k

        out: Series = self._add(rule)
        return out

    def _slope(self, a: Series) -> Series:
        """The series of s·a'(s)."""
        return self._add(lambda k: k * a[k])

    def _function(self, name: str, a: Series) -> Series:
        slope = self._slope(a)
        derivative: Series

        def primitive(first: Callable[[arb], arb]) -> Series:
            """The series of g(a), given that `derivative` is the one of g'(a), up to the order before."""
            return self._add(lambda k: _convolution(derivative[:k], slope) / k if k else first(a[0]))

        if name in ("log", "log1p"):
            inner = a if name == "log" else self._add(lambda k: a[k] if k else a[0] + 1)
            ratio = self._quotient(slope, inner)
            return self._add(lambda k: ratio[k] / k if k else getattr(a[0], name)())
        if name in ("exp", "expm1"):
            negligible = -ctx.prec * arb.const_log2()
            self.gaps.append(self._add(lambda k: a[k] if k else a[0] - negligible))
            derivative = primitive(arb.exp)
            return derivative if name == "exp" else self._add(lambda k: derivative[k] if k else a[0].expm1())
        if name == "tanh":
            self.gaps.append(a)
            tanh = primitive(arb.tanh)
            derivative = self._add(lambda k: -_convolution(tanh, tanh) if k else a[0].sech() ** 2)
            return tanh
        if name in ("sin", "cos"):
            sine = primitive(arb.sin)
            derivative = self._add(lambda k: -_convolution(sine[:k], slope) / k if k else a[0].cos())
            return sine if name == "sin" else derivative
        raise _unsupported(name)

    def _larger(self, a: Series, b: Series, sign: int) -> Series:
        """max(a, b), or min(a, b) if `sign` is -1. The two agree up to the first order at which their gap shows."""
        gap = self._add(lambda k: a[k] - b[k])
        self.gaps.append(gap)
        return self._add(lambda k: NAN if not gap[0].is_finite() else a[k] if sign * leading_sign(gap) > 0 else b[k])


def constant(e: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> arb:
    """An exact expression at the working precision; NaN if it is not a real number."""
    if e.is_Symbol:
        return constant(values[e], {})
    if e.is_Rational:
        return arb(e.p) / e.q
    if not e.args:
        return {sp.pi: arb.pi, sp.E: arb.const_e}.get(e, lambda: NAN)()
    parts = [constant(argument, values) for argument in e.args]
    if e.is_Add or e.is_Mul:
        return sum(parts, ZERO) if e.is_Add else reduce(mul, parts)
    if e.is_Pow:
        return parts[0].mid() ** parts[1]
    if isinstance(e, sp.Max | sp.Min):
        return reduce(arb.max if isinstance(e, sp.Max) else arb.min, parts)
    if isinstance(e, sp.Abs):
        return abs(parts[0])
    if type(e).__name__ in ("exp", "expm1", "log", "log1p", "sin", "cos", "tanh"):
        return getattr(parts[0], type(e).__name__)()
    raise _unsupported(type(e).__name__)


def _unsupported(name: str) -> ModelError:
    return ModelError(f"Extended precision has no rule for {name}. Use exp, log, sin, cos, tanh, abs, min and max.")
