"""Equilibria as text, HTML, LaTeX and data frames."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyfoodchain.model.latex import latex_name, latex_text

if TYPE_CHECKING:
    import pandas as pd

    from pyfoodchain.algebra.equilibrium import Continuum, Equilibria, Equilibrium


def face_text(present: Sequence[str]) -> str:
    return f"with {', '.join(present)} present" if present else "at the origin"


def faces_text(faces: Iterable[tuple[str, ...]]) -> str:
    """Such as "at the origin and on the faces {x}, {x, y}"."""
    distinct = list(dict.fromkeys(faces))
    named = [f"{{{', '.join(face)}}}" for face in distinct if face]
    shown = ", ".join(named[:4]) + f" and {len(named) - 4} more" * (len(named) > 4)
    places = ["at the origin"] * (() in distinct) + [f"on the face{'s' * (len(named) > 1)} {shown}"] * bool(named)
    return " and ".join(places)


def html_paragraph(text: str, *, bold: bool = False) -> str:
    return f"<p><b>{html.escape(text)}</b></p>" if bold else f"<p>{html.escape(text)}</p>"


def _number(value: float, digits: int = 4) -> str:
    return "undefined" if np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _eigenvalues(values: Iterable[complex]) -> str:
    parts = [
        _number(value.real) if not value.imag else f"{_number(value.real)} ± {_number(value.imag)}i"
        for value in values
        if value.imag >= 0
    ]
    return ", ".join(parts) or "undefined"


def _invasion(item: Equilibrium) -> str:
    return ", ".join(f"{name}: {'+' if rate > 0 else ''}{_number(rate)}" for name, rate in item.invasion_rates.items())


def _set_name(dimension: int) -> str:
    return {1: "line", 2: "surface"}.get(dimension, f"{dimension}-dimensional set")


def description(item: Equilibrium) -> str:
    if item.dimension:
        return f"{_set_name(item.dimension)} of equilibria"
    if item.stability == "saddle":
        return "saddle-focus" if item.shape == "focus" else "saddle"
    if item.stability != "non-hyperbolic":
        return f"{item.stability} {item.shape}"
    verdict = {True: "attracting", False: "not attracting", None: "undecided"}[item.attracting]
    return f"non-hyperbolic, {verdict}"


def continuum_text(continuum: Continuum) -> str:
    equations = ", ".join(f"{equation} = 0" for equation in continuum.equations)
    where = f"where {equations}" if equations else "at any positive values"
    return f"A {_set_name(continuum.dimension)} of equilibria {face_text(continuum.present)}, {where}."


def _headline(found: Equilibria) -> str:
    continua = sum(item.dimension > 0 for item in found)
    points = len(found) - continua
    counted = f"{points} nonnegative equilibri{'um' if points == 1 else 'a'}"
    if continua:
        counted += f" and {continua} continu{'um' if continua == 1 else 'a'}"
    return f"{counted} ({'proved complete' if found.complete else 'not proved complete: there may be others'})"


def _rows(found: Equilibria) -> list[list[str]]:
    return [["", *found.species, "type", "eigenvalues", "invasion rates"]] + [
        [
            str(k),
            *(_number(value, 6) for value in item.state),
            item.description,
            _eigenvalues(item.eigenvalues),
            _invasion(item),
        ]
        for k, item in enumerate(found)
    ]


def _remarks(item: Equilibrium) -> list[str]:
    remarks = [f"{item.continuum} One point of it is shown."] if item.dimension else []
    remarks += [item.reason] if item.stability == "non-hyperbolic" else []
    return remarks + ([] if item.proved or not item.shape else ["This is numerical evidence, not a proof."])


def _footnotes(found: Equilibria) -> list[str]:
    remarks = ((k, _remarks(item)) for k, item in enumerate(found))
    return [f"{k}: {' '.join(parts)}" for k, parts in remarks if parts] + list(found.notes)


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def list_text(found: Equilibria) -> str:
    return "\n".join([_headline(found), *(aligned(_rows(found)) if found else []), *_footnotes(found)])


def html_row(cells: Iterable[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells) + "</tr>"


def list_html(found: Equilibria) -> str:
    header, *body = _rows(found)
    table = f"<table><thead>{html_row(header, 'th')}</thead><tbody>{''.join(map(html_row, body))}</tbody></table>"
    notes = "".join(map(html_paragraph, _footnotes(found)))
    return f"<div>{html_paragraph(_headline(found), bold=True)}{table}{notes}</div>"


def _latex_numbers(text: str) -> str:
    """A cell of numbers, such as "-1e-05 ± 2i, 3", in math mode."""

    def typeset(word: str) -> str:
        body = word.rstrip(",i")
        mantissa, _, exponent = body.partition("e")
        if word == "±":
            return r"\pm"
        if body == "undefined":
            return r"\mathrm{undefined}"
        number = rf"{mantissa}\times 10^{{{int(exponent)}}}" if exponent else body.replace("inf", r"\infty")
        return number + word[len(body) :].replace(",", r",\;")

    return " ".join(map(typeset, text.split()))


def list_latex(found: Equilibria) -> str:
    names = {name: latex_name(name) for name in found.species}
    rows = [["", *(f"${name}$" for name in names.values()), "type", "eigenvalues", "invasion rates"]]
    for k, item in enumerate(found):
        rates = (f"{names[name]}\\colon {_latex_numbers(_number(rate))}" for name, rate in item.invasion_rates.items())
        rows.append(
            [
                f"$E_{{{k}}}$",
                *(f"${_latex_numbers(_number(value))}$" for value in item.state),
                item.description,
                f"${_latex_numbers(_eigenvalues(item.eigenvalues))}$",
                ", ".join(f"${rate}$" for rate in rates),
            ]
        )
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    table = [rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    notes = map(latex_text, [_headline(found) + ".", *_footnotes(found)])
    return "\n\n".join(["\n".join([*table, r"\end{tabular}"]), *notes]) + "\n"


def _details(item: Equilibrium) -> list[list[str]]:
    state = ", ".join(f"{name} = {_number(value, 8)}" for name, value in zip(item.species, item.state, strict=True))
    rows = [
        ["equilibrium", state],
        ["type", f"{item.description} ({'proved' if item.proved else 'numerical evidence'})"],
        ["reason", item.reason],
        ["eigenvalues", _eigenvalues(item.eigenvalues)],
        ["Hurwitz determinants", ", ".join(map(_number, item.hurwitz))],
        ["invasion rates", _invasion(item)],
        ["continuum", str(item.continuum or "")],
    ]
    return [row for row in rows if row[1]]


def item_text(item: Equilibrium) -> str:
    return "\n".join(aligned(_details(item)))


def item_html(item: Equilibrium) -> str:
    return f"<table>{''.join(map(html_row, _details(item)))}</table>"


def dataframe(found: Equilibria) -> pd.DataFrame:
    import pandas as pd

    facts = ["present", "stability", "shape", "attracting", "unstable_dimension", "isolated", "dimension", "proved"]
    # A species may share its name with a column; names cannot hold spaces, so the longer label is free.
    columns = [f"{name} (state)" if name in facts else name for name in found.species] + facts
    columns += [f"eigenvalue {k + 1}" for k in range(len(found.species))]
    columns += [f"invasion rate of {name}" for name in found.species]
    rows = [
        [
            *item.state,
            ", ".join(item.present),
            *(getattr(item, fact) for fact in facts[1:]),
            *item.eigenvalues,
            *(item.invasion_rates.get(name, np.nan) for name in found.species),
        ]
        for item in found
    ]
    return pd.DataFrame(rows, columns=columns)
