"""Derivatives for NumPy. A steep switch such as 1/(1 + exp(u)) is flat where exp overflows, but reads inf/inf."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1


def slope_of_exp(u: Any, slope_of_u: Any) -> Any:
    return np.where(np.isinf(value := np.exp(u)), 0.0, value * slope_of_u)


def slope(expression: sp.Expr, x: sp.Symbol, derivative: Callable[..., sp.Expr] = sp.diff) -> sp.Expr:
    """The derivative, in which each exponential that the expression divides by is flat once it overflows."""
    divisors = sp.Tuple(*(power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative))
    exponents = {node: node.args[0] for node in divisors.atoms(sp.exp, expm1)}
    exponents |= {node: node.exp * sp.log(node.base) for node in divisors.atoms(sp.Pow) if not node.base.has(x)}
    steep = sorted((node for node, u in exponents.items() if u.has(x)), key=sp.default_sort_key)
    held = {node: sp.Dummy(real=True) for node in steep}
    outer = expression.xreplace(held)
    through = (
        derivative(outer, dummy) * sp.Function("slope_of_exp")(exponents[node], slope(exponents[node], x, derivative))
        for node, dummy in held.items()
    )
    return sp.Add(derivative(outer, x), *through).xreplace({dummy: node for node, dummy in held.items()})
