"""Equilibria, at the model's parameters and as formulas."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import sympy as sp

from pyfoodchain.algebra import steady_states, symbolic
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.symbolic_results import SymbolicEquilibrium, _broken_up
from pyfoodchain.reporting.document import (
    Block,
    Details,
    Findings,
    Formula,
    Heading,
    Math,
    Paragraph,
    Standing,
    Text,
    joined,
    standing_of,
)
from pyfoodchain.reporting.notation import MOST_ROWS, Typesetter, name, names, number, point, spectrum, table
from pyfoodchain.reporting.study import Study

_MOST_DETAILED = 20
_FORMULA_SECONDS = 6.0


def equilibria(study: Study) -> Findings:
    found = steady_states.equilibria(study.model, time_limit=min(study.budget, steady_states.TIME_LIMIT))
    # In a long list the stable ones must not be among those that the table leaves out.
    numbered = list(enumerate(found))
    shown = sorted(sorted(numbered, key=lambda pair: pair[1].attracting is False)[:MOST_ROWS], key=lambda p: p[0])
    rows: list[list[Text]] = [
        [_label(k), point(e.state), e.description, spectrum(e.eigenvalues), _invasions(e), _standing(e)]
        for k, e in shown
    ]
    state: Text = ["(", joined(map(name, found.species)), ")"]
    caption = "Equilibria. An invasion rate is the growth rate of an absent species when it is rare."
    if len(shown) < len(found):
        caption += f" Shown are {len(shown)} of {len(found)}, the attracting ones among them; JSON has them all."
    blocks: list[Block] = [_count(found)]
    blocks += table(caption, ["", state, "type", "eigenvalues", "invasion rates", "standing"], rows)
    blocks += [_verdict(k, e) for k, e in shown if e.attracting is not False or e.stability == "non-hyperbolic"]
    blocks += [Paragraph([_label(k), f" is one point of a continuum. {e.continuum}"]) for k, e in shown if e.dimension]
    blocks += map(Paragraph, found.notes)
    if details := [block for k, e in shown[-_MOST_DETAILED:] if e.shape for block in _linearisation(k, e)]:
        blocks.append(Details("Jacobians and Routh-Hurwitz quantities", details))
    data = {"complete": found.complete, "notes": found.notes, "equilibria": list(map(_record, found))}
    return Findings(blocks, list(_summary(found)), data)


def _label(index: int) -> Math:
    return Math(f"E_{{{index}}}", f"E{index}")


def _invasions(item: Equilibrium) -> Text:
    return joined([name(x), ": ", number(rate)] for x, rate in item.invasion_rates.items())


def _standing(item: Equilibrium) -> Standing:
    return standing_of(item.attracting, item.proved)


def _count(found: Equilibria) -> Paragraph:
    continua = sum(item.dimension > 0 for item in found)
    points = len(found) - continua
    count = f"{points or 'no'} nonnegative equilibri{'um' if points < 2 else 'a'}"
    count += f" and {continua} continu{'um' if continua == 1 else 'a'} of equilibria" * bool(continua)
    if found.complete:
        return Paragraph(f"The model has {count}{'; the list is complete' * bool(len(found))}.", "proved")
    return Paragraph(f"A search found {count}; there may be others.", "numerical")


def _verdict(index: int, item: Equilibrium) -> Paragraph:
    claims = {True: "is locally stable", False: "is not asymptotically stable", None: "may or may not be stable"}
    return Paragraph([_label(index), f" {claims[item.attracting]}. {item.reason}"], _standing(item))


def _summary(found: Equilibria) -> Iterator[Paragraph]:
    stable = [item for item in found if item.attracting]
    if stable:
        counts = Counter(item.present for item in stable)
        kinds: list[Text] = [
            [f"{count} with ", _community(present, found.species)] for present, count in list(counts.items())[:4]
        ]
        opening = f"{len(stable)} equilibria are locally stable: "
        text: Text = [opening, joined(kinds, "; "), "; and others" * (len(counts) > 4), "."]
        if len(stable) == 1:
            where: Text = [_community(stable[0].present, found.species), " is locally stable: "]
            state = ["(", joined(map(name, found.species)), ") = ", point(stable[0].state)]
            text = ["An equilibrium with ", where, state, "."]
        yield Paragraph(text, standing_of(True, all(item.proved for item in stable)))
    if any(item.dimension for item in found):
        proved = all(item.proved for item in found if item.dimension)
        yield Paragraph("The model has a continuum of equilibria.", standing_of(True, proved))
    elif not stable and all(item.attracting is False for item in found):
        proved = found.complete and all(item.proved for item in found)
        yield Paragraph("No equilibrium is asymptotically stable.", standing_of(True, proved))


def _community(present: tuple[str, ...], species: tuple[str, ...]) -> Text:
    if len(present) == len(species) > 1:
        return "all species"
    return [names(present), " only" * (len(species) > 1)] if present else "no species"


def _linearisation(index: int, item: Equilibrium) -> list[Block]:
    cells = [[number(entry) for entry in row] for row in item.jacobian]
    latex = r" \\ ".join(" & ".join(cell.latex for cell in row) for row in cells)
    text = "; ".join(", ".join(cell.text for cell in row) for row in cells)
    label = _label(index)
    matrix = Math(rf"J({label.latex}) = \begin{{pmatrix}} {latex} \end{{pmatrix}}", f"J({label.text}) = [{text}]")
    coefficients = ["The characteristic polynomial has the coefficients ", point([1, *item.characteristic])]
    return [Formula((matrix,)), Paragraph([coefficients, " and the Hurwitz determinants ", point(item.hurwitz), "."])]


def _record(item: Equilibrium) -> dict[str, Any]:
    fields = "state present stability shape attracting proved reason isolated dimension unstable_dimension"
    fields += " eigenvalues jacobian characteristic hurwitz"
    return {field: getattr(item, field) for field in fields.split()} | {"invasion_rates": dict(item.invasion_rates)}


def formulas(study: Study) -> Findings:
    found = symbolic.symbolic_equilibria(study.model, time_limit=min(study.budget, _FORMULA_SECONDS))
    setter = Typesetter(study.model.species)
    general, *gaps = found.notes
    claim = f"The formulas and conditions that follow come from exact algebra. {general}"
    blocks: list[Block] = [Paragraph(claim, "proved")] if len(found) else []
    for item in found[:_MOST_DETAILED]:
        title = ["With ", names(item.present), " present"] if item.present else "With no species present"
        blocks += [Heading(title), *_conditions(item, setter)]
    if len(found) > _MOST_DETAILED:
        blocks.append(Paragraph(f"The JSON report has the other {len(found) - _MOST_DETAILED} kinds of equilibria."))
    blocks += [Paragraph(note, "undecided") for note in gaps]
    records = [_formula_record(item, setter) for item in found]
    return Findings(blocks, data={"equilibria": records, "left_out": found.left_out, "notes": found.notes})


def _conditions(item: SymbolicEquilibrium, setter: Typesetter) -> Iterator[Block]:
    """Long conditions are folded away, so that the short ones can be read."""
    remarks: list[str] = []
    for phrase, relations in item._sections():
        remarks.append(phrase)
        if relations:
            lead, remarks = "; ".join(remarks), []
            parts = [setter.relation(part) for relation in relations for part in _broken_up(relation, item.present)]
            size = sum(map(sp.count_ops, relations))
            lead = lead[0].upper() + lead[1:]
            yield from [Details(f"{lead} (long formulas)", parts)] if size > 120 else [Paragraph(lead), *parts]
    if ending := "; ".join(remarks):
        yield Paragraph(f"{ending[0].upper()}{ending[1:]}.")


def _formula_record(item: SymbolicEquilibrium, setter: Typesetter) -> dict[str, Any]:
    record: dict[str, Any] = {"present": item.present, "dimension": item.dimension}
    for field in ("coordinates", "invasion_rates", "definitions"):
        record[field] = {key: setter.text(value) for key, value in getattr(item, field).items()}
    for field in ("equations", "existence", "root_guarantee", "stability"):
        relations = getattr(item, field)
        record[field] = None if relations is None else list(map(setter.text, relations))
    return record
