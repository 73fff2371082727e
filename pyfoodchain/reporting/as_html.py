"""A document as one web page that needs no script and no other file: mathematics is MathML, figures are SVG."""

import base64
import html
import re
from collections.abc import Iterable
from importlib import resources
from itertools import count
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element

from pyfoodchain._version import __version__
from pyfoodchain.model.latex import latex_name
from pyfoodchain.reporting.as_text import printable
from pyfoodchain.reporting.document import (
    LEGEND,
    Block,
    Details,
    Document,
    Figure,
    Formula,
    Heading,
    Math,
    Paragraph,
    Table,
    Text,
    spans,
)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document_html(document: Document) -> str:
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_escaped(document.title)}</title>
</head>
<body>
{fragment_html(document, contents=True)}
</body>
</html>
"""


def fragment_html(document: Document, *, contents: bool = False) -> str:
    """The report as an element that can stand in another page, such as a notebook."""
    writer = _Writer(document.names)
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    lines = [f"<style>\n{style}</style>", '<article class="fc-report">', f"<h1>{_escaped(document.title)}</h1>"]
    lines += ['<div class="summary">', writer.blocks(document.summary), "</div>", f'<p class="note">{LEGEND}</p>']
    sections = document.sections_to_read
    titles = [writer.text(section.title) for section in sections]
    if contents:
        links = (f'<li><a href="#part-{k}">{title}</a></li>' for k, title in enumerate(titles, 1))
        lines += ["<nav><ol>", *links, "</ol></nav>"]
    for k, (section, title) in enumerate(zip(sections, titles, strict=True), 1):
        lines += [f'<section id="part-{k}">', f"<h2>{k}. {title}</h2>", writer.blocks(section.blocks), "</section>"]
    return "\n".join([*lines, f'<p class="note">Written by pyfoodchain {__version__}.</p>', "</article>"])


def _escaped(text: Text) -> str:
    return html.escape(printable(text))


class _Writer:
    def __init__(self, names: Iterable[str]) -> None:
        # A browser has the letters that pdfLaTeX lacks.
        foreign = sorted((name for name in names if not name.isascii()), key=len, reverse=True)
        self.spellings = {latex_name(name): latex_name(name, unicode=True) for name in foreign}
        self.figures, self.tables = count(1), count(1)

    def math(self, math: Math, *, large: bool = False) -> str:
        latex = math.latex
        for portable, native in self.spellings.items():
            latex = latex.replace(portable, native)
        # Unlike TeX, a browser puts no space between a factor and the name of a function.
        tree = convert_to_element(re.sub(r"(?<=[\w})]) (?=\\(sin|cos|tanh|exp|ln)\b)", r"\\,", latex))
        tree.attrib = {"displaystyle": "true"} if large else {}
        for node in tree.iter():
            # The converter leaves character references in its text, and its own serializer then unescapes everything.
            node.text = node.text and html.unescape(node.text)
            if node.text == "±":  # it takes this for a letter, and leaves no space round it
                node.tag = "mo"
        return tostring(tree, encoding="unicode", method="html")

    def text(self, text: Text) -> str:
        markup = "".join(_escaped(span) if isinstance(span, str) else self.math(span) for span in spans(text))
        # A browser would break the line between mathematics and the comma that follows it.
        return re.sub(r"<math>(?:(?!</math>).)*</math>[,.;:)]+", r'<span class="whole">\g<0></span>', markup)

    def blocks(self, blocks: Iterable[Block]) -> str:
        return "\n".join(map(self.block, blocks))

    def block(self, block: Block) -> str:
        match block:
            case Paragraph(text, None):
                return f"<p>{self.text(text)}</p>"
            case Paragraph(text, standing):
                mark = f'<span class="standing {standing}">{standing}</span>'
                return f'<p class="statement">{mark} <span>{self.text(text)}</span></p>'
            case Heading(text):
                return f"<h3>{self.text(text)}</h3>"
            case Formula(pieces):
                return f'<div class="formula">{"<wbr>".join(self.math(piece, large=True) for piece in pieces)}</div>'
            case Table(caption, head, rows):
                body = "\n".join(self._row(row, "td") for row in rows)
                return (
                    f'<p class="caption"><b>Table {next(self.tables)}.</b> {self.text(caption)}</p>\n<div class="wide">'
                    f"<table><thead>{self._row(head, 'th')}</thead><tbody>\n{body}\n</tbody></table></div>"
                )
            case Figure(caption, image, _):
                source = "data:image/svg+xml;base64," + base64.b64encode(image).decode()
                return (
                    f'<figure><img alt="{_escaped(caption)}" src="{source}"><figcaption class="caption">'
                    f"<b>Figure {next(self.figures)}.</b> {self.text(caption)}</figcaption></figure>"
                )
            case Details(title, blocks):
                return f"<details><summary>{_escaped(title)}</summary>\n{self.blocks(blocks)}\n</details>"
        raise TypeError(f"not a block: {block!r}")

    def _row(self, cells: Iterable[Text], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{self.text(cell)}</{tag}>" for cell in cells) + "</tr>"
