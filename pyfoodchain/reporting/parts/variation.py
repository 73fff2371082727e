"""What changes as one parameter varies: bifurcations, the orbit diagram and the table of ranges."""

from typing import Any

from pyfoodchain.continuation import diagram
from pyfoodchain.continuation.results import Branch, CycleBranch, Diagram, Event
from pyfoodchain.continuation.tables import counted
from pyfoodchain.reporting.document import Block, Details, Findings, Paragraph, Text
from pyfoodchain.reporting.notation import Typesetter, equals, name, number, point, table
from pyfoodchain.reporting.study import Study

Interval = tuple[float, float]

_EVENT_FIELDS = "kind value description reason state present invaders period frequency transversality first_lyapunov"
_SOTOMAYOR_FIELDS = ("unfolding", "transversality", "quadratic", "cubic", "right", "left")


def bifurcations(study: Study, parameter: str, interval: Interval) -> Findings:
    found = diagram.bifurcations(study.model, parameter, interval, cycles=study.cycles, time_limit=study.budget)
    setter, symbol = Typesetter(study.model.species), name(parameter)
    followed = counted(len(found.branches), "branch", "branches") + " of equilibria"
    followed += f" and {len(found.cycles) or 'none'} of cycles" if study.cycles else " (cycles were not followed)"
    events = counted(len(found.events), "bifurcation", "bifurcations")
    opening = [_span(parameter, interval), f", continuation finds {followed}, with {events}."]
    blocks: list[Block] = [Paragraph(opening, "numerical"), *(Paragraph(note, "undecided") for note in found.notes)]
    rows: list[list[Text]] = [
        [number(e.value, 9), e.kind, ["period ", number(e.period, 6)] if e.on_cycle else point(e.state), e.description]
        for e in found.events
    ]
    blocks += table(["Bifurcations in ", symbol, "."], [symbol, "kind", "where", "what happens"], rows)
    for event in found.events:
        if event.threshold is not None and not event.threshold.is_number:
            lead = [f"The {event.kind.replace('hopf', 'Hopf')} point at ", equals(symbol, number(event.value, 6))]
            blocks += [Paragraph([lead, " has the formula"]), setter.equation(symbol, event.threshold)]
    caption = ["Bifurcation diagram in ", symbol, ". Cycles are shown by their extremes." if found.cycles else "."]
    blocks += study.panels(caption, lambda ax, x: _draw(found, ax, x))
    if conditions := _conditions(found):
        blocks.append(Details("Conditions at the bifurcations", conditions))
    data = {
        "interval": interval,
        "events": [_event_record(event, setter) for event in found.events],
        "branches": [_branch_record(branch, "states") for branch in found.branches],
        "cycles": [_branch_record(cycle, "period", "minimum", "maximum") for cycle in found.cycles],
        "notes": found.notes,
    }
    return Findings(blocks, data=data)


def _span(parameter: str, interval: Interval) -> Text:
    return ["For ", name(parameter), " from ", number(interval[0], 6), " to ", number(interval[1], 6)]


def _draw(found: Diagram, ax: Any, species: str) -> None:
    from pyfoodchain.plot.bifurcations import bifurcations

    bifurcations(found, ax, species=species)


def _conditions(found: Diagram) -> list[Block]:
    symbol = name(found.parameter)
    zero: list[list[Text]] = [
        [
            number(e.value, 6),
            *map(number, (s.unfolding, s.transversality, s.quadratic, s.cubic)),
            point(s.right),
            point(s.left),
        ]
        for e in found.events
        if (s := e.sotomayor)
    ]
    hopf: list[list[Text]] = [
        [number(e.value, 6), *map(number, (e.frequency, e.transversality, e.first_lyapunov))]
        for e in found.events
        if None not in (e.frequency, e.transversality, e.first_lyapunov)
    ]
    head = [symbol, *_SOTOMAYOR_FIELDS[:4], "right null vector", "left null vector"]
    blocks = table("Sotomayor's quantities at each simple zero eigenvalue.", head, zero)
    head = [symbol, "frequency", "transversality", "first Lyapunov coefficient"]
    blocks += table("Hopf points. A negative first Lyapunov coefficient makes one supercritical.", head, hopf)
    return blocks + [
        Paragraph(["At ", equals(symbol, number(e.value, 6)), f": {e.reason}"]) for e in found.events if e.reason
    ]


def _event_record(event: Event, setter: Typesetter) -> dict[str, Any]:
    record = {field: getattr(event, field) for field in _EVENT_FIELDS.split()}
    record["threshold"] = None if event.threshold is None else setter.text(event.threshold)
    record["sotomayor"] = event.sotomayor and {field: getattr(event.sotomayor, field) for field in _SOTOMAYOR_FIELDS}
    return record


def _branch_record(branch: Branch | CycleBranch, *fields: str) -> dict[str, Any]:
    return {field: getattr(branch, field) for field in ("present", "complete", "ends", "values", "stability", *fields)}
