"""LaTeX for models, expressions and users' text. It needs amsmath only, and no input can become a command."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from pyfoodchain.model.contents import Contents
from pyfoodchain.model.names import GREEK
from pyfoodchain.model.printing import TextPrinter, rational_text

# Greek letters that look like Latin ones have no command.
_LOOKALIKES = dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
_LETTERS = {letter: _LOOKALIKES.get(letter, f"\\{name}") for letter, name in GREEK.items()}
_SPELLED = {name: _LETTERS[letter] for letter, name in GREEK.items() if letter not in _LOOKALIKES}
_SIGNS = "< > | ≤ ≥ ≠ ≈ ± × · − → ← ∞ ∈ ′ √ ∂ °"
_COMMANDS = r"< > | \le \ge \ne \approx \pm \times \cdot - \to \leftarrow \infty \in {}^\prime \surd \partial {}^\circ"
_MATHS = _LETTERS | dict(zip(_SIGNS.split(), _COMMANDS.split(), strict=True))
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"\\ensuremath{{{c}}}" for sign, c in _MATHS.items()}
_ESCAPES |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "[": "{[}", "]": "{]}"}
_ESCAPES |= {"*": "{*}", '"': "''", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}"}
_ESCAPES |= {"⁄": "/"}
_ESCAPES |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_ENDS_IN_A_WORD = r"\\(mathrm|text)\{([^{}]|\{[^{}]*\})*\}$"
_TERMS_PER_LINE = 90
_SHOWN_IN_NOTEBOOK = 30


def latex_text(text: object) -> str:
    """Any text, for LaTeX's text mode. A character that pdfLaTeX lacks is shown as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", str(text))))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        level = {"<super>": "superscript", "<sub>": "subscript"}.get(unicodedata.decomposition(character).split()[0])
        return f"\\text{level}{{{latex_text(plain)}}}" if level else latex_text(plain)
    return f"(U+{ord(character):04X})"


def latex_name(name: object, *, unicode: bool = False) -> str:
    """Any name, for maths mode: mu1 and μE are Greek letters with subscripts, and a word is upright.

    With `unicode`, other scripts are kept, for a renderer that has them.
    """

    def part(word: str) -> str:
        if word in _SPELLED or word in _LETTERS:
            return _SPELLED.get(word) or _LETTERS[word]
        if not re.fullmatch(r"[A-Za-z0-9_]*", word):
            return f"\\text{{{word if unicode and word.isidentifier() else latex_text(word)}}}"
        escaped = word.replace("_", r"\_")
        return word if word.isdigit() or (len(word) == 1 and word != "_") else f"\\mathrm{{{escaped}}}"

    match = re.fullmatch(r"([^\W\d_]+)([0-9]+)|([^\W_]+)_([^\W_]+(?:_[^\W_]+)*)", str(name))
    if not match:
        head, tail = str(name)[:1], str(name)[1:]
        is_indexed = head in _LETTERS and tail.isascii() and tail.isalpha()
        return f"{part(head)}_{{{part(tail)}}}" if is_indexed else part(str(name))
    head, tail = (match[1], match[2]) if match[1] else (match[3], match[4])
    return f"{part(head)}_{{{','.join(map(part, tail.split('_')))}}}"


