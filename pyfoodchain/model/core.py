"""The Model class, and the accessors through which analyses reach its exact contents."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.expressions import NAME, parse_expression
from pyfoodchain.model.system import TIME, System, shared_system, symbol
from pyfoodchain.model.text import read_text
from pyfoodchain.model.values import exact_number, number_text, to_float


class Model:
    """A system of ordinary differential equations with values for its parameters. Immutable.

    Parameters
    ----------
    equations
        The rate of change of each species, as text or a sympy expression.
    parameters
        The value of each parameter. Decimals are read exactly, and text such as ``"1/3"`` is allowed.
    definitions
        Named sub-expressions that the equations, and later definitions, may use.
    start
        The default starting state: values in species order, or a mapping by name.
    name, citation, meanings, parameter_sets, starts
        Descriptive data: a title, the source, what each symbol means, and named parameter sets and starts.
    """

    def __init__(
        self,
        equations: Mapping[str, str | sp.Expr],
        parameters: Mapping[str, Any] | None = None,
        *,
        definitions: Mapping[str, str | sp.Expr] | None = None,
        start: Any = None,
        name: str = "",
        citation: str = "",
        meanings: Mapping[str, str] | None = None,
        parameter_sets: Mapping[str, Mapping[str, Any]] | None = None,
        starts: Mapping[str, Any] | None = None,
    ) -> None:
        if not equations:
            raise ModelError("A model needs at least one equation.")
        parameters, definitions = parameters or {}, definitions or {}
        scope = {"t": TIME}
        for key in map(str, (*equations, *parameters, *definitions)):
            if not re.fullmatch(NAME, key):
                raise ModelError(f"{key!r} is not a valid name.")
            if key in scope:
                raise ModelError("'t' stands for time." if key == "t" else f"The name {key!r} is used twice.")
            scope[key] = symbol(key)
        for key, value in definitions.items():
            scope[str(key)] = _read(value, scope, f"the definition of {key}")
        self._system = shared_system(
            tuple(symbol(str(key)) for key in equations),
            tuple(symbol(str(key)) for key in parameters),
            tuple(_read(value, scope, f"the equation for {key}") for key, value in equations.items()),
        )
        self._exact = {str(key): exact_number(value, f"Parameter {key}") for key, value in parameters.items()}
        self._start = None if start is None else exact_state(self, start)
        self._name, self._citation, self._meanings = name, citation, dict(meanings or {})
        self._parameter_sets = {key: dict(values) for key, values in (parameter_sets or {}).items()}
        self._starts = {key: exact_state(self, state) for key, state in (starts or {}).items()}

    @classmethod
    def parse(cls, text: str) -> Model:
        """Read a model from the text format."""
        return cls(**read_text(text))

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the variables, in the order given."""
        return tuple(x.name for x in self._system.state)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType({key: to_float(value) for key, value in self._exact.items()})

    @property
    def equations(self) -> Mapping[str, sp.Expr]:
        """The rate of change of each species, in plain sympy symbols, with sub-expressions written out."""
        system = self._system
        plain = {s: sp.Symbol(s.name) for s in (*system.state, *system.parameters, TIME)}
        return MappingProxyType({x: f.xreplace(plain) for x, f in zip(self.species, system.field, strict=True)})

    @property
    def start(self) -> NDArray[np.float64] | None:
        """The default starting state, if there is one."""
        return None if self._start is None else state_array(self, None)

    @property
    def name(self) -> str:
        return self._name

    @property
    def citation(self) -> str:
        return self._citation

    @property
    def meanings(self) -> Mapping[str, str]:
        """What species and parameters stand for."""
        return MappingProxyType(self._meanings)

    @property
    def parameter_sets(self) -> Mapping[str, Mapping[str, Any]]:
        """Named sets of values, each ready for ``with_parameters(**values)``."""
        return MappingProxyType({key: MappingProxyType(values) for key, values in self._parameter_sets.items()})

    @property
    def starts(self) -> Mapping[str, NDArray[np.float64]]:
        """Named starting states."""
        return MappingProxyType({key: state_array(self, state) for key, state in self._starts.items()})

    def with_parameters(self, /, **values: Any) -> Model:
        """A copy with other values for some parameters. Compiled code is shared."""
        changed = copy.copy(self)
        changed._exact = dict(self._exact)
        for key, value in values.items():
            parameter_index(self, key)
            changed._exact[key] = exact_number(value, f"Parameter {key}")
        return changed

    def with_start(self, start: Any) -> Model:
        """A copy with another default start."""
        changed = copy.copy(self)
        changed._start = exact_state(self, start)
        return changed

    def to_text(self) -> str:
        """The model in the text format."""
        lines = [f"{x}' = {f}" for x, f in self.equations.items()]
        lines += [f"{key} = {number_text(value)}" for key, value in self._exact.items()]
        lines += [f"{x}(0) = {number_text(value)}" for x, value in zip(self.species, self._start or (), strict=False)]
        return re.sub(r"\b(Abs|Min|Max)\(", lambda match: match.group().lower(), "\n".join(lines)) + "\n"

    def _identity(self) -> tuple[Any, ...]:
        return self._system, tuple(self._exact.values()), self._start

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return self.to_text()


