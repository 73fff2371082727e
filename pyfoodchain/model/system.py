"""The equations of a model without its numbers. Everything derived or compiled is keyed on this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, compress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from pyfoodchain.model.blocks import irreducible_blocks
from pyfoodchain.model.growth_form import (
    at_zeros,
    divided_by,
    has_fixed_drain,
    has_only_inflow,
    has_rounded_inflow,
    vanishing_order,
)
from pyfoodchain.model.switches import slope, slope_of_exp

TIME = sp.Symbol("t", real=True)

ArrayFunction = Callable[..., NDArray[np.float64]]


def symbol(name: str) -> sp.Symbol:
    """The symbol that stands for a species or parameter inside the package."""
    return sp.Symbol(name, real=True)


@lru_cache(maxsize=4096)
def in_plain_symbols(expression: sp.Expr) -> sp.Expr:
    """The expression as users get it: in symbols with no assumptions, which equal those that they make themselves."""
    if expression.is_Symbol:
        return sp.Symbol(expression.name)
    if not expression.free_symbols:
        return expression
    # min and max would ask whether their arguments are real, which can take sympy minutes.
    options = {"evaluate": False} if isinstance(expression, sp.Min | sp.Max) else {}
    return expression.func(*map(in_plain_symbols, expression.args), **options)


def lambdified(placeholders: list[sp.Symbol], expressions: list[sp.Expr]) -> Callable[..., list[Any]]:
    # Sympy would rewrite each slope of min and max as a Piecewise, which takes it seconds.
    modules = [{"Heaviside": np.heaviside, "slope_of_exp": slope_of_exp}, "numpy"]
    return sp.lambdify(placeholders, expressions, modules=modules, cse=True, docstring_limit=0)


@dataclass(frozen=True)
class System:
    """state' = field(state, parameters, TIME), in real symbols, with exact numbers only."""

    state: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    field: tuple[sp.Expr, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return shared_system, (self.state, self.parameters, self.field)

    @cached_property
    def autonomous(self) -> bool:
        return not any(rate.has(TIME) for rate in self.field)

    @cached_property
    def rates(self) -> tuple[sp.Expr | None, ...]:
        """The per-capita rate f of each population, that is, each variable with x' = x·f; None for the others.

        x' vanishes at x = 0, but f need not be defined there: it may be 0/0, as with (1 - exp(-a x))/x, or infinite,
        as with log x or sqrt(x)/x.
        """
        return tuple(
            divided_by(change, x) if vanishing_order(change, x) > 0 else None
            for x, change in zip(self.state, self.field, strict=True)
        )

    @cached_property
    def is_population(self) -> NDArray[np.bool_]:
        return np.array([rate is not None for rate in self.rates])

    @cached_property
    def is_pool(self) -> NDArray[np.bool_]:
        """Variables that are no population, yet have only inflow at zero: stages, nutrients, toxins.

        This is a judgement by signs that guides error control. It is not a proof of positivity.
        """
        inflow = [
            rate is None and has_only_inflow(change, x, self.state)
            for x, change, rate in zip(self.state, self.field, self.rates, strict=True)
        ]
        return np.array(inflow)

    @cached_property
    def is_rounded_pool(self) -> NDArray[np.bool_]:
        """Pools that rounding errors feed, as they do the nutrient of a model with a fixed total."""
        changes = zip(self.state, self.field, self.is_pool, strict=True)
        return np.array([pool and has_rounded_inflow(change, x) for x, change, pool in changes])

    @cached_property
    def is_divisor(self) -> NDArray[np.bool_]:
        """Variables that can be drained at zero, where the equations divide by them: the hosts of P²/H."""
        others = zip(self.state, self.is_population | self.is_pool, strict=True)
        return np.array([not safe and any(vanishing_order(f, x) < 0 for f in self.field) for x, safe in others])

    @cached_property
    def keeps_digits(self) -> NDArray[np.bool_]:
        """Pools and divisors: no populations, yet their error is held relative to their own size."""
        return self.is_pool | self.is_divisor

    @cached_property
    def is_density(self) -> NDArray[np.bool_]:
        """Populations, and the pools beside them. Without any population, as in Lorenz's equations, nothing is one."""
        return self.is_population | (self.is_pool & self.is_population.any())

    @cached_property
    def life_cycles(self) -> tuple[tuple[int, ...], ...]:
        """Sets of pools that feed one another in a ring, as young and adults do. Each can grow back from a trace."""
        pools = np.flatnonzero(self.is_pool)
        if len(pools) < 2:
            return ()
        place, feeds = {self.state[i]: k for k, i in enumerate(pools)}, np.zeros((len(pools), len(pools)), dtype=bool)
        for k, i in enumerate(pools):
            for term in sp.Add.make_args(at_zeros(self.field[i], self.state[i])):
                feeds[k, [place[x] for x in term.free_symbols & place.keys() if vanishing_order(term, x) > 0]] = True
        return tuple(tuple(pools[block].tolist()) for block in irreducible_blocks(feeds) if len(block) > 1)

    @cached_property
    def is_harvested(self) -> NDArray[np.bool_]:
        """Variables with a fixed drain, which can take them through zero and out of the model's meaning."""
        changes = zip(self.state, self.field, self.is_population, strict=True)
        return np.array([not population and has_fixed_drain(f, x, self.state) for x, f, population in changes])

    def overdrawn(self, states: NDArray[np.float64]) -> list[str]:
        """The harvested variables that are negative in all of these states."""
        below = (np.atleast_2d(states) < 0).all(axis=0) & self.is_harvested
        return [x.name for x in compress(self.state, below)]

    def absent_at(self, start: NDArray[np.float64]) -> list[str]:
        """The variables that start at zero and stay there. A stage or nutrient that others feed does not."""
        zeros = [x for x, value in zip(self.state, start, strict=True) if value == 0]
        others = {x: f for x, f, rate in zip(self.state, self.field, self.rates, strict=True) if rate is None}
        while fed := [x for x in zeros if x in others and at_zeros(others[x], *zeros) not in (0, sp.nan)]:
            zeros = [x for x in zeros if x not in fed]
        return [x.name for x in zeros]

    @cached_property
    def denominators(self) -> tuple[sp.Expr, ...]:
        """Each expression in the state or time that the field divides by."""
        found = {power.base for change in self.field for power in change.atoms(sp.Pow) if power.exp.is_negative}
        return tuple(sorted((base for base in found if base.has(TIME, *self.state)), key=sp.default_sort_key))

    @cached_property
    def kinks(self) -> tuple[sp.Expr, ...]:
        """Expressions that change sign where abs, min or max changes branch."""
        field = sp.Tuple(*self.field)
        found = {kink.args[0] for kink in field.atoms(sp.Abs)}
        found |= {a - b for kink in field.atoms(sp.Min, sp.Max) for a, b in combinations(kink.args, 2)}
        return tuple(sorted(found, key=sp.default_sort_key))

    @cached_property
    def has_ratios(self) -> bool:
        """Can a rate depend on the ratio of populations that are all but gone, as x/(x + y) and y/x do?"""
        gone = {x: sp.S.Zero for x, rate in zip(self.state, self.rates, strict=True) if rate is not None}
        try:
            return len(gone) > 1 and any(base.xreplace(gone) == 0 for base in self.denominators)
        except ValueError:  # a ratio inside min or max
            return True

    @cached_property
    def field_at(self) -> ArrayFunction:
        """field_at(state, parameters, t=0), with shapes (..., n), (..., p) -> (..., n)."""
        return self.numpy_function(list(self.field))

    @cached_property
    def jacobian_at(self) -> ArrayFunction:
        """jacobian_at(state, parameters, t=0), with shapes (..., n), (..., p) -> (..., n, n)."""
        return self.numpy_function([[slope(change, x) for x in self.state] for change in self.field])

    @cached_property
    def poles_at(self) -> ArrayFunction:
        """poles_at(state, parameters): the denominators that do not depend on time."""
        return self.numpy_function([base for base in self.denominators if not base.has(TIME)])

    @cached_property
    def kinks_at(self) -> ArrayFunction:
        """kinks_at(state, parameters, t=0), with shapes (..., n), (..., p) -> (..., kinks)."""
        return self.numpy_function(list(self.kinks))

    def numpy_function(self, expressions: list[Any]) -> ArrayFunction:
        """A function of (state, parameters, t=0) that evaluates a nested list of expressions, over leading axes."""
        table = np.array(expressions, dtype=object)
        # Placeholders keep users' names out of the code that sympy generates.
        slots = {old: symbol(f"_{k}") for k, old in enumerate((*self.state, *self.parameters, TIME))}
        flat = [sp.S(entry).replace(sp.DiracDelta, lambda *_: sp.S.Zero).xreplace(slots) for entry in table.flat]
        generated = lambdified(list(slots.values()), flat)

        def evaluate(state: ArrayLike, parameters: ArrayLike, t: ArrayLike = 0.0) -> NDArray[np.float64]:
            x, p, time = (np.asarray(value, dtype=float) for value in (state, parameters, t))
            leading = np.broadcast_shapes(x.shape[:-1], p.shape[:-1], time.shape)
            result = np.empty((*leading, table.size))
            with np.errstate(all="ignore"):
                for k, value in enumerate(generated(*np.moveaxis(x, -1, 0), *np.moveaxis(p, -1, 0), time)):
                    result[..., k] = value
            return result.reshape(*leading, *table.shape)

        return evaluate


# The cache keeps recent systems alive, and this finds older ones that a model still holds.
_IN_USE: WeakValueDictionary[Any, System] = WeakValueDictionary()


@lru_cache(maxsize=256)
def shared_system(
    state: tuple[sp.Symbol, ...], parameters: tuple[sp.Symbol, ...], field: tuple[sp.Expr, ...]
) -> System:
    """The one System with these equations, so that equal models share what has been derived."""
    return _IN_USE.setdefault((state, parameters, field), System(state, parameters, field))
