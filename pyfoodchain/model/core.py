"""The Model class, and the accessors through which analyses reach its exact contents."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.errors import ModelError
from pyfoodchain.model.checking import checked_contents, checked_state, checked_values, known_name
from pyfoodchain.model.contents import Contents, State
from pyfoodchain.model.decoding import FilePath
from pyfoodchain.model.export import write_model
from pyfoodchain.model.latex import latex_equations, notebook_latex
from pyfoodchain.model.system import System, in_plain_symbols
from pyfoodchain.model.text import read_text
from pyfoodchain.model.values import plain_number, to_float

_LINES_SHOWN = 40


class Model:
    """A system of ordinary differential equations with values for its parameters. Immutable.

    Two models are equal when their equations, parameter values and default starts are, in the same order.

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

    _contents: Contents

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
        self.__dict__["_contents"] = checked_contents(
            equations, parameters, definitions, start, name, citation, meanings, parameter_sets, starts
        )

    @classmethod
    def parse(cls, text: str) -> Model:
        """Read a model from the text format."""
        return cls(**read_text(text))

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The names of the variables, in the order given."""
        return self._contents.species

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType({key: to_float(value) for key, value in self._contents.values.items()})

    @property
    def equations(self) -> Mapping[str, sp.Expr]:
        """The rate of change of each species, in plain sympy symbols, with sub-expressions written out."""
        changes = map(in_plain_symbols, self._contents.system.field)
        return MappingProxyType(dict(zip(self.species, changes, strict=True)))

    @property
    def definitions(self) -> Mapping[str, sp.Expr]:
        """The named sub-expressions and auxiliary quantities, in the same form."""
        return MappingProxyType({name: in_plain_symbols(value) for name, value in self._contents.definitions.items()})

    @property
    def start(self) -> NDArray[np.float64] | None:
        """The default starting state, if there is one."""
        return None if self._contents.start is None else _doubles(self._contents.start)

    @property
    def name(self) -> str:
        return self._contents.name

    @property
    def citation(self) -> str:
        return self._contents.citation

    @property
    def meanings(self) -> Mapping[str, str]:
        """What species and parameters stand for."""
        return MappingProxyType(self._contents.meanings)

    @property
    def parameter_sets(self) -> Mapping[str, Mapping[str, Any]]:
        """Named sets of values, each ready for ``with_parameters(**values)``."""
        return MappingProxyType(
            {
                label: MappingProxyType({key: plain_number(value) for key, value in values.items()})
                for label, values in self._contents.parameter_sets.items()
            }
        )

    @property
    def starts(self) -> Mapping[str, NDArray[np.float64]]:
        """Named starting states."""
        return MappingProxyType({label: _doubles(state) for label, state in self._contents.starts.items()})

    def with_parameters(self, /, **values: Any) -> Model:
        """A copy with other values for some parameters. Compiled code is shared."""
        if not values:
            return self
        old = self._contents.values
        return model_of(replace(self._contents, values={**old, **checked_values(values, old)}))

    def with_start(self, start: Any) -> Model:
        """A copy with another default start."""
        return model_of(replace(self._contents, start=exact_state(self, start)))

    def with_total(self, total: Any = None) -> Model:
        """For a closed system, a copy in which the conserved sum of the variables is held at one value.

        The value becomes the parameter ``total``, and is by default that of the model's start. Where the sum has this
        value the equations are unchanged. Elsewhere it returns at the rate ``k_total``, which adds the eigenvalue
        ``-k_total``. Equilibria are then isolated, and every analysis applies.
        """
        from pyfoodchain.model.conservation import with_total

        return model_of(with_total(self._contents, total))

    def to_text(self) -> str:
        """The model in the text format, with exact values and descriptive data. `Model.parse` gives it back."""
        return self._text

    @cached_property
    def _text(self) -> str:
        return self._contents.text()

    def to_latex(self) -> str:
        """The equations as an amsmath ``aligned`` block, to be put in maths mode."""
        return latex_equations(self._contents)

    def save(self, path: FilePath) -> None:
        """Write the model. The suffix picks the format: .ode (XPPAUT), .tex, .jl (Julia), or else the text format."""
        write_model(self._contents, path)

    def _repr_latex_(self) -> str:
        return notebook_latex(self._contents)

    def __repr__(self) -> str:
        equations, *values = self._contents.statements()
        lines = equations[:_LINES_SHOWN]
        for group in values:
            lines += ["; ".join(group[k : k + 6]) for k in range(0, min(len(group), 3 * _LINES_SHOWN), 6)]
        if len(equations) > _LINES_SHOWN or max(map(len, values)) > 3 * _LINES_SHOWN:
            lines.append(f"... {len(self.species)} species and {len(self.parameters)} parameters; to_text() has all")
        return "\n".join(lines)

    def _identity(self) -> tuple[Any, ...]:
        return self._contents.system, tuple(self._contents.values.values()), self._contents.start

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Callable[[Contents], Model], tuple[Contents]]:
        return model_of, (self._contents,)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Use with_parameters or with_start, which return a new one.")

    __delattr__ = __setattr__


def _doubles(state: State) -> NDArray[np.float64]:
    return np.array([to_float(value) for value in state])


def model_of(contents: Contents) -> Model:
    """The model with contents that are already checked."""
    model = object.__new__(Model)
    model.__dict__["_contents"] = contents
    return model


def contents_of(model: Model) -> Contents:
    """All that the model holds. Every analysis starts here, so this checks the type."""
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, not {type(model).__name__}. Make one with fc.Model or fc.load.")
    return model._contents


def system_of(model: Model) -> System:
    """The model's equations without its numbers."""
    return contents_of(model).system


def exact_parameters(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The exact value of each parameter: a rational, unless the user wrote something like 2*pi."""
    return dict(zip(system_of(model).parameters, model._contents.values.values(), strict=True))


def parameter_array(model: Model) -> NDArray[np.float64]:
    return np.array(list(model.parameters.values()), dtype=float)


def parameter_index(model: Model, name: str) -> int:
    names = contents_of(model).values
    return list(names).index(known_name(name, names, "parameter"))


def species_index(model: Model, name: str) -> int:
    return model.species.index(known_name(name, model.species, "species"))


def exact_state(model: Model, state: Any) -> State:
    """One checked state, from values in species order or a mapping by name; None gives the default start."""
    contents = contents_of(model)
    if state is not None:
        return checked_state(contents.system, state)
    if contents.start is None:
        raise ModelError(f"The model has no default start. Give a start for {', '.join(model.species)}.")
    return contents.start


def state_array(model: Model, state: Any) -> NDArray[np.float64]:
    """Like `exact_state`, as doubles."""
    return _doubles(exact_state(model, state))


def parameter_rows(model: Model, columns: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    """The model's parameters, once for each row of these columns, which replace their own."""
    rows = np.tile(parameter_array(model), (len(next(iter(columns.values()))), 1))
    for name, values in columns.items():
        rows[:, parameter_index(model, name)] = values
    return rows
