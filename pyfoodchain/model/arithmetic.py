"""Building expressions that the engines can run, without letting sympy's automatic evaluation run away."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model import limits
from pyfoodchain.model.gauge import NOT_REAL, OUT_OF_RANGE, TOO_DEEP, TOO_LARGE, Gauge, bit_length, unsupported_function
from pyfoodchain.model.tokens import plain_name

FUNCTIONS: dict[str, Any] = {
    "exp": lambda b, x: b.exp(x),
    "log": lambda b, x: b.checked(sp.log(x)),
    "sqrt": lambda b, x: b.power(x, sp.S.Half),
    "sin": lambda b, x: sp.sin(x),
    "cos": lambda b, x: sp.cos(x),
    "tanh": lambda b, x: b.tanh(x),
    "abs": lambda b, x: b.absolute(x),
    "min": lambda b, *x: b.extreme(sp.Min, x),
    "max": lambda b, *x: b.extreme(sp.Max, x),
    "pow": lambda b, x, y: b.power(x, y),
    "log10": lambda b, x: sp.log(x) / sp.log(10),
    "log2": lambda b, x: sp.log(x) / sp.log(2),
    "log1p": lambda b, x: sp.log(1 + x),
    "expm1": lambda b, x: b.exp(x) - 1,
    "tan": lambda b, x: sp.sin(x) / sp.cos(x),
    "cot": lambda b, x: sp.cos(x) / sp.sin(x),
    "sinh": lambda b, x: (b.exp(x) - b.exp(-x)) / 2,
    "cosh": lambda b, x: (b.exp(x) + b.exp(-x)) / 2,
    "sech": lambda b, x: 2 / (b.exp(x) + b.exp(-x)),
    "coth": lambda b, x: 1 / b.tanh(x),
}
FUNCTIONS |= {alias: FUNCTIONS[alias.lower()] for alias in ("Abs", "Min", "Max")} | {"ln": FUNCTIONS["log"]}


class Builder(Gauge):
    """Makes sympy expressions step by step. Each step is checked against the limits before the next can build on it.

    Its messages are clauses: the caller says where the fault is.
    """

    def add(self, terms: Sequence[sp.Expr]) -> sp.Expr:
        if len(terms) == 1:
            return terms[0]
        self._check_operands(terms, sum(q.bit_length() for q in {term.as_coeff_Mul()[0].q for term in terms}))
        return self.checked(sp.Add(*terms))

    def multiply(self, factors: Sequence[sp.Expr]) -> sp.Expr:
        if len(factors) == 1:
            return factors[0]
        self._check_operands(factors, sum(bit_length(factor.as_coeff_Mul()[0]) - 1 for factor in factors))
        roots = [p for f in factors for p in sp.Mul.make_args(f) if p.is_Pow and p.base.is_Rational and _is_fine(p.exp)]
        if any(not sp.isprime(root.base) for root in roots) and len(roots) > 1:
            self._check_roots(roots)
        return self.checked(sp.Mul(*factors))

    def _check_roots(self, roots: list[sp.Expr]) -> None:
        if any(power > 1 for root in roots for power in _primes(root.base).values()):
            raise ModelError("this product of roots is too hard to keep exact. Give it as a decimal.")

    def _check_operands(self, operands: Sequence[sp.Expr], bits: int) -> None:
        if sum(map(self.size, operands)) > limits.MAX_SIZE:
            raise ModelError(TOO_LARGE)
        if bits > 16 * limits.MAX_NUMBER_BITS:
            raise ModelError("a number here is too large or has too many digits.")

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if base is sp.E:
            return self.exp(exponent)
        for factor in sp.Mul.make_args(base):
            inner, degree = factor.as_base_exp()
            if inner is sp.E:
                self._check_logarithms(degree * exponent)
            elif exponent is not sp.S.NegativeOne:
                self._check_exponent(degree * exponent, inner)
        coefficient, rest = base.as_coeff_Mul()
        if _is_fine(exponent) and abs(coefficient) not in (0, 1):
            # sympy would write 24^0.123456789 as a root of an integer with a billion digits.
            roots = [sp.Pow(prime, power * exponent) for prime, power in _primes(abs(coefficient)).items()]
            return self.checked(sp.Mul(*roots, self.checked(sp.Pow(sp.sign(coefficient) * rest, exponent))))
        return self.checked(sp.Pow(base, exponent))

    def exp(self, argument: sp.Expr) -> sp.Expr:
        self._check_logarithms(argument)
        if abs(self._shape(argument).value or 0) > limits.MAX_EXPONENT:
            raise ModelError(f"this power is too large: exponents are limited to {limits.MAX_EXPONENT}.")
        return self.checked(sp.exp(argument))

    def _check_logarithms(self, argument: sp.Expr) -> None:
        """sympy turns exp(n log b) into b^n, so that power must be one that can be taken."""
        for product in argument.atoms(sp.Mul):
            coefficient = product.as_coeff_Mul()[0]
            for logarithm in (factor for factor in product.args if isinstance(factor, sp.log)):
                number = logarithm.args[0].as_coeff_Mul()[0]
                self._check_exponent(coefficient, number)
                if _is_fine(coefficient) and any(power != 1 for power in _primes(abs(number)).values()):
                    raise ModelError("write exp(n*log(b)) as b^n.")

    def tanh(self, argument: sp.Expr) -> sp.Expr:
        # Asked whether such a tanh is real, sympy expands its argument as a complex polynomial, for hours.
        degrees = [power.exp for power in argument.atoms(sp.Pow) if power.exp.is_Rational]
        if (argument.has(sp.tanh) or any(max(abs(n.p), n.q) > 12 for n in degrees)) and not argument.is_real:
            return 2 / (1 + self.exp(-2 * argument)) - 1
        return sp.tanh(argument)

    def absolute(self, argument: sp.Expr) -> sp.Expr:
        self._check_kink([argument])
        # sympy takes roots and logarithms to be complex, and would answer with re, im and arg.
        if argument.has(sp.log) or any(not power.exp.is_Integer for power in argument.atoms(sp.Pow)):
            return self.extreme(sp.Max, [argument, -argument])
        try:
            return self.checked(sp.Abs(argument))
        except ModelError:
            return self.extreme(sp.Max, [argument, -argument])

    def extreme(self, kind: type, arguments: Sequence[sp.Expr]) -> sp.Expr:
        self._check_kink(arguments)
        try:
            return self.checked(kind(*arguments))
        except (TypeError, ValueError):
            raise ModelError(NOT_REAL) from None

    def _check_kink(self, arguments: Sequence[sp.Expr]) -> None:
        count = sum(len(a.args) if isinstance(a, sp.Min | sp.Max) else 1 for a in arguments)
        if count > limits.MAX_KINK_ARGUMENTS or sum(map(self.size, arguments)) > limits.MAX_KINK_SIZE:
            most = f"{limits.MAX_KINK_ARGUMENTS} arguments with {limits.MAX_KINK_SIZE} terms in all"
            raise ModelError(f"abs, min and max take at most {most}.")
        if max(self._shape(argument).kinks for argument in arguments) >= limits.MAX_KINK_DEPTH:
            raise ModelError(f"abs, min and max are nested more than {limits.MAX_KINK_DEPTH} deep.")

    def call(self, name: str, arguments: Sequence[sp.Expr]) -> sp.Expr:
        if name not in FUNCTIONS:
            raise ModelError(unsupported_function(name))
        if name == "log" and len(arguments) == 2:
            return self.checked(self.call(name, arguments[:1]) / self.call(name, arguments[1:]))
        needed = FUNCTIONS[name].__code__.co_argcount - 1
        if needed and len(arguments) != needed:
            hint = " If the comma is a decimal comma, write a point." * (len(arguments) > needed)
            raise ModelError(f"{name} takes {needed} argument{'s' * (needed > 1)}, not {len(arguments)}.{hint}")
        if not needed and len(arguments) < 2:
            raise ModelError(f"{name} takes two or more arguments.")
        return self.checked(FUNCTIONS[name](self, *arguments))

    def adopt(self, expression: sp.Basic, scope: Mapping[str, sp.Expr]) -> sp.Expr:
        """Any sympy expression, made again from checked steps, with its symbols looked up by name."""
        return self._rebuild(expression, scope, {}, 0)

    def settled(self, expression: sp.Expr) -> sp.Expr:
        """The form that building again leaves as it is, which is what lets a model's text read back equal."""
        for _ in range(10):
            again = self._rebuild(expression, None, {}, 0)
            if again == expression:
                break
            expression = again
        return expression

    def _rebuild(self, node: Any, scope: Mapping[str, sp.Expr] | None, done: dict[Any, sp.Expr], depth: int) -> sp.Expr:
        if node.is_Symbol or (isinstance(node, AppliedUndef) and list(map(str, node.args)) == ["t"]):
            if scope is None:
                return node
            if (name := plain_name(node.name)) not in scope:
                raise ModelError(f"unknown name {name!r}.{did_you_mean(name, scope)}")
            return scope[name]
        if node.is_Float:
            return self.checked(decimal_of(float(node)))
        if not node.args:
            if math.isnan(self._shape(node).value or 0):
                raise ModelError(OUT_OF_RANGE)
            return node
        if depth > limits.MAX_DEPTH:
            raise ModelError(TOO_DEEP)
        if node not in done:
            if not (node.is_Add or node.is_Mul or node.is_Pow or type(node).__name__ in FUNCTIONS):
                raise ModelError(unsupported_function(type(node).__name__))
            parts = [self._rebuild(argument, scope, done, depth + 1) for argument in node.args]
            if node.is_Pow:
                done[node] = self.power(*parts)
            elif node.is_Add or node.is_Mul:
                done[node] = self.add(parts) if node.is_Add else self.multiply(parts)
            else:
                done[node] = self.call(type(node).__name__, parts)
        return done[node]


def decimal_of(value: float) -> sp.Rational:
    """The shortest decimal that gives this double."""
    if not math.isfinite(value):
        raise ModelError(NOT_REAL)
    return sp.Rational(*Fraction(repr(value)).as_integer_ratio())


def _is_fine(exponent: sp.Expr) -> bool:
    """True for a fraction with a large denominator, such as 0.7512."""
    return bool(exponent.is_Rational and exponent.q > 12)


def _primes(number: sp.Rational) -> dict[int, int]:
    return sp.factorrat(number, limit=2**15, use_rho=False, use_pm1=False)
