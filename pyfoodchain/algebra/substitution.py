"""Shrinks equations that are not algebraic, by solving those that are linear in some variable."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from pyfoodchain.algebra.derivatives import Undefined, value_of
from pyfoodchain.algebra.scalars import Scalar, likely_sign

_MAX_OPERATIONS = 150


class Reduced(NamedTuple):
    """`equations` in `variables`. Each of `solved` follows from those and the ones before it, and must be positive."""

    equations: list[sp.Expr]
    variables: list[sp.Symbol]
    solved: list[tuple[sp.Symbol, sp.Expr]]


def is_unreal(expression: sp.Expr) -> bool:
    """True if putting in numbers has led sympy to divide by zero, or to take a root of a negative number."""
    roots = (power for power in expression.atoms(sp.Pow) if power.exp.is_Rational and not power.exp.is_Integer)
    return expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) or any(r.base.is_Number and r.base < 0 for r in roots)


def substituted(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    try:
        return expression.xreplace(values)
    except ValueError:  # Min and Max refuse arguments that are not real.
        return sp.nan


def strict_sign(expression: sp.Expr, constants: Mapping[sp.Symbol, Scalar]) -> int:
    """1 or -1 if the shape shows that sign whenever all symbols but `constants` are positive, else 0."""
    if expression.free_symbols <= constants.keys():
        try:
            return likely_sign(value_of(expression, constants, likely_sign))
        except Undefined:
            return 0
    if expression.is_Symbol or isinstance(expression, sp.exp):
        return 1
    signs = [strict_sign(argument, constants) for argument in expression.args]
    if expression.is_Mul:
        return 0 if 0 in signs else (-1) ** signs.count(-1)
    if expression.is_Pow:
        return signs[0] if signs[0] > 0 or expression.exp == -1 else 0
    if expression.is_Add and isinstance(decay := 1 - expression, sp.exp):
        return -strict_sign(decay.args[0], constants)
    if isinstance(expression, sp.Add | sp.Min | sp.Max | sp.tanh):
        return signs[0] if len(set(signs)) == 1 else 0
    return 0


def linear_parts(expression: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(a, b) such that the expression is a·x + b, if its shape shows that."""
    if expression == x:
        return sp.S.One, sp.S.Zero
    if not expression.has(x):
        return sp.S.Zero, expression
    if expression.is_Add:
        parts = [part for term in expression.args if (part := linear_parts(term, x))]
        if len(parts) == len(expression.args):
            return sp.Add(*(a for a, _ in parts)), sp.Add(*(b for _, b in parts))
    if expression.is_Mul:
        factor, rest = expression.as_independent(x, as_Add=False)
        if not rest.is_Mul and (inner := linear_parts(rest, x)):
            return factor * inner[0], factor * inner[1]
    return None


def without_signed_factors(equation: sp.Expr, sign: Callable[[sp.Expr], int]) -> sp.Expr:
    factors = sp.Mul.make_args(sp.factor_terms(equation))
    kept = [factor for factor in factors if not sign(factor)]
    return equation if len(kept) == len(factors) else sp.Mul(*kept)


def long_exponents(equations: Sequence[sp.Expr]) -> set[sp.Expr]:
    """Powers such as x^0.1234567. Given a number for x, sympy would try to simplify the root, for a very long time."""
    powers = {power for equation in equations for power in equation.atoms(sp.Pow)}
    return {
        power
        for power in powers
        if power.exp.is_Rational and max(abs(power.exp.p), power.exp.q) > 100 and power.exp.q > 1
    }


def with_named_exponents(
    equations: Sequence[sp.Expr], constants: Mapping[sp.Symbol, Scalar]
) -> tuple[list[sp.Expr], dict[sp.Symbol, Scalar]]:
    """The same equations, with each long exponent as a further constant."""
    awkward = long_exponents(equations)
    names = {power.exp: sp.Dummy(real=True) for power in awkward}

    def named(expression: sp.Expr) -> sp.Expr:
        if expression in awkward:
            return named(expression.base) ** names[expression.exp]
        return expression.func(*map(named, expression.args)) if awkward and expression.args else expression

    return list(map(named, equations)), {**constants, **{name: fmpq(e.p, e.q) for e, name in names.items()}}


def reduced(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar]
) -> Reduced | None:
    """A system with the same positive solutions, or None if signs alone show that there are none."""
    # Intervals take a negative number to a whole power only if they can see that the power is whole.
    exponents = {s for e in equations for power in e.atoms(sp.Pow) for s in power.exp.free_symbols if s in constants}
    whole = {
        s: sp.Integer(int(v)) for s in exponents if isinstance(v := constants[s], fmpq) and v.q == 1 and abs(v) < 99
    }
    system = Reduced([equation.xreplace(whole) for equation in equations], list(variables), [])
    while True:
        system.equations[:] = [
            without_signed_factors(e, partial(strict_sign, constants=constants)) for e in system.equations if e != 0
        ]
        if any(strict_sign(equation, constants) for equation in system.equations):
            return None
        options = [
            (sp.count_ops(value := -parts[1] / parts[0]), j, k, value)
            for j, equation in enumerate(system.equations)
            for k, x in enumerate(system.variables)
            if (parts := linear_parts(equation, x)) and strict_sign(parts[0], constants)
        ]
        if not options or min(options)[0] > _MAX_OPERATIONS:
            return system
        _, j, k, value = min(options)
        if value == 0 or strict_sign(value, constants) < 0:
            return None
        x = system.variables.pop(k)
        del system.equations[j]
        system.equations[:] = [substituted(equation, {x: value}) for equation in system.equations]
        system.solved.insert(0, (x, value))
        if any(map(is_unreal, system.equations)):
            return None
