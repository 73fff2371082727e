"""What `symbolic_equilibria` returns, and how it reads as text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import sympy as sp

from pyfoodchain.algebra.equilibrium import Frozen, Listing
from pyfoodchain.algebra.equilibrium_tables import face_text, html_paragraph
from pyfoodchain.model.latex import latex_expression, latex_text

_LONG_EQUATION = 60
_LINE = 150


@dataclass(frozen=True, eq=False, repr=False)
class SymbolicEquilibrium(Frozen):
    """One kind of equilibrium, in plain sympy symbols. A species' own symbol stands for its value there.

    Attributes
    ----------
    present
        The names of the variables that are positive. All others are zero.
    equations
        Expressions whose positive zeros define the variables that have no formula, such as a quartic in y.
    coordinates
        A formula for each other variable that is not free. It may use those defined by `equations` or before it.
    existence
        Relations that hold exactly when these coordinates are real and positive. Each assumes those before it.
    root_guarantee
        A relation that is sufficient for the first of `equations` to have a positive root. Empty if none is known.
    jacobian, invasion_rates
        The Jacobian there, with NaN for undefined entries, and each absent population's growth rate when rare.
    stability
        Relations that hold exactly when every eigenvalue has a negative real part: empty for always, ``(false,)`` for
        never, and None if they are not available. They may use the names in `definitions`.
    dimension
        How many variables are free: 0 for isolated points.
    """

    present: tuple[str, ...]
    coordinates: Mapping[str, sp.Expr]
    equations: tuple[sp.Expr, ...]
    existence: tuple[Any, ...]
    root_guarantee: tuple[Any, ...]
    jacobian: sp.ImmutableMatrix
    invasion_rates: Mapping[str, sp.Expr]
    stability: tuple[Any, ...] | None
    definitions: Mapping[str, sp.Expr]
    dimension: int

    def _sections(self) -> Iterator[tuple[str, list[Any]]]:
        """Each phrase with the relations that follow it."""
        equations = [sp.Eq(equation, 0, evaluate=False) for equation in self.equations]
        if self.dimension:
            yield f"a continuum, with {self.dimension} free variable{'s' * (self.dimension > 1)}", []
        if equations:
            yield "at each positive solution of", equations
        if self.root_guarantee == (sp.true,):
            yield "there is always a positive root", []
        elif self.root_guarantee:
            yield "there is a positive root if", list(self.root_guarantee)
        if self.coordinates:
            yield "with" if equations else "at", _assignments(self.coordinates)
        if self.existence:
            yield "exists if and only if", list(self.existence)
        elif not equations:
            yield "always exists", []
        if self.stability == (sp.false,):
            yield "never linearly stable", []
        elif self.stability is not None:
            yield "linearly stable if and only if" if self.stability else "always stable", list(self.stability)
        if self.definitions:
            yield "where", _assignments(self.definitions)

    def to_latex(self) -> str:
        """A paragraph with displayed formulas. It needs amsmath only."""
        return self._typeset(lambda text: rf"\noindent\textbf{{{latex_text(text)}}}", _displayed)

    def _typeset(self, heading: Callable[[str], str], display: Callable[[str], str]) -> str:
        lines = [heading(f"Equilibrium {face_text(self.present)}:")]
        for phrase, relations in self._sections():
            lines.append(phrase if relations else f"{phrase};")
            lines += [
                display(latex_expression(part, self.present))
                for relation in relations
                for part in _broken_up(relation, self.present)
            ]
        return "\n".join(lines).removesuffix(";") + "\n"

    def _repr_markdown_(self) -> str:
        return self._typeset(lambda text: html_paragraph(text, bold=True) + "\n", "$${}$$".format)

    def __repr__(self) -> str:
        lines = [f"Equilibrium {face_text(self.present)}"]
        for phrase, relations in self._sections():
            lines.append(f"  {phrase}")
            lines += [
                f"    {_relation_text(part)}" for relation in relations for part in _broken_up(relation, self.present)
            ]
        return "\n".join(lines)


def _displayed(formula: str) -> str:
    """A long formula is set as running maths without fraction bars or root signs, so that LaTeX can break it."""
    if len(formula) <= _LINE:
        return rf"\[ {formula} \]"
    running = _unstacked(formula).replace(r"\left(", "(").replace(r"\right)", ")")
    return rf"\begin{{quote}}\raggedright $\displaystyle {running}$\end{{quote}}"


def _unstacked(formula: str) -> str:
    def group(start: int) -> tuple[str, int]:
        depths = accumulate((sign == "{") - (sign == "}") for sign in formula[start:])
        end = start + next(k for k, depth in enumerate(depths) if depth == 0)
        return formula[start + 1 : end], end + 1

    for match in re.finditer(r"\\(frac|sqrt)(?=\{)", formula):
        first, end = group(match.end())
        second, end = group(end) if match[1] == "frac" else ("", end)
        if end - match.start() > _LINE // 2:
            flat = f"[{first}]/[{second}]" if second else f"[{first}]^{{1/2}}"
            return formula[: match.start()] + _unstacked(flat + formula[end:])
    return formula


def _assignments(values: Mapping[str, sp.Expr]) -> list[Any]:
    return [sp.Eq(sp.Symbol(name), value, evaluate=False) for name, value in values.items()]


def _broken_up(relation: Any, unknowns: Sequence[str]) -> list[Any]:
    """A long polynomial equation with its coefficients named and listed after it, as papers print them."""
    if not (isinstance(relation, sp.Eq) and relation.lhs.is_Add and sp.count_ops(relation.lhs) > _LONG_EQUATION):
        return [relation]
    names, letter = {symbol.name for symbol in relation.free_symbols}, "C"
    while any(name.removeprefix(letter).isdigit() for name in names):
        letter += "C"
    for x in (sp.Symbol(name) for name in unknowns if name in names):
        terms = [term.as_coeff_exponent(x) for term in relation.lhs.args]
        if all(power.is_Integer and power >= 0 and not factor.has(x) for factor, power in terms):
            powers = sorted({power for _, power in terms}, reverse=True)
            sums = {f"{letter}{k}": sp.Add(*(factor for factor, power in terms if power == k)) for k in powers}
            short = sp.Add(*(sp.Symbol(name) * x**k for name, k in zip(sums, powers, strict=True)))
            return [sp.Eq(short, 0, evaluate=False), *_assignments(sums)]
    return [relation]


def _relation_text(relation: Any) -> str:
    return f"{relation.lhs} {'=' if isinstance(relation, sp.Eq) else relation.rel_op} {relation.rhs}"


@dataclass(frozen=True, eq=False, repr=False)
class SymbolicEquilibria(Listing[SymbolicEquilibrium]):
    """The kinds of equilibria of a model. `left_out` lists the faces that the time limit left, and `notes` the rest."""

    left_out: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]

    def to_latex(self) -> str:
        """Paragraphs with displayed formulas, then the notes. It needs amsmath only."""
        return "\n".join([*(item.to_latex() for item in self), *(latex_text(note) + "\n" for note in self.notes)])

    def _repr_markdown_(self) -> str:
        return "\n".join([*(item._repr_markdown_() for item in self), *map(html_paragraph, self.notes)])

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self), *self.notes])
