"""A document as LaTeX for pdflatex, with its figures as PDF files in a folder beside it."""

from collections.abc import Iterable, Sequence

from pyfoodchain._version import __version__
from pyfoodchain.model.latex import latex_text
from pyfoodchain.reporting.document import (
    LEGEND,
    Block,
    Details,
    Document,
    Figure,
    Formula,
    Heading,
    Paragraph,
    Table,
    Text,
    plain,
    spans,
)

_TEXT_INCHES = 6.5
# In characters of a table's type: the width of the page, and the gap between two columns.
_LINE, _GAP = 104, 2
_LONGEST_WORD = 30
_PREAMBLE = r"""\documentclass[a4paper,10pt]{article}
\usepackage[textwidth=6.5in,vmargin=1in]{geometry}
\usepackage{amsmath,array,booktabs,graphicx,longtable}
\setcounter{MaxMatrixCols}{20}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\setlength{\emergencystretch}{4em}
\setlength{\tabcolsep}{4pt}
\setlength{\LTcapwidth}{\textwidth}
% \fitted shrinks what is wider than the line. \piece is a part of a formula, after which a line may break.
\newsavebox{\measured}
\newcommand{\fitted}[2][1]{\leavevmode\sbox{\measured}{#2}%
  \ifdim\wd\measured>#1\linewidth\resizebox{#1\linewidth}{!}{\usebox{\measured}}\else\usebox{\measured}\fi}
\newcommand{\piece}[1]{\fitted[0.9]{$\displaystyle #1$}\allowbreak}
\newenvironment{formula}{\par\raggedright\leftskip=4em\lineskip=4pt\lineskiplimit=4pt\hspace*{-2em}\ignorespaces}{\par}
\newcommand{\statement}[2]{\par\hangindent=6.4em\makebox[6.4em][l]{\textsc{#1}}#2\par}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{\dimexpr#1\textwidth-2\tabcolsep\relax}}
"""


def document_latex(document: Document, folder: str) -> tuple[str, dict[str, bytes]]:
    """The source, and the files that it expects in `folder`, by name."""
    writer = _Writer(folder)
    lines = [_PREAMBLE, r"\begin{document}", rf"{{\raggedright\LARGE\bfseries {_text(document.title)}\par}}\medskip"]
    lines += [writer.blocks(document.summary), rf"{{\footnotesize {LEGEND} Written by pyfoodchain {__version__}.\par}}"]
    for section in document.sections_to_read:
        lines += [rf"\section{{{_text(section.title)}}}", writer.blocks(section.blocks)]
    return "\n\n".join([*lines, "\\end{document}\n"]), writer.files


def _text(text: Text) -> str:
    return "".join(_words(span) if isinstance(span, str) else f"${span.latex}$" for span in spans(text))


def _words(text: str) -> str:
    """Escaped, with places to break in any word too long for a line, such as an address."""
    return " ".join(
        r"\allowbreak{}".join(latex_text(word[k : k + _LONGEST_WORD]) for k in range(0, len(word), _LONGEST_WORD))
        for word in text.split(" ")
    )


class _Writer:
    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}

    def blocks(self, blocks: Iterable[Block]) -> str:
        return "\n\n".join(map(self.block, blocks))

    def block(self, block: Block) -> str:
        match block:
            case Paragraph(text, standing):
                return rf"\statement{{{standing}}}{{{_text(text)}}}" if standing else _text(text)
            case Heading(text):
                return rf"\subsubsection*{{{_text(text)}}}"
            case Formula(pieces):
                body = "%\n".join(rf"\piece{{{piece.latex}}}" for piece in pieces)
                return f"\\begin{{formula}}\n{body}\n\\end{{formula}}"
            case Table():
                return _table(block)
            case Figure(caption, image, width):
                name = f"figure-{len(self.files) + 1}.pdf"
                self.files[name] = image
                share = min(0.85 * width / _TEXT_INCHES, 1)
                # A minipage, as floats would drift away from their sections.
                return (
                    "\\begin{minipage}{\\textwidth}\\centering\\refstepcounter{figure}\n"
                    f"\\includegraphics[width={share:.2f}\\textwidth]{{{self.folder}/{name}}}\n\n"
                    f"\\small Figure \\thefigure: {_text(caption)}\n\\end{{minipage}}\\medskip"
                )
            case Details(title, blocks):
                return self.blocks([Heading(title), *blocks])
        raise TypeError(f"not a block: {block!r}")


def _table(table: Table) -> str:
    head, *body = (" & ".join(map(_cell, row)) + r" \\" for row in (table.head, *table.rows))
    shares = _column_shares([table.head, *table.rows])
    caption = _text(table.caption)
    if shares is None:
        inner = "\n".join([rf"\begin{{tabular}}{{{'l' * len(table.head)}}}", r"\toprule", head, r"\midrule", *body])
        return (
            f"{{\\small\\refstepcounter{{table}}Table \\thetable: {caption}\\par\\nopagebreak\n"
            f"\\fitted{{{inner}\n\\bottomrule\\end{{tabular}}}}\\par}}"
        )
    columns = "".join(f"L{{{share:.3f}}}" for share in shares)
    top = rf"\toprule {head} \midrule"
    lines = [rf"{{\small\begin{{longtable}}{{{columns}}}", rf"\caption{{{caption}}}\\", rf"{top} \endfirsthead"]
    return "\n".join([*lines, rf"{top} \endhead", *body, r"\bottomrule", r"\end{longtable}}"])


def _cell(cell: Text) -> str:
    return "".join(_words(span) if isinstance(span, str) else rf"\fitted{{${span.latex}$}}" for span in spans(cell))


def _column_shares(rows: Sequence[Sequence[Text]]) -> list[float] | None:
    """Each column's share of the page, wrapping the widest first. None if the columns cannot fit side by side."""

    def unbreakable(cell: Text) -> int:
        parts = (span.split() if isinstance(span, str) else [span.text] for span in spans(cell))
        return min(max((len(word) for words in parts for word in words), default=0) + 1, _LONGEST_WORD)

    columns = list(zip(*rows, strict=True))
    least = [max(map(unbreakable, column)) + _GAP for column in columns]
    wanted = [max(len(plain(cell)) for cell in column) + 1 + _GAP for column in columns]
    for cap in range(_LINE, 0, -1):
        widths = [max(low, min(high, cap)) for low, high in zip(least, wanted, strict=True)]
        if sum(widths) <= _LINE:
            return [0.995 * width / _LINE for width in widths]
    return None
