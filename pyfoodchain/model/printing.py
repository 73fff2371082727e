"""Expressions as text that the parser reads back to the very same expression."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from pyfoodchain.model.names import natural_order


@lru_cache(maxsize=16384)
def rational_text(number: sp.Rational) -> str:
    """A decimal where a double's shortest one is exact, and p/q otherwise."""
    if number.q == 1 and abs(number.p) < 10**16:
        return str(number.p)
    if abs(number.p) < number.q * 10**308:
        shortest = repr(number.p / number.q)
        if Fraction(shortest) == Fraction(number.p, number.q):
            return shortest
    return str(number.p) if number.q == 1 else f"{number.p}/{number.q}"


class TextPrinter:
    """Writes terms in the order of a paper: gains before losses, and rates before species before brackets.

    `names` gives the text of symbols, of pi, and of sums that have a name.
    """

    def __init__(self, species: Sequence[str] = (), names: Mapping[sp.Expr, str] | None = None) -> None:
        self.rank = {name: k for k, name in enumerate(species)}
        self.names = dict(names or {})
        self._written: dict[sp.Expr, str] = {}

    def text(self, node: sp.Expr) -> str:
        if node in self.names:
            return self.names[node]
        if node not in self._written:
            self._written[node] = self._write(node)
        return self._written[node]

    def _write(self, node: sp.Expr) -> str:
        if node.is_Symbol:
            return node.name
        if node.is_Rational:
            return rational_text(node)
        if node.is_Add:
            return self.join_terms([self.text(term) for term in self.terms(node)])
        if node.is_Mul or _divides(node):
            return self._product(node)
        if node.is_Pow:
            return self.power(node.base, node.exp)
        if node is sp.E:
            return "exp(1)"
        if node.is_Atom:
            return str(node)
        if isinstance(node, sp.Heaviside):  # in derivatives of min and max
            return self.call("heaviside", [self.text(node.args[0])])
        return self.call(type(node).__name__.lower(), sorted(map(self.text, node.args), key=natural_order))

    def join_terms(self, terms: list[str]) -> str:
        return terms[0] + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in terms[1:])

    def call(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"

    def terms(self, node: sp.Expr) -> list[sp.Expr]:
        def order(term: sp.Expr) -> Any:
            text = self.text(term)
            return text[0] == "-", not term.is_Rational, sum(map(text.count, "/(")), natural_order(text)

        return sorted(node.args, key=order)

    def factors(self, node: sp.Expr) -> list[sp.Expr]:
        def order(factor: sp.Expr) -> Any:
            base = factor.base if factor.is_Pow else factor
            if base.is_Symbol:
                return 1, self.rank.get(base.name, -1), natural_order(base.name), self._degree(factor)
            return 2 * (not factor.is_number), 0, natural_order(self.text(base)), self._degree(factor)

        return sorted(sp.Mul.make_args(node), key=order)

    def _degree(self, factor: sp.Expr) -> str:
        return self.text(factor.exp) if factor.is_Pow else ""

    def _product(self, node: sp.Expr) -> str:
        coefficient = node.as_coeff_Mul()[0]
        top, _, bottom = self.text(abs(coefficient)).partition("/")
        above, below = [top] * (top != "1"), []
        for factor in self.factors(node):
            if _divides(factor):
                below.append(self.power(factor.base, -factor.exp))
            elif not factor.is_Number:
                above.append(self._factor(factor))
        # A number stays outside the bracket, where reading it back would spread it over a sum.
        divisors = [bottom] * bool(bottom) + ([f"({'*'.join(below)})"] if len(below) > 1 else below)
        return "-" * bool(coefficient < 0) + "/".join(["*".join(above) or "1", *divisors])

    def _factor(self, node: sp.Expr) -> str:
        return f"({self.text(node)})" if node.is_Add and node not in self.names else self.text(node)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == 1:
            return self._factor(base)
        if exponent is sp.S.Half:
            return f"sqrt({self.text(base)})"
        return f"{self._tight(base)}^{self._tight(exponent)}"

    def _tight(self, node: sp.Expr) -> str:
        text = self.text(node)
        loose = node.is_Add or node.is_Mul or node.is_Pow or (node.is_Number and (text[0] == "-" or "/" in text))
        return f"({text})" if loose and node not in self.names else text


def _divides(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.p < 0)


def expression_text(expression: sp.Expr, species: Sequence[str] = ()) -> str:
    """An expression as a model file would have it."""
    return TextPrinter(species).text(expression)
