"""From a saved result back to the call that made it. This reaches every analysis, so it stands above them all."""

import importlib
import inspect
import json
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfoodchain._version import __version__
from pyfoodchain.algebra.equilibrium import Frozen
from pyfoodchain.dynamics.datasets import FORMAT_VERSION
from pyfoodchain.ensemble.sampling import sample
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model

Settings = dict[str, Any]

_SOLVER = {"rtol": "rtol", "method": "method", "max_steps": "max_steps", "backend": "engine"}
_ANALYSES = ("prcc", "sobol_indices")


@dataclass(frozen=True, eq=False, repr=False)
class Recipe(Frozen):
    """``getattr(fc, call)(model, **settings)`` makes the result again. `version` is the release that first made it."""

    call: str
    model: Model
    settings: Mapping[str, Any]
    version: str

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2):
            lines = [f"    {name}={_brief(value)}," for name, value in self.settings.items()]
        return "\n".join(
            [f"fc.{self.call}(", "    model,", *lines, ")", f"with pyfoodchain {self.version} and", repr(self.model)]
        )

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _brief(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<table of {len(value)} rows: {', '.join(value.columns)}>"
    return " ".join(repr(value).split())


def recipe(result: xr.Dataset | str | os.PathLike[str]) -> Recipe:
    """The model and settings behind a result: a Dataset, a netCDF file, or a Zarr folder, finished or not."""
    with _opened(result) as saved:
        return _recipe(saved)


def rerun(result: xr.Dataset | str | os.PathLike[str], **changes: Any) -> Any:
    """Make a result again, from a Dataset, a netCDF file or a Zarr folder.

    `changes` replace settings, as in ``rtol=1e-12``, ``model=...`` or ``store=...``. With none, the same release on
    the same kind of processor gives the same bits.
    """
    with _opened(result) as saved:
        found = _recipe(saved)
    function = _public(found.call)
    known = inspect.signature(function).parameters
    for name in changes:
        if name not in known:
            raise ModelError(f"{found.call} has no setting {name!r}.{did_you_mean(name, known)}")
    analysis = saved.attrs.get("analysis") if saved.attrs.get("analysis") in _ANALYSES else None
    if analysis and not saved.attrs["measure"]:
        raise ModelError(
            "These indices are of a measure that you computed, which was not saved. fc.recipe gives the sweep."
        )
    if found.version != __version__:
        message = f"This result was made by pyfoodchain {found.version}; {__version__} may differ within the tolerance."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    again = function(**{"model": found.model, **found.settings, **changes})
    if analysis:
        return _public(analysis)(again, saved.attrs["measure"], confidence=saved.attrs["confidence"])
    return again


def _public(name: str) -> Callable[..., Any]:
    return getattr(importlib.import_module("pyfoodchain"), name)


def _opened(result: Any) -> AbstractContextManager[xr.Dataset]:
    if isinstance(result, xr.Dataset):
        return nullcontext(result)
    if not isinstance(result, str | os.PathLike):
        raise ModelError(f"Expected a Dataset, or the path of a saved one, not {type(result).__name__}.")
    path = Path(result).expanduser().absolute()
    if not path.exists():
        raise ModelError(f"There is no file or folder {os.fspath(result)!r}.")
    try:
        if path.is_dir():
            from pyfoodchain.ensemble.stores import open_result

            return open_result(path)
        return xr.open_dataset(path)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ModelError(
            f"{os.fspath(result)!r} is no readable netCDF file or Zarr folder. CSV keeps no settings."
        ) from error


def _recipe(saved: xr.Dataset) -> Recipe:
    attributes = saved.attrs
    if not {"call", "model", "format_version"} <= set(attributes):
        raise ModelError(
            "This Dataset has no record of how it was made: it is not from pyfoodchain, or lost its attrs."
        )
    try:
        if (version := attributes["format_version"]) > FORMAT_VERSION:
            raise ModelError(f"The result has format {version}, and this release reads {FORMAT_VERSION}. Upgrade it.")
        call = attributes["call"]
        if call not in _READERS:
            raise ModelError(f"Results of {call!r:.60} cannot be made again by this release.")
        settings = {name: _plain(attributes[key]) for name, key in _SOLVER.items() if key in attributes}
        settings |= {name: json.loads(attributes[name]) for name in ("start", "seed") if name in attributes}
        settings |= json.loads(attributes.get("arguments", "{}"))
        settings |= _READERS[call](saved, settings)
        known = inspect.signature(_public(call)).parameters
        kept = {name: settings[name] for name in known if name in settings and name not in ("model", "store", "client")}
        return Recipe(call, Model.parse(attributes["model"]), kept, str(attributes["pyfoodchain_version"]))
    except ModelError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ModelError(f"The record of how this result was made is damaged or incomplete ({error!r}).") from error


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _starts(saved: xr.Dataset, settings: Settings) -> Settings:
    """The starts that are left, if the result has been cut down."""
    start = settings["start"]
    if np.ndim(start) == 2 and "start" in saved.coords:
        return {"start": np.array(start)[saved["start"].values]}
    if start is None:  # there were too many for an attribute
        return {"start": saved["start_state"].transpose(..., "species").values}
    return {}


def _times(saved: xr.Dataset, settings: Settings) -> Settings:
    if "time" not in saved.coords:
        return {}
    times = np.atleast_1d(saved["time"].values)
    return {"t": times if times[-1] == settings["t"] else np.append(times, settings["t"])}


def _simulation(saved: xr.Dataset, settings: Settings) -> Settings:
    return _starts(saved, settings) | _times(saved, settings)


def _grid(saved: xr.Dataset, settings: Settings) -> Any:
    if "analysis" in saved.attrs:
        return _redrawn(settings["sampling"])
    if "run" not in saved.dims:
        return {name: saved[name].values for name in settings["grid"]}
    table = pd.DataFrame({name: saved[name].values for name in (*settings["grid"], *settings["notes"])})
    table.attrs["sampling"] = settings["sampling"]
    return table


def _redrawn(record: Settings | None) -> pd.DataFrame:
    if record and all(record["ranges"].values()):
        table = sample(record["ranges"], record["count"], design=record["design"], seed=record["seed"])
        if table.attrs["sampling"] == record:
            return table
    raise ModelError("These indices do not hold their sweep's points, which cannot be drawn again. Give the sweep.")


def _sweep(saved: xr.Dataset, settings: Settings) -> Settings:
    return _simulation(saved, settings) | {"grid": _grid(saved, settings)}


def _basins(saved: xr.Dataset, settings: Settings) -> Settings:
    return {"axes": _grid(saved, settings)}


def _orbits(saved: xr.Dataset, settings: Settings) -> Settings:
    return _starts(saved, settings) | {"values": saved[settings["name"]].values}


def _diagram(saved: xr.Dataset, _: Settings) -> Settings:
    return {"name": saved.attrs["parameter"], "interval": tuple(map(float, saved.attrs["interval"]))}


def _curves(saved: xr.Dataset, _: Settings) -> Settings:
    return {"ranges": dict(zip(saved["parameter"].values.tolist(), saved["interval"].values.tolist(), strict=True))}


_READERS: dict[str, Callable[[xr.Dataset, Settings], Settings]] = {
    "simulate": _simulation,
    "lyapunov": _starts,
    "sweep": _sweep,
    "regimes": _sweep,
    "basins": _basins,
    "orbit_diagram": _orbits,
    "bifurcations": _diagram,
    "bifurcation_curves": _curves,
}
_WHOLLY_IN_ATTRIBUTES = ("predictability", "local_sensitivity", "poincare_section", "return_map", "power_spectrum")
_READERS |= dict.fromkeys(_WHOLLY_IN_ATTRIBUTES, lambda *_: {})
