"""Nondimensionalisation: the best that scaling can do, or the one that a paper gives."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from html import escape
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from pyfoodchain.errors import ModelError
from pyfoodchain.model.checking import known_name
from pyfoodchain.model.core import Model, contents_of, exact_parameters, system_of
from pyfoodchain.model.given_scaling import Change, change_of_variables, in_groups
from pyfoodchain.model.printing import expression_text
from pyfoodchain.model.symmetries import unit_parameters
from pyfoodchain.model.system import TIME, System, in_plain_symbols, symbol
from pyfoodchain.model.values import to_float


@dataclass(frozen=True, repr=False)
class Scaling:
    """A model in its `original` units, the same as a scaled `model`, and the maps between them."""

    original: Model
    model: Model
    _change: Change

    @property
    def states(self) -> Mapping[str, sp.Expr]:
        """Each scaled species, in the original symbols."""
        pairs = zip(self.model.species, system_of(self.original).state, self._change.state_units, strict=True)
        return MappingProxyType({name: in_plain_symbols(x / unit) for name, x, unit in pairs})

    @property
    def time(self) -> sp.Expr:
        """Scaled time, in the original symbols."""
        return in_plain_symbols(TIME / self._change.time_unit)

    @property
    def parameters(self) -> Mapping[str, sp.Expr]:
        """Each scaled parameter, in the original symbols."""
        return MappingProxyType({name: in_plain_symbols(group) for name, group in self._change.groups.items()})

    def scaled_parameters(self, /, **original: Any) -> dict[str, float]:
        """All scaled parameters, after changes to some original ones."""
        values = exact_parameters(self.original.with_parameters(**original))
        return {name: _number(group, values, name) for name, group in self._change.groups.items()}

    def original_parameters(self, /, **scaled: Any) -> dict[str, float]:
        """All original parameters, after changes to some scaled ones. Those that scaling removed keep their values."""
        old, new = exact_parameters(self.original), contents_of(self.model.with_parameters(**scaled)).values
        values = old | {self._change.stand_ins[name]: value for name, value in new.items()}
        return {p.name: _number(self._change.inverse.get(p, p), values, p.name) for p in old}

    def scaled_state(self, state: Any) -> NDArray[np.float64]:
        """Original states, with species along the last axis or given by name, in scaled units."""
        return _state_array(state, self.original) / self._units()[:-1]

    def original_state(self, state: Any) -> NDArray[np.float64]:
        """The reverse of `scaled_state`."""
        return _state_array(state, self.model) * self._units()[:-1]

    def scaled_time(self, t: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(t, dtype=float) / self._units()[-1]

    def original_time(self, t: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(t, dtype=float) * self._units()[-1]

    def _units(self) -> NDArray[np.float64]:
        values = exact_parameters(self.original)
        return np.array([to_float(u.xreplace(values)) for u in (*self._change.state_units, self._change.time_unit)])

    def __repr__(self) -> str:
        maps = {**self.states, "t": self.time, **self.parameters}
        head = f"Scaling from {len(self.original.parameters)} parameters to {len(self.parameters)}:"
        texts = {name: expression_text(value, self.original.species) for name, value in maps.items()}
        if all(name == text for name, text in texts.items()):
            return "No change of units removes a parameter: the model is left as it is."
        lines = [f"  new {name} = {text}" for name, text in texts.items()]
        return "\n".join([head, *lines, repr(self.model)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def nondimensionalize(
    model: Model,
    *,
    states: Mapping[str, str] | None = None,
    time: str | None = None,
    parameters: Mapping[str, str] | None = None,
    keep: Collection[str] = (),
) -> Scaling:
    """Scale species, time and parameters, so that as few parameters as possible are left.

    With no options, the scaling is found, and species and surviving parameters keep their names. Only parameters whose
    values are positive serve as units.

    Parameters
    ----------
    states, time
        A scaling of your own, new in terms of original: ``{"x": "X/K"}`` and ``"r*t"``. What is left out is not scaled.
    parameters
        The new parameters of that scaling, as in ``{"w1": "c1*K"}``. They are checked, and found if not given.
    keep
        Parameters that must survive, such as one that you mean to vary.
    """
    values = exact_parameters(model)
    kept = {known_name(name, model.parameters, "parameter") for name in ([keep] if isinstance(keep, str) else keep)}
    if parameters is not None and kept:
        raise ModelError("Give either parameters or keep, not both.")
    species, change, system = change_of_variables(model, states, time)
    if parameters is not None:
        change, field = in_groups(model, change, system, parameters)
    else:
        candidates = [p for p, value in values.items() if value.is_positive and p.name not in kept]
        fixed = () if states is None and time is None else (*system.state, TIME)
        change, field = _reduced(change, system, unit_parameters(system, candidates, fixed))
    renamed = {old: symbol(name) for old, name in zip(system.state, species, strict=True)}
    renamed |= {stand_in: symbol(name) for name, stand_in in change.stand_ins.items()}
    old = contents_of(model)
    units = [unit.xreplace(values) for unit in change.state_units]

    def scaled(state: tuple[sp.Expr, ...]) -> list[sp.Expr]:
        return [value / unit for value, unit in zip(state, units, strict=True)]

    new = Model(
        {name: f.xreplace(renamed) for name, f in zip(species, field, strict=True)},
        {name: group.xreplace(values) for name, group in change.groups.items()},
        start=None if old.start is None else scaled(old.start),
        name=old.name and f"{old.name}, scaled",
        citation=old.citation,
        meanings={name: f"{expression_text(group)} in the original model" for name, group in change.groups.items()},
        starts={label: scaled(state) for label, state in old.starts.items()},
    )
    return Scaling(model, new, change)


def _reduced(change: Change, system: System, units: Mapping[sp.Symbol, Any]) -> tuple[Change, list[sp.Expr]]:
    """Measure everything in the given units. By the symmetry, that is the same as setting them to 1."""
    factors: dict[sp.Symbol, list[sp.Expr]] = {}
    for p, row in units.items():
        for key, exponent in row.items():
            factors.setdefault(key, []).append(p**exponent)

    def unit(key: sp.Symbol) -> sp.Expr:
        return sp.Mul(*factors.get(key, ()))

    left = [p for p in system.parameters if p not in units]
    stand_ins = {p.name: sp.Dummy(real=True) for p in left}
    reduced = Change(
        tuple(old * unit(x) for old, x in zip(change.state_units, system.state, strict=True)),
        change.time_unit * unit(TIME),
        {p.name: p / unit(p) for p in left},
        stand_ins,
        {p: stand_ins[p.name] * unit(p) for p in left},
    )
    substitution = dict.fromkeys(units, sp.S.One) | {p: stand_ins[p.name] for p in left}
    return reduced, [f.xreplace(substitution) for f in system.field]


def _number(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], name: str) -> float:
    value = expression.xreplace(values)
    if not (value.is_real and value.is_finite):
        raise ModelError(f"With these values, {name} is not a finite real number.")
    return to_float(value)


def _state_array(state: Any, model: Model) -> NDArray[np.float64]:
    try:
        by_name = hasattr(state, "keys")
        array = np.stack([state[x] for x in model.species], axis=-1) if by_name else np.asarray(state, dtype=float)
    except (KeyError, TypeError, ValueError):
        array = np.empty(0)
    if array.shape[-1:] != (len(model.species),):
        raise ModelError(f"A state needs a number for each of {', '.join(model.species)}, along its last axis.")
    return array
