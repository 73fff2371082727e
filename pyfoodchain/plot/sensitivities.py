"""Sensitivity indices as bars, or as curves over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pyfoodchain.errors import ModelError
from pyfoodchain.plot.selection import chosen_species, variable_of
from pyfoodchain.plot.style import BLACK, axes, plain, series_style, typeset
from pyfoodchain.plot.sweeps import swept_label

_WORDS = {
    "prcc": "partial rank correlation",
    "total_order": "total Sobol index",
    "first_order": "first-order Sobol index",
    "elasticity": "elasticity of the equilibrium",
    "sensitivity": "derivative of the equilibrium",
}
_MOST_BARS = 25


def sensitivity(
    result: xr.Dataset, ax: Axes | None = None, *, index: str | None = None, species: str | Sequence[str] | None = None
) -> Axes:
    """The result of `prcc`, `sobol_indices` or `local_sensitivity`, with its intervals and the strongest effect on top.

    `index` names the variable to draw: by default "prcc", "total_order" or "elasticity". The indices of a trajectory
    are drawn over time, for one species (by default the first).
    """
    index = index or next((name for name in _WORDS if name in getattr(result, "data_vars", ())), "prcc")
    variable_of(result, index, "prcc, sobol_indices or local_sensitivity")
    if index not in _WORDS or "parameter" not in result[index].dims:
        raise ModelError(f"This figure draws one of {', '.join(_WORDS)} over the dimension 'parameter'.")
    over_time, label = "time" in result[index].dims, _WORDS[index]
    if "species" in result[index].dims:
        names = chosen_species(result, species)
        result = result.sel(species=names[0] if over_time else names)
    others = [str(dim) for dim in result[index].dims if dim not in ("parameter", "time")]
    if len(others) > (not over_time):
        raise ModelError(f"The indices also run over {', '.join(others)}. Cut them down with sel.")
    if measure := result.attrs.get("measure"):
        label += f" of {plain(measure.replace('_', ' '))}"
    if "species" in result.coords and not result["species"].ndim:
        label += f" {typeset(result['species'].item())}"
    ax = axes(ax)
    if over_time:
        _curves(result, index, ax)
    else:
        _bars(result, index, others[0] if others else None, ax)
    ax.set(**{"ylabel" if over_time else "xlabel": label})
    if failed := int(result["runs_failed"].max()) if "runs_failed" in result else 0:
        ax.set_title(f"{failed:,} of {result.attrs['runs']:,} runs failed", loc="right", fontsize="medium")
    if over_time or others:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _curves(result: xr.Dataset, index: str, ax: Axes) -> None:
    for k, name in enumerate(result["parameter"].values):
        part, style = result.isel(parameter=k), series_style(k)
        ax.plot(part["time"], part[index], label=swept_label(result, name), **style)
        ends = part[f"{index}_low"], part[f"{index}_high"]
        ax.fill_between(part["time"], *ends, color=style["color"], alpha=0.2, linewidth=0)
    ax.axhline(0, color=BLACK, linewidth=0.6)
    ax.set_xlabel("time")
    ax.margins(x=0)


def _bars(result: xr.Dataset, index: str, series: str | None, ax: Axes) -> None:
    strength = np.abs(result[index].fillna(0).transpose("parameter", ...).values)
    order = np.argsort(-strength.reshape(len(strength), -1).max(axis=1), kind="stable")
    result = result.isel(parameter=order[:_MOST_BARS])
    parts = [result.isel({series: k}) for k in range(result.sizes[series])] if series else [result]
    rows, height = np.arange(result.sizes["parameter"]), 0.8 / len(parts)
    for k, part in enumerate(parts):
        values, options = part[index].values, dict[str, Any]()
        if f"{index}_low" in part:
            whiskers = [values - part[f"{index}_low"].values, part[f"{index}_high"].values - values]
            options = {"xerr": np.nan_to_num(whiskers), "error_kw": {"elinewidth": 0.9}}
        if series:
            name = part[series].item()
            words = typeset(name) if series == "species" else plain(f"{series} {name}")
            options["label"] = words + " (no value)" * bool(np.isnan(values).all())
        middles = rows - 0.4 + (k + 0.5) * height
        ax.barh(middles, np.nan_to_num(values), height, color=series_style(k)["color"], **options)
    ax.axvline(0, color=BLACK, linewidth=0.6)
    ax.set_yticks(rows, [swept_label(result, name) for name in result["parameter"].values])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    if len(order) > _MOST_BARS:
        ax.set_ylabel(f"the {_MOST_BARS} strongest of {len(order)}")
    if index == "prcc":
        ax.set_xlim(-1.03, 1.03)
