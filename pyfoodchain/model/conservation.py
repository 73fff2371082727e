"""Closed systems: the total that a model conserves, and the model for one value of it."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from pyfoodchain.errors import ModelError
from pyfoodchain.model.contents import Contents
from pyfoodchain.model.names import free_name
from pyfoodchain.model.system import TIME, System, in_plain_symbols, shared_system, symbol
from pyfoodchain.model.values import exact_number, to_float

_MOST_TERMS = 400
_MOST_VARIABLES = 30

_RETURN_RATE = "rate of return to the total; it only adds one negative eigenvalue"

Weights = tuple[sp.Expr, ...]


def multiplied_out(expression: sp.Expr, variables: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    """Products multiplied out. Unlike sympy's expansion, this leaves denominators and arguments as they are."""
    if expression.is_Add and expression.has(*variables):
        return [term for part in expression.args for term in multiplied_out(part, variables)]
    if not expression.is_Mul:
        return [expression]
    products = [sp.S.One]
    for factor in expression.args:
        terms = multiplied_out(factor, variables)
        if len(products) * len(terms) > _MOST_TERMS:
            return [expression]
        products = [product * term for product in products for term in terms]
    return products


@lru_cache(maxsize=64)
def _cancelling_weights(system: System) -> list[Weights]:
    """A basis of the weights for which the terms of the equations cancel, whatever the parameters."""
    size, variables = len(system.state), (*system.state, TIME)
    if not 1 < size <= _MOST_VARIABLES:
        return []
    rows: dict[sp.Expr, list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * size)
    for k, change in enumerate(system.field):
        for term in multiplied_out(change, variables):
            coefficient, flow = term.as_independent(*variables, as_Add=False)
            rows[flow][k] += coefficient
    table = sp.Matrix(list(rows.values()))
    # Nearly every model is open, which one sample shows without the cost of algebra on its parameters.
    sample = {p: sp.Rational(2 * k + 3, 7 * k + 101) for k, p in enumerate(system.parameters)}
    numbers = table.xreplace(sample)
    if all(entry.is_Rational for entry in numbers) and DomainMatrix.from_Matrix(numbers).rank() == size:
        return []
    return [tuple(map(sp.factor, vector)) for vector in table.nullspace()]


def conserved_weights(contents: Contents) -> Weights | None:
    """Nonnegative weights, in the parameters, of the one sum of variables that never changes.

    The weight 1 goes to a variable that is no population, such as the free nutrient, if the sum has one.
    """
    system = contents.system
    if len(basis := _cancelling_weights(system)) != 1:
        return None
    members = [k for k, weight in enumerate(basis[0]) if weight != 0]
    unit = basis[0][min(members, key=lambda k: bool(system.is_population[k]))]
    weights = tuple(sp.factor(weight / unit) for weight in basis[0])
    positive = all(_valued(weights[k], contents).is_positive for k in members)
    return weights if positive and len(members) > 1 else None


def _valued(expression: sp.Expr, contents: Contents) -> sp.Expr:
    return expression.xreplace(dict(zip(contents.system.parameters, contents.values.values(), strict=True)))


def _sum(weights: Weights, values: Any) -> sp.Expr:
    return sp.Add(*(weight * value for weight, value in zip(weights, values, strict=True)))


def _pool(system: System, weights: Weights) -> int | None:
    return next((k for k, weight in enumerate(weights) if weight == 1 and not system.is_population[k]), None)


def closed_system_note(contents: Contents) -> str:
    """What to do about a conserved total, if `with_total` can fix it. Else empty."""
    weights = conserved_weights(contents)
    if weights is None or _pool(contents.system, weights) is None:
        return ""
    total = str(in_plain_symbols(_sum(weights, contents.system.state))).replace("**", "^")
    return f"The system is closed: to fix the value of {total}, use model.with_total(value) or analyze --total VALUE."


