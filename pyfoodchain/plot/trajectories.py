"""Time series and phase portraits of the result of `simulate`."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyfoodchain.errors import ModelError
from pyfoodchain.plot.selection import chosen_species, variable_of
from pyfoodchain.plot.style import axes, series_style, typeset

_MOST_PANELS, _UNLIKE = 6, 30


def _runs(result: xr.Dataset, species: Sequence[str]) -> Any:
    """(run, time, species)"""
    name = "trajectory" if "trajectory" in getattr(result, "data_vars", ()) else "state"
    values = variable_of(result, name, "simulate").sel(species=list(species)).transpose(..., "time", "species").values
    return values.reshape(-1, *values.shape[-2:])


def time_series(
    result: xr.Dataset, ax: Axes | None = None, *, species: str | Sequence[str] | None = None, log: bool = False
) -> Axes:
    """Each species against time, in its own colour; several runs are drawn over one another."""
    names = chosen_species(result, species)
    runs, ax = _runs(result, names), axes(ax)
    everyone = chosen_species(result, None)
    for k, name in enumerate(names):
        lines = ax.plot(result["time"].values, runs[:, :, k].T, linewidth=1, **series_style(everyone.index(name)))
        lines[0].set_label(typeset(name))
    ax.set(xlabel="time", ylabel="density", yscale="log" if log else "linear")
    ax.margins(x=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(names) // 17)
    return ax


def phase_portrait(result: xr.Dataset, ax: Axes | None = None, *, species: Sequence[str] | None = None) -> Axes:
    """The path of two or three species (by default the first three): a ring marks its start and a dot its end."""
    names = chosen_species(result, species)
    if species is None:
        names = names[: 3 if ax is None or ax.name == "3d" else 2]
    if len(names) not in (2, 3):
        raise ModelError(f"A phase portrait needs two or three species, not {len(names)}.")
    if ax is not None and (ax.name == "3d") != (len(names) == 3):
        raise ModelError("Three species need axes made with projection='3d', and two need ordinary axes.")
    runs, target = _runs(result, names), axes(ax, "3d" if len(names) == 3 else None)
    for k, run in enumerate(runs):
        path, style = run[np.isfinite(run).all(axis=1)], series_style(k)
        target.plot(*path.T, linewidth=0.7, color=style["color"])
        target.plot(*path[:1].T, "o", color=style["color"], markerfacecolor="white", markersize=4)
        target.plot(*path[-1:].T, "o", color="black", markersize=4)
    target.set(**{f"{axis}label": typeset(name) for axis, name in zip("xyz", names, strict=False)})
    if len(names) == 3:
        target.set_box_aspect(None, zoom=0.88)  # or the third label is cut off
    return target


def overview(result: xr.Dataset) -> Figure:
    """The time series, beside a phase portrait where there is one. Species of unlike size get an axis each."""
    names, count = chosen_species(result, None), result.sizes["species"]
    figure = plt.figure(figsize=(11 if count > 1 else 6.4, 4.5), layout="constrained")
    sizes = np.nan_to_num(np.abs(_runs(result, names))).max(axis=(0, 1))
    apart = count <= _MOST_PANELS and bool((sizes.max() > _UNLIKE * sizes[sizes > 0]).any())
    grid = figure.add_gridspec(count if apart else 1, min(count, 2))
    if apart:
        for k, name in enumerate(names):
            ax = time_series(result, figure.add_subplot(grid[k, 0]), species=name)
            ax.legend().remove()
            ax.set(ylabel=typeset(name), xlabel="time" * (k == count - 1))
            ax.tick_params(labelbottom=k == count - 1)
    else:
        time_series(result, figure.add_subplot(grid[0, 0]))
    if count > 1:
        phase_portrait(result, figure.add_subplot(grid[:, 1], projection="3d" if count > 2 else None))
    return figure
