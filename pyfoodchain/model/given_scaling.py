"""Applying a scaling that the user gives, and checking that its new parameters are enough."""

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.core import Model, contents_of, exact_parameters, system_of
from pyfoodchain.model.expressions import parse_expression
from pyfoodchain.model.printing import expression_text
from pyfoodchain.model.system import TIME, System
from pyfoodchain.model.tokens import checked_name

# Values tried for the parameters that must drop out. 1 leaves the neatest equations, but fails in 1 - p.
_FILLERS = (sp.S.One, sp.S.Half, sp.Rational(3, 7))
_DIGITS = 60


class Change(NamedTuple):
    """original = unit * scaled. `groups` are the new parameters, and `inverse` gives old ones from their stand-ins."""

    state_units: tuple[sp.Expr, ...]
    time_unit: sp.Expr
    groups: Mapping[str, sp.Expr]
    stand_ins: Mapping[str, sp.Symbol]
    inverse: Mapping[sp.Symbol, sp.Expr]


def _read(model: Model, value: Any, what: str) -> sp.Expr:
    system = system_of(model)
    scope = {"T": TIME} | {s.name: s for s in (*system.state, *system.parameters, TIME)}
    scope |= contents_of(model).definitions
    if isinstance(value, sp.Expr):
        return Builder().adopt(value, scope)
    return parse_expression(str(value), scope, f"In the scaling of {what}")


def _unit(model: Model, scaled: sp.Expr, variable: sp.Symbol, what: str) -> sp.Expr:
    unit, values = variable / scaled, exact_parameters(model)
    if not unit.free_symbols <= values.keys():
        raise ModelError(f"The scaling of {what} must be {variable} times parameters, as in {variable}/K.")
    if not unit.xreplace(values).is_positive:
        raise ModelError(f"The unit of {what}, {expression_text(unit)}, must be positive at the model's values.")
    return unit


def change_of_variables(model: Model, states: Mapping[str, Any] | None, time: Any) -> tuple[list[str], Change, System]:
    """The new names of the species, their units, and the scaled system, still in the original symbols."""
    system = system_of(model)
    if states is None and time is None:
        return list(model.species), Change((sp.S.One,) * len(system.state), sp.S.One, {}, {}, {}), system
    names = {x: x.name for x in system.state}
    units: dict[sp.Symbol, sp.Expr] = {}
    for name, value in (states or {}).items():
        scaled = _read(model, value, name)
        found = [x for x in system.state if scaled.has(x)]
        if len(found) != 1 or found[0] in units:
            raise ModelError(f"The scaling of {name} must hold one species, and each species is scaled once.")
        names[found[0]], units[found[0]] = checked_name(name), _unit(model, scaled, found[0], name)
    if len(set(names.values())) < len(names):
        raise ModelError(f"Two scaled species have the same name: {', '.join(names.values())}.")
    time_unit = sp.S.One if time is None else _unit(model, _read(model, time, "time"), TIME, "time")
    state_units = tuple(units.get(x, sp.S.One) for x in system.state)
    substitution = {x: unit * x for x, unit in units.items()} | {TIME: time_unit * TIME}
    field = tuple(
        sp.Add(*(term * time_unit / unit for term in sp.Add.make_args(f.xreplace(substitution))))
        for f, unit in zip(system.field, state_units, strict=True)
    )
    return (
        list(names.values()),
        Change(state_units, time_unit, {}, {}, {}),
        System(system.state, system.parameters, field),
    )


def in_groups(model: Model, change: Change, system: System, given: Mapping[str, Any]) -> tuple[Change, list[sp.Expr]]:
    """The scaled field in the new parameters alone."""
    groups = {checked_name(name): _read(model, value, name) for name, value in given.items()}
    stand_ins = {name: sp.Dummy(real=True) for name in groups}
    in_units = sp.Tuple(*change.state_units, change.time_unit).free_symbols
    order = sorted(system.parameters, key=lambda p: p not in in_units)[::-1]
    inverse: dict[sp.Symbol, sp.Expr] = {}
    for name, group in groups.items():
        if group.has(TIME, *system.state):
            raise ModelError(f"The new parameter {name} may hold parameters only, not species or time.")
        p, solution = _solved(group.xreplace(inverse), stand_ins[name], order, name)
        inverse = {key: value.xreplace({p: solution}) for key, value in inverse.items()} | {p: solution}
    left = [p for p in system.parameters if p not in inverse]
    field = [f.xreplace(inverse) for f in system.field]
    point = _sample(model)
    point |= {stand_ins[name]: group.xreplace(point) for name, group in groups.items()}
    for filler in _FILLERS:
        candidate = [f.xreplace(dict.fromkeys(left, filler)) for f in field]
        if _agree(system.field, candidate, point):
            return change._replace(groups=groups, stand_ins=stand_ins, inverse=inverse), candidate
    stuck = [p.name for p in left if not _agree(system.field, [f.xreplace({p: _FILLERS[-1]}) for f in field], point)]
    raise ModelError(
        f"The scaled equations still depend on {', '.join(stuck) or 'the original parameters'}. "
        "Check the new parameters for a slip, or add one that is missing."
    )


def _solved(group: sp.Expr, new: sp.Symbol, order: list[sp.Symbol], name: str) -> tuple[sp.Symbol, sp.Expr]:
    """An original parameter for which group = new can be solved, and the solution. Roots are the last resort."""
    present = [p for p in order if group.has(p)]
    powers = []
    for p in present:
        rest, part = group.as_independent(p, as_Add=False)
        base, exponent = part.as_base_exp()
        if base == p:
            powers.append((p, (new / rest) ** (1 / exponent), exponent))
    for p, solution, exponent in powers:
        if abs(exponent) == 1:
            return p, solution
    for p in present:
        top, bottom = group.as_numer_denom()
        slope = (top - new * bottom).diff(p)
        if slope != 0 and not slope.has(p):
            return p, -(top - new * bottom).xreplace({p: sp.S.Zero}) / slope
    if powers:
        return powers[0][:2]
    reason = "cannot be solved for any original parameter" if present else "follows from those before it"
    raise ModelError(f"The new parameter {name} {reason}. Leave it out, or give it in another form.")


def _sample(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """A generic point near the model's own values."""
    generator, system = random.Random(0), system_of(model)
    centre = dict.fromkeys((*system.state, TIME), sp.S.One) | exact_parameters(model)
    return {key: (v or 1) * sp.Rational(generator.randrange(9 * 10**8, 10**9), 10**9) for key, v in centre.items()}


def _agree(first: Any, second: Any, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Equality to 40 digits at a generic point. min and max count as sums, since a point sees only one branch."""
    numbers = {key: value.evalf(_DIGITS) for key, value in point.items()}

    def value(expression: sp.Expr) -> sp.Expr:
        return expression.replace(sp.Min, sp.Add).replace(sp.Max, sp.Add).xreplace(numbers).evalf(_DIGITS)

    for f, g in zip(first, second, strict=True):
        a, b = value(f), value(g)
        if not (a.is_finite and b.is_finite and abs(a - b) <= abs(a) / 10**40):
            return False
    return True
