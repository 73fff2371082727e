"""The value at which an equilibrium bifurcates, as a formula in the other parameters.

The state is eliminated from the equilibrium's equations and the condition on its eigenvalues. After each step only the
factor that vanishes at the event is kept, so the formula belongs to that event and stays small.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pyfoodchain.algebra.derivatives import evaluate
from pyfoodchain.algebra.elimination import coefficients
from pyfoodchain.algebra.polynomial_form import NotAlgebraic, Ratios, to_sympy
from pyfoodchain.algebra.scalars import TooCostly
from pyfoodchain.algebra.substitution import substituted
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.linearisation import block_of
from pyfoodchain.model.blocks import irreducible_blocks
from pyfoodchain.model.core import Model, parameter_array, system_of
from pyfoodchain.model.system import symbol

_MAX_VARIABLES = 5
_MAX_BLOCK = 3
_MAX_TERMS = 150
_MAX_FORMULA_TERMS = 60

Values = dict[sp.Expr, sp.Expr]


class _NoFormula(Exception):
    pass


def threshold_formula(model: Model, name: str, state: Floats, frequency: float | None) -> sp.Expr | None:
    """`model` has the parameter `name` at the event's value. Without a frequency, the critical eigenvalue is zero."""
    system, parameter = system_of(model), symbol(name)
    numbers = (*state, *model.parameters.values())
    values: Values = dict(zip((*system.state, *system.parameters), map(sp.Float, numbers), strict=True))
    unknowns = [x for x, value in zip(system.state, state, strict=True) if value]
    if len(unknowns) > _MAX_VARIABLES:
        return None
    try:
        equations = _without_inner_unknowns(_conditions(model, state, frequency), unknowns)
        formula = _solve(equations, unknowns, parameter, values)
    except (_NoFormula, TooCostly, NotAlgebraic, ZeroDivisionError):
        return None
    return formula.xreplace({s: sp.Symbol(s.name) for s in formula.free_symbols})


def _conditions(model: Model, state: Floats, frequency: float | None) -> list[sp.Expr]:
    system = system_of(model)
    absent = {x: sp.S.Zero for x, value in zip(system.state, state, strict=True) if not value}
    balances = [change if rate is None else rate for change, rate in zip(system.field, system.rates, strict=True)]
    jacobian = system.jacobian_at(state, parameter_array(model))
    if not np.isfinite(jacobian).all():
        raise _NoFormula
    target = 1j * (frequency or 0)
    block = min(
        irreducible_blocks((jacobian != 0) & ((state != 0)[:, None] == (state != 0))),
        key=lambda block: np.abs(np.linalg.eigvals(block_of(jacobian, block)) - target).min(),
    )
    if len(block) > _MAX_BLOCK:
        raise _NoFormula

    def entry(i: int, j: int) -> sp.Expr:
        if system.is_population[i] and not state[i]:
            return system.field[i].diff(system.state[j])
        return balances[i].diff(system.state[j]) * (system.state[i] if system.is_population[i] else 1)

    m = sp.Matrix([[substituted(entry(i, j), absent) for j in block] for i in block])
    if frequency and len(block) == 2:
        m = sp.Matrix([m.trace()])
    elif frequency:
        # The eigenvalues of trace·I - J are the sums of pairs of those of J.
        m = m.trace() * sp.eye(len(block)) - m
    equations = [substituted(balance, absent) for balance, value in zip(balances, state, strict=True) if value]
    equations.append(_determinant(m))
    equations = [e.replace(lambda part: part.is_Pow and part.base == 0, lambda _: sp.S.Zero) for e in equations]
    if any(equation.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for equation in equations):
        raise _NoFormula
    return equations


def _determinant(m: sp.Matrix) -> sp.Expr:
    """By cofactors, left unexpanded: sympy's own spends seconds on simplifying."""
    if m.rows == 1:
        return m[0, 0]
    return sp.Add(*((-1) ** k * m[0, k] * _determinant(m.minor_submatrix(0, k)) for k in range(m.cols)))


def _opaque_parts(expression: sp.Expr) -> set[sp.Expr]:
    """The outermost pieces that are not rational functions."""
    if expression.is_Symbol or expression.is_Rational:
        return set()
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return set().union(*map(_opaque_parts, expression.args))
    return {expression}


def _polynomials(equations: Sequence[sp.Expr]) -> tuple[list[fmpq_mpoly], list[sp.Expr]]:
    """Numerators, as polynomials in the symbols and the opaque parts."""
    parts = set().union(*(equation.free_symbols | _opaque_parts(equation) for equation in equations))
    generators = sorted(parts, key=sp.default_sort_key)
    rules = Ratios(fmpq_mpoly_ctx.get(("v", max(len(generators), 1)), "lex"), len(generators))
    known = rules.leaves(generators)
    return [evaluate(equation, known, rules).top for equation in equations], generators


