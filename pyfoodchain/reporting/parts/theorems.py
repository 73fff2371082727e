"""Bounds, permanence and global stability, each with its certificate."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from pyfoodchain.algebra import boundedness
from pyfoodchain.algebra.bounds_domain import CAN_BE_NEGATIVE
from pyfoodchain.algebra.bounds_verdict import Verdict
from pyfoodchain.certificates import global_attraction, persistence
from pyfoodchain.certificates.boundary import BoundarySet
from pyfoodchain.certificates.invasion import InvasionGraph, community_text
from pyfoodchain.certificates.permanence_result import Permanence
from pyfoodchain.dynamics.outcome_results import Outcome
from pyfoodchain.model.names import free_name
from pyfoodchain.plot.certificates import invasion_graph
from pyfoodchain.reporting.document import Block, Details, Findings, Paragraph, Standing, Text, standing_of
from pyfoodchain.reporting.notation import Typesetter, name, names, point, rounded, state_names, table, worded
from pyfoodchain.reporting.study import Study

_MOST_DRAWN = 32
_MOST_UNFOLDED = 10


def bounds(study: Study) -> Findings:
    found = boundedness.bounds(study.model, time_limit=min(study.budget, boundedness.TIME_LIMIT))
    partly = bool(found.domain) and found.bound is not None
    standing: Standing = "proved" if partly or found.positive is False else _standing(found)
    if found.positive is False:
        how = CAN_BE_NEGATIVE if CAN_BE_NEGATIVE in found.reason else "can be drained to zero"
        claim = f"A variable {how}, so the theorems about populations do not apply."
    elif partly:
        claim = f"Solutions that start with {found.domain_text} are bounded; beyond that, a denominator can vanish."
    else:
        claim = {
            True: "No species can become negative or grow without bound: all solutions end in one bounded region.",
            False: f"No bounded region absorbs all solutions. {found.reason}",
            None: "It is not known whether all solutions are bounded.",
        }[found.holds]
    blocks: list[Block] = [Paragraph(claim.removesuffix(found.reason).strip(), standing), *_certificate(found)]
    data = _record(found, "positive", "upper", "weights", "bound", "warnings")
    data |= {"domain": {x: float(limit) for x, limit in found.domain}, "steps": [s.argument for s in found.steps]}
    return Findings(blocks, [Paragraph(claim, standing)], data)


def permanence(study: Study) -> Findings:
    found = persistence.permanence(study.model, time_limit=min(study.budget, persistence.TIME_LIMIT))
    claims: dict[bool | None, Text] = {
        True: f"The model is permanent: no species dies out, from any positive start{_domain(found)}.",
        False: ["The model is not permanent: ", _failure(found), "."],
        None: "It is not known whether the model is permanent, with all species lasting from every positive start.",
    }
    statement = Paragraph(claims[found.holds], _standing(found))
    blocks: list[Block] = [
        statement,
        *_certificate(found, "L" if "P" in study.model.species else "P", "average Lyapunov function"),
    ]
    graph = found.graph
    blocks += _invasions(study, graph)
    data = _record(found, "proved_within_domain", "weights")
    data["boundary_sets"] = [
        {field: getattr(entry, field) for field in ("kind", "present", "state", "period", "invasion_rates")}
        for entry in found.sets
    ]
    data["invasion_graph"] = {"communities": graph.communities, "edges": graph.edges}
    return Findings(blocks, [] if found.bounds.positive is False else [statement], data)


def _invasions(study: Study, graph: InvasionGraph) -> list[Block]:
    labels = [community_text(community) if community else "no species" for community in graph.communities]
    if len(labels) > _MOST_DRAWN:
        return [Paragraph(f"The invasion graph has {len(labels)} communities; the JSON report lists them.")]
    if len(labels) < 2:
        return []
    rows: list[list[Text]] = [
        [label, names(invaders) or "none", ", ".join(labels[j] for i, j in graph.edges if i == k)]
        for k, (label, invaders) in enumerate(zip(labels, graph.invaders, strict=True))
    ]
    caption = "Invasion graph: the communities that can last when some species are absent."
    listing = Details(
        "The invasion graph as a table", table(caption, ["community", "invaders", "can give way to"], rows)
    )
    caption = "Invasion graph. An arrow leads from a community to one that can replace it; shortcuts are left out."
    caption += " It rests on the boundary sets that were found."
    return [*study.figure(caption, lambda figure: invasion_graph(graph, figure.add_subplot()), 6.0, 3.4), listing]


def _failure(found: Permanence) -> Text:
    witness, lost = found.witness, []
    if isinstance(witness, BoundarySet):
        lost = list(witness.invasion_rates)
    elif isinstance(witness, Outcome) and witness.kind != "unbounded":
        lost = [x for x in witness.species if x not in witness.survivors]
    if lost:
        return ["from some positive starts, ", names(lost), " dies out" if len(lost) == 1 else " die out"]
    if found.bounds.holds:
        return "depending on the start, some species comes arbitrarily close to zero"
    return "depending on the start, some species comes arbitrarily close to zero or becomes arbitrarily large"


def global_stability(study: Study) -> Findings:
    limit = min(study.budget, global_attraction.TIME_LIMIT)
    found = global_attraction.global_stability(study.model, time_limit=limit)
    item: Text = ["the equilibrium ", state_names(study.model.species), " = ", point(found.equilibrium.state)]
    claims: dict[bool | None, Text] = {
        True: [f"Every positive start{_domain(found)} leads to ", item, ": it is globally stable."],
        False: ["The equilibrium ", point(found.equilibrium.state), " is not globally stable."],
        None: ["It is not known whether ", item, " is globally stable."],
    }
    statement = Paragraph(claims[found.holds], _standing(found))
    blocks: list[Block] = [statement, *_certificate(found, "V", "Lyapunov function")]
    if found.equilibrium.attracting is False:
        blocks = [statement, Paragraph("It is not even locally stable, and nor is any other that was found.")]
    data = _record(found, "proved_within_domain", "weights") | {"equilibrium": found.equilibrium.state}
    data["function"] = None if found.function is None else Typesetter(study.model.species).text(found.function)
    data["region"] = {x: (low, high) for x, low, high in found.region} or None
    data["basin_reach"] = found.basin and found.basin.reach
    return Findings(blocks, [statement] if found.equilibrium.attracting and found.holds is not False else [], data)


def _standing(verdict: Verdict) -> Standing:
    """A claim that is proved within a domain names that domain, and so is proved as it stands."""
    return standing_of(verdict.holds, verdict.proved or bool(_domain(verdict)))


def _domain(verdict: Any) -> str:
    return f" with {verdict.bounds.domain_text}" if getattr(verdict, "proved_within_domain", False) else ""


def _certificate(verdict: Any, symbol: str = "", noun: str = "") -> list[Block]:
    species = getattr(verdict, "bounds", verdict).species
    blocks: list[Block] = [Paragraph(worded(paragraph, species)) for paragraph in verdict.paragraphs()]
    if symbol and verdict.function is not None:
        starred = {s: sp.Symbol(f"{s.name[:-1]}_eq") for s in verdict.function.free_symbols if s.name.endswith("*")}
        function = rounded(verdict.function.xreplace(starred))
        blocks += [
            Paragraph(f"The {noun} is"),
            Typesetter(species).equation(name(free_name(symbol, species)), function),
        ]
    for title, (head, *rows) in verdict.tables():
        shown = table(f"{title}.", *_worded_rows([head, *rows], species))
        blocks += shown if len(rows) <= _MOST_UNFOLDED else [Details(title, shown)]
    return blocks


def _worded_rows(rows: Iterable[Iterable[str]], species: tuple[str, ...]) -> tuple[list[Text], list[list[Text]]]:
    head, *body = ([worded(cell, species) for cell in row] for row in rows)
    return head, body


def _record(verdict: Verdict, *fields: str) -> dict[str, Any]:
    return {field: getattr(verdict, field) for field in ("holds", "proved", "reason", *fields)}
