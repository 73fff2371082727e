"""Regime maps and basin maps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from pyfoodchain.dynamics.outcome_results import KINDS
from pyfoodchain.ensemble.likeness import regime_labels
from pyfoodchain.ensemble.outcome_measure import findings
from pyfoodchain.errors import ModelError
from pyfoodchain.plot.regime_style import distinct, is_dark, regime_colour, regime_label
from pyfoodchain.plot.selection import chosen_species, variable_of
from pyfoodchain.plot.style import axes, typeset
from pyfoodchain.plot.sweeps import _edges, _scale

_HATCH: dict[str, Any] = {"hatch": "///", "facecolor": "none", "edgecolor": "black", "linewidth": 0}


def regimes(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The result of `regimes`, or of a sweep with the measure "outcome".

    Over two parameters it is a map, hatched where there are several attractors. Over one, each regime has a row:
    filled where it is found, and hatched where it has an attractor that the start does not reach.
    """
    variable_of(result, "outcome", "regimes")
    result, species = _ordered(result), chosen_species(result, None)
    dims = [str(dim) for dim in result["outcome"].dims]
    if "regime" in result:
        keys = np.column_stack([result["label_kind"], result["label_survivors"]])
        regime, counts = result["regime"].values, result["attractors"].values
    else:
        keys, regime, _ = regime_labels(findings(result), species)
        regime = regime.reshape(result["outcome"].shape)
        counts = np.eye(len(keys), dtype=np.int8)[regime]
    colours = distinct([regime_colour(KINDS[key[0]], key[1:]) for key in keys])
    words = [regime_label(KINDS[key[0]], key[1:], species) for key in keys]
    if len(dims) == 1:
        return _rows(result[dims[0]], regime, counts, colours, words, ax)
    target = _cells(result, dims, regime, colours, [typeset(dim) for dim in dims], ax)
    handles = [Patch(color=colours[k], label=words[k]) for k in np.unique(regime)]
    if (several := counts.sum(axis=-1) > 1).any():
        dark = np.array([is_dark(colour) for colour in colours])[regime]
        for marked, ink in ((several & dark, "white"), (several & ~dark, "black")):
            _hatch(target, _bounds(result[dims[0]].values), _bounds(result[dims[1]].values), marked, ink)
        handles.append(Patch(**_HATCH, label="several attractors"))
    return _with_legend(target, handles)


def basins(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The result of `basins`: each start in the colour of its attractor."""
    variable_of(result, "basin", "basins")
    result, species = _ordered(result), chosen_species(result, None)
    dims, basin = [str(dim) for dim in result["basin"].dims], result["basin"].values
    kinds, alive = [KINDS[k] for k in result["attractor_kind"].values], result["attractor_survivors"].values
    plain_words = [regime_label(kind, own, species) for kind, own in zip(kinds, alive, strict=True)]
    words = [
        text if plain_words.count(text) == 1 else f"{text}\n{'at' if kind == 'equilibrium' else 'through'} {_point(at)}"
        for text, kind, at in zip(plain_words, kinds, result["attractor_state"].values, strict=True)
    ] + ["undecided"]
    colours = [*distinct(list(map(regime_colour, kinds, alive))), regime_colour("undecided", ())]
    basin = np.where(basin < 0, len(kinds), basin)
    target = _cells(result, dims, basin, colours, [f"{typeset(dim)} at the start" for dim in dims], ax)
    return _with_legend(target, [Patch(color=colours[k], label=words[k]) for k in np.unique(basin)])


def _point(state: Sequence[float]) -> str:
    return f"({', '.join(f'{value:.3g}' for value in state[:5])}{', …' * (len(state) > 5)})".replace("-", "−")


def _ordered(result: xr.Dataset) -> xr.Dataset:
    status = result["status"]
    dims = [dim for dim in status.dims if status.sizes[dim] > 1] or list(status.dims[:1])
    if len(dims) not in (1, 2):
        raise ModelError(f"A map is drawn over one or two dimensions, not {len(dims)}. Cut it down with sel.")
    return result.squeeze([dim for dim in status.dims if dim not in dims]).sortby(
        [d for d in dims if d in result.coords]
    )


def _bounds(centres: Any) -> Any:
    return _edges(centres) if len(centres) > 1 else centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)


def _cells(result: xr.Dataset, dims: list[str], cells: Any, colours: list[str], titles: list[str], ax: Any) -> Axes:
    if ax is None:
        ax = axes(None)
        ax.figure.set_size_inches(7.6, 4.8 if len(dims) == 2 else 2)  # with room for the legend
    centres = [result[dim].values for dim in dims]
    up = _bounds(centres[1]) if len(dims) == 2 else [0, 1]
    shades = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    ax.pcolormesh(_bounds(centres[0]), up, cells.reshape(len(cells), -1).T, rasterized=True, **shades)
    ax.set(xlabel=titles[0], xscale=_scale(centres[0]))
    if len(dims) == 2:
        ax.set(ylabel=titles[1], yscale=_scale(centres[1]))
    else:
        ax.set_yticks([])
    return ax


def _runs(marked: Any) -> Any:
    """(first, one past the last) of each unbroken stretch of true values."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _hatch(ax: Axes, across: Any, up: Any, marked: Any, ink: str) -> None:
    boxes = [
        [(across[k], up[low]), (across[k + 1], up[low]), (across[k + 1], up[high]), (across[k], up[high])]
        for k, column in enumerate(marked)
        for low, high in _runs(column)
    ]
    if boxes:
        ax.add_artist(PathPatch(Path.make_compound_path_from_polys(np.array(boxes)), **_HATCH | {"edgecolor": ink}))


def _rows(
    values: xr.DataArray, regime: Any, counts: Any, colours: list[str], words: list[str], ax: Axes | None
) -> Axes:
    target, edges = axes(ax), _bounds(values.values)
    reached = regime[:, None] == np.arange(len(words))
    present, elsewhere = reached | (counts > 0), counts > reached
    order = sorted(np.flatnonzero(present.any(axis=0)), key=lambda k: present[:, k].argmax())
    for row, k in enumerate(order):
        hatch = _HATCH | {"edgecolor": "white" if is_dark(colours[k]) else "black"}
        for marked, look in ((present[:, k], {"facecolor": colours[k]}), (elsewhere[:, k], hatch)):
            spans = [(edges[low], edges[high] - edges[low]) for low, high in _runs(marked)]
            target.broken_barh(spans, (row - 0.35, 0.7), **look)
    target.set(xlabel=typeset(values.name), xscale=_scale(values.values), xlim=(edges[0], edges[-1]))
    target.set(yticks=range(len(order)), yticklabels=[words[k] for k in order], ylim=(len(order) - 0.4, -0.6))
    if ax is None:
        target.figure.set_size_inches(6.4, 1.3 + 0.45 * len(order))
    if elsewhere.any():
        other = Patch(**_HATCH, label="a further attractor, reached from other starts")
        target.legend(handles=[other], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return target


def _with_legend(ax: Axes, handles: list[Patch]) -> Axes:
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(handles) // 18)
    return ax
