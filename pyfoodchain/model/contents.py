"""All that a model holds, checked and exact, and its form in the text format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from pyfoodchain.model.decoding import UNKNOWN
from pyfoodchain.model.printing import TextPrinter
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
        printer = self._printer()
        equations = []
        for name, value in self.definitions.items():
            equations.append(f"{name} := {printer.text(value)}")
            if value.is_Add and not value.is_number:
                printer.names.setdefault(value, name)
        equations += [
            f"{x.name}' = {printer.text(f)}" for x, f in zip(self.system.state, self.system.field, strict=True)
        ]
        return [
            equations,
            [f"{name} = {printer.text(value)}" for name, value in self.values.items()],
            [f"{x}(0) = {printer.text(value)}" for x, value in zip(self.species, self.start or (), strict=False)],
        ]

    def text(self) -> str:
        printer = self._printer()

        def listed(word: str, label: str, values: Mapping[str, sp.Expr]) -> str:
            pairs = "; ".join(f"{name} = {printer.text(value)}" for name, value in values.items())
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

    def _printer(self) -> TextPrinter:
        shadowed = "pi" in self.values or "pi" in self.species or "pi" in self.definitions
        return TextPrinter(self.species, {sp.pi: "\\pi"} if shadowed else {})


def quoted(text: str) -> str:
    """Any text on one line, in JSON's notation."""
    literal = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() and c not in f"{UNKNOWN}＂＼" else json.dumps(c)[1:-1] for c in literal)
