"""A document for the terminal. Figures are left to the other formats."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pyfoodchain.reporting.document import (
    LEGEND,
    Block,
    Details,
    Document,
    Formula,
    Heading,
    Math,
    Paragraph,
    Table,
    Text,
    plain,
    spans,
)

WIDTH = 110
_COLOURS = {"proved": "32", "numerical": "36", "undecided": "33"}
_BOLD, _FAINT = "1", "2"
_MARK = len("[undecided] ")
_LONGEST_DETAILS = 750
_NARROWEST_COLUMN = 12
# Stands for a space at which no line may break. `printable` has removed any that the text had.
_GLUE = "\0"


def printable(text: Text) -> str:
    """A control character in a model's name must not reach the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in plain(text))


@dataclass(frozen=True)
class Terminal:
    """Without `full`, long supporting matter is only named, with a `hint` of where to find it."""

    width: int = WIDTH
    colour: bool = False
    full: bool = False
    hint: str = "shown with full=True"

    def document(self, document: Document) -> str:
        lines = [*self.title(document.title, "="), self.summary(document), ""]
        lines += [self._styled(line, _FAINT) for line in self._wrapped(LEGEND)]
        for section in document.sections_to_read:
            lines += ["", *self.title(section.title), *self._blocks(section.blocks)]
        return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).rstrip()

    def summary(self, document: Document) -> str:
        return "\n".join(self._blocks(document.summary))

    def title(self, title: Text, rule: str = "-") -> list[str]:
        return [self._styled(printable(title), _BOLD), rule * min(len(plain(title)), self.width)]

    def _styled(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.colour else text

    def _wrapped(self, text: Text, first: int = 0, later: int = 0) -> list[str]:
        return _lines(text, self.width, first, later)

    def _blocks(self, blocks: Iterable[Block]) -> Iterator[str]:
        indent = 0  # what explains a statement stands under its text
        for block in blocks:
            match block:
                case Paragraph(text, None):
                    yield from self._wrapped(text, indent, indent)
                case Paragraph(text, str(standing)):
                    indent, mark = _MARK, f"[{standing}]"
                    first, *others = self._wrapped(text, indent, indent)
                    yield from [self._styled(mark, _COLOURS[standing]) + first[len(mark) :], *others]
                case Heading(text):
                    indent = 2
                    yield from ["", *(self._styled(line, _BOLD) for line in self._wrapped(text))]
                case Formula(pieces):
                    yield from self._wrapped(plain(pieces), indent + 4, indent + 8)
                case Table():
                    indent = 0
                    yield from ["", *self._wrapped(block.caption), *self._table(block), ""]
                case Details(title, inner):
                    lines = list(self._blocks(inner))
                    if self.full or len("".join(lines)) <= _LONGEST_DETAILS:
                        yield from (" " * 2 * (indent == 2) + line if line else "" for line in lines)
                    else:
                        note = self._wrapped(f"({title}: {self.hint}.)", indent, indent)
                        yield from (self._styled(line, _FAINT) for line in note)

    def _table(self, table: Table) -> Iterator[str]:
        """The widest columns are wrapped until the table fits."""
        rows = [table.head, *table.rows]
        widths = [max(len(plain(cell)) for cell in column) for column in zip(*rows, strict=True)]
        least = [max(len(line) for cell in column for line in _lines(cell, 1)) for column in zip(*rows, strict=True)]
        while sum(widths) + 2 * len(widths) > self.width:
            spare = [k for k, width in enumerate(widths) if width > max(least[k], _NARROWEST_COLUMN)]
            if not spare:
                break
            widths[max(spare, key=widths.__getitem__)] -= 1
        cells = [[_lines(cell, max(width, 1)) for cell, width in zip(row, widths, strict=True)] for row in rows]
        widths = [max(len(line) for cell in column for line in cell) for column in zip(*cells, strict=True)]
        for k, row in enumerate(cells):
            for depth in range(max(map(len, row))):
                parts = (cell[depth] if depth < len(cell) else "" for cell in row)
                line = "  " + "  ".join(map(str.ljust, parts, widths)).rstrip()
                yield line if k else self._styled(line, _BOLD)


def _lines(text: Text, width: int, first: int = 0, later: int = 0) -> list[str]:
    """At least one line. Short mathematics is kept in one piece."""
    glued = "".join(
        printable(span).replace(" ", _GLUE) if isinstance(span, Math) and len(span.text) < 40 else printable(span)
        for span in spans(text)
    )
    glued = re.sub(
        r" [=≤≥<>±] |\([-+\de., ]{,32}\)|\([\w, ]{,32}\)(?= =)", lambda match: match[0].replace(" ", _GLUE), glued
    )
    wrapper = textwrap.TextWrapper(width, " " * first, " " * later, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_GLUE, " ") for line in wrapper.wrap(glued)] or [""]