def remainder_note(contents: Contents) -> str:
    """What to do about a definition such as N = T - P - Z, if there is one. Else empty."""
    state = contents.system.state
    for name, expression in contents.definitions.items():
        slopes = [_valued(expression.diff(x), contents) for x in state if expression.has(x)]
        if len(slopes) > 1 and all(slope.is_number and slope.is_negative for slope in slopes):
            return (
                f"If {name} is what remains of a conserved total, give it an equation of its own and use "
                "model.with_total(value) or analyze --total VALUE."
            )
    return ""


def with_total(contents: Contents, value: Any) -> Contents:
    """Adds terms that vanish where the conserved sum W equals `total`, and that make W' = k (total - W)."""
    system, weights = contents.system, conserved_weights(contents)
    if weights is None:
        count = len(_cancelling_weights(system))
        found = f"these conserve {count} sums" if count > 1 else "none was found"
        raise ModelError(f"The equations must conserve one sum of variables with positive weights, but {found}.")
    if (pool := _pool(system, weights)) is None:
        raise ModelError("The conserved sum must hold a variable that others feed, such as a nutrient. This has none.")
    at_start = None if contents.start is None else _valued(_sum(weights, contents.start), contents)
    if value is None and at_start is None:
        raise ModelError("The model has no default start from which to take the total. Give its value.")
    amount = at_start if value is None else exact_number(value, "The total")
    if amount is None or not amount.is_positive:
        raise ModelError(f"The total must be positive, not {amount}.")
    taken = {*contents.species, *contents.values, *contents.definitions}
    total, rate = (symbol(free_name(name, taken)) for name in ("total", "k_total"))
    gap = total - _sum(weights, system.state)
    # Populations keep their form x' = x·f. The pool's share is what the others leave, so at zero it gains a square.
    shares = [x if weight != 0 else 0 for x, weight in zip(system.state, weights, strict=True)]
    shares[pool] += gap
    field = [change + sp.Mul(rate, share, gap, 1 / total) for change, share in zip(system.field, shares, strict=True)]
    start = contents.start
    if start is not None and at_start:
        start = tuple(x * amount / at_start if w != 0 else x for x, w in zip(start, weights, strict=True))
    return replace(
        contents,
        system=shared_system(system.state, (*system.parameters, total, rate), tuple(field)),
        values={**contents.values, total.name: amount, rate.name: _brisk_rate(contents, weights, amount)},
        start=start,
        meanings={
            **contents.meanings,
            total.name: "the conserved total",
            rate.name: _RETURN_RATE,
        },
    )


def return_rates(contents: Contents) -> list[str]:
    """The parameter that `with_total` has added, if any. With it at zero, the equations are those that were typed."""
    return [name for name in contents.values if contents.meanings.get(name) == _RETURN_RATE]


def held_weights(contents: Contents) -> Weights | None:
    """The numerical weights of the sum that `with_total` has fixed."""
    system, zeros = contents.system, {symbol(name): sp.S.Zero for name in return_rates(contents)}
    if not zeros:
        return None
    typed = shared_system(system.state, system.parameters, tuple(change.xreplace(zeros) for change in system.field))
    weights = conserved_weights(replace(contents, system=typed))
    return None if weights is None else tuple(_valued(weight, contents) for weight in weights)


def _brisk_rate(contents: Contents, weights: Weights, amount: sp.Expr) -> sp.Expr:
    """A power of ten near the model's own per-capita rates, so that it neither lingers nor makes runs stiff."""
    sizes = np.array([to_float(amount / _valued(w, contents)) if w != 0 else 1.0 for w in weights])
    points = sizes * np.random.default_rng(0).dirichlet(np.ones(len(sizes)), 32)
    rates = np.abs(contents.system.field_at(points, list(map(to_float, contents.values.values()))) / points)
    rates = rates[np.isfinite(rates) & (rates > 0)]
    return sp.Integer(10) ** (int(np.ceil(np.log10(np.median(rates)))) if rates.size else 0)
