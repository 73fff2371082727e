"""What the answers about bounds, permanence and global stability share, and how they are shown."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import sympy as sp


class Table(NamedTuple):
    """A titled part of a certificate, as plain text. The first row heads the columns."""

    title: str
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """`holds` is True, False, or None for undecided. `proved` says whether that is a theorem, and `reason` why."""

    holds: bool | None
    proved: bool
    reason: str

    _claims: ClassVar[tuple[str, str, str]]

    @property
    def headline(self) -> str:
        """The answer in a few words, with its standing."""
        if self.holds is None:
            return self._claims[2]
        return f"{self._claims[not self.holds]} ({self._standing()})"

    def _standing(self) -> str:
        return "proved" if self.proved else "numerical evidence"

    def paragraphs(self) -> list[str]:
        """The reason, and any warnings."""
        return [self.reason]

    def tables(self) -> list[Table]:
        """The certificate, ready to print."""
        return []

    def __bool__(self) -> bool:
        raise TypeError("A verdict may be undecided, so it is neither true nor false. Use its .holds and .proved.")

    def __repr__(self) -> str:
        lines = [self.headline, *(_wrapped(paragraph) for paragraph in self.paragraphs())]
        for title, rows in self.tables():
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells) + "</tr>"

        parts = [f"<p><strong>{html.escape(self.headline)}</strong></p>"]
        parts += [f"<p>{html.escape(paragraph)}</p>" for paragraph in self.paragraphs()]
        for title, (head, *body) in self.tables():
            parts.append(f"<p><em>{html.escape(title)}</em></p><table><thead>{row(head, 'th')}</thead><tbody>")
            parts.append("".join(row(cells, "td") for cells in body) + "</tbody></table>")
        return f"<div>{''.join(parts)}</div>"


def _wrapped(paragraph: str) -> str:
    """Lines of a terminal's width, with no break inside a point or on either side of a relation."""
    glued = re.sub(r"\([-+\de., ]+\)| [≤≥±] ", lambda match: match.group().replace(" ", "\0"), paragraph)
    return textwrap.fill(glued, 110, break_long_words=False, break_on_hyphens=False).replace("\0", " ")


def number(value: Any) -> str:
    return f"{float(value) + 0.0:.5g}"


def formula(expression: sp.Expr) -> str:
    """An expression as one would type it, with its fractions as short decimals."""
    numbers = {n: sp.Float(n, 5) for n in expression.atoms(sp.Rational) if not n.is_Integer or abs(n) >= 10**6}
    text = str(sp.sstr(expression.xreplace(numbers), full_prec=False)).replace("**", "^")
    return re.sub(r"\b(Max|Min|Abs)\(", lambda call: call[0].lower(), text)


def point(values: Iterable[Any]) -> str:
    rounded = (float(f"{float(value) + 0.0:.4g}") for value in values)
    return f"({', '.join(f'{value:.5g}' for value in rounded)})"  # 21860 reads better than 2.186e+04


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
