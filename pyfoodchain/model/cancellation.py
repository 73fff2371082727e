"""Rewrite the sums that lose every digit when a population is rare."""

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p


def without_cancellation(expression: sp.Expr) -> sp.Expr:
    """The same expression with c·exp(a) - c as c·expm1(a), and log(1 + a) as log1p(a)."""
    if not expression.has(sp.exp, sp.log):
        return expression
    expression = expression.func(*map(without_cancellation, expression.args))
    if isinstance(expression, sp.log) and sp.S.One in sp.Add.make_args(expression.args[0]):
        return log1p(expression.args[0] - 1)
    if expression.is_Add:
        for term in expression.args:
            factors = sp.Mul.make_args(term)
            powers = [factor for factor in factors if isinstance(factor, sp.exp)]
            weight = sp.Mul(*(factor for factor in factors if factor not in powers))
            if powers and -weight in expression.args:
                rest = sp.Add(*(other for other in expression.args if other not in (term, -weight)))
                return weight * expm1(sp.Add(*(power.args[0] for power in powers))) + without_cancellation(rest)
    return expression
