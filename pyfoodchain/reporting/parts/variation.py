"""What changes as one parameter varies: bifurcations, the orbit diagram and the table of ranges."""

import re
from collections.abc import Sequence
from typing import Any

from pyfoodchain.continuation import diagram
from pyfoodchain.continuation.results import Branch, CycleBranch, Diagram, Event
from pyfoodchain.continuation.tables import counted
from pyfoodchain.plot.bifurcations import bifurcations as draw_diagram
from pyfoodchain.plot.bifurcations import kind_name
from pyfoodchain.reporting.document import Block, Details, Findings, Paragraph, Text
from pyfoodchain.reporting.notation import Typesetter, equals, name, number, point, state_names, table, worded
from pyfoodchain.reporting.study import Study

Interval = tuple[float, float]

_MOST_CYCLE_EVENTS = 8
_SHORT_FORMULA = 50
_EVENT_FIELDS = "kind value description reason state present invaders period frequency transversality first_lyapunov"
_SOTOMAYOR_FIELDS = ("unfolding", "transversality", "quadratic", "cubic", "right", "left")
_SOTOMAYOR_CAPTION = (
    "Sotomayor's quantities at each simple zero eigenvalue. A saddle-node has nonzero unfolding and quadratic terms. "
    "With no unfolding and nonzero transversality, a quadratic term makes a transcritical point, and a cubic alone a "
    "pitchfork."
)


def bifurcations(study: Study, parameter: str, interval: Interval, time_for_cycles: bool = True) -> Findings:
    cycles = study.cycles and time_for_cycles
    found = diagram.bifurcations(study.model, parameter, interval, cycles=cycles, time_limit=study.budget)
    setter, symbol = Typesetter(study.model.species), name(parameter)
    followed = counted(len(found.branches), "branch", "branches") + " of equilibria"
    followed += f" and {len(found.cycles) or 'none'} of cycles" if cycles else " (cycles were not followed)"
    events = counted(len(found.events), "bifurcation", "bifurcations")
    opening = [_span(parameter, interval), f", continuation finds {followed}, with {events}."]
    blocks: list[Block] = [Paragraph(opening, "numerical")]
    overrun = Paragraph("Following cycles ran out of time, so their bifurcations are missing.", "undecided")
    blocks += (summary := [] if time_for_cycles else [overrun])
    # A note may end by naming a keyword of `bifurcations`, which a report does not have.
    blocks += [Paragraph(worded(re.sub(r" \(\w+=\d+\)", "", note), [parameter]), "undecided") for note in found.notes]
    caption: Text = [
        "Bifurcation diagram in ",
        symbol,
        ". Cycles are shown by their extremes." if found.cycles else ".",
    ]
    blocks += study.panels(caption, lambda ax, x: draw_diagram(found, ax, species=x))
    blocks += _events("Bifurcations of equilibria.", [e for e in found.events if not e.on_cycle])
    # A threshold may be met on several faces at once.
    distinct = {(event.kind, event.threshold): event for event in found.events}
    formulas = [block for event in distinct.values() for block in _threshold(event, setter)]
    blocks += [block for block in formulas if not isinstance(block, Details)]
    on_cycles = [event for event in found.events if event.on_cycle]
    if len(on_cycles) <= _MOST_CYCLE_EVENTS:
        blocks += _events("Bifurcations of cycles.", on_cycles)
    else:
        shortest = sorted(on_cycles, key=lambda event: event.period or 0)[:_MOST_CYCLE_EVENTS]
        title = f"Bifurcations of cycles: the {len(shortest)} with the shortest periods, out of {len(on_cycles)}."
        blocks += _events(title, [event for event in on_cycles if event in shortest])
        others = _events("The other bifurcations of cycles.", [event for event in on_cycles if event not in shortest])
        blocks.append(Details("The other bifurcations of cycles", others))
    blocks += [block for block in formulas if isinstance(block, Details)]
    if conditions := _conditions(found):
        blocks.append(Details("Conditions at the bifurcations", conditions))
    data = {
        "interval": interval,
        "events": [_event_record(event, setter) for event in found.events],
        "branches": [_branch_record(branch, "states") for branch in found.branches],
        "cycles": [_branch_record(cycle, "period", "minimum", "maximum") for cycle in found.cycles],
        "notes": found.notes,
    }
    return Findings(blocks, summary, data)


def _span(parameter: str, interval: Interval) -> Text:
    return ["For ", name(parameter), " from ", number(interval[0], 6), " to ", number(interval[1], 6)]


def _events(caption: str, events: Sequence[Event]) -> list[Block]:
    if not events:
        return []
    parameter, species = events[0].parameter, events[0].model.species
    rows: list[list[Text]] = [
        [
            number(e.value, 8),
            kind_name(e.kind),
            number(e.period, 5) if e.on_cycle else point(e.state),
            worded(e.description, [parameter, *species]),
        ]
        for e in events
    ]
    return table(
        caption,
        [name(parameter), "kind", "period" if events[0].on_cycle else state_names(species), "what happens"],
        rows,
    )


def _threshold(event: Event, setter: Typesetter) -> list[Block]:
    if event.threshold is None or event.threshold.is_number:
        return []
    symbol, kind, formula = name(event.parameter), kind_name(event.kind), setter.inline(event.threshold)
    lead: Text = [f"The {kind} point at ", number(event.value, 6), " has the formula"]
    if len(formula.text) <= _SHORT_FORMULA:
        return [Paragraph([lead, " ", equals(symbol, formula), "."])]
    blocks: list[Block] = [Paragraph(lead), setter.equation(symbol, event.threshold)]
    if len(formula.text) <= 4 * _SHORT_FORMULA:
        return blocks
    return [Details(f"The formula for the {kind} point at {event.value:.6g}", blocks)]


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
    head: list[Text] = [symbol, *_SOTOMAYOR_FIELDS[:4], "right null vector", "left null vector"]
    blocks = table(_SOTOMAYOR_CAPTION, head, zero)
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
