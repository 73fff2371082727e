"""Sweeps as lines and heat maps."""

import json
import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pyfoodchain.errors import ModelError
from pyfoodchain.plot.selection import chosen_species, variable_of
from pyfoodchain.plot.style import GREY, PALETTE, axes, plain, series_style, typeset
from pyfoodchain.plot.trajectories import time_series

_WORDS = {"lyapunov": "Lyapunov exponent", "kaplan_yorke": "Kaplan-Yorke dimension"}
_MOST_PANELS = 6
_MOST_VALUES = 4_000_000  # of a measure in an overview; a store may hold far more than memory does


def sweep(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    measure: str | None = None,
    species: str | Sequence[str] | None = None,
) -> Axes:
    """A measure (by default the first) over the grid: lines over one dimension, a heat map over two.

    A heat map shows one species (by default the first), or the largest exponent. Cut a larger sweep down with ``sel``.
    """
    dims = _grid_dims(result)
    measure = measure or _first_measure(result)
    labels = {str(name): swept_label(result, str(name)) for name in (*result.coords, *dims)}
    values = variable_of(result, measure, "sweep").squeeze([dim for dim in result["status"].dims if dim not in dims])
    if "species" in values.dims:
        values = values.sel(species=chosen_species(result, species))
    if "time" in values.dims:
        return time_series(result, ax, species=species)
    if len(dims) == 1:
        return _lines(values, dims[0], labels, axes(ax))
    if len(dims) != 2:
        raise ModelError(f"A sweep is drawn over one or two dimensions, not {', '.join(dims)}. Cut it down with sel.")
    return _heat_map(values, dims, labels, axes(ax))


def _first_measure(result: xr.Dataset) -> str:
    """Zarr forgets the order of the variables, and the record of the call does not."""
    asked = json.loads(result.attrs.get("arguments", "{}")).get("measures", ())
    return str(next(name for name in (*asked, *result.data_vars) if name in result.data_vars))


def swept_label(result: xr.Dataset, name: str) -> str:
    """A swept species stands for its start."""
    return typeset(name) + "(0)" * (name in json.loads(result.attrs.get("equations", "{}")))


def _meanings(values: xr.DataArray) -> list[str]:
    """What the codes stand for, if the values are codes."""
    return [plain(word.replace("_", " ")) for word in values.attrs.get("flag_meanings", "").split()]


def _grid_dims(result: xr.Dataset) -> list[str]:
    status = variable_of(result, "status", "sweep")
    if not status.dims:
        raise ModelError("This figure needs a sweep over at least one dimension.")
    return [str(dim) for dim, size in status.sizes.items() if size > 1] or [str(status.dims[0])]


def _words(values: xr.DataArray) -> str:
    return plain(_WORDS.get(str(values.name), str(values.name).replace("_", " ")))


def _scale(positions: Any) -> str:
    """Logarithmic if the values were spaced that way."""
    if len(positions) < 4 or positions.min() <= 0 or positions.max() < 10 * positions.min():
        return "linear"
    gaps = np.diff(np.log(np.sort(positions)))
    return "log" if np.allclose(gaps, gaps[0]) else "linear"


