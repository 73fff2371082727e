"""Solves the equations of one face in terms of the parameters, as far as formulas go."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from flint import fmpq_mpoly

from pyfoodchain.algebra.conditions import Conditions, Ring
from pyfoodchain.algebra.elimination import Budget, coefficients, triangles, vanishing_factors, variables_of
from pyfoodchain.algebra.polynomial_form import NotAlgebraic, Ratio
from pyfoodchain.algebra.scalars import Scalar, TooCostly
from pyfoodchain.algebra.substitution import (
    is_unreal,
    linear_parts,
    long_exponents,
    substituted,
    without_signed_factors,
)

_CLOSED_FORM_TERMS = 30
_MAX_OPERATIONS = 120


@dataclass(frozen=True)
class Formula:
    """`coordinates` may use the variables before them, and those that `equations` define or that are free."""

    conditions: Conditions
    coordinates: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    equations: tuple[sp.Expr, ...] = ()
    existence: tuple[Any, ...] = ()
    root_guarantee: tuple[Any, ...] = ()
    dimension: int = 0
    unsolved: bool = False

    def solved(self, x: sp.Symbol, value: sp.Expr, *positive: sp.Expr) -> "Formula":
        """With x equal to `value`, which is a positive number exactly when all of `positive` are."""
        conditions = self.conditions.copy()
        needs = [need for quantity in positive for need in conditions.positive(quantity)]
        if (number := conditions.filled(value)).is_number and sp.false not in needs:
            conditions.known_values[x] = number
        coordinates = {**self.coordinates, x: value}
        return replace(self, conditions=conditions, coordinates=coordinates, existence=(*self.existence, *needs))


def formulas(
    equations: Sequence[sp.Expr],
    variables: Sequence[sp.Symbol],
    constants: Mapping[sp.Symbol, Scalar],
    fractions: Sequence[sp.Symbol],
    budget: Budget,
) -> list[Formula]:
    """One formula for each kind of solution that can be positive while the parameters in `fractions` are below 1."""
    hidden = {form: sp.Dummy() for p in fractions for form in (1 - p, p - 1)}
    flipped = [p for p in fractions if not any(equation.xreplace(hidden).has(p) for equation in equations)]

    def blank(order: Sequence[sp.Symbol]) -> Formula:
        conditions = Conditions(Ring(order, constants, flipped))
        for p in fractions:
            conditions.positive(1 - p)
        return Formula(conditions)

    def possible(candidates: Iterable[Formula]) -> list[Formula]:
        return [formula for formula in candidates if sp.false not in formula.existence]

    first = blank(variables)
    equations = [_without_zero_minima(equation, first.conditions.ring) for equation in equations]
    try:
        found = possible(_by_elimination(equations, variables, first, budget))
    except (NotAlgebraic, TooCostly):
        return possible([_by_rearranging(list(equations), list(variables), blank(variables))])
    if len(found) > 1:
        # A quadratic in another variable may show that only one root can be positive.
        with suppress(TooCostly):
            other = possible(_by_elimination(equations, variables[::-1], blank(variables[::-1]), budget))
            found = min(found, other, key=len)
    return found


def _without_zero_minima(equation: sp.Expr, ring: Ring) -> sp.Expr:
    """min(0, positive terms) is 0, as Liebig's minimum is when a resource is absent."""
    zeros = [
        least
        for least in equation.atoms(sp.Min)
        if 0 in least.args and all(argument == 0 or ring.shape_sign(argument) > 0 for argument in least.args)
    ]
    return substituted(equation, dict.fromkeys(zeros, sp.S.Zero))


def _by_elimination(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], blank: Formula, budget: Budget
) -> Iterator[Formula]:
    size, ring = len(variables), blank.conditions.ring
    tops = [top for equation in equations if not (top := ring.ratio(equation).top).is_zero()]
    # An equation in the parameters alone is a balance that they must strike, such as births equal to deaths.
    balances = [vanishing_factors(top) for top in tops if not variables_of(top, size)]
    if not all(balances):
        return
    special = tuple(sp.Eq(sp.Mul(*map(ring.expanded, factors)), 0, evaluate=False) for factors in balances)
    rest, nonzero = [top for top in tops if variables_of(top, size)], list(ring.rules.system.nonzero)
    for triangle in triangles(rest, nonzero, size, budget, generic=True):
        partial = [replace(blank, existence=special, dimension=size - len(triangle.steps))]
        for k, polynomial in triangle.steps:
            budget.check()
            partial = [new for old in partial for new in _step(old, variables, k, coefficients(polynomial, k))]
        yield from partial


def _step(formula: Formula, variables: Sequence[sp.Symbol], k: int, terms: list[fmpq_mpoly]) -> Iterator[Formula]:
    ring, x = formula.conditions.ring, variables[k]
    if len(terms) == 2:
        yield _linear_step(formula, x, ring.quotient(Ratio(-terms[1], terms[0])))
        return
    a, *_, c = parts = [ring.factored(term) for term in terms]

    def needs(quantity: sp.Expr) -> list[Any]:
        return formula.conditions.copy().positive(quantity)

    if len(terms) > 3 or sum(map(len, terms)) > 2 * _CLOSED_FORM_TERMS:
        polynomial = sp.Add(*(part * x**power for power, part in enumerate(reversed(parts))))
        # By Descartes' rule, first and last coefficients of opposite signs give an odd number of positive roots.
        guarantee = tuple(needs(-a * c)) or (sp.true,)
        guarantee = () if sp.false in guarantee or formula.equations else guarantee
        yield replace(formula, equations=(*formula.equations, polynomial), root_guarantee=guarantee)
        return
    b = parts[1]
    if not needs(-a):
        a, b, c = -a, -b, -c
    discriminant = (-b if b.could_extract_minus_sign() else b) ** 2 - 4 * a * c
    larger, smaller = ((-b + side * sp.sqrt(discriminant)) / (2 * a) for side in (1, -1))
    if not needs(a) and (b == 0 or not needs(b) or not needs(-c)):
        yield formula.solved(x, larger, -c)
    else:
        yield from (formula.solved(x, root, discriminant, root) for root in (larger, smaller))


