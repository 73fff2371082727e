"""Quotients such as u/(1 - exp(u)), which lose every digit near their 0/0 unless a series stands in."""

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

SERIES_RANGE = 0.1
_TERMS = 10  # leave an error of 2e-18 in that range
_MOST_OPERATIONS = 100


class Removable(NamedTuple):
    """`series` equals the product where `small` is within SERIES_RANGE of zero."""

    small: sp.Expr
    series: sp.Expr


@lru_cache(maxsize=1024)
def removable(product: sp.Expr) -> Removable | None:
    """The series of a product that divides by c·(exp(u) - 1), and has a sum among its factors that vanishes with u."""
    for below in product.args:
        if below.is_Pow and below.exp == -1 and (found := _as_expm1(below.base)):
            weight, small = found
            for above in product.args:
                if above.is_Add and (ratio := _cancelled(above, small)) is not None:
                    others = (factor for factor in product.args if factor not in (above, below))
                    terms = (sp.bernoulli(k, 0) / sp.factorial(k) * small**k for k in range(_TERMS))
                    return Removable(small, sp.Mul(*others, ratio, sp.Add(*terms), 1 / weight))
    return None


def _as_expm1(total: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, u) with total = c·(exp(u) - 1). The exponential may be written as a power."""
    if total.is_Add and len(total.args) == 2:
        for growing, constant in (total.args, total.args[::-1]):
            base, exponent = (-growing / constant).as_base_exp()
            if not exponent.is_number and not base.is_nonpositive:
                return -constant, exponent * sp.log(base)
    return None


def _cancelled(above: sp.Expr, below: sp.Expr) -> sp.Expr | None:
    """Their ratio, if a sum cancels from it."""
    if sp.count_ops(above) + sp.count_ops(below) > _MOST_OPERATIONS:
        return None
    both = sp.Tuple(above, below)
    opaque = both.atoms(sp.Function, sp.Min, sp.Max) | {p for p in both.atoms(sp.Pow) if not p.exp.is_Integer}
    hidden = {node: sp.Symbol(f"_{k}") for k, node in enumerate(sorted(opaque, key=sp.default_sort_key))}
    (a, b), (c, d) = (part.xreplace(hidden).as_numer_denom() for part in both)
    common, a, c = sp.cofactors(a, c)
    return (a * d / (b * c)).xreplace({v: k for k, v in hidden.items()}) if common.is_Add else None
