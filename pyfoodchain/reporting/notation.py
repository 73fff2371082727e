"""Names, numbers and formulas as pieces of a document."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby
from typing import Any

import sympy as sp

from pyfoodchain.model.latex import latex_expression, latex_name
from pyfoodchain.model.printing import TextPrinter
from pyfoodchain.reporting.document import Block, Formula, Math, Paragraph, Table, Text, joined

MOST_ROWS = 60
_ARTICLE = re.compile(r"(?:^|[.:] )A(?= (?!invades|and |can|grows|is )[a-z])")
_MOST_UNBROKEN = 3
_PIECE_LENGTH = 60
_MOST_OPERATIONS = 700
_SCIENTIFIC = r"\d(?:\.\d+)?e[-+]\d{1,3}\b"
_RELATIONS = {"==": "=", "!=": r"\ne", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge"}


def name(word: str) -> Math:
    return Math(latex_name(word), word)


def names(words: Iterable[str]) -> Text:
    """Such as "x, y and z"."""
    return joined(map(name, words), last=" and ")


def number(value: Any, digits: int = 4) -> Math:
    value = float(value) + 0.0
    if math.isnan(value):
        return Math(r"\text{undefined}", "undefined")
    text = f"{value:.{digits}g}"
    if 1 <= abs(value) < 99_950:  # 1000 reads better than 1e+03
        text = f"{float(text):.15g}"
    mantissa, _, exponent = text.partition("e")
    return Math(rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else text.replace("inf", r"\infty"), text)


def estimate(value: float, error: float) -> Math:
    """With the digits that its error supports, and no more than five."""
    if not error > 0:
        return number(value)
    error = max(error, 1e-4 * abs(value))
    place = math.floor(math.log10(error))
    middle, spread = number(round(value, -place), 5), number(math.ceil(error / 10.0**place) * 10.0**place, 2)
    return Math(rf"{middle.latex} \pm {spread.latex}", f"{middle.text} ± {spread.text}")


def point(values: Iterable[Any]) -> Text:
    return _in_brackets(list(map(number, values)))


def state_names(species: Iterable[str]) -> Text:
    return _in_brackets(list(map(name, species)))


def _in_brackets(items: Sequence[Math]) -> Text:
    """A short list is one piece, so that no line breaks within it."""
    if len(items) == 1:
        return items[0]
    if len(items) > _MOST_UNBROKEN:
        return ["(", joined(items), ")"]
    latex, text = zip(*((item.latex, item.text) for item in items), strict=True)
    return Math("(" + r",\, ".join(f"{{{item}}}" for item in latex) + ")", f"({', '.join(text)})")


def worded(sentence: str, symbols: Iterable[str]) -> Text:
    """An analysis's own sentence, with its products and these symbols typeset. Names that could be words are not."""
    known = {symbol for symbol in symbols if re.fullmatch(r"(?!a$)[^\W\d_]|\w*[\d_]\w*", symbol)}

    def token(text: str) -> str | Math:
        if re.fullmatch(_SCIENTIFIC, text):
            mantissa, exponent = text.split("e")
            return Math(rf"{mantissa} \times 10^{{{int(exponent)}}}", text)
        return Math(r"\,", "*") if text == "*" else name(text) if text in known else text

    pieces = re.split(rf"({_SCIENTIFIC}|\w+|(?<=[\w)])\*(?=[\w(]))", sentence)
    articles, places = {match.end() for match in _ARTICLE.finditer(sentence)}, list(accumulate(map(len, pieces)))
    typeset = [token(piece) if k % 2 and places[k] not in articles else piece for k, piece in enumerate(pieces)]
    return [part for kind, run in groupby(typeset, type) for part in (["".join(map(str, run))] if kind is str else run)]


def spectrum(values: Iterable[complex]) -> Text:
    """Eigenvalues, with each conjugate pair written once."""

    def one(value: complex) -> Math:
        real, imaginary = number(value.real), number(value.imag)
        if not value.imag > 0:
            return real
        return Math(rf"{real.latex} \pm {imaginary.latex}\,\mathrm{{i}}", f"{real.text} ± {imaginary.text}i")

    return joined(one(value) for value in values if not value.imag < 0)


def equals(left: Math, right: Math) -> Math:
    return Math(f"{left.latex} = {right.latex}", f"{left.text} = {right.text}")


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{round(100 * share, 1):g}%"


def table(caption: Text, head: Sequence[Text], rows: Sequence[Sequence[Text]]) -> list[Block]:
    """A table of readable length, or nothing if there are no rows."""
    if len(rows) > MOST_ROWS:
        caption = [caption, f" These are the first {MOST_ROWS} rows of {len(rows)}; the JSON report has them all."]
    return [Table(caption, head, rows[:MOST_ROWS])] if rows else []


