"""Sympy expressions, and their exact derivatives, as vector instructions."""

from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp

from pyfoodchain.engines.embedded import elementary
from pyfoodchain.engines.embedded.lanes import Lanes, Mask, Number
from pyfoodchain.engines.embedded.program import Program
from pyfoodchain.engines.embedded.removable import SERIES_RANGE, Removable, removable
from pyfoodchain.errors import ModelError

Gradient = dict[sp.Symbol, Number]

_FUNCTIONS: dict[type, Callable[[Lanes], Lanes]] = {
    sp.exp: elementary.exp,
    sp.log: elementary.log,
    sp.sin: elementary.sin,
    sp.cos: elementary.cos,
    sp.tanh: elementary.tanh,
    sp.Abs: abs,
}


def is_real_power(exponent: sp.Expr) -> bool:
    """Does this exponent need a logarithm, and not just products and a square root?"""
    return not (exponent.is_Rational and exponent.q <= 2)


def _unless_huge(exponential: Lanes) -> Lanes:
    """A steep switch such as 1/(1 + exp(u)) is flat where exp overflows, but the chain rule would give 0·inf."""
    return (exponential > 1e280).where(0.0, exponential)


class Tracer:
    """Evaluates expressions at one point. Derivatives are taken for the symbols in `variables`.

    `logarithms` holds that of each population which is raised to a real power.
    """

    def __init__(
        self,
        program: Program,
        point: Mapping[sp.Symbol, Lanes],
        variables: tuple[sp.Symbol, ...],
        logarithms: Mapping[sp.Symbol, Lanes],
    ) -> None:
        self.program, self._logarithms = program, logarithms
        self._values: dict[sp.Expr, Number] = dict(point)
        self._gradients: dict[sp.Expr, Gradient] = {x: {x: 1.0} for x in variables}

    def lanes(self, expression: sp.Expr) -> Lanes:
        return self.program.number(self.value(expression))

    def value(self, expression: sp.Expr) -> Number:
        if expression not in self._values:
            self._values[expression] = float(expression) if expression.is_number else self._evaluate(expression)
        return self._values[expression]

    def _evaluate(self, expression: sp.Expr) -> Number:
        arguments = expression.args
        if expression.is_Add:
            return self._sum(self._terms(expression))
        if expression.is_Mul:
            plain = self._product([self.value(factor) for factor in arguments])
            near = removable(expression)
            return self._in_range(near).where(self.value(near.series), plain) if near else plain
        if expression.is_Pow:
            return self._power(*arguments)
        if isinstance(expression, sp.log) and sp.S.One in sp.Add.make_args(arguments[0]):
            return elementary.log1p(self.lanes(arguments[0] - 1))
        if isinstance(expression, sp.Min | sp.Max):
            # The choice would drop a NaN in its second operand; 0·b keeps it.
            choose = Lanes.at_most if isinstance(expression, sp.Min) else Lanes.at_least
            return reduce(lambda a, b: choose(a, b) + b * 0.0, map(self.lanes, arguments))
        if type(expression) not in _FUNCTIONS:
            raise ModelError(f"The function {type(expression).__name__} cannot be integrated.")
        return _FUNCTIONS[type(expression)](self.lanes(arguments[0]))

    def _in_range(self, near: Removable) -> Mask:
        return abs(self.lanes(near.small)) < SERIES_RANGE

    def _terms(self, total: sp.Expr) -> list[Number]:
        """The terms of a sum, with c·exp(u) - c as c·expm1(u): 1 - exp(-a x) must keep its digits at tiny x."""
        terms, merged = dict.fromkeys(total.args), []
        for term in total.args:
            for factor in sp.Mul.make_args(term):
                if isinstance(factor, sp.exp) and term in terms and -term / factor in terms:
                    del terms[term], terms[-term / factor]
                    merged.append(elementary.expm1(self.lanes(factor.exp)) * self.value(term / factor))
        return [*map(self.value, terms), *merged]

    def _is_constant(self, value: Number) -> bool:
        return not isinstance(value, Lanes) or value.function is self.program.constants

    def _sum(self, terms: list[Number]) -> Number:
        # Constants first, to be summed once per run; products last, to fuse with the additions.
        terms = sorted(terms, key=lambda term: (not self._is_constant(term), bool(getattr(term, "factors", None))))
        if len(terms) > 12:
            return self._sum(terms[::2]) + self._sum(terms[1::2])
        return sum(terms[1:], terms[0])

    def _product(self, factors: list[Number]) -> Number:
        # Quotients come last, as they take longest to arrive.
        factors = sorted(factors, key=lambda factor: (not self._is_constant(factor), getattr(factor, "late", False)))
        return reduce(lambda a, b: a * b, factors)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Number:
        if exponent == 1:
            return self.value(base)
        if exponent == 0:
            return 1.0
        if is_real_power(exponent):
            if base in self._logarithms:
                return elementary.exp(self._logarithms[base] * self.value(exponent))
            return elementary.power(self.lanes(base), self.lanes(exponent))
        if exponent < 0:
            quotient = 1.0 / self.program.number(self._power(base, -exponent))
            quotient.late = True
            return quotient
        if exponent.q == 2:
            return self.lanes(base).sqrt() * self._power(base, exponent - sp.S.Half)
        half = self._power(base, exponent // 2)
        return half * half * self._power(base, exponent % 2)

    def gradient(self, expression: sp.Expr) -> Gradient:
        """The derivatives that are not identically zero."""
        if expression not in self._gradients:
            terms: dict[sp.Symbol, list[Number]] = {}
            for k, argument in enumerate(expression.args):
                if inner := self.gradient(argument):
                    outer = self._partial(expression, k)
                    for x, derivative in inner.items():
                        terms.setdefault(x, []).append(outer * derivative)
            found = {x: self._sum(parts) for x, parts in terms.items()}
            if expression.is_Mul and (near := removable(expression)):
                series = self.gradient(near.series)
                found = {x: self._in_range(near).where(series.get(x, 0.0), plain) for x, plain in found.items()}
            self._gradients[expression] = found
        return self._gradients[expression]

    def _partial(self, expression: sp.Expr, k: int) -> Number:
        """The derivative of the outermost operation for its k-th argument."""
        arguments = expression.args
        if expression.is_Add:
            return 1.0
        if expression.is_Mul:
            return self._product([self.value(factor) for j, factor in enumerate(arguments) if j != k])
        value, inner = self.lanes(expression), self.lanes(arguments[0])
        if expression.is_Pow:
            if k == 1:
                return _unless_huge(value) * elementary.log(inner)
            if arguments[1] == -1:
                return -value * value
            return self.value(arguments[1]) * self._power(arguments[0], arguments[1] - 1)
        if isinstance(expression, sp.Min | sp.Max):
            chosen = self.lanes(arguments[k]).equals(value)
            for earlier in arguments[:k]:
                chosen &= ~self.lanes(earlier).equals(value)
            return chosen.where(1.0, 0.0)
        derivatives: dict[type, Callable[[], Lanes]] = {
            sp.exp: lambda: _unless_huge(value),
            sp.log: lambda: 1.0 / inner,
            sp.sin: lambda: elementary.cos(inner),
            sp.cos: lambda: -elementary.sin(inner),
            sp.tanh: lambda: 1.0 - value * value,
            sp.Abs: lambda: (inner < 0.0).where(-1.0, 1.0),
        }
        return derivatives[type(expression)]()
