"""Writing a Dataset and its picture, and saying what was written."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfoodchain.dynamics.datasets import require_memory
from pyfoodchain.engines.interface import Status
from pyfoodchain.ensemble.chunks import Chunks, tally

DATASET_SUFFIXES = (".nc", ".csv")
_FORMULA_SIGNS = ("=", "+", "-", "@")  # a spreadsheet would run a cell that begins with one
_RUNS_COUNTED_AT_ONCE = 10**7


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes `path` once it is written whole, so a failure leaves an older file intact."""
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_dataset(result: xr.Dataset, path: Path) -> None:
    with replacing(path) as partial:
        if path.suffix.lower() == ".nc":
            result.to_netcdf(partial, engine="h5netcdf")
        else:
            table = _table(result)
            words = [*table.columns, *table.select_dtypes(exclude="number").to_numpy().ravel()]
            # Without the byte-order mark, Excel misreads anything but ASCII.
            table.to_csv(partial, index=False, encoding="utf-8" if all(map(str.isascii, words)) else "utf-8-sig")


def _table(result: xr.Dataset) -> pd.DataFrame:
    """A row per run (and output time), with a column for each species, peak or exponent of each measure."""
    rows = {dim: result.sizes[dim] for dim in (*result["status"].dims, *{"time"} & set(result.dims))}
    require_memory(16 * math.prod(rows.values()) * len(result.variables), "That is as CSV; write a .nc file.")
    names = [*(name for name in result.coords if name not in result.dims or name in rows), *result.data_vars]
    columns: dict[str, Any] = {}
    for name in names:
        variable = result[name].variable.compute()
        across = [dim for dim in variable.dims if dim not in rows]
        for index in np.ndindex(*(result.sizes[dim] for dim in across)):
            place = dict(zip(across, index, strict=True))
            title = "_".join([str(name), *(str(result[dim].values[k]) for dim, k in place.items())])
            while title in columns:
                title += "_"
            columns[title] = _cells(variable.isel(place).set_dims(rows), as_words=name != "status")
    return pd.DataFrame(columns)


def _cells(variable: xr.Variable, as_words: bool) -> Any:
    values = variable.values.ravel()
    if as_words and len(meanings := variable.attrs.get("flag_meanings", "").split()) > 2:
        return np.array(meanings, dtype=object)[values]
    if values.dtype.kind in "OUT":
        return [f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text for text in values]
    return values


def write_picture(draw: Callable[[], Any], path: Path) -> Path:
    """Save the figure that `draw` returns, beside the file at `path`."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    figure, picture = draw(), path.with_suffix(".png")
    with replacing(picture) as partial:
        figure.savefig(partial, dpi=150)
    plt.close(figure)
    return picture


def report(result: xr.Dataset, files: list[Path], as_json: bool, **facts: Any) -> int:
    """Print what was done. The exit code is 1 if no run succeeded."""
    status = result["status"].variable
    parts = Chunks.of_size({str(dim): size for dim, size in status.sizes.items()}, _RUNS_COUNTED_AT_ONCE)
    found = sum((tally(status.isel(parts.region(k)).values) for k in range(parts.count)), tally([]))
    runs, counts = status.size, {ending.name.lower(): int(found[ending]) for ending in Status if found[ending]}
    if as_json:
        print(json.dumps({"runs": runs, "status": counts, "files": list(map(str, files)), **facts}))
    else:
        endings = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
        print(f"{runs:,} run{'s' * (runs > 1)}: {endings}")
        for name, values in facts.items():
            shown = (f"{key} < 5e-324" if value == 5e-324 else f"{key} = {value:.8g}" for key, value in values.items())
            print(f"{name}: {', '.join(shown)}")
        print(f"wrote {', '.join(map(str, files))}")
    return 0 if counts.get("success") else 1
