"""From the arguments of `Model` to its checked contents."""

from collections.abc import Collection, Set
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.contents import Contents, State
from pyfoodchain.model.declarations import check_counts
from pyfoodchain.model.expressions import parse_expression, species_marks
from pyfoodchain.model.limits import MAX_SIZE
from pyfoodchain.model.system import TIME, System, shared_system, symbol
from pyfoodchain.model.tokens import checked_name, plain_name
from pyfoodchain.model.values import exact_number, number_text


def checked_contents(
    equations: Any,
    parameters: Any,
    definitions: Any,
    start: Any,
    name: Any,
    citation: Any,
    meanings: Any,
    parameter_sets: Any,
    starts: Any,
) -> Contents:
    if isinstance(equations, str):
        raise ModelError("equations must be a mapping by species. For the text of a whole model, use Model.parse.")
    given = [_pairs(equations, "equations"), _pairs(parameters, "parameters"), _pairs(definitions, "definitions")]
    check_counts(len(given[0]), len(given[1]) + len(given[2]))
    changes, numbers, named = ([(checked_name(_key(key)), value) for key, value in pairs] for pairs in given)
    declared: set[str] = set()
    for key, _ in (*changes, *numbers, *named):
        if key in declared:
            raise ModelError(f"The name {key!r} is used twice. Each species, parameter and definition needs its own.")
        declared.add(key)
    values = {key: exact_number(value, f"Parameter {key}") for key, value in numbers}
    reader = _Reader([key for key, _ in changes], values)
    state, symbols = tuple(reader.scope[key] for key, _ in changes), tuple(reader.scope[key] for key in values)
    written_out = {key: reader.define(key, value) for key, value in named}
    system = shared_system(state, symbols, tuple(reader.read(f, f"the equation for {key}") for key, f in changes))
    return Contents(
        system,
        values,
        None if start is None else checked_state(system, start),
        written_out,
        _text(name, "name"),
        _text(citation, "citation"),
        {known_name(k, declared, "name"): _text(v, f"The meaning of {k}") for k, v in _pairs(meanings, "meanings")},
        {str(label): checked_values(v, values) for label, v in _pairs(parameter_sets, "parameter_sets")},
        {str(label): checked_state(system, x) for label, x in _pairs(starts, "starts")},
    )


class _Reader:
    """Reads the expressions of one model, and keeps count of their size."""

    def __init__(self, species: list[str], parameters: Collection[str]) -> None:
        self.symbols = {name: symbol(name) for name in (*species, *parameters)} | {"t": TIME}
        self.scope: dict[str, Any] = self.symbols | species_marks(species)
        self.builder, self.size = Builder(), 0

    def define(self, name: str, value: Any) -> sp.Expr:
        self.scope[name] = self.symbols[name] = self.read(value, f"the definition of {name}")
        return self.scope[name]

    def read(self, value: Any, place: str) -> sp.Expr:
        if isinstance(value, str):
            parsed = parse_expression(value, self.scope, f"In {place}", builder=self.builder)
        elif not isinstance(value, sp.Expr):
            parsed = exact_number(value, f"T{place[1:]}, unless it is text or a sympy expression,")
        try:
            adopted = self.builder.adopt(value, self.symbols) if isinstance(value, sp.Expr) else parsed
            expression = adopted if adopted == value else self.builder.settled(adopted)
        except ModelError as error:
            raise ModelError(f"In {place}: {error}") from None
        self.size += self.builder.size(expression)
        if self.size > MAX_SIZE:
            raise ModelError(f"The model is too large: written out, it may have {MAX_SIZE:,} terms.")
        return expression


def _pairs(mapping: Any, what: str) -> list[tuple[Any, Any]]:
    if mapping is None:
        return []
    if not hasattr(mapping, "items"):
        raise ModelError(f"{what} must be a mapping by name, such as a dict, not {type(mapping).__name__}.")
    return list(mapping.items())


def _key(key: Any) -> Any:
    return key.name if isinstance(key, AppliedUndef) else key


def _text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{what} must be text, not {type(value).__name__}.")
    return value


def known_name(name: object, known: Collection[str], kind: str) -> str:
    """The declared spelling of a name."""
    plain = plain_name(_key(name))
    if plain not in known:
        choices = sorted(known) if isinstance(known, Set) else known
        raise ModelError(f"The model has no {kind} {plain!r}.{did_you_mean(plain, choices)}")
    return plain


def checked_values(values: Any, parameters: Collection[str]) -> dict[str, sp.Expr]:
    """Exact values for some of the parameters."""
    pairs = _pairs(values, "A parameter set")
    return {known_name(key, parameters, "parameter"): exact_number(v, f"Parameter {key}") for key, v in pairs}


def checked_state(system: System, state: Any) -> State:
    """One state, from values in species order or a mapping by name."""
    species = dict.fromkeys(x.name for x in system.state)
    if hasattr(state, "items"):
        by_name = {known_name(name, species, "species"): value for name, value in state.items()}
        if missing := [name for name in species if name not in by_name]:
            raise ModelError(f"The start is missing a value for {', '.join(missing)}.")
        values = [by_name[name] for name in species]
    elif isinstance(state, Set):
        raise ModelError("A set has no order. Give the start as a list, or as a mapping by name.")
    else:
        values = list(state) if np.iterable(state) and not isinstance(state, str | bytes) else [state]
    if len(values) != len(species):
        raise ModelError(f"The start has {len(values)} values, but needs {len(species)}: {', '.join(species)}.")
    exact = tuple(exact_number(value, f"The start of {name}") for name, value in zip(species, values, strict=True))
    for k, (name, value) in enumerate(zip(species, exact, strict=True)):
        if value.is_negative and system.is_population[k]:
            raise ModelError(f"The start of {name} is {number_text(value)}, but a population cannot be negative.")
    return exact