def rounded(expression: sp.Expr) -> sp.Expr:
    """For display: fractions with long digits become decimals of five."""

    def long(n: sp.Rational) -> bool:
        return bool(n.q > 1000 or (n.q > 1 and abs(n.p) > 10**5))

    return expression.xreplace({n: sp.Rational(f"{float(n):.5g}") for n in expression.atoms(sp.Rational) if long(n)})


class Typesetter:
    """Writes formulas in a model's symbols, cutting long ones into pieces between which a line can break."""

    def __init__(self, species: Sequence[str]) -> None:
        self.species, self.printer = species, TextPrinter(species)

    def inline(self, expression: Any) -> Math:
        return Math(latex_expression(expression, self.species), self.text(expression))

    def text(self, expression: Any) -> str:
        if isinstance(expression, sp.Rel):
            sign = "=" if isinstance(expression, sp.Eq) else expression.rel_op
            return f"{self.text(expression.lhs)} {sign} {self.text(expression.rhs)}"
        if isinstance(expression, sp.MatrixBase):
            return "[" + "; ".join(", ".join(map(self.text, row)) for row in expression.tolist()) + "]"
        return self.printer.text(expression)

    def equation(self, left: Math, right: sp.Expr) -> Formula:
        return Formula(tuple(_led(f"{left.latex} =", f"{left.text} = ", self._pieces(right))))

    def relation(self, relation: Any) -> Block:
        if (size := sp.count_ops(relation)) > _MOST_OPERATIONS:
            return Paragraph(f"(A formula of {size} operations, which the JSON report gives in full.)")
        if not isinstance(relation, sp.Rel):
            return Formula((self.inline(relation),))
        sign = "=" if isinstance(relation, sp.Eq) else relation.rel_op
        right = _led(f"{{}} {_RELATIONS[relation.rel_op]}", f" {sign} ", self._pieces(relation.rhs))
        return Formula((*self._pieces(relation.lhs), *right))

    def _pieces(self, node: sp.Expr) -> list[Math]:
        if len(self.text(node).replace("*", "")) <= _PIECE_LENGTH:
            return [self.inline(node)]
        if node.is_Add:
            first, *others = self.printer.terms(node)
            pieces = self._pieces(first)
            for term in others:
                sign, size = ("-", -term) if self.text(term).startswith("-") else ("+", term)
                pieces += _led(f"{{}} {sign}", f" {sign} ", self._factor(size))
            return pieces
        if node.is_Pow and node.exp.is_Rational and node.exp > 0:
            return _closed(_bracketed(self._pieces(node.base)), f"^{{{node.exp}}}", f"^({node.exp})")
        if not (node.is_Mul or (node.is_Pow and node.exp.is_Rational)):
            return [self.inline(node)]
        return self._product(node)

    def _product(self, node: sp.Expr) -> list[Math]:
        factors = self.printer.factors(node)
        if factors[0] == -1:
            return _led("-", "-", self._product(sp.Mul(*factors[1:], evaluate=False)))
        below = [sp.Pow(f.base, -f.exp) for f in factors if f.is_Pow and f.exp.is_Rational and f.exp < 0]
        above = [f for f in factors if not (f.is_Pow and f.exp.is_Rational and f.exp < 0)]
        pieces = self._side_by_side(above or [sp.S.One])
        if below:
            divisor = self._side_by_side(below)
            pieces += _led(r"\,/\,", "/", _bracketed(divisor) if len(below) > 1 else divisor)
        return pieces

    def _side_by_side(self, factors: Sequence[sp.Expr]) -> list[Math]:
        pieces = self._factor(factors[0])
        for factor in factors[1:]:
            following = _led(r"\cdot" if factor.is_number else r"\,", "*", self._factor(factor))
            if len(pieces[-1].text) < _PIECE_LENGTH / 3:
                following = _led(pieces[-1].latex, pieces.pop().text, following)
            pieces += following
        return pieces

    def _factor(self, node: sp.Expr) -> list[Math]:
        return _bracketed(self._pieces(node)) if node.is_Add else self._pieces(node)


def _led(latex: str, text: str, pieces: list[Math]) -> list[Math]:
    return [Math(f"{latex} {pieces[0].latex}", text + pieces[0].text), *pieces[1:]]


def _closed(pieces: list[Math], latex: str, text: str) -> list[Math]:
    return [*pieces[:-1], Math(pieces[-1].latex + latex, pieces[-1].text + text)]


def _bracketed(pieces: list[Math]) -> list[Math]:
    size = "Big" if any(r"\frac" in piece.latex for piece in pieces) else "big"
    return _closed(_led(rf"\{size}l(", "(", pieces), rf" \{size}r)", ")")
