"""Outcomes and attractors in state space."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyfoodchain.dynamics.outcome_results import Outcome
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.ensemble.attractor_results import Attractor, Attractors
from pyfoodchain.errors import FailedRunsWarning, ModelError
from pyfoodchain.model.core import species_index
from pyfoodchain.plot.regime_style import distinct, regime_colour, regime_label
from pyfoodchain.plot.style import GREY, axes, typeset

_POINTS = 20_000


def attractors(result: Attractors | Outcome, ax: Axes | None = None, *, species: Sequence[str] | None = None) -> Axes:
    """The result of `attractors` or `outcome`, in up to three species (by default the first), with the basin shares.

    Equilibria are dots; the orbits on other attractors are integrated anew. Unbounded runs are only in the legend.
    """
    if not isinstance(result, Attractors | Outcome):
        raise ModelError(f"This figure needs the result of attractors or outcome, not {type(result).__name__}.")
    model, items = result.model, [result] if isinstance(result, Outcome) else list(result)
    names = model.species[: 3 if ax is None or ax.name == "3d" else 2] if species is None else species
    columns = [species_index(model, name) for name in ([names] if isinstance(names, str) else names)]
    if not 1 <= len(columns) <= 3 or (ax is not None and (ax.name == "3d") != (len(columns) == 3)):
        raise ModelError("Give one or two species for ordinary axes, or three for axes made with projection='3d'.")
    target = axes(ax, "3d" if len(columns) == 3 else None)
    if ax is None:
        target.figure.set_size_inches(7.6, 4.8 if len(columns) > 1 else 1.2 + 0.4 * len(items))  # with the legend
    alive = [[name in item.survivors for name in model.species] for item in items]
    colours = distinct([regime_colour(item.kind, own) for item, own in zip(items, alive, strict=True)])
    for item, own, colour in zip(items, alive, colours, strict=True):
        label = regime_label(item.kind, own, model.species)
        if isinstance(item, Attractor):
            label += f"\n({'a family, ' * item.family}{_percent(item.share)} of starts)"
        path = _orbit(item)[:, columns].T
        look: dict[str, Any] = {"linewidth": 0.4 if item.kind in ("chaos", "torus") else 1.5}
        if item.kind == "equilibrium":
            look = {"marker": "o", "markersize": 8, "markeredgecolor": "black", "linestyle": "none"}
            if len(columns) == 3:  # a dot's place in space is read from where its stem meets the floor
                target.plot(*(path * [[1, 1], [1, 1], [0, 1]]), color=GREY, linewidth=0.8, marker=".", markevery=[0])
        target.plot(*path, *([0 * path[0]] if len(columns) == 1 else []), color=colour, label=label, **look)
    target.set(**{f"{axis}label": typeset(model.species[k]) for axis, k in zip("xyz", columns, strict=False)})
    if len(columns) == 1:
        target.set_yticks([])
        target.spines[["left", "right", "top"]].set_visible(False)
    if len(columns) == 3:
        target.set_box_aspect(None, zoom=0.88)  # or the third label is cut off
        target.locator_params(nbins=4)
        if ax is None:
            make_room_for_legend(target)
    if items:
        legend = target.legend(loc="upper left", bbox_to_anchor=(1.04, 1), frameon=False, labelspacing=0.8)
        for line in legend.get_lines():
            line.set_linewidth(2)
    return target


def make_room_for_legend(ax: Axes) -> None:
    """For axes that have a figure to themselves. Automatic layout cuts off a legend beside axes of fixed shape."""
    ax.figure.set_layout_engine("none")  # type: ignore[union-attr]
    ax.set_position((0, 0.02, 0.62, 0.96))


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def _orbit(item: Outcome) -> Any:
    if item.kind in ("equilibrium", "unbounded", "undecided"):
        return item.state[None][: int(item.kind == "equilibrium")]
    start, end = item.state, item.period or item.time / 8
    if item.kind == "heteroclinic":  # its passages are too far apart by now, so the troughs are filled in
        start, end = np.where(start > 0, np.maximum(start, 1e-4 * start.max()), start), item.time / 300
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)
        return simulate(item.model, start, np.linspace(0, end, _POINTS))["state"].values
