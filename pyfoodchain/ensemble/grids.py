"""The points of a sweep. A product grid is never written out: any part of it is made on demand."""

import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pyfoodchain.dynamics.datasets import labels, require_memory
from pyfoodchain.dynamics.settings import finite_array
from pyfoodchain.engines.interface import Floats
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model, system_of

_MOST_DIMENSIONS = 24  # HDF5 allows 32, and starts and measures add their own


@dataclass(frozen=True)
class Grid:
    """Values by name: of a parameter, or of a species for its start. Either their product, or a table's columns."""

    columns: dict[str, Floats]
    is_table: bool
    sampling: dict[str, Any] | None = None  # the arguments of `sample`, if that made the table
    notes: dict[str, NDArray[np.object_]] = field(default_factory=dict)  # a table's columns of words

    @property
    def sizes(self) -> dict[str, int]:
        if self.is_table:
            return {"run": len(next(iter(self.columns.values())))}
        return {name: len(values) for name, values in self.columns.items() if values.ndim}

    def coordinates(self) -> dict[str, Any]:
        if self.is_table:
            return {name: ("run", values) for name, values in (self.columns | self.notes).items()}
        return dict(self.columns)

    def at(self, indices: Mapping[str, NDArray[np.intp] | slice]) -> dict[str, Floats]:
        """The values at the points with these indices along each dimension."""
        return {
            name: values[indices["run" if self.is_table else name]] if values.ndim else values
            for name, values in self.columns.items()
        }

    def part(self, region: Mapping[str, slice]) -> "Grid":
        """The grid cut down to a slice of each dimension."""
        return Grid(self.at(region), self.is_table)


def read_grid(model: Model, grid: Any, taken_names: frozenset[str]) -> Grid:
    """From a mapping (a product), or a table: a DataFrame, a list of rows, a record array, a Dataset or a file."""
    known = [*map(str, system_of(model).parameters), *model.species]
    is_table = not (grid is None or isinstance(grid, Mapping)) or isinstance(grid, xr.Dataset)
    given = _table_columns(grid) if is_table else list((grid or {}).items())
    columns: dict[str, Floats] = {}
    notes: dict[str, NDArray[np.object_]] = {}
    for key, values in given:
        name = str(key).removesuffix("(0)") if str(key).removesuffix("(0)") in model.species else str(key)
        if name not in known:
            if not (is_table and _holds_words(values)):
                raise ModelError(f"The model has no parameter {name!r}.{did_you_mean(name, known)}")
            name = re.sub(r"[\W_]+", "_", name).strip("_")[:100] or "note"  # it becomes a file's name in a store
            while name in (*taken_names, *known, *notes):
                name += "_"
            notes[name] = labels("" if pd.isna(word) else word for word in values)
            continue
        if name in taken_names:
            raise ModelError(f"{name!r} cannot be swept: the result uses that name itself. Rename it in the model.")
        if name in columns:
            raise ModelError(f"The grid gives {name} twice.")
        columns[name] = _checked_values(model, name, values)
    if is_table and not columns:
        raise ModelError("The grid is empty: its table has no column for a parameter or species.")
    record = grid.attrs.get("sampling") if isinstance(grid, pd.DataFrame) else None
    points = Grid(columns, is_table, if_still_true(record, columns), notes)
    if len(points.sizes) > _MOST_DIMENSIONS:
        raise ModelError(f"A grid has at most {_MOST_DIMENSIONS} dimensions, not {len(points.sizes)}. Give a table.")
    return points


def checksum(columns: Mapping[str, Floats]) -> int:
    total = 0
    for values in columns.values():
        total = zlib.crc32(np.ascontiguousarray(values, "<f8").data, total)
    return total


def if_still_true(sampling: Any, columns: Mapping[str, Floats]) -> dict[str, Any] | None:
    """The record of how a table was drawn, unless the table has been changed since: pandas and xarray keep it on."""
    return sampling if isinstance(sampling, dict) and sampling.get("checksum") == checksum(columns) else None


def _holds_words(values: NDArray[Any]) -> bool:
    """Numbers under an unknown name are a slip, even if they are held as text."""
    if values.dtype.kind not in "OUT":
        return False
    cells = pd.Series(values, dtype=object).dropna()
    is_text = len(cells) > 0 and all(isinstance(cell, str) for cell in cells)
    return is_text and bool(pd.to_numeric(cells, errors="coerce").isna().all())


def _checked_values(model: Model, name: str, values: Any) -> Floats:
    if isinstance(values, range):
        require_memory(8 * ((values.stop - values.start) // values.step), f"Give fewer values of {name}.")
    array = finite_array(values, f"The values of {name}")
    if array.ndim > 1:
        raise ModelError(f"The values of {name} must be a flat list, not an array of shape {array.shape}.")
    if not array.size:
        raise ModelError(f"The grid is empty: it has no values for {name}.")
    if name in model.species and system_of(model).is_population[model.species.index(name)] and array.min() < 0:
        raise ModelError(f"The grid starts {name} at {array.min():g}, but a population cannot be negative.")
    return array


def _table_columns(table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, str | os.PathLike):
        from pyfoodchain.model.tables import read_table

        table = read_table(table)
    elif isinstance(table, xr.Dataset):
        if len(table.sizes) != 1:
            raise ModelError(f"A Dataset used as a grid needs one dimension, not {len(table.sizes)}.")
        return [(name, column.values) for name, column in table.variables.items() if column.ndim and name != "run"]
    elif getattr(getattr(table, "dtype", None), "names", None) or (
        isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table)
    ):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise ModelError(
            f"grid must map parameters to values, or be a table with named columns, not {type(table).__name__}."
        )
    return [(name, column.to_numpy()) for name, column in table.items()]
