"""Orbit diagrams, Lyapunov convergence, Poincaré sections, return maps and power spectra."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pyfoodchain.errors import ModelError
from pyfoodchain.plot.selection import chosen_species, variable_of
from pyfoodchain.plot.style import BLACK, BLUE, GREY, axes, series_style, typeset
from pyfoodchain.plot.sweeps import _scale

_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}


def _dots(count: int) -> dict[str, Any]:
    size = float(np.clip(150 / np.sqrt(count + 1), 0.7, 6))
    return {"linestyle": "none", "marker": "o", "markersize": size, "markeredgewidth": 0, "rasterized": count > 5000}


def orbit_diagram(
    result: xr.Dataset, ax: Axes | None = None, *, species: str | None = None, exponent: bool = True, log: bool = False
) -> Axes:
    """The peaks of one species (by default the last), above the largest Lyapunov exponent.

    Returns the axes of the peaks. Those of the exponent, unless `exponent` is false, are cut from the same space.
    """
    peaks, name = variable_of(result, "peaks", "orbit_diagram"), chosen_species(result, species)[-1]
    if peaks.ndim not in (3, 4):
        raise ModelError("An orbit diagram is drawn along one parameter. Cut the result down with sel.")
    parameter, extra = peaks.dims[0], peaks.dims[1] if peaks.ndim == 4 else None
    result, top = result.sortby(parameter), axes(ax)
    values = result[parameter].values
    bottom = _panel_below(top) if exponent and "lyapunov" in result else None
    parts = [result.isel({extra: k}) for k in range(result.sizes[extra])] if extra else [result]
    size = float(np.clip(90 / np.sqrt(int(peaks.sel(species=name).count()) + 1), 0.7, 2.5))
    for k, part in enumerate(parts):
        heights = part["peaks"].sel(species=name).values
        rows, columns = np.nonzero(np.isfinite(heights))
        colour, look = series_style(k)["color"] if extra else BLACK, _dots(len(rows))
        look["markersize"] = size * (2 if k == 0 and len(parts) == 2 else 1)  # so both show where they agree
        top.plot(values[rows], heights[rows, columns], color=colour, **look)
        if extra:
            way = {"up": "rising", "down": "falling"}.get(part[extra].item())
            top.plot([], [], "o", color=colour, label=f"{typeset(parameter)} {way}" if way else f"start {k}")
        if bottom:
            largest = part["lyapunov"].values.reshape(len(values), -1)[:, 0]
            bottom.plot(values, largest, color=colour if extra else BLUE, linewidth=0.8)
    top.set(ylabel=f"peaks of {typeset(name)}", xscale=_scale(values), yscale="log" if log else "linear")
    top.margins(x=0)
    (bottom or top).set_xlabel(typeset(parameter))
    if extra:
        top.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=min(len(parts), 5))
    if bottom:
        bottom.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        bottom.set_ylabel("largest\nexponent")
        bottom.margins(x=0)
        top.figure.align_ylabels([top, bottom])
    return top


def _panel_below(top: Axes) -> Axes:
    cell = top.get_subplotspec()
    if cell is None:
        raise ModelError("These axes are not part of a grid, so they cannot be split. Pass exponent=False.")
    grid = cell.subgridspec(2, 1, height_ratios=(3, 1))
    top.set_subplotspec(grid[0])
    top.tick_params(labelbottom=False)
    return top.figure.add_subplot(grid[1], sharex=top)


def lyapunov(result: xr.Dataset, ax: Axes | None = None, *, exponents: int | None = None) -> Axes:
    """The running estimates of the exponents (or of the largest few), with their final values and standard errors."""
    history, target = variable_of(result, "lyapunov_history", "lyapunov"), axes(ax)
    history = history.isel(exponent=slice(exponents))
    for k in range(history.sizes["exponent"]):
        lines = target.plot(result["time"], history.isel(exponent=k).transpose("time", ...), **series_style(k))
        label = typeset(f"lambda{k + 1}")
        if len(lines) == 1:
            value, error = (result[key].isel(exponent=k).item() for key in ("lyapunov", "lyapunov_error"))
            digits = int(np.clip(1 - np.floor(np.log10(error)), 0, 10)) if error > 0 else 6
            label += f" = {value:.{digits}f} ± {error:.{digits}f}".replace("-", "−")
        lines[0].set_label(label)
    sizes = np.abs(result["lyapunov"].isel(exponent=slice(exponents)).values)
    sizes = sizes[sizes > 3 * result["lyapunov_error"].isel(exponent=slice(exponents)).values]
    if len(sizes) and sizes.max() > 10 * sizes.min():  # or strong contraction would flatten the rest
        linear = 10 ** np.ceil(np.log10(sizes.min()))
        target.set_yscale("symlog", linthresh=linear)
        target.set_ylim(min(target.get_ylim()[0], -1.2 * linear), max(target.get_ylim()[1], 1.2 * linear))
    target.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    target.set(xlabel="time", ylabel="Lyapunov exponent")
    target.locator_params(axis="x", nbins=5)
    if ax is None:
        target.figure.set_size_inches(7.6, 4.8)  # with room for the legend
    target.margins(x=0)
    target.legend(**_BESIDE)
    return target


def poincare_section(result: xr.Dataset, ax: Axes | None = None, *, species: Sequence[str] | None = None) -> Axes:
    """The crossings in two species, by default the first that the plane leaves free; or in one, over time."""
    state = variable_of(result, "state", "poincare_section")
    if "crossing" not in state.dims:
        raise ModelError("This figure needs the Dataset that poincare_section returns.")
    plane = json.loads(result.attrs.get("arguments", "{}")).get("plane") or {}
    names = chosen_species(result, species)
    names = ([name for name in names if name not in plane] or names)[:2] if species is None else names
    if len(names) not in (1, 2):
        raise ModelError(f"A section is drawn in one or two species, not {len(names)}.")
    series = [("time", result["time"]), *((typeset(name), state.sel(species=name)) for name in names)][-2:]
    target = axes(ax)
    target.plot(series[0][1], series[1][1], color=BLUE, **_dots(state.sizes["crossing"]))
    where = "".join(f"{typeset(name)} = {level:g}" for name, level in plane.items())
    target.set(xlabel=series[0][0], ylabel=series[1][0], title=where or "once in each forcing period")
    return target


def return_map(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each peak against the one before, with the diagonal on which a simple cycle lies."""
    later, target = variable_of(result, "next_height", "return_map"), axes(ax)
    name = typeset(json.loads(result.attrs.get("arguments", "{}")).get("species", "the species"))
    target.plot(result["height"], later, color=BLUE, **_dots(later.size))
    if later.size:
        target.axline((float(later[0]),) * 2, slope=1, color=GREY, linewidth=0.6, zorder=0)
    target.set(xlabel=f"peak of {name}", ylabel=f"next peak of {name}", aspect="equal")
    return target


def power_spectrum(result: xr.Dataset, ax: Axes | None = None, *, species: str | Sequence[str] | None = None) -> Axes:
    """Power on a logarithmic scale, over the frequencies that hold all but a ten-thousandth of the variance."""
    power, names = variable_of(result, "power", "power_spectrum"), chosen_species(result, species)
    everyone, target, frequency = chosen_species(result, None), axes(ax), result["frequency"].values
    totals = np.nan_to_num(power.sel(species=names).values).cumsum(axis=0)
    shown = slice(1, max(20, int(1.2 * (totals >= 0.9999 * totals[-1]).argmax(axis=0).max())))
    for name in names:
        style = series_style(everyone.index(name))
        target.plot(frequency[shown], power.sel(species=name)[shown], linewidth=0.8, label=typeset(name), **style)
    target.set(xlabel="frequency (cycles per unit of time)", ylabel="power spectral density")
    target.set_yscale("log" if totals.any() else "linear")
    target.margins(x=0)
    target.legend(**_BESIDE)
    return target