def _read(value: Any, scope: Mapping[str, sp.Expr], place: str) -> sp.Expr:
    if isinstance(value, str):
        return parse_expression(value, scope, f"In {place}")
    if not isinstance(value, sp.Expr):
        return exact_number(value, place.capitalize())
    for name in map(str, value.free_symbols):
        if name not in scope:
            raise ModelError(f"In {place}: unknown name {name!r}.{did_you_mean(name, scope)}")
    exact = {number: exact_number(number, place) for number in value.atoms(sp.Float)}
    return value.xreplace({**exact, **{old: scope[str(old)] for old in value.free_symbols}})


def system_of(model: Model) -> System:
    """The model's equations without its numbers. Every analysis starts here, so this checks the type."""
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {type(model).__name__}. Make one with fc.Model or fc.load.")
    return model._system


def exact_parameters(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The exact value of each parameter: a rational, unless the user wrote something like 2*pi."""
    return dict(zip(system_of(model).parameters, model._exact.values(), strict=True))


def parameter_array(model: Model) -> NDArray[np.float64]:
    return np.array(list(model.parameters.values()), dtype=float)


def parameter_index(model: Model, name: str) -> int:
    names = [p.name for p in system_of(model).parameters]
    if name not in names:
        raise ModelError(f"The model has no parameter {name!r}.{did_you_mean(name, names)}")
    return names.index(name)


def species_index(model: Model, name: str) -> int:
    if name not in model.species:
        raise ModelError(f"The model has no species {name!r}.{did_you_mean(name, model.species)}")
    return model.species.index(name)


def exact_state(model: Model, state: Any) -> tuple[sp.Expr, ...]:
    """One checked state, from values in species order or a mapping by name; None gives the default start."""
    system, species = system_of(model), model.species
    if state is None:
        if model._start is None:
            raise ModelError(f"The model has no default start. Give a start for {', '.join(species)}.")
        return model._start
    if hasattr(state, "keys"):
        for name in state.keys():  # noqa: SIM118 (a pandas Series iterates over its values)
            species_index(model, name)
        if missing := [name for name in species if name not in state]:
            raise ModelError(f"The start is missing a value for {', '.join(missing)}.")
        values = [state[name] for name in species]
    else:
        values = list(state) if np.iterable(state) and not isinstance(state, str) else [state]
    if len(values) != len(species):
        raise ModelError(f"The start has {len(values)} values, but needs {len(species)}: {', '.join(species)}.")
    exact = tuple(exact_number(value, f"The start of {name}") for name, value in zip(species, values, strict=True))
    for k, value in enumerate(exact):
        if value.is_negative and system.is_population[k]:
            raise ModelError(f"The start of {species[k]} is {number_text(value)}, but a population cannot be negative.")
    return exact


def state_array(model: Model, state: Any) -> NDArray[np.float64]:
    """Like `exact_state`, as doubles."""
    return np.array([to_float(value) for value in exact_state(model, state)])
