"""Formulas and relations in a claims file. They are parsed into trees, which are walked and never run as code."""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.expressions import parse_expression

Lookup = Callable[[str], Any]

_SIGN = re.compile(r"(<=|>=|!=|<|>|=)")
_TIE = 1e-9
_COMPARISONS = {"<": (-1,), "<=": (-1, 0), "=": (0,), "!=": (-1, 1), ">=": (0, 1), ">": (1,)}
_OPERATIONS: dict[type, Any] = {
    sp.Add: np.add,
    sp.Mul: np.multiply,
    sp.Pow: np.power,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tanh: np.tanh,
    sp.Abs: np.abs,
}


class Undecided(Exception):
    """A claim cannot be put to the test as it stands. The message says why."""


class Relation(NamedTuple):
    """A chain such as 0 < a < b, under the name by which rows call it."""

    name: str
    sides: tuple[sp.Expr, ...]
    signs: tuple[str, ...]

    @classmethod
    def read(cls, name: str, text: str, scope: Mapping[str, sp.Expr]) -> "Relation":
        parts = _SIGN.split(text)
        if len(parts) < 3:
            raise ModelError(f"{text[:80]!r} is neither a named condition nor a relation with <, <=, =, !=, >= or >.")
        return cls(name, tuple(read_formula(side, scope) for side in parts[::2]), tuple(parts[1::2]))

    def holds(self, lookup: Lookup) -> Any:
        """Sides that differ by no more than rounding error count as equal."""
        values = [evaluate(side, lookup) for side in self.sides]
        sizes = [sum(abs(evaluate(term, lookup)) for term in sp.Add.make_args(side)) for side in self.sides]
        result: Any = np.True_
        for k, sign in enumerate(self.signs):
            gap = values[k] - values[k + 1]
            order = np.where(abs(gap) <= _TIE * (sizes[k] + sizes[k + 1]), 0, np.sign(gap))
            result = result & np.isin(order, _COMPARISONS[sign])
        return result

    def reading(self, lookup: Lookup) -> str:
        """Such as "(25) reads 1.88 < 0.1"."""
        values = [float(evaluate(side, lookup)) + 0.0 for side in self.sides]
        digits = 4 if self.holds(lookup) or len({f"{value:.4g}" for value in values}) == len(values) else 10
        parts = (f"{value:.{digits}g} {sign}" for value, sign in zip(values, (*self.signs, ""), strict=True))
        return f"{self.name} reads {' '.join(parts).strip()}"


def read_formula(text: Any, scope: Mapping[str, sp.Expr]) -> sp.Expr:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ModelError(f"Expected a number or a formula, not {text!r}.")
    return parse_expression(str(text), scope, f"In {str(text).strip()[:40]!r}")


def evaluate(formula: sp.Expr, lookup: Lookup) -> Any:
    """The value in doubles, or an array of them where `lookup` gives arrays."""
    known: dict[sp.Expr, Any] = {}

    def value(node: sp.Expr) -> Any:
        if node.is_Symbol:
            return np.asarray(lookup(node.name), dtype=float)
        if not node.args:
            return np.float64(node)
        if type(node) not in _OPERATIONS:
            raise Undecided("the equations have a kink, so their derivatives are not available")
        if node not in known:
            operation, parts = _OPERATIONS[type(node)], [value(part) for part in node.args]
            known[node] = operation(*parts) if len(parts) == 1 else reduce(operation, parts)
        return known[node]

    with np.errstate(all="ignore"):
        result = value(formula)
    if not np.isfinite(result).any():
        raise Undecided("a formula has no finite real value here")
    return result
