"""The scaling symmetries of a system, by exact linear algebra on the exponents of its symbols."""

from collections.abc import Sequence

import sympy as sp
from sympy.polys.domains import QQ
from sympy.polys.matrices import DomainMatrix

from pyfoodchain.model.system import TIME, System

# A product of powers of symbols, as the exponent of each.
Dimension = dict[sp.Symbol, sp.Rational]


def _combined(first: Dimension, second: Dimension, times: sp.Rational) -> Dimension:
    total = dict(first)
    for key, exponent in second.items():
        total[key] = total.get(key, 0) + times * exponent
    return {key: exponent for key, exponent in total.items() if exponent != 0}


def _dimension(node: sp.Expr, pure: list[Dimension]) -> Dimension:
    """The dimension of an expression. What must be a pure number for it to have one is added to `pure`."""
    if node.is_Symbol:
        return {node: sp.S.One}
    # Zero has every dimension, as in max(0, x - K).
    parts = [_dimension(argument, pure) for argument in node.args if argument != 0]
    if node.is_Mul:
        total: Dimension = {}
        for part in parts:
            total = _combined(total, part, sp.S.One)
        return total
    if node.is_Pow and node.exp.is_Rational:
        return _combined({}, parts[0], node.exp)
    if isinstance(node, sp.Add | sp.Min | sp.Max | sp.Abs):
        shortest = min(parts, key=len)
        pure += [_combined(part, shortest, sp.S.NegativeOne) for part in parts]
        return shortest
    pure += parts
    return {}


def _matrix(rows: list[Dimension], columns: Sequence[sp.Symbol]) -> DomainMatrix:
    place = {key: k for k, key in enumerate(columns)}
    entries = [{place[key]: QQ(value.p, value.q) for key, value in row.items()} for row in rows if row]
    return DomainMatrix(dict(enumerate(entries)), (len(entries), len(columns)), QQ)


def _rows(matrix: DomainMatrix, columns: Sequence[sp.Symbol]) -> list[Dimension]:
    rows = sorted(matrix.to_dod().items())
    return [{columns[k]: QQ.to_sympy(value) for k, value in row.items()} for _, row in rows]


def unit_parameters(
    system: System, candidates: Sequence[sp.Symbol], fixed: Sequence[sp.Symbol] = ()
) -> dict[sp.Symbol, Dimension]:
    """As many of the candidates as scaling can set to 1, each with its exponent in the unit of every symbol.

    Earlier candidates are preferred, unless that would bring in roots. Symbols in `fixed` are not scaled.
    """
    pure: list[Dimension] = [{key: sp.S.One} for key in fixed]
    for x, change in zip(system.state, system.field, strict=True):
        if change != 0:
            pure.append(_combined(_dimension(change, pure), {x: sp.S.One, TIME: sp.S.NegativeOne}, sp.S.NegativeOne))
    # Late parameters go first: each appears in few terms, so eliminating them fills nothing in.
    columns = [*system.parameters[::-1], *system.state, TIME]
    reduced, pivots = _matrix(pure, columns).rref(method="GJ")
    symmetries = _rows(reduced.nullspace_from_rref(pivots), columns)
    eligible = set(candidates)
    columns = [*candidates, *(key for key in columns if key not in eligible)]
    reduced, pivots = _matrix(symmetries, columns).rref(method="GJ")
    units = {columns[k]: row for k, row in zip(pivots, _rows(reduced, columns), strict=True) if k < len(candidates)}
    while swap := _smaller_unit(units, candidates):
        old, new = swap
        row = units.pop(old)
        row = _combined({}, row, 1 / row[new])
        units = {key: _combined(other, row, -other.get(new, sp.S.Zero)) for key, other in units.items()} | {new: row}
    return units


def _smaller_unit(
    units: dict[sp.Symbol, Dimension], candidates: Sequence[sp.Symbol]
) -> tuple[sp.Symbol, sp.Symbol] | None:
    """A unit, and a parameter that is a root of it. Each exchange shrinks a determinant, so they come to an end."""
    for old, row in units.items():
        roots = {key for key, exponent in row.items() if abs(exponent.p) < exponent.q}
        if roots and (new := next((key for key in candidates if key in roots), None)):
            return old, new
    return None
