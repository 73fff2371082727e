"""All that a model holds, checked and exact, and its form in the text format."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from pyfoodchain.model.decoding import UNKNOWN
from pyfoodchain.model.printing import TextPrinter, rational_text
from pyfoodchain.model.system import System
from pyfoodchain.model.text import FORMAT_VERSION

State = tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Contents:
    """The first three fields decide what a model does, and whether two are equal. The rest describe it."""

    system: System
    values: Mapping[str, sp.Expr]
    start: State | None = None
    definitions: Mapping[str, sp.Expr] = field(default_factory=dict)
    name: str = ""
    citation: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)
    parameter_sets: Mapping[str, Mapping[str, sp.Expr]] = field(default_factory=dict)
    starts: Mapping[str, State] = field(default_factory=dict)

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(x.name for x in self.system.state)

    def statements(self) -> list[list[str]]:
        """Paragraphs of lines: the definitions and equations, the parameters, and the start."""
        return [
            list(_equation_lines(self.system, tuple(self.definitions.items()))),
            [f"{name} = {self._number(value)}" for name, value in self.values.items()],
            [f"{x}(0) = {self._number(value)}" for x, value in zip(self.species, self.start or (), strict=False)],
        ]

    def text(self) -> str:
        def listed(word: str, label: str, values: Mapping[str, sp.Expr]) -> str:
            pairs = "; ".join(f"{name} = {self._number(value)}" for name, value in values.items())
            return f"@{word} {quoted(label)} {pairs}".rstrip()

        titles = {"name": self.name, "citation": self.citation}
        paragraphs = [
            [f"@format {FORMAT_VERSION}", *(f"@{word} {quoted(text)}" for word, text in titles.items() if text)],
            *self.statements(),
            [f"@meaning {name} {quoted(text)}" for name, text in self.meanings.items()],
            [listed("parameter_set", label, values) for label, values in self.parameter_sets.items()],
            [listed("start", label, dict(zip(self.species, x, strict=True))) for label, x in self.starts.items()],
        ]
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"

    def _number(self, value: sp.Expr) -> str:
        return rational_text(value) if value.is_Rational else _printer(self.system, self.definitions).text(value)


def _printer(system: System, defined: Iterable[str]) -> TextPrinter:
    species = [x.name for x in system.state]
    shadowed = "pi" in (*species, *defined, *(p.name for p in system.parameters))
    return TextPrinter(species, {sp.pi: "\\pi"} if shadowed else {})


# Every result records its model's text, and models that differ only in values share these lines.
@lru_cache(maxsize=64)
def _equation_lines(system: System, definitions: tuple[tuple[str, sp.Expr], ...]) -> tuple[str, ...]:
    printer, lines = _printer(system, dict(definitions)), []
    for name, value in definitions:
        lines.append(f"{name} := {printer.text(value)}")
        if value.is_Add and not value.is_number:
            printer.names.setdefault(value, name)
    return (*lines, *(f"{x.name}' = {printer.text(f)}" for x, f in zip(system.state, system.field, strict=True)))


@lru_cache(maxsize=4096)
def quoted(text: str) -> str:
    """Any text on one line, in JSON's notation."""
    literal = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() and c not in f"{UNKNOWN}＂＼" else json.dumps(c)[1:-1] for c in literal)
