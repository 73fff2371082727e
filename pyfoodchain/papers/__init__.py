"""Check a paper's claims and redraw its figures. Four papers come with the package; any other is a claims file."""

from pyfoodchain.papers.checking import check
from pyfoodchain.papers.contents import Paper
from pyfoodchain.papers.figures import draw
from pyfoodchain.papers.reading import NAMES, read
from pyfoodchain.papers.rows import Row, Rows
from pyfoodchain.papers.tables import table

__all__ = ["NAMES", "Paper", "Row", "Rows", "check", "draw", "read", "table"]