def _linear_step(formula: Formula, x: sp.Symbol, value: sp.Expr, *needs: sp.Expr) -> Formula:
    """Earlier closed forms are put in if that leaves a short formula in the parameters alone."""
    ring = formula.conditions.ring
    try:
        ratio = ring.ratio(value, formula.conditions.known_ratios)
    except (NotAlgebraic, TooCostly, ZeroDivisionError):
        return formula.solved(x, value, *needs, value)
    if any(variables_of(part, ring.rules.variables) for part in ratio):
        return formula.solved(x, value, *needs, value)
    short = (
        max(map(len, ratio)) < 500 and sum(len(f) for part in ratio for f, _ in part.factor()[1]) <= _CLOSED_FORM_TERMS
    )
    result = formula.solved(x, ring.quotient(ratio) if short else value, *needs, value)
    result.conditions.known_ratios[x] = ratio
    if short:
        result.conditions.known_values[x] = result.coordinates[x]
    return result


def _isolated(left: sp.Expr, right: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """x from left = right by undoing one operation at a time, and what must be positive for that to work."""
    if (parts := linear_parts(left, x)) and parts[0] != 0:
        return (right - parts[1]) / parts[0], []
    holding = [argument for argument in left.args if argument.has(x)]
    if len(holding) != 1:
        return None
    inner, needs = holding[0], []
    others = [argument for argument in left.args if argument is not inner]
    if left.is_Add or left.is_Mul:
        right = right - sp.Add(*others) if left.is_Add else right / sp.Mul(*others)
    elif isinstance(left, sp.log):
        right = sp.exp(right)
    elif isinstance(left, sp.exp):
        right, needs = sp.log(right), [right]
    elif left.is_Pow and left.exp == -1:
        right = 1 / right
    elif left.is_Pow and inner is left.base and (inner == x or not left.exp.is_Integer) and not long_exponents([left]):
        right, needs = right ** (1 / left.exp), [right]
    else:
        return None
    deeper = _isolated(inner, right, x)
    return deeper and (deeper[0], [*needs, *deeper[1]])


def _rearranged(equation: sp.Expr, x: sp.Symbol, ring: Ring) -> tuple[sp.Expr, list[sp.Expr]] | None:
    with suppress(NotAlgebraic, TooCostly):
        terms = coefficients(ring.ratio(equation).top, ring.generators.index(x))
        if len(terms) == 2:
            return ring.quotient(Ratio(-terms[1], terms[0])), []
    # A response such as x^m/(h + x^m) holds x twice, but only inside one expression.
    for inner in sorted(equation.atoms(sp.Pow, sp.exp), key=sp.default_sort_key):
        u = sp.Dummy(positive=True)
        if inner.has(x) and ring.shape_sign(inner) > 0 and not (outer := equation.xreplace({inner: u})).has(x):
            parts = linear_parts(outer.as_numer_denom()[0], u)
            if parts and parts[0] != 0 and (found := _isolated(inner, -parts[1] / parts[0], x)):
                return found
    return _isolated(equation, sp.S.Zero, x)


def _by_rearranging(equations: list[sp.Expr], variables: list[sp.Symbol], formula: Formula) -> Formula:
    """Solves the equations that hold one unknown, then those that are linear in one. The rest stay as they are."""
    ring = formula.conditions.ring
    if any(is_unreal(filled := formula.conditions.filled(e)) or ring.shape_sign(filled) for e in equations):
        return replace(formula, existence=(sp.false,))
    for j, equation in enumerate(equations):
        unknowns = [x for x in variables if equation.has(x)]
        if len(unknowns) == 1 and (found := _rearranged(equation, x := unknowns[0], ring)):
            value, needs = found
            if is_unreal(value):
                return replace(formula, existence=(sp.false,))
            result = _linear_step(formula, x, value, *needs)
            return _by_rearranging(equations[:j] + equations[j + 1 :], [y for y in variables if y != x], result)
    options = [
        (sp.count_ops(value := -parts[1] / parts[0]), j, k, value)
        for j, equation in enumerate(equations)
        for k, x in enumerate(variables)
        if (parts := linear_parts(equation, x)) and ring.shape_sign(parts[0]) and not long_exponents(equations)
    ]
    if options and min(options)[0] <= _CLOSED_FORM_TERMS:
        _, j, k, value = min(options)
        rest = [substituted(other, {variables[k]: value}) for other in equations[:j] + equations[j + 1 :] if other != 0]
        if sum(map(sp.count_ops, rest)) <= _MAX_OPERATIONS:
            rest = [without_signed_factors(other, ring.shape_sign) for other in rest if other != 0]
            return _by_rearranging(rest, variables[:k] + variables[k + 1 :], formula).solved(variables[k], value, value)
    dimension = max(len(variables) - sum(equation.has(*variables) for equation in equations), 0) if variables else 0
    implicit = tuple(equation for equation in equations if variables and equation.has(*variables))
    special = tuple(sp.Eq(equation, 0, evaluate=False) for equation in equations if equation not in implicit)
    existence = (*formula.existence, *special)
    return replace(formula, equations=implicit, existence=existence, dimension=dimension, unsolved=bool(implicit))
