"""Bifurcation diagrams: solid for stable, dashed for unstable, envelopes for cycles, and labelled events."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyfoodchain.continuation.branches import INFINITY
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.ranges import spans_decades
from pyfoodchain.continuation.results import Branch, CycleBranch, Diagram, Event
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import species_index
from pyfoodchain.plot.style import BLACK, BLUE, GREY, VERMILION, axes, typeset

# The labels of AUTO and MatCont where they have one, and a marker.
SYMBOLS = {
    "transcritical": ("TC", "s"),
    "pitchfork": ("PF", "P"),
    "saddle-node": ("SN", "o"),
    "hopf": ("H", "D"),
    "degenerate": ("D", "X"),
    "period-doubling": ("PD", "^"),
    "cycle-fold": ("LPC", "v"),
    "torus": ("NS", "p"),
    "cycle-transcritical": ("TCC", "<"),
    "bogdanov-takens": ("BT", "o"),
    "cusp": ("CP", "^"),
    "bautin": ("GH", "D"),
    "zero-hopf": ("ZH", "s"),
}
_STROKES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 1.9, "zorder": 2.5},
    "unstable": {"linestyle": "--", "linewidth": 1.0},
    "neutral": {"linestyle": ":", "linewidth": 1.3},
}
_UNTOLD_STEPS = 4
_LABEL_OFFSETS = ((5, 5), (5, -12), (-5, 5), (-5, -12), (5, 15), (-5, 15), (5, -22), (-5, -22))


def bifurcations(diagram: Diagram, ax: Axes | None = None, *, species: str | None = None, log: bool = False) -> Axes:
    """Draw one species' equilibria, and the extremes of its cycles, against the parameter.

    `species` is the last one unless given. `log` makes its axis logarithmic, which hides where it is absent.
    The parameter's axis is logarithmic if its range spans three decades.
    """
    if not isinstance(diagram, Diagram):
        raise ModelError(f"Expected the result of fc.bifurcations, not {type(diagram).__name__}.")
    species = diagram.model.species[-1] if species is None else species
    k = species_index(diagram.model, species)
    ax = axes(ax)
    legend: dict[str, Line2D] = {}

    def draw(branch: Branch | CycleBranch, heights: Sequence[Floats], colour: str, noun: str) -> None:
        if log and species not in branch.present:
            return
        for stability, part in _stretches(branch):
            shade = GREY if species not in branch.present and stability != "stable" else colour
            for height in heights:
                ax.plot(branch.values[part], height[part], color=shade, **_STROKES[stability])
            legend[f"{stability} {noun}"] = Line2D([], [], color=colour, **_STROKES[stability])
            if stability == "stable" and len(heights) == 2:
                ax.fill_between(branch.values[part], *(h[part] for h in heights), color=colour, alpha=0.07, lw=0)

    for branch in diagram.branches:
        draw(branch, [branch.states[:, k]], BLACK, "equilibrium")
    for cycle in diagram.cycles:
        draw(cycle, [cycle.minimum[:, k], cycle.maximum[:, k]], BLUE, "cycle")
    _frame(ax, diagram, k, log)
    ax.set(xlabel=typeset(diagram.parameter), ylabel=typeset(species))
    legend = dict(sorted(legend.items(), key=lambda item: (item[0].endswith("cycle"), item[0])))
    bottom, top = ax.get_ylim()
    shown = [(e.kind, e.value, min(_height(e, k), top)) for e in diagram.events if _height(e, k) >= bottom]
    finish(ax, legend, shown)
    return ax


def _height(event: Event, k: int) -> float:
    return float((event.state if event.maximum is None else event.maximum)[k])


def _stretches(branch: Branch | CycleBranch) -> Iterator[tuple[str, slice]]:
    """Runs of one stability. A step takes that of whichever end has one, as the other may be an event."""
    stable, unstable = branch.stable, branch.stability == "unstable"
    steps = np.select([unstable[:-1] | unstable[1:], stable[:-1] | stable[1:]], ["unstable", "stable"], "neutral")
    # The first few cycles from a Hopf point are too small for their multipliers to tell.
    if isinstance(branch, CycleBranch) and len(told := np.flatnonzero(steps != "neutral")):
        nearest = np.arange(len(steps)).clip(told[0], told[-1])
        steps = np.where(np.abs(nearest - np.arange(len(steps))) <= _UNTOLD_STEPS, steps[nearest], steps)
    return runs(steps)


def runs(steps: Any) -> Iterator[tuple[Any, slice]]:
    """Each run of equal labels on the steps between points, with the slice of its points."""
    first = 0
    for label, group in itertools.groupby(steps.tolist()):
        last = first + len(list(group))
        yield label, slice(first, last + 1)
        first = last


def kind_name(kind: str) -> str:
    return re.sub("hopf|bautin|bogdanov|takens", lambda name: name[0].title(), kind)


def _frame(ax: Axes, diagram: Diagram, k: int, log: bool) -> None:
    """Limits that show the diagram rather than the tails of branches on their way to infinity."""
    low, high = diagram.interval
    wide = spans_decades(low, high)
    ax.set(xscale="log" if wide else "linear", yscale="log" if log else "linear", xlim=(low, high))
    heights = [np.zeros(1), *(cycle.maximum[:, k] for cycle in diagram.cycles)]
    for branch in diagram.branches:
        position = np.log(branch.values / low) / np.log(high / low) if wide else branch.values / (high - low)
        clear = np.ones(len(position), dtype=bool)
        for side in (0, -1):
            if branch.ends[side] == INFINITY:
                clear &= np.abs(position - position[side]) > 0.1
        heights.append(branch.states[clear, k])
    values = np.concatenate(heights)
    top = values.max() or 1.0
    if log:
        lowest = min(
            [top / 10, *(cycle.minimum[:, k][cycle.minimum[:, k] > 0].min(initial=top) for cycle in diagram.cycles)]
        )
        usual = np.quantile(values[values > 0], 0.1) if values.any() else top
        ax.set_ylim(max(min(lowest, usual), 1e-30 * top) / 2, 2 * top)
    else:
        bottom = min([0.0, *(cycle.minimum[:, k].min() for cycle in diagram.cycles)])
        ax.set_ylim(bottom - 0.06 * (top - bottom), top + 0.08 * (top - bottom))


def finish(ax: Axes, legend: dict[str, Any], events: Sequence[tuple[str, float, float]]) -> None:
    """Mark each (kind, x, y), label it where there is room, and put the legend under the axes."""
    points_per_pixel = 72 / ax.figure.dpi
    spots = [ax.transData.transform((x, y)) * points_per_pixel for _, x, y in events]
    frame = ax.get_window_extent().get_points() * points_per_pixel
    taken = [(*(spot - 3), *(spot + 3)) for spot in spots]
    labelled: list[tuple[str, Floats]] = []
    for (kind, x, y), spot in zip(events, spots, strict=True):
        label, marker = SYMBOLS[kind]
        style: dict[str, Any] = {"marker": marker, "ms": 5.5, "color": VERMILION, "mec": "white", "mew": 0.5, "ls": ""}
        ax.plot(x, y, zorder=4, clip_on=False, **style)
        legend[f"{label}: {kind_name(kind)}"] = Line2D([], [], **style)
        if any(label == other and np.abs(spot - place).max() < 20 for other, place in labelled):
            continue
        for dx, dy in _LABEL_OFFSETS:
            width = 6.0 * len(label)
            left, foot = spot[0] + dx - width * (dx < 0), spot[1] + dy
            box = (left, foot, left + width, foot + 8)
            inside = (frame[0] <= box[:2]).all() and (box[2:] <= frame[1]).all()
            if inside and not any(box[0] < r and box[2] > a and box[1] < t and box[3] > b for a, b, r, t in taken):
                side = "left" if dx > 0 else "right"
                ax.annotate(label, (x, y), (dx, dy), textcoords="offset points", ha=side, fontsize=8, zorder=5)
                taken.append(box)
                labelled.append((label, spot))
                break
    if legend:
        if (earlier := ax.get_legend()) is not None:
            ax.add_artist(earlier).set_clip_on(False)
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.6}
        ax.legend(legend.values(), legend, ncols=3, fontsize=8, frameon=False, **below)
