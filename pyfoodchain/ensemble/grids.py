"""The points of a sweep. A product grid is never written out: any part of it is made on demand."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyfoodchain.dynamics.settings import finite_array
from pyfoodchain.engines.interface import Floats
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model, system_of


@dataclass(frozen=True)
class Grid:
    """Values by name: of a parameter, or of a species for its start. Either their product, or a table's columns."""

    columns: dict[str, Floats]
    is_table: bool

    @property
    def sizes(self) -> dict[str, int]:
        if self.is_table:
            return {"run": len(next(iter(self.columns.values())))}
        return {name: len(values) for name, values in self.columns.items() if values.ndim}

    def coordinates(self) -> dict[str, Any]:
        if self.is_table:
            return {name: ("run", values) for name, values in self.columns.items()}
        return dict(self.columns)

    def at(self, indices: Mapping[str, NDArray[np.intp]]) -> dict[str, Floats]:
        """The values at the points with these indices along each dimension."""
        return {
            name: values[indices["run" if self.is_table else name]] if values.ndim else values
            for name, values in self.columns.items()
        }


def read_grid(model: Model, grid: Any, taken_names: frozenset[str]) -> Grid:
    """From a mapping (a product), or a table: a DataFrame, a list of rows, a record array, a Dataset or a file."""
    system = system_of(model)
    is_table = not (grid is None or isinstance(grid, Mapping)) or isinstance(grid, xr.Dataset)
    given = _table_columns(grid) if is_table else list((grid or {}).items())
    columns: dict[str, Floats] = {}
    for key, values in given:
        name = str(key).removesuffix("(0)") if str(key).removesuffix("(0)") in model.species else str(key)
        if name not in model.parameters and name not in model.species:
            raise ModelError(f"The model has no parameter {name!r}.{did_you_mean(name, model.parameters)}")
        if name in taken_names:
            raise ModelError(f"{name!r} cannot be swept: the result uses that name itself. Rename it in the model.")
        if name in columns:
            raise ModelError(f"The grid gives {name} twice.")
        columns[name] = array = finite_array(values, f"The values of {name}")
        if array.ndim > 1:
            raise ModelError(f"The values of {name} must be a flat list, not an array of shape {array.shape}.")
        if not array.size:
            raise ModelError(f"The grid is empty: it has no values for {name}.")
        if name in model.species and system.is_population[model.species.index(name)] and array.min() < 0:
            raise ModelError(f"The grid starts {name} at {array.min():g}, but a population cannot be negative.")
    if is_table and not columns:
        raise ModelError("The grid is empty: its table has no columns.")
    return Grid(columns, is_table)


def _table_columns(table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, str | os.PathLike):
        from pyfoodchain.model.tables import read_table

        table = read_table(table)
    elif isinstance(table, xr.Dataset):
        if len(table.sizes) != 1:
            raise ModelError(f"A Dataset used as a grid needs one dimension, not {len(table.sizes)}.")
        table = table.to_dataframe()
    elif getattr(getattr(table, "dtype", None), "names", None) or (
        isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table)
    ):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise ModelError(
            f"grid must map parameters to values, or be a table with named columns, not {type(table).__name__}."
        )
    return [(name, column.to_numpy()) for name, column in table.items()]
