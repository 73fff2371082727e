"""Inequalities in the parameters, shortened by dropping every factor whose sign is already known."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pyfoodchain.algebra.derivatives import evaluate
from pyfoodchain.algebra.elimination import checked, has_one_sign
from pyfoodchain.algebra.polynomial_form import NotAlgebraic, Ratio, Ratios, to_sympy
from pyfoodchain.algebra.scalars import Scalar, TooCostly, likely_sign, to_double
from pyfoodchain.algebra.substitution import is_unreal, long_exponents, strict_sign, substituted

_READABLE_TERMS = 24
_MAX_TERMS = 600


class Ring:
    """Rational functions of positive variables and of parameters of known sign. All generators are positive.

    For each parameter p in `flipped` the generator is 1 - p, which keeps formulas as short as the equations.
    """

    def __init__(
        self, variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar], flipped: Sequence[sp.Symbol]
    ) -> None:
        self.signs = {symbol: -1 if likely_sign(value) < 0 else 1 for symbol, value in constants.items()}
        self._values = {symbol: sp.Float(to_double(value)) for symbol, value in constants.items()}
        self.generators = [*variables, *(1 - p if p in flipped else sign * p for p, sign in self.signs.items())]
        context = fmpq_mpoly_ctx.get(("v", max(1, len(self.generators))), "lex")
        self.rules = Ratios(context, len(variables), max_terms=_MAX_TERMS)
        self.leaves = self.rules.leaves([*variables, *constants])
        for symbol, sign in self.signs.items():
            generator = self.leaves[symbol].top
            self.leaves[symbol] = Ratio(1 - generator if symbol in flipped else generator * sign, self.rules.one)

    def ratio(self, expression: sp.Expr, values: Mapping[sp.Symbol, Ratio] | None = None) -> Ratio:
        roots = any(not power.exp.is_Integer for power in expression.atoms(sp.Pow))
        if roots or expression.has(sp.Function, sp.Min, sp.Max):
            raise NotAlgebraic
        return evaluate(expression, {**self.leaves, **(values or {})}, self.rules)

    def shape_sign(self, expression: sp.Expr) -> int:
        """1 or -1 if the shape of the expression shows that sign, else 0."""
        if is_unreal(expression):
            return 0
        return strict_sign(expression.xreplace({p: -p for p, sign in self.signs.items() if sign < 0}), {})

    def expanded(self, polynomial: fmpq_mpoly) -> sp.Expr:
        return to_sympy(polynomial, self.generators)

    def factored(self, polynomial: fmpq_mpoly) -> sp.Expr:
        if len(polynomial) > _MAX_TERMS:
            raise TooCostly
        unit, factors = checked(polynomial).factor()
        parts = [self.expanded(factor) ** int(power) for factor, power in factors]
        sums = [k for k, (factor, power) in enumerate(factors) if power == 1 and not has_one_sign(factor)]
        if unit < 0 and sums:
            unit, parts[sums[0]] = -unit, -parts[sums[0]]
        return sp.Mul(sp.Rational(int(unit.p), int(unit.q)), *parts)

    def quotient(self, ratio: Ratio) -> sp.Expr:
        """The denominator is positive at the model's own values, as in d/(c - b d), if it holds no variable."""
        size = self.expanded(ratio.bottom).xreplace(self._values)
        sign = -1 if size.is_negative else 1
        return self.factored(ratio.top * sign) / self.factored(ratio.bottom * sign)


