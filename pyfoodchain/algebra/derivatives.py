"""Values, gradients and Taylor series of sympy expressions at a point, in exact or ball arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol

import sympy as sp
from flint import arb, arb_series, fmpq

from pyfoodchain.algebra.scalars import ONE, ZERO, Scalar, Sign, ball, is_zero, rational
from pyfoodchain.errors import ModelError

_MAX_EXACT_EXPONENT = 200


class Undefined(ArithmeticError):
    """The expression has no real value here."""


class NotSmooth(ArithmeticError):
    """The expression has a value here, but no Taylor series."""


class Rules(Protocol):
    """An arithmetic in which `evaluate` can work."""

    def constant(self, value: Scalar) -> Any: ...
    def add(self, left: Any, right: Any) -> Any: ...
    def multiply(self, left: Any, right: Any) -> Any: ...
    def power(self, base: Any, exponent: Any) -> Any: ...
    def call(self, name: str, argument: Any) -> Any: ...
    def larger(self, left: Any, right: Any) -> Any: ...


def evaluate(expression: sp.Expr, known: dict[sp.Expr, Any], rules: Rules) -> Any:
    """The value of `expression`. `known` holds the value of each symbol, and gains that of each sub-expression."""
    if expression in known:
        return known[expression]
    parts = [evaluate(argument, known, rules) for argument in expression.args]
    if expression.is_Mul:
        value = reduce(rules.multiply, parts)
    elif expression.is_Add:
        value = reduce(rules.add, parts)
    elif expression.is_Rational:
        value = rules.constant(fmpq(expression.p, expression.q))
    elif expression.is_Pow:
        value = rules.power(*parts)
    else:
        value = _function(expression, parts, rules)
    known[expression] = value
    return value


def _function(expression: sp.Expr, parts: list[Any], rules: Rules) -> Any:
    def negated(value: Any) -> Any:
        return rules.multiply(rules.constant(-ONE), value)

    name = type(expression).__name__
    if name in ("Pi", "Exp1"):
        return rules.constant(arb.pi() if name == "Pi" else arb.const_e())
    if name == "Abs":
        return rules.larger(parts[0], negated(parts[0]))
    if name == "Max":
        return reduce(rules.larger, parts)
    if name == "Min":
        return negated(reduce(rules.larger, map(negated, parts)))
    if name not in _SERIES:
        raise ModelError(f"Equilibria cannot be found for equations that use {name}. Write it with exp, min or max.")
    return rules.call(name, parts[0])


_SERIES: dict[str, Callable[[arb_series], arb_series]] = {
    "exp": arb_series.exp,
    "log": arb_series.log,
    "expm1": lambda s: s.exp() - 1,
    "log1p": lambda s: (1 + s).log(),
    "sin": arb_series.sin,
    "cos": arb_series.cos,
    "tan": arb_series.tan,
    "atan": arb_series.atan,
    "sinh": lambda s: (s.exp() - (-s).exp()) / 2,
    "cosh": lambda s: (s.exp() + (-s).exp()) / 2,
    "tanh": lambda s: 1 - 2 / ((2 * s).exp() + 1),
}


def _function_series(name: str, at: Scalar, length: int, sign: Sign) -> list[Scalar]:
    if name in ("log", "log1p") and sign(at if name == "log" else 1 + at) <= 0:
        raise Undefined
    terms = _SERIES[name](arb_series([ball(at), 1], prec=length)).coeffs()
    exact = [rational(term) if term.is_integer() and abs(term) < 3 else term for term in terms]
    return exact + [ZERO] * (length - len(exact))


def _is_integer(value: Scalar) -> bool:
    return isinstance(value, fmpq) and value.q == 1


def _power_series(at: Scalar, exponent: Scalar, length: int, sign: Sign) -> list[Scalar]:
    """The Taylor coefficients of u^exponent about a nonzero u."""
    if _is_integer(exponent):
        terms = [(at if abs(exponent) <= _MAX_EXACT_EXPONENT else ball(at)) ** int(exponent.p)]
    elif sign(at) < 0:
        raise Undefined
    else:
        terms = [ONE if isinstance(at, fmpq) and at == 1 else ball(at) ** ball(exponent)]
    inverse = terms[0] if isinstance(exponent, fmpq) and exponent == -1 else ONE / at
    for k in range(1, length):
        terms.append(terms[-1] * inverse * (exponent - (k - 1)) / k)
    return terms


class Jet(NamedTuple):
    """A value with its nonzero partial derivatives by index. `slopes` is None at a kink or a vertical tangent."""

    value: Scalar
    slopes: Mapping[int, Scalar] | None


def _scaled(slopes: Mapping[int, Scalar] | None, factor: Scalar) -> Mapping[int, Scalar] | None:
    return slopes and ({} if is_zero(factor) else {k: slope * factor for k, slope in slopes.items()})


def _summed(left: Mapping[int, Scalar] | None, right: Mapping[int, Scalar] | None) -> Mapping[int, Scalar] | None:
    if left is None or right is None:
        return None
    if not left or not right:
        return left or right
    return {**left, **{k: left[k] + slope if k in left else slope for k, slope in right.items()}}


class Gradients:
    """Forward differentiation."""

    def __init__(self, sign: Sign) -> None:
        self.sign = sign

    def constant(self, value: Scalar) -> Jet:
        return Jet(value, {})

    def add(self, left: Jet, right: Jet) -> Jet:
        return Jet(left.value + right.value, _summed(left.slopes, right.slopes))

    def multiply(self, left: Jet, right: Jet) -> Jet:
        if left.slopes == {} and right.slopes is not None:
            return Jet(left.value * right.value, _scaled(right.slopes, left.value))
        # A smooth factor that vanishes makes the product differentiable, as in x·sqrt(x).
        for one, other in ((left, right), (right, left)):
            if one.slopes is not None and is_zero(one.value):
                return Jet(ZERO, _scaled(one.slopes, other.value))
        slopes = _summed(_scaled(left.slopes, right.value), _scaled(right.slopes, left.value))
        return Jet(left.value * right.value, slopes)

    def power(self, base: Jet, exponent: Jet) -> Jet:
        if exponent.slopes != {}:
            return self.call("exp", self.multiply(exponent, self.call("log", base)))
        if _is_integer(exponent.value) and 0 <= exponent.value <= 4:
            return reduce(self.multiply, [base] * int(exponent.value.p), self.constant(ONE))
        if self.sign(base.value):
            value, slope = _power_series(base.value, exponent.value, 2, self.sign)
            return Jet(value, _scaled(base.slopes, slope))
        if self.sign(exponent.value) < 0:
            raise Undefined
        flat = base.slopes == {} or (base.slopes is not None and self.sign(exponent.value - 1) > 0)
        return Jet(ZERO, {} if flat else None)

    def call(self, name: str, argument: Jet) -> Jet:
        value, slope = _function_series(name, argument.value, 2, self.sign)
        return Jet(value, _scaled(argument.slopes, slope))

    def larger(self, left: Jet, right: Jet) -> Jet:
        if order := self.sign(left.value - right.value):
            return left if order > 0 else right
        gap = _summed(left.slopes, _scaled(right.slopes, -ONE))
        return left if gap is not None and not any(map(self.sign, gap.values())) else Jet(left.value, None)


class Series:
    """Power series in one variable, as lists of `length` coefficients."""

    def __init__(self, length: int, sign: Sign) -> None:
        self.length, self.sign = length, sign

    def constant(self, value: Scalar) -> list[Scalar]:
        return [value] + [ZERO] * (self.length - 1)

    def add(self, left: list[Scalar], right: list[Scalar]) -> list[Scalar]:
        return [a + b for a, b in zip(left, right, strict=True)]

    def multiply(self, left: list[Scalar], right: list[Scalar]) -> list[Scalar]:
        return [sum((left[j] * right[k - j] for j in range(k + 1)), ZERO) for k in range(self.length)]

    def _composed(self, outer: Sequence[Scalar], inner: list[Scalar]) -> list[Scalar]:
        result = self.constant(ZERO)
        for coefficient in reversed(outer):
            result = self.add(self.multiply(result, [ZERO, *inner[1:]]), self.constant(coefficient))
        return result

    def power(self, base: list[Scalar], exponent: list[Scalar]) -> list[Scalar]:
        if not all(map(is_zero, exponent[1:])):
            return self.call("exp", self.multiply(exponent, self.call("log", base)))
        if self.sign(base[0]):
            return self._composed(_power_series(base[0], exponent[0], self.length, self.sign), base)
        if _is_integer(exponent[0]) and exponent[0] >= 0:
            return reduce(self.multiply, [base] * min(int(exponent[0].p), self.length), self.constant(ONE))
        raise NotSmooth

    def call(self, name: str, argument: list[Scalar]) -> list[Scalar]:
        return self._composed(_function_series(name, argument[0], self.length, self.sign), argument)

    def larger(self, left: list[Scalar], right: list[Scalar]) -> list[Scalar]:
        if order := self.sign(left[0] - right[0]):
            return left if order > 0 else right
        raise NotSmooth


def jets(
    expressions: Sequence[sp.Expr],
    point: Mapping[sp.Symbol, Scalar],
    constants: Mapping[sp.Symbol, Scalar],
    sign: Sign,
) -> list[Jet]:
    """The value of each expression, and its derivatives in the variables of `point`, numbered in their order."""
    known = {symbol: Jet(value, {}) for symbol, value in constants.items()}
    known |= {symbol: Jet(value, {k: ONE}) for k, (symbol, value) in enumerate(point.items())}
    rules = Gradients(sign)
    return [evaluate(expression, known, rules) for expression in expressions]


def value_of(expression: sp.Expr, constants: Mapping[sp.Symbol, Scalar], sign: Sign) -> Scalar:
    return jets([expression], {}, constants, sign)[0].value
