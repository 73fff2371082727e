"""Picking out of a Dataset what a figure shows, with an error that says what is there instead."""

from collections.abc import Sequence

import xarray as xr

from pyfoodchain.errors import ModelError, did_you_mean


def variable_of(result: xr.Dataset, name: str, maker: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset):
        raise ModelError(f"This figure needs the Dataset that {maker} returns, not {type(result).__name__}.")
    if name not in result.data_vars:
        raise ModelError(f"The result has no variable {name!r}.{did_you_mean(name, map(str, result.data_vars))}")
    return result[name]


def chosen_species(result: xr.Dataset, species: str | Sequence[str] | None) -> list[str]:
    """The species asked for; by default all."""
    if not isinstance(result, xr.Dataset) or "species" not in result.dims:
        raise ModelError("This figure needs a Dataset with the dimension 'species'.")
    known = [str(name) for name in result["species"].values]
    names = known if species is None else [species] if isinstance(species, str) else list(species)
    for name in names:
        if name not in known:
            raise ModelError(f"The result has no species {name!r}.{did_you_mean(name, known)}")
    return names
