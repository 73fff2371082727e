"""The equilibria at the model's parameters, with their local stability."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pyfoodchain.algebra import steady_states
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.model.core import Model
from pyfoodchain.model.poles import BEYOND_A_POLE, is_beyond_a_pole
from pyfoodchain.reporting.document import (
    Block,
    Details,
    Findings,
    Formula,
    Math,
    Paragraph,
    Standing,
    Text,
    joined,
    standing_of,
)
from pyfoodchain.reporting.notation import name, names, number, point, spectrum, state_names, table
from pyfoodchain.reporting.study import Study

_MOST_SHOWN, _MOST_DETAILED = 32, 12


def equilibria(study: Study) -> Findings:
    found = steady_states.equilibria(study.model, time_limit=min(study.budget, steady_states.TIME_LIMIT))
    # In a long list the stable ones must not be among those that the table leaves out.
    nearest = sorted(range(len(found)), key=lambda k: (found[k].attracting is False, found[k].unstable_dimension))
    shown, detailed = ([(k, found[k]) for k in sorted(nearest[:most])] for most in (_MOST_SHOWN, _MOST_DETAILED))
    doubts = not all(item.proved for _, item in shown)
    rows: list[list[Text]] = [
        [_label(k), point(e.state), [e.description, " (numerical)" * (doubts and not e.proved)], *_rates(e)]
        for k, e in shown
    ]
    caption = "Equilibria. An invasion rate is the growth rate of an absent species when it is rare."
    caption += " Each type is proved unless marked." if doubts else " Each type is proved."
    if len(shown) < len(found):
        caption += f" These are the {len(shown)} least unstable of {len(found)}; the JSON report has them all."
    blocks: list[Block] = [_count(found), *map(Paragraph, found.notes)]
    blocks += table(caption, ["", state_names(found.species), "type", "eigenvalues", "invasion rates"], rows)
    blocks += [_verdict(k, e) for k, e in shown if e.attracting is not False or e.stability == "non-hyperbolic"]
    blocks += [Paragraph([_label(k), f" is one point of a continuum. {e.continuum}"]) for k, e in shown if e.dimension]
    if smooth := [(k, e) for k, e in detailed if e.shape]:
        blocks.append(Details("Jacobians", [Paragraph("The Jacobians are"), *(_jacobian(k, e) for k, e in smooth)]))
        rows = [[_label(k), point([1, *e.characteristic]), point(e.hurwitz)] for k, e in smooth]
        caption = (
            "Routh-Hurwitz test: an equilibrium is linearly stable exactly when all its determinants are positive."
        )
        head = ["", "coefficients of the characteristic polynomial", "Hurwitz determinants"]
        blocks.append(Details("Routh-Hurwitz quantities", table(caption, head, rows)))
    data = {"complete": found.complete, "notes": found.notes, "equilibria": list(map(_record, found))}
    return Findings(blocks, list(_summary(study.model, found)), data)


def _label(index: int) -> Math:
    return Math(f"E_{{{index}}}", f"E{index}")


def _rates(item: Equilibrium) -> list[Text]:
    rates = {x: number(rate) for x, rate in item.invasion_rates.items()}
    invasions = joined(Math(rf"{name(x).latex}{{:}}\;{{{n.latex}}}", f"{x}: {n.text}") for x, n in rates.items())
    return [spectrum(item.eigenvalues) if item.shape else "no Jacobian", invasions]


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


def _summary(model: Model, found: Equilibria) -> Iterator[Paragraph]:
    attracting = [item for item in found if item.attracting]
    stable = [item for item in attracting if not is_beyond_a_pole(model, item.state)]
    if stable:
        counts = Counter(item.present for item in stable)
        kinds: list[Text] = [
            [f"{_how_many(count, len(stable))} with ", _community(present, found.species)]
            for present, count in list(counts.items())[:4]
        ]
        opening = f"There are {len(stable)} locally stable equilibria, so the outcome depends on the start: "
        text: Text = [opening, joined(kinds, "; "), "; and others" * (len(counts) > 4), "."]
        if len(stable) == 1:
            where: Text = [_community(stable[0].present, found.species), " is locally stable: "]
            state = [state_names(found.species), " = ", point(stable[0].state)]
            text = ["An equilibrium with ", where, state, "."]
        yield Paragraph(text, standing_of(True, all(item.proved for item in stable)))
    if count := len(attracting) - len(stable):
        subject = "One locally stable equilibrium lies" if count == 1 else f"{count} locally stable equilibria lie"
        yield Paragraph(f"{subject} {BEYOND_A_POLE}.", standing_of(True, all(item.proved for item in attracting)))
    if any(item.dimension for item in found):
        proved = all(item.proved for item in found if item.dimension)
        inside = any(item.dimension and len(item.present) == len(found.species) for item in found)
        claim = "The model has a continuum of equilibria" + ("." if inside else " at which some species are absent.")
        yield Paragraph(claim, standing_of(True, proved))
    elif not stable and all(item.attracting is False for item in found):
        proved = found.complete and all(item.proved for item in found)
        claim = "is asymptotically stable" if len(found) else "exists" if found.complete else "was found"
        yield Paragraph(f"No nonnegative equilibrium {claim}.", standing_of(True, proved))


def _how_many(count: int, total: int) -> str:
    return "one" if count == 1 else "each" if count == total else str(count)


def _community(present: tuple[str, ...], species: tuple[str, ...]) -> Text:
    if len(present) == len(species) > 1:
        return "all species"
    return [names(present), " only" * (len(species) > 1)] if present else "no species"


def _jacobian(index: int, item: Equilibrium) -> Formula:
    cells = [[number(entry) for entry in row] for row in item.jacobian]
    latex = r" \\ ".join(" & ".join(cell.latex for cell in row) for row in cells)
    text = "; ".join(", ".join(cell.text for cell in row) for row in cells)
    label = _label(index)
    matrix = Math(rf"J({label.latex}) = \begin{{pmatrix}} {latex} \end{{pmatrix}}", f"J({label.text}) = [{text}]")
    return Formula((matrix,))


def _record(item: Equilibrium) -> dict[str, Any]:
    fields = "state present stability shape attracting proved reason isolated dimension unstable_dimension"
    fields += " eigenvalues jacobian characteristic hurwitz"
    return {field: getattr(item, field) for field in fields.split()} | {"invasion_rates": dict(item.invasion_rates)}
