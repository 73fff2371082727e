"""What a model file declares, in whichever format, and how that becomes the arguments of `Model`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal, NamedTuple

import sympy as sp

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.expressions import Function, Parser, species_marks, with_products_split
from pyfoodchain.model.limits import MAX_NAMES, MAX_SPECIES
from pyfoodchain.model.system import TIME, symbol
from pyfoodchain.model.tokens import Token, checked_name

Kind = Literal["equation", "start", "value", "definition", "function"]


class Declaration(NamedTuple):
    """One `name = body`. A value that mentions other names is a definition, and otherwise a parameter."""

    kind: Kind
    name: Token
    body: Sequence[Token]
    arguments: tuple[str, ...] = ()


def check_counts(species: int, names: int) -> None:
    if not species:
        raise ModelError("A model needs at least one equation, such as x' = r x (1 - x/K).")
    if species > MAX_SPECIES:
        raise ModelError(f"The model has {species:,} species, and the limit is {MAX_SPECIES:,}.")
    if names > MAX_NAMES:
        raise ModelError(f"The model has {names:,} parameters and definitions, and the limit is {MAX_NAMES:,}.")


@dataclass
class Declarations:
    """Declarations in any order. `time` is what the equations call time, besides t."""

    items: list[Declaration] = field(default_factory=list)
    time: str = "t"
    parser: type[Parser] = Parser

    def model_arguments(self) -> dict[str, Any]:
        named = self._unique(item for item in self.items if item.kind != "start")
        starts = self._unique(item for item in self.items if item.kind == "start")
        species = [name for name, item in named.items() if item.kind == "equation"]
        check_counts(len(species), len(named) - len(species))
        scope: dict[str, Any] = {name: symbol(name) for name in named} | {"t": TIME, self.time: TIME}
        for name, item in named.items():
            local = scope.keys() | item.arguments if item.arguments and any(t.typeset for t in item.body) else scope
            named[name] = item._replace(body=with_products_split(item.body, local))
        scope |= species_marks(species)
        builder = Builder()
        parameters, definitions = {}, {}
        for name, uses in self._in_order_of_use(named):
            item = named[name]
            if item.kind == "function":
                scope[name] = Function(item.arguments, item.body)
                continue
            value = self.parser(item.body, scope, builder).read()
            if item.kind == "value" and not uses and not value.has(TIME):
                parameters[name] = value
            else:
                scope[name] = definitions[name] = value
        return {
            "equations": {name: self.parser(named[name].body, scope, builder).read() for name in species},
            "parameters": {name: parameters[name] for name in named if name in parameters},
            "definitions": {name: definitions[name] for name in named if name in definitions},
            "start": self._start(starts, species, scope, parameters) if starts else None,
        }

    def _unique(self, items: Iterable[Declaration]) -> dict[str, Declaration]:
        found: dict[str, Declaration] = {}
        for item in items:
            try:
                name = checked_name(item.name.text)
            except ModelError as error:
                item.name.fail(str(error))
            if name == self.time:
                item.name.fail(f"{name} stands for time in d/d{name}. Write the equations with d/dt, or rename it.")
            if name in found:
                first = found[name].name
                advice = f" For a start, write {name}(0) = ..." * (
                    {found[name].kind, item.kind} == {"equation", "value"}
                )
                item.name.fail(f"{name} is given twice (first at {first.source.locate(first.start).lower()}).{advice}")
            found[name] = item
        return found

    @staticmethod
    def _in_order_of_use(named: dict[str, Declaration]) -> list[tuple[str, list[str]]]:
        """Every name but the species, after those that it uses, and with them."""
        uses = {
            name: [t.text for t in item.body if t.text in named and t.text not in item.arguments]
            for name, item in named.items()
            if item.kind != "equation"
        }
        for name in uses.keys() & {"exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max"}:
            for user, used in uses.items():
                if name in used and named[name].kind != "function" and _only_called(name, named[user].body):
                    uses[user] = [other for other in used if other != name]
        try:
            return [(name, uses[name]) for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            circle = error.args[1]
            named[circle[0]].name.fail(f"{circle[0]} is defined in terms of itself: {' -> '.join(circle[::-1][:10])}.")

    def _start(
        self, starts: dict[str, Declaration], species: list[str], scope: dict[str, Any], values: dict[str, sp.Expr]
    ) -> dict[str, sp.Expr]:
        builder, start = Builder(), {}
        for name, item in starts.items():
            if name not in species:
                item.name.fail(f"{name} has a start but no equation.{did_you_mean(name, species)}")
            value = self.parser(item.body, scope, builder).read()
            if any(s.name not in values for s in value.free_symbols):
                item.body[0].fail("a start may use numbers and parameters only.")
            try:
                start[name] = builder.adopt(value, values)
            except ModelError as error:
                item.body[0].fail(str(error))
        if missing := [name for name in species if name not in start]:
            item.name.fail(f"the start is missing a value for {', '.join(missing[:20])}. Add {missing[0]}(0) = ...")
        return start


def _only_called(name: str, body: Sequence[Token]) -> bool:
    """True if a name that is also a built-in function appears only as that function."""
    return all(k + 1 < len(body) and body[k + 1].text == "(" for k, token in enumerate(body) if token.text == name)
