"""The model itself: its equations, numbers and food web."""

from typing import Any

from pyfoodchain.model.core import Model, contents_of, system_of
from pyfoodchain.model.links import links_of
from pyfoodchain.reporting.document import Block, Details, Findings, Math, Paragraph, Text, joined
from pyfoodchain.reporting.notation import MOST_ROWS, Typesetter, equals, name, names, number, table
from pyfoodchain.reporting.study import Study

_VERBS = {"feeding": "is eaten by", "competition": "competes with", "harm": "harms", "benefit": "helps"}
_MOST_LINKS = 70


def equations(model: Model) -> Findings:
    setter, exact = Typesetter(model.species), contents_of(model).values
    blocks: list[Block] = [Paragraph(model.citation)] if model.citation else []
    for x, change in list(model.equations.items())[:MOST_ROWS]:
        blocks.append(setter.equation(Math(rf"\frac{{d{name(x).latex}}}{{dt}}", f"{x}'"), change))
    if len(model.species) > MOST_ROWS:
        blocks.append(Paragraph(f"The JSON report has the other {len(model.species) - MOST_ROWS} equations."))
    if exact:
        values = (equals(name(p), setter.inline(v) if len(str(v)) < 16 else number(v, 15)) for p, v in exact.items())
        blocks.append(
            Paragraph(["The parameters are " if len(exact) > 1 else "The parameter is ", joined(values), "."])
        )
    known: list[Text] = [[name(x), f": {model.meanings[x]}"] for x in model.species[:MOST_ROWS] if x in model.meanings]
    if known:
        blocks.append(Paragraph(["The variables are ", joined(known, "; "), "."]))
    rows: list[list[Text]] = [[name(p), meaning] for p, meaning in model.meanings.items() if p not in model.species]
    if rows:
        blocks.append(Details("Meanings of the parameters", table("Parameters.", ["symbol", "meaning"], rows)))
    data = {
        "name": model.name,
        "citation": model.citation,
        "species": model.species,
        "autonomous": system_of(model).autonomous,
        "equations": {x: setter.text(change) for x, change in model.equations.items()},
        "parameters": dict(model.parameters),
        "start": model.start,
        "meanings": dict(model.meanings),
        "text": model.to_text(),
    }
    return Findings(blocks, data=data)


def food_web(study: Study) -> Findings:
    links, species = links_of(study.model), study.model.species
    distinct = [k for k in links if k.kind != "competition" or species.index(k.source) < species.index(k.target)]
    targets: dict[tuple[str, str], list[str]] = {}
    for link in distinct:
        targets.setdefault((link.source, link.kind), []).append(link.target)
    clauses: list[Text] = [[name(x), f" {_VERBS[kind]} ", names(others)] for (x, kind), others in targets.items()]
    if len(distinct) > _MOST_LINKS:
        clauses = [f"there are {len(distinct)} links, which the JSON report lists"]
    sentence = ["Judged by the signs of their effects on each other: ", joined(clauses, "; "), "."]
    if len(system_of(study.model).life_cycles):
        sentence.append(" Infection can look like feeding, and growing up like help or feeding.")
    elif any(link.kind == "feeding" for link in links):
        sentence.append(" Signs cannot tell infection from feeding.")
    blocks: list[Block] = [Paragraph(sentence if links else "No species was seen to affect another.", "numerical")]

    def draw(figure: Any) -> None:
        from pyfoodchain.plot.food_web import food_web  # the caller imports this module too, for `equations`

        food_web(study.model, figure.add_subplot())

    if links:
        blocks += study.figure("The food web.", draw, *((4.5, 3.0) if len(species) < 6 else (6.5, 4.5)))
    return Findings(blocks, data={"links": [link._asdict() for link in links]})
