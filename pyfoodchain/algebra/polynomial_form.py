"""Rewrites equations as polynomial systems with rational coefficients, where that can be done.

A root such as sqrt(x) becomes a new positive unknown. Each min, max or abs splits the system into two cases.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pyfoodchain.algebra.derivatives import evaluate
from pyfoodchain.algebra.elimination import Budget, checked, has_one_sign, product
from pyfoodchain.algebra.scalars import ONE, Scalar, TooCostly

_MAX_ROOT_INDEX = 20
_MAX_EXPONENT = 60


class NotAlgebraic(Exception):
    """The equations hold exp, log, an irrational number or a power that is no small fraction."""


class Ratio(NamedTuple):
    top: fmpq_mpoly
    bottom: fmpq_mpoly


@dataclass
class PolynomialSystem:
    """The unknowns are the variables in order, then one for each of `roots`: a base and the index of its root."""

    context: fmpq_mpoly_ctx
    equations: list[fmpq_mpoly] = field(default_factory=list)
    nonzero: list[fmpq_mpoly] = field(default_factory=list)
    nonnegative: list[fmpq_mpoly] = field(default_factory=list)
    roots: list[tuple[Ratio, int]] = field(default_factory=list)


class Ratios:
    """The arithmetic of rational functions. At each fork it takes the next of `choices`, and then the first branch."""

    def __init__(
        self, context: fmpq_mpoly_ctx, variables: int, choices: Sequence[bool] = (), max_terms: int = 50_000
    ) -> None:
        self.max_terms = max_terms
        self.system, self.variables = PolynomialSystem(context), variables
        self.one = context.constant(1)
        self.choices, self.forks = list(choices), 0

    def leaves(self, symbols: Sequence[sp.Symbol]) -> dict[sp.Expr, Ratio]:
        return {symbol: Ratio(self.system.context.gen(k), self.one) for k, symbol in enumerate(symbols)}

    def _fork(self) -> bool:
        if self.forks == len(self.choices):
            self.choices.append(True)
        self.forks += 1
        return self.choices[self.forks - 1]

    def constant(self, value: Scalar) -> Ratio:
        if not isinstance(value, fmpq):
            raise NotAlgebraic
        return Ratio(self.one * value, self.one)

    def _lowest_terms(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> Ratio:
        if len(top) + len(bottom) > self.max_terms:
            raise TooCostly
        if bottom.is_constant():
            return Ratio(top / bottom, self.one)
        common = checked(top).gcd(checked(bottom))
        return Ratio(top / common, bottom / common)

    def add(self, left: Ratio, right: Ratio) -> Ratio:
        if left.bottom.is_one() and right.bottom.is_one():
            return Ratio(left.top + right.top, self.one)
        top = product(left.top, right.bottom) + product(right.top, left.bottom)
        return self._lowest_terms(top, product(left.bottom, right.bottom))

    def multiply(self, left: Ratio, right: Ratio) -> Ratio:
        if len(left.top) == 1 and left.bottom.is_one() and right.bottom.is_one():
            return Ratio(left.top * right.top, self.one)
        return self._lowest_terms(product(left.top, right.top), product(left.bottom, right.bottom))

    def power(self, base: Ratio, exponent: Ratio) -> Ratio:
        if not (exponent.top.is_constant() and exponent.bottom.is_one()):
            raise NotAlgebraic
        value = exponent.top.leading_coefficient()
        if value.q > _MAX_ROOT_INDEX or abs(value.p) > _MAX_EXPONENT:
            raise NotAlgebraic
        if value.q > 1:
            base = self._root(base, int(value.q))
        if value < 0:
            if base.top.is_zero():
                raise ZeroDivisionError
            self.system.nonzero.append(base.top)
            base = self._lowest_terms(base.bottom, base.top)
        top = bottom = self.one
        for _ in range(abs(int(value.p))):
            top, bottom = product(top, base.top), product(bottom, base.bottom)
        return Ratio(top, bottom)

    def _root(self, base: Ratio, index: int) -> Ratio:
        system = self.system
        if base.top.is_zero() or not (has_one_sign(base.top) or self._fork()):
            system.equations.append(base.top)
            return self.constant(fmpq(0))
        if (base, index) not in system.roots:
            system.roots.append((base, index))
        root = system.context.gen(self.variables + system.roots.index((base, index)))
        system.equations.append(root**index * base.bottom - base.top)
        return Ratio(root, self.one)

    def call(self, name: str, argument: Ratio) -> Ratio:
        raise NotAlgebraic

    def larger(self, left: Ratio, right: Ratio) -> Ratio:
        gap = self.add(left, self.multiply(self.constant(-ONE), right))
        lead = product(gap.top, gap.bottom)
        if lead.is_zero() or has_one_sign(lead):
            return left if lead.leading_coefficient() >= 0 else right
        if self._fork():
            self.system.nonnegative.append(lead)
            return left
        self.system.nonnegative.append(-lead)
        self.system.nonzero.append(gap.top)
        return right


def polynomial_systems(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar], budget: Budget
) -> Iterator[PolynomialSystem]:
    """Systems whose positive solutions are together, and without overlap, those of `equations`."""
    powers = {power for equation in equations for power in equation.atoms(sp.Pow) if not power.exp.is_Integer}
    context = fmpq_mpoly_ctx.get(("v", max(1, len(variables) + len(powers))), "lex")
    used = set().union(*(equation.free_symbols for equation in equations))
    choices: list[bool] = []
    while True:
        budget.check()
        rules = Ratios(context, len(variables), choices)
        known = rules.leaves(variables) | {p: rules.constant(value) for p, value in constants.items() if p in used}
        try:
            tops = [evaluate(equation, known, rules).top for equation in equations]
        except ZeroDivisionError:
            pass
        else:
            rules.system.equations += tops
            yield rules.system
        choices = rules.choices
        while choices and not choices[-1]:
            choices.pop()
        if not choices:
            return
        choices[-1] = False


def to_sympy(polynomial: fmpq_mpoly, symbols: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(
        *(
            sp.Mul(sp.Rational(int(c.p), int(c.q)), *(symbols[k] ** int(e) for k, e in enumerate(exponents) if e))
            for exponents, c in polynomial.terms()
        )
    )