class _Printer(LatexPrinter):
    def __init__(self, species: Sequence[str], unicode: bool = False) -> None:
        super().__init__({"order": "none", "ln_notation": True})
        self.ordering, self.unicode = TextPrinter(species), unicode

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return latex_name(symbol.name, unicode=self.unicode)

    _print_Dummy = _print_Symbol

    def _print_str(self, text: str) -> str:
        return f"\\text{{{latex_text(text)}}}"

    def _print_Rational(self, number: sp.Rational) -> str:
        text = rational_text(number)
        if "/" in text:
            return super()._print_Rational(number)
        if text.endswith("000000"):  # such as a yield in cells per gram
            text = f"{Decimal(text).normalize():e}"
        digits, _, exponent = text.partition("e")
        return f"{digits} \\cdot 10^{{{int(exponent)}}}" if exponent else digits

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.base.is_Rational and not power.base.is_Integer:
            return f"\\left({self._print(power.base)}\\right)^{{{self._print(power.exp)}}}"
        if power.exp.is_Rational and power.exp.q > 4:
            return f"{{{self.parenthesize(power.base, 61)}}}^{{{self._print(power.exp)}}}"
        return super()._print_Pow(power)

    def _print_ExpBase(self, node: sp.Expr, exp: str | None = None) -> str:
        # Not e^x, since e is often a parameter.
        return self._do_exponent(f"\\exp\\left({self._print(node.args[0])}\\right)", exp)

    def _print_Heaviside(self, node: sp.Expr, exp: str | None = None) -> str:
        # Not θ, which is often a parameter.
        return self._do_exponent(f"\\operatorname{{heaviside}}\\left({self._print(node.args[0])}\\right)", exp)

    def _print_Exp1(self, node: sp.Expr, exp: str | None = None) -> str:
        return r"\mathrm{e}"

    def _as_ordered_terms(self, node: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return self.ordering.terms(node) if _is_plain(node) else node.as_ordered_terms()

    def _print_Mul(self, node: sp.Expr) -> str:
        if not _is_plain(node):
            return super()._print_Mul(node)
        coefficient = node.as_coeff_Mul()[0]
        size = abs(coefficient)
        above, below = ([size.p], [size.q]) if "/" in rational_text(size) else ([size], [])
        above = [sp.S(number) for number in above if number != 1]
        below = list(map(sp.S, below))
        for factor in self.ordering.factors(node):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            elif not factor.is_Rational:
                above.append(factor)
        sign = "- " if coefficient < 0 else ""
        if not below:
            return sign + self._side_by_side(above, bare=False)
        return f"{sign}\\frac{{{self._side_by_side(above, bare=True)}}}{{{self._side_by_side(below, bare=True)}}}"

    def _side_by_side(self, factors: list[sp.Expr], *, bare: bool) -> str:
        written = ""
        for factor in factors:
            text = self._print(factor)
            text = f"\\left({text}\\right)" if factor.is_Add and not (bare and len(factors) == 1) else text
            word = text.startswith(("\\mathrm", "\\text")) or re.search(_ENDS_IN_A_WORD, written)
            written += (" \\cdot " if text[0].isdigit() else "\\," if word else " ") * bool(written) + text
        return written or "1"


def _is_plain(node: sp.Expr) -> bool:
    """True for the kind of expression that models are made of."""
    kinds = sp.Add | sp.Mul | sp.Pow | sp.Symbol | sp.Rational | sp.NumberSymbol | sp.Min | sp.Max
    kinds |= sp.exp | sp.log | sp.sin | sp.cos | sp.tanh | sp.Abs
    return all(isinstance(part, kinds) for part in sp.preorder_traversal(node))


def latex_expression(expression: Any, species: Sequence[str] = ()) -> str:
    """Any sympy expression, relation or matrix, for maths mode. The given species follow the rates in products."""
    return _Printer(species).doprint(expression)


def latex_equations(contents: Contents, *, unicode: bool = False, most: int | None = None) -> str:
    """The equations as an `aligned` block for maths mode, with long sums broken over lines."""
    printer = _Printer(contents.species, unicode)
    rows = []
    for x, change in list(zip(contents.system.state, contents.system.field, strict=True))[:most]:
        rows.append(f"\\frac{{d{printer.doprint(x)}}}{{dt}} &= {_broken(change, printer)}")
    if len(rows) < len(contents.species):
        rows.append(f"&\\text{{and {len(contents.species) - len(rows)} more equations}}")
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _broken(change: sp.Expr, printer: _Printer) -> str:
    def width(node: sp.Expr) -> int:
        return len(printer.ordering.text(node).replace("*", ""))

    sums = [factor for factor in sp.Mul.make_args(change) if factor.is_Add]
    if width(change) <= _TERMS_PER_LINE or not sums:
        return printer.doprint(change)
    longest = max(sums, key=width)
    written, used = "", 0
    for term in printer.ordering.terms(longest):
        if used and used + width(term) > _TERMS_PER_LINE:
            written, used = written + " \\\\\n&\\quad", 0
        text = printer.doprint(term)
        written += f" {text}" if not written or text[0] == "-" else f" + {text}"
        used += width(term) + 3
    if longest == change:
        return written.strip()
    rest = sp.Mul(*(factor for factor in change.args if factor != longest))
    outside = f"\\left({printer.doprint(rest)}\\right)" if rest.is_Add else printer.doprint(rest)
    return f"{outside} \\Bigl({written} \\Bigr)"


def latex_values(contents: Contents, *, unicode: bool = False, most: int | None = None) -> str:
    """The parameter values and the start as a `gathered` block for maths mode, or nothing if there are none."""
    printer = _Printer((), unicode)
    groups = [
        [(latex_name(name, unicode=unicode), value) for name, value in list(contents.values.items())[:most]],
        [
            (f"{latex_name(x, unicode=unicode)}(0)", v)
            for x, v in zip(contents.species, contents.start or (), strict=False)
        ],
    ]
    rows = []
    for group, total in zip(groups, (len(contents.values), len(contents.start or ())), strict=True):
        cells = [f"{name} = {printer.doprint(value)}" for name, value in group[:most]]
        cells += [f"\\text{{and {total - len(cells)} more}}"] * (len(cells) < total)
        rows += [",\\quad ".join(cells[k : k + 5]) for k in range(0, len(cells), 5)]
    return "\\begin{gathered}\n" + " \\\\\n".join(rows) + "\n\\end{gathered}" if rows else ""


def notebook_latex(contents: Contents) -> str:
    """What a notebook shows: the start of a large model, and all of any other."""
    blocks = (
        latex_equations(contents, unicode=True, most=_SHOWN_IN_NOTEBOOK),
        latex_values(contents, unicode=True, most=2 * _SHOWN_IN_NOTEBOOK),
    )
    return "$$\\begin{gathered}\n" + " \\\\[1ex]\n".join(filter(None, blocks)) + "\n\\end{gathered}$$"