def _lines(values: xr.DataArray, dim: str, labels: dict[str, str], ax: Axes) -> Axes:
    along = dim
    if dim == "run":  # a table's rows have no order; its first column is the natural axis
        columns = (name for name, c in values.coords.items() if c.dims == ("run",) and c.dtype.kind == "f")
        along = str(next(columns, dim))
    values = values.sortby(along) if along in values.coords else values
    positions, series = values[along].values, next((d for d in ("species", "exponent") if d in values.dims), None)
    dots = dim in ("run", "start") or "peak" in values.dims or len(positions) == 1 or bool(_meanings(values))
    marks: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 2 if values.size > 500 else 6}
    for k, part in enumerate(values.transpose(series, dim, ...) if series else [values]):
        lines = ax.plot(
            positions, part.values, **(series_style(k) | (marks if dots else {})), rasterized=values.size > 20_000
        )
        if series:
            lines[0].set_label(typeset(part[series].item() if series == "species" else f"lambda{k + 1}"))
    ax.set(xlabel=labels[along], ylabel=_words(values), xscale=_scale(positions))
    if meanings := _meanings(values):
        ax.set_yticks(range(len(meanings)), meanings)
        ax.set_ylim(-0.5, len(meanings) - 0.5)
    if series:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _heat_map(values: xr.DataArray, dims: list[str], labels: dict[str, str], ax: Axes) -> Axes:
    label = _words(values)
    if "species" in values.dims:
        label += f" {typeset(values['species'].values[0])}"
    label = {"exponent": f"largest {label}", "peak": f"highest of the {label}"}.get(str(values.dims[-1]), label)
    if "peak" in values.dims:
        values = values.fillna(-np.inf).max("peak").where(np.isfinite)
    values = values.isel({dim: 0 for dim in values.dims if dim not in dims})
    values = values.sortby([dim for dim in dims if dim in values.coords])
    across, up = (values[dim].values for dim in dims)
    cells = values.transpose(*reversed(dims)).values
    ax.set(xlabel=labels[dims[0]], ylabel=labels[dims[1]], xscale=_scale(across), yscale=_scale(up))
    edges = _edges(across), _edges(up)
    if meanings := _meanings(values):
        codes, ranks = np.unique(cells, return_inverse=True)
        shades = [
            PALETTE[code % len(PALETTE)] for code in (codes if len(meanings) <= len(PALETTE) else range(len(codes)))
        ]
        limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(codes) - 0.5}
        mesh = ax.pcolormesh(*edges, ranks.reshape(cells.shape), cmap=ListedColormap(shades), rasterized=True, **limits)
        ax.figure.colorbar(mesh, ax=ax, label=label).set_ticks(range(len(codes)), labels=[meanings[k] for k in codes])
        return ax
    signed = values.name == "lyapunov"
    # Zero is the value that matters for an exponent, and chaos is often faint beside strong contraction.
    faint = np.nanmax(cells, initial=0) > 0.02 * np.nanmax(np.abs(cells), initial=0)
    norm = CenteredNorm(halfrange=np.nanmax(cells) if faint else None) if signed else None
    colours = plt.get_cmap("RdBu_r" if signed else "viridis").with_extremes(bad=GREY)
    mesh = ax.pcolormesh(*edges, cells, cmap=colours, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="min" if signed else "neither")
    if not np.isfinite(cells).all():
        ax.legend(handles=[Patch(color=GREY, label="no value")], loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return ax


def _edges(centres: Any) -> Any:
    if _scale(centres) == "log":
        return np.exp(_edges(np.log(centres) - np.log(centres[0]))) * centres[0]
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def overview(result: xr.Dataset, measures: Sequence[str]) -> Figure:
    """A panel for each measure, and in heat maps for each species. Further dimensions are held at their middle."""
    dims = _grid_dims(result)
    held = {dim: result.sizes[dim] // 2 for dim in dims[2:]}
    part = result.isel(held)
    panels: list[tuple[str, str | None]] = []
    for measure in measures:
        apart = len(dims) > 1 and "species" in part[measure].dims and measure != "trajectory"
        panels += [(measure, name) for name in (chosen_species(part, None)[:_MOST_PANELS] if apart else [None])]
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = plt.figure(figsize=(4.6 * columns + 1, 3.7 * rows), layout="constrained")
    for k, (measure, name) in enumerate(panels):
        room = _MOST_VALUES * part["status"].size / part[measure].size
        # A few trajectories are all that can be told apart.
        most = 4 if measure == "trajectory" else max(2, int(room ** (1 / len(dims[:2]))))
        shown = part.isel({dim: slice(None, None, -(-part.sizes[dim] // most)) for dim in dims[:2]})
        sweep(shown, figure.add_subplot(rows, columns, k + 1), measure=measure, species=name)
    if held:
        figure.suptitle(", ".join(f"{typeset(dim)} = {result[dim].values[k]:g}" for dim, k in held.items()))
    return figure
