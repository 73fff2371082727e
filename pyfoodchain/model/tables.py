"""Tables of parameter sets or starts, from CSV, TSV and xlsx files as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.decoding import ENCODING_ADVICE, UNKNOWN, FilePath, as_path, decode, read_bytes
from pyfoodchain.model.table_numbers import cell_value, decimal_mark, looks_numeric
from pyfoodchain.model.tokens import plain_name

if TYPE_CHECKING:
    import pandas as pd

MAX_TABLE_BYTES = 500_000_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_ROWS_SEARCHED = 100
_TOTAL = re.compile(r"(grand )?(total[es]?|totaal|sum|suma|summe|somme|gesamt|итого|合计|合計):?", re.IGNORECASE)
_NO_TABLE = "found no row of column names with numbers below it. Put a parameter's or species' name above each column."


class Row(NamedTuple):
    number: int
    cells: list[str]


def read_table(
    path: FilePath, *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read parameter sets or starts, one to a row, from a CSV, TSV or xlsx file.

    The separator, the decimal mark and the header row are found from the file. Columns of numbers become floats, and
    columns with no number in them stay text. Where the file allows two readings, the error names the option to give.

    Parameters
    ----------
    sheet
        The sheet of a workbook that holds several tables.
    decimal
        ``"."`` or ``","``, for a file in which 1,234 could be either.
    encoding
        The code page of a file that is not Unicode, such as ``"cp1253"``.
    """
    import pandas as pd

    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal must be '.' or ',', not {decimal!r}.")
    data = read_bytes(path, MAX_TABLE_BYTES)
    try:
        if data.startswith(b"PK"):
            rows, separator = _workbook_rows(data, sheet), ""
        else:
            rows, separator = _text_rows(decode(data, encoding))
        return pd.DataFrame(_columns(rows, separator, decimal))
    except (ModelError, csv.Error) as error:
        raise ModelError(f"{as_path(path).name}: {error}") from None


def _tidy(rows: Iterable[tuple[int, Iterable[str]]]) -> Iterator[Row]:
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        # Spreadsheets write errors as #N/A and #DIV/0!, which are no comments.
        if cells and not re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0]):
            yield Row(number, cells)


def _split(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return _tidy((reader.line_num, cells) for cells in reader)


def _text_rows(text: str) -> tuple[list[Row], str]:
    if declared := re.match(r'"?sep=([^\w"\n])"?[ \t,;]*(?=\n)', text):
        return list(_split(text[declared.end() :], declared[1])), declared[1]

    def columns(separator: str) -> int:
        rows = list(islice(_split(text, separator), _ROWS_SEARCHED))
        top = _header_index(rows)
        return 0 if top is None else min(len(rows[top].cells), len(rows[top + 1].cells))

    counts = {separator: columns(separator) for separator in _SEPARATORS}
    separator = next((s for s, count in counts.items() if count > 1), "\t" if counts["\t"] else ",")
    return list(_split(text, separator)), separator


def _workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    def cell_text(value: Any) -> str:
        # A stored number is marked by its exponent, so that no decimal mark is ever in doubt.
        return f"{value:.17e}" if type(value) in (int, float) else "" if value is None else str(value)

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()
                if page.sheet_state == "visible" or page.title == sheet:
                    values = (map(cell_text, row) for row in page.iter_rows(values_only=True))
                    sheets[page.title] = list(_tidy(enumerate(values, 1)))
    except Exception as error:  # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl.
        raise ModelError(f"this is no readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    if sheet is not None:
        if sheet not in sheets:
            raise ModelError(f"there is no sheet {sheet!r}.{did_you_mean(sheet, sheets)}")
        return sheets[sheet]
    tables = [name for name, rows in sheets.items() if _header_index(rows) is not None]
    if len(tables) > 1:
        raise ModelError(
            f"the sheets {', '.join(map(repr, tables))} each hold a table. "
            "Save one as a file of its own, or choose it with fc.read_table(..., sheet=...)."
        )
    return sheets[tables[0]] if tables else []


def _header_index(rows: list[Row]) -> int | None:
    """The row of words that stands over the first row of numbers."""

    def has_number(row: Row) -> bool:
        return any(map(looks_numeric, row.cells)) or all(map(_is_missing, row.cells))

    head = rows[:_ROWS_SEARCHED]
    found = [k for k in range(len(head) - 1) if not has_number(head[k]) and has_number(head[k + 1])]
    if not found:
        return None
    # A title can stand over a note with a number in it, such as a date. The table has more numbers to a row.
    top = max(
        found, key=lambda k: max(sum(map(looks_numeric, row.cells)) for row in takewhile(has_number, head[k + 1 :]))
    )
    # Words between the names and the numbers, such as units, must not be taken for the names.
    above, row = head[top - 1], head[top]
    names = len(above.cells) > 1 and all(plain_name(cell).isidentifier() for cell in above.cells)
    return top - (names and above.number == row.number - 1 and len(above.cells) == len(row.cells))


def _columns(rows: list[Row], separator: str, decimal: str | None) -> dict[str, list[Any]]:
    top = _header_index(rows)
    if top is None:
        raise ModelError(
            _NO_TABLE + " Formulas count only once a spreadsheet has saved their values." * (not separator)
        )
    header = rows[top]
    body = [row for row in rows[top + 1 :] if row.cells != header.cells]
    width = len(header.cells)
    for row in body:
        if len(row.cells) > width:
            advice = " With decimal commas, separate the cells by semicolons." * (separator == ",")
            raise ModelError(f"row {row.number} has {len(row.cells)} cells, and the header has {width}.{advice}")
        row.cells.extend([""] * (width - len(row.cells)))
    if body and _TOTAL.fullmatch(label := next(filter(None, body[-1].cells))):
        raise ModelError(f"row {body[-1].number} is labelled {label!r}, and would be run like the others. Remove it.")
    names = _names(header, body)
    numeric = [
        k
        for k in names
        if any(looks_numeric(row.cells[k]) for row in body) or all(_is_missing(row.cells[k]) for row in body)
    ]
    mark = decimal or decimal_mark(((row.number, row.cells[k]) for row in body for k in numeric), separator)
    columns: dict[str, list[Any]] = {}
    for k, name in names.items():
        columns[name] = [_number(row, k, name, mark) if k in numeric else _word(row, k) for row in body]
    return columns


def _names(header: Row, body: list[Row]) -> dict[int, str]:
    names: dict[int, str] = {}
    for k in range(len(header.cells)):
        name = plain_name(_word(header, k))
        if name in names.values():
            raise ModelError(f"row {header.number}: the column {name!r} appears twice.")
        if name:
            names[k] = name
        elif k and any(row.cells[k] for row in body):
            # Only the first column may go unnamed: pandas and R put row numbers there.
            raise ModelError(f"row {header.number}: column {k + 1} has values but no name.")
    return names


def _is_missing(cell: str) -> bool:
    return cell.lower().lstrip("+-#") in ("", "na", "n/a", "nan", "null", "inf")


def _word(row: Row, k: int) -> str:
    if UNKNOWN in row.cells[k]:
        raise ModelError(f"row {row.number}, column {k + 1}: {ENCODING_ADVICE}")
    return row.cells[k]


def _number(row: Row, k: int, name: str, mark: str) -> float:
    value = cell_value(row.cells[k], mark)
    if value is None or not math.isfinite(value):
        found = repr(row.cells[k][:40]) if row.cells[k] else "an empty cell"
        raise ModelError(f"row {row.number}, column {name}: expected a finite number, but found {found}.")
    return value
