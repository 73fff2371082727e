"""The attractors that many starts reach, and their basins."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyfoodchain import plot
from pyfoodchain.dynamics.outcome_results import COLLAPSE_TEXT
from pyfoodchain.ensemble import attractor_search
from pyfoodchain.ensemble.attractor_results import MAY_BE_TRANSIENT, Attractor, Attractors
from pyfoodchain.ensemble.basin_maps import basins
from pyfoodchain.model.core import system_of
from pyfoodchain.model.poles import SHORT_OF_POLES
from pyfoodchain.plot.attractor_portraits import make_room_for_legend
from pyfoodchain.reporting.document import Block, Findings, Math, Paragraph, Text, joined
from pyfoodchain.reporting.notation import equals, name, names, number, percent, point, state_names, table
from pyfoodchain.reporting.parts.fates import collapse, evidence, fate, outcome_record, place
from pyfoodchain.reporting.study import Study

_MOST_TOLD = 4
_MOST_RANGES = 4
# Starts along each side of a basin map. A run needs far longer to be called chaotic than to be closed or come to rest.
_SIDE, _SIDE_WITH_CHAOS = 48, 20


def attractors(study: Study) -> Findings:
    found = attractor_search.attractors(study.model, seed=study.seed, threads=study.threads, progress=False)
    summary = list(_sentences(found))
    box: list[Text] = [_between(x, *ends) for x, ends in zip(study.model.species, found.box or (), strict=True)]
    method = f"The search drew {found.samples} starts uniformly from "
    blocks: list[Block] = list(summary)
    rows = [[str(k), *_cells(item)] for k, item in enumerate(found, 1)]
    box += [SHORT_OF_POLES] * found.clipped
    caption = [method, joined(box), ", and added others near the boundary. It can miss an attractor with a tiny basin."]
    blocks += table(caption, ["", "attractor", "where", "share of starts (95% interval)"], rows)
    if len(found) > 1 and len(study.model.species) > 1 and study.image_format:
        blocks += _portrait(study, found) + _basin_map(study, found)
    fields = ("share", "share_interval", "start", "family")
    records = [outcome_record(item) | {field: getattr(item, field) for field in fields} for item in found]
    data = {"attractors": records, "samples": found.samples, "box": found.box, "undecided": found.undecided}
    data["clipped"] = found.clipped
    return Findings(blocks, summary, data)


def _sentences(found: Attractors) -> Iterator[Paragraph]:
    starts = f"{found.samples} sampled starts" + f" {SHORT_OF_POLES}" * found.clipped
    first_chaos = next((item for item in found if item.kind == "chaos"), None)
    for k, item in enumerate(found[:_MOST_TOLD]):
        if item.share == 1:
            lead = f"From all {starts}, "
        elif item.share:
            lead = f"From {percent(item.share)} of {'them' if k else starts}, "
        else:
            lead = "From a few special starts, "
        lead = "The outcome depends on the start. " * (k == 0 and len(found) > 1 and item.share < 1) + lead
        period = None if item.family else item.period
        text: list[Text] = [
            lead,
            fate(found.model, [item.kind], item.survivors, item.state, period, (), item.maximum),
            place(item) if sum(other.regime == item.regime for other in found) > 1 else "",
            ".",
        ]
        if item.family:
            text.append(" There is a continuum of such outcomes, and the start decides which.")
        text.append(MAY_BE_TRANSIENT * (item is first_chaos and len(found) > 1))
        yield Paragraph(text, "numerical")
    if len(found) > _MOST_TOLD:
        yield Paragraph(f"In all, the search found {len(found)} different outcomes.", "numerical")
    if found.undecided:
        why = " ".join(map(evidence, found.undecided_reasons))
        share = "all" if found.undecided == 1 else f"{percent(found.undecided)} of the"
        if found.undecided_reasons == (COLLAPSE_TEXT,):
            yield Paragraph([f"From {share} {starts}, ", collapse(found.model), "."], "numerical")
        else:
            yield Paragraph(f"From {share} {starts}, the outcome could not be decided. {why}", "undecided")


def _between(species: str, low: float, high: float) -> Math:
    digits = next((k for k in range(3, 7) if number(low, k) != number(high, k)), 3)
    left, middle, right = number(low, digits), name(species), number(high, digits)
    return Math(rf"{left.latex} \le {middle.latex} \le {right.latex}", f"{left.text} ≤ {species} ≤ {right.text}")


def _cells(item: Attractor) -> list[Text]:
    kind = "heteroclinic cycle" if item.kind == "heteroclinic" else item.kind
    what: list[Text] = ["neutral " * item.neutral, kind]
    where: Text = ""
    if item.kind == "equilibrium":
        where = [state_names(item.model.species), " = ", point(item.state)]
    elif item.kind == "unbounded":
        overdrawn = system_of(item.model).overdrawn(item.state)
        where = [names(overdrawn), " below zero"] if overdrawn else ""
    else:
        what += [" of ", names(item.survivors)]
        spans = zip(item.model.species, item.minimum, item.maximum, strict=True)
        shown = [_between(*span) for span in spans if span[0] in item.survivors and np.isfinite(span[1:]).all()]
        where = joined([*shown[:_MOST_RANGES], *["…"] * (len(shown) > _MOST_RANGES)])
    if item.period:
        what += [", period ", number(item.period, 5)]
    if item.kind == "chaos":
        what += [", largest exponent ", number(item.lyapunov, 2)]
    low, high = item.share_interval
    return [[what, " (one of a continuum)" * item.family], where, f"{item.share:.1%} ({low:.1%} to {high:.1%})"]


def _portrait(study: Study, found: Attractors) -> list[Block]:
    def draw(figure: Any) -> None:
        ax = plot.attractors(found, figure.add_subplot(projection="3d" if len(study.model.species) > 2 else None))
        if ax.name == "3d":
            make_room_for_legend(ax)

    if not any(item.kind in ("cycle", "torus", "chaos") for item in found):
        return []
    return study.figure("The attractors, with their shares of the sampled starts.", draw, 7.2, 4.2)


def _basin_map(study: Study, found: Attractors) -> list[Block]:
    """The plane passes through a start that reaches the second attractor, or it might show only the first."""
    species, (low, high) = study.model.species, np.array(found.box).T
    start = np.array([float(f"{value:.2g}") for value in found[1].start])
    places = np.nan_to_num([item.state for item in found]).clip(low, high)
    at_stake = [len({x in item.survivors for item in found}) for x in species]
    pair = sorted(np.argsort(-np.ptp(places, axis=0) / (high - low) - at_stake, kind="stable")[:2])
    side = _SIDE_WITH_CHAOS if found.undecided or any(item.kind in ("chaos", "torus") for item in found) else _SIDE
    axes = {species[k]: low[k] + (high[k] - low[k]) * (np.arange(side) + 0.5) / side for k in pair}
    held = [equals(name(x), number(value)) for x, value in zip(species, start, strict=True) if x not in axes]
    caption = ["Basins of attraction", [", for starts with ", joined(held, last=" and ")] if held else "", "."]

    def draw(figure: Any) -> None:
        plot.basins(basins(study.model, axes, start, threads=study.threads, progress=False), figure.add_subplot())

    return study.figure(caption, draw, 7.0, 3.8)
