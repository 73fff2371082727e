"""Numbers in the cells of a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from pyfoodchain.errors import ModelError

_PLAIN = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_STORED = re.compile(r"-?[0-9]\.[0-9]{17}e[+-][0-9]+")
_FRACTION = re.compile(r"([+-]?[0-9]{1,18})/([1-9][0-9]{0,17})")
_GRAMMAR = {
    mark: re.compile(
        rf"'?(?P<digits>[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+))"
        r"(?:[eEdD](?P<exponent>[+-]?[0-9]{1,4}))? ?(?P<percent>%)?"
    )
    for mark, group in (".,", ",.")
}


def cell_value(cell: str, mark: str) -> float | None:
    """The number in a cell, if it holds one, given the decimal mark."""
    if _STORED.fullmatch(cell):
        return float(cell)
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if match := _GRAMMAR[mark].fullmatch(text):
        digits = re.sub(rf"[^0-9{mark}-]", "", match["digits"]).replace(",", ".")
        return float(f"{digits}e{int(match['exponent'] or 0) - 2 * bool(match['percent'])}")
    fraction = _FRACTION.fullmatch(text)
    return int(fraction[1]) / int(fraction[2]) if fraction else None


def looks_numeric(cell: str) -> bool:
    return cell_value(cell, ".") is not None or cell_value(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The mark that the cells themselves show, from (row number, text) pairs: 0,5 can only have a decimal comma."""
    proof: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for row, cell in cells:
        if "," not in cell and ("." in proof or "." not in cell):
            continue
        with_point, with_comma = cell_value(cell, "."), cell_value(cell, ",")
        if with_point == with_comma:
            continue
        if with_point is None or with_comma is None:
            proof.setdefault("," if with_point is None else ".", f"{cell!r} in row {row}")
        else:
            doubtful.setdefault("," if "," in cell else ".", f"{cell!r} in row {row}")
    if len(proof) == 2:
        raise ModelError(f"{proof['.']} has a decimal point, and {proof[',']} a decimal comma. Use one of the two.")
    # Semicolons are the sign of a country where 1.234 may be a thousand and more.
    unsure = doubtful.get(",") or (doubtful.get(".") if separator == ";" else None)
    if unsure and not proof:
        raise ModelError(
            f"{unsure} may hold a decimal mark or a thousands separator. Add a 0 after the decimals, remove the "
            "separator, or give the mark in fc.read_table(..., decimal=...)."
        )
    return next(iter(proof), ".")