def _without_inner_unknowns(equations: list[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Substitutes for each unknown that stands inside exp, log or a root, from an equation that is linear in it."""
    for x in unknowns:
        inside = [any(part.has(x) for part in _opaque_parts(equation)) for equation in equations]
        if not any(inside):
            continue
        for k in (k for k, equation in enumerate(equations) if equation.has(x) and not inside[k]):
            (top,), generators = _polynomials([equations[k]])
            if len(terms := coefficients(top, generators.index(x))) == 2:
                solution = -to_sympy(terms[1], generators) / to_sympy(terms[0], generators)
                equations = [equation.xreplace({x: solution}) for equation in equations[:k] + equations[k + 1 :]]
                break
    return equations


def _terms(polynomial: fmpq_mpoly, numbers: Floats) -> Floats:
    weights = np.array([float(c) for c in polynomial.coeffs()])
    return weights * (numbers ** np.array(polynomial.monoms(), dtype=float)).prod(axis=1)


def _vanishing_factor(polynomial: fmpq_mpoly, numbers: Floats) -> fmpq_mpoly:
    """The one irreducible factor that is zero at the event."""
    if polynomial.is_zero() or len(polynomial) > 20 * _MAX_TERMS:
        raise _NoFormula

    def vanishes(factor: fmpq_mpoly) -> bool:
        terms = _terms(factor, numbers)
        return bool(abs(terms.sum()) <= 1e-9 * np.abs(terms).sum())

    found = [factor for factor, _ in polynomial.factor()[1] if vanishes(factor)]
    if len(found) != 1 or len(found[0]) > _MAX_TERMS:
        raise _NoFormula
    return found[0]


def _solve(equations: list[sp.Expr], unknowns: list[sp.Symbol], parameter: sp.Symbol, values: Values) -> sp.Expr:
    tops, generators = _polynomials(equations)
    if parameter not in generators or any(not g.is_Symbol and g.has(parameter, *unknowns) for g in generators):
        raise _NoFormula
    numbers = np.array([complex(g.xreplace(values)).real for g in generators])
    *balances, condition = (_vanishing_factor(top, numbers) for top in tops)
    left = [generators.index(x) for x in unknowns if x in generators]
    while any(condition.degrees()[k] for k in left):
        choices = [(p.degrees()[k], len(p), i, k) for i, p in enumerate(balances) for k in left if p.degrees()[k]]
        if not choices:
            raise _NoFormula
        *_, i, k = min(choices)
        pivot = balances.pop(i)
        *balances, condition = (_eliminated(p, pivot, k, numbers) for p in (*balances, condition))
    terms = coefficients(condition, generators.index(parameter))
    if len(condition) > _MAX_FORMULA_TERMS or len(terms) not in (2, 3):
        raise _NoFormula
    if _terms(terms[0], numbers).sum() < 0:
        terms = [-term for term in terms]
    lead, second = _factored(terms[0], generators, numbers), _factored(-terms[1], generators, numbers)
    roots = [second / lead]
    if len(terms) == 3:
        root = sp.sqrt(_factored(terms[1] ** 2 - 4 * terms[0] * terms[2], generators, numbers))
        # A squared factor leaves the root as an absolute value, but the signs of both roots are tried anyway.
        root = root.replace(lambda part: isinstance(part, sp.Abs) and part not in generators, lambda part: part.args[0])
        roots = [(second + sign * root) / lead / 2 for sign in (1, -1)]
    for formula in roots:
        if abs(complex(formula.xreplace(values)) - float(values[parameter])) <= 1e-7 * abs(values[parameter]) + 1e-13:
            return formula
    raise _NoFormula


def _eliminated(polynomial: fmpq_mpoly, pivot: fmpq_mpoly, k: int, numbers: Floats) -> fmpq_mpoly:
    degrees = int(polynomial.degrees()[k]), int(pivot.degrees()[k])
    if not degrees[0]:
        return polynomial
    if len(polynomial) ** degrees[1] * len(pivot) ** degrees[0] > 10**7:
        raise _NoFormula
    return _vanishing_factor(polynomial.resultant(pivot, k), numbers)


def _factored(polynomial: fmpq_mpoly, generators: Sequence[sp.Expr], numbers: Floats) -> sp.Expr:
    """As a product of factors that are positive at the event."""
    content, factors = polynomial.factor()
    parts = [sp.Rational(int(content.p), int(content.q))]
    for factor, power in factors:
        sign = -1 if _terms(factor, numbers).sum() < 0 else 1
        parts += [sp.S(sign) ** int(power), to_sympy(sign * factor, generators) ** int(power)]
    return sp.Mul(*parts)
