"""A document for the terminal. Figures and supporting details are left to the other formats."""

import textwrap
from collections.abc import Iterable, Iterator

from pyfoodchain.reporting.document import Block, Document, Formula, Heading, Paragraph, Table, Text, plain

_WIDTH = 110


def document_text(document: Document) -> str:
    lines = [*_underlined(document.title, "="), "", summary_text(document)]
    for section in document.sections:
        if body := list(_blocks(section.blocks)):
            lines += ["", *_underlined(section.title, "-"), *body]
    return "\n".join(lines)


def summary_text(document: Document) -> str:
    return "\n".join(_blocks(document.summary))


def printable(text: Text) -> str:
    """A control character in a model's name must not reach the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in plain(text))


def _underlined(title: Text, rule: str) -> list[str]:
    return [printable(title), rule * min(len(plain(title)), _WIDTH)]


def _wrapped(text: Text, first: str = "", later: str = "") -> list[str]:
    options = {"initial_indent": first, "subsequent_indent": later}
    return textwrap.wrap(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False, **options)  # type: ignore[arg-type]


def _blocks(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Paragraph):
            mark = f"[{block.standing}] " if block.standing else ""
            yield from _wrapped(block.text, mark, " " * len(mark))
        elif isinstance(block, Heading):
            yield from _wrapped([block.text, ":"])
        elif isinstance(block, Formula):
            yield from _wrapped(block.pieces, " " * 4, " " * 8)
        elif isinstance(block, Table):
            rows = [list(map(printable, row)) for row in (block.head, *block.rows)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            yield from _wrapped(block.caption)
            yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