class Conditions:
    """Collects what is known at one equilibrium: coordinates in closed form, and what is positive."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.known_ratios: dict[sp.Symbol, Ratio] = {}
        self.known_values: dict[sp.Symbol, sp.Expr] = {}
        self._positive: list[fmpq_mpoly] = []
        self._products: list[tuple[int, list[fmpq_mpoly]]] = []

    def copy(self) -> "Conditions":
        twin = Conditions(self.ring)
        twin.known_ratios, twin.known_values = dict(self.known_ratios), dict(self.known_values)
        twin._positive, twin._products = list(self._positive), list(self._products)
        return twin

    def positive(self, expression: sp.Expr, *, brief: bool = False) -> list[Any]:
        """`expression` > 0 as no condition, one, or false; it is assumed from then on.

        If there is no short form, `brief` raises TooCostly, and otherwise the inequality is given as it stands.
        """
        filled = self.filled(expression)
        if is_unreal(filled):
            return [sp.false]
        if sign := self.ring.shape_sign(expression) or self.ring.shape_sign(filled):
            return [] if sign > 0 else [sp.false]
        for form, values in ((expression, self.known_ratios), (filled, None), (expression, None)):
            try:
                return self._positive_ratio(self.ring.ratio(form, values))
            except (NotAlgebraic, TooCostly, ZeroDivisionError):
                continue
        if brief:
            raise TooCostly
        signs = [(factor, self.ring.shape_sign(factor)) for factor in sp.Mul.make_args(expression)]
        return [sp.Gt(sp.Mul(*(sign or factor for factor, sign in signs)), 0, evaluate=False)]

    def filled(self, expression: sp.Expr) -> sp.Expr:
        """The expression with the closed forms put in."""
        return expression if long_exponents([expression]) else substituted(expression, self.known_values)

    def _factor_sign(self, factor: fmpq_mpoly) -> int:
        """1 or -1 if that follows from the coefficients, perhaps less a multiple of something positive. Else 0."""
        for sign in (1, -1):
            losses = [(powers, c) for powers, c in (factor * sign).terms() if c < 0]
            if not losses or _squares_cover(factor * sign):
                return sign
            loss = factor.context().from_dict(dict(losses[:1]))
            for known in self._positive:
                for term in (factor.context().from_dict({powers: c}) for powers, c in known.terms() if c < 0):
                    if all(c > 0 for c in (known * loss - factor * sign * term).coeffs()):
                        return sign
        return 0

    def _positive_ratio(self, ratio: Ratio) -> list[Any]:
        if ratio.top.is_zero():
            return [sp.false]
        sign = 1
        unknown: list[fmpq_mpoly] = []
        for part in ratio:
            unit, factors = checked(part).factor()
            sign *= 1 if unit > 0 else -1
            for factor, power in factors:
                if power % 2:
                    own = self._factor_sign(factor)
                    sign, unknown = sign * (own or 1), unknown if own else [*unknown, factor]
        for own, group in self._products:
            if all(factor in unknown for factor in group):
                sign, unknown = sign * own, [factor for factor in unknown if factor not in group]
        if sum(map(len, unknown)) > _READABLE_TERMS:
            raise TooCostly
        if not unknown:
            return [] if sign > 0 else [sp.false]
        first, *others = unknown
        if others:
            self._products.append((sign, unknown))
            return [sp.Gt(sp.Mul(*map(self.ring.expanded, [first * sign, *others])), 0, evaluate=False)]
        self._positive.append(first * sign)
        gains = first.context().from_dict({powers: c for powers, c in (first * sign).terms() if c > 0})
        return [sp.Gt(self.ring.factored(gains), self.ring.factored(gains - first * sign), evaluate=False)]


def _squares_cover(polynomial: fmpq_mpoly) -> bool:
    """Whether each negative term is the middle of a square of its own, as in (a - b)², with something to spare."""
    if len(polynomial) > _READABLE_TERMS:
        return False
    gains = {powers: c for powers, c in polynomial.terms() if c > 0}
    spare = False
    for middle, loss in ((powers, c) for powers, c in polynomial.terms() if c < 0):
        for one in gains:
            other = tuple(2 * m - k for m, k in zip(middle, one, strict=True))
            if other in gains and 4 * gains[one] * gains[other] >= loss**2:
                spare |= 4 * gains.pop(one) * gains.pop(other) > loss**2
                break
        else:
            return False
    return spare or bool(gains)
