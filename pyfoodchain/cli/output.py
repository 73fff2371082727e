"""Writing a Dataset and its picture, and saying what was written."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfoodchain.engines.interface import Status

DATASET_SUFFIXES = (".nc", ".csv")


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
            _table(result).to_csv(partial, index=False)


def _table(result: xr.Dataset) -> pd.DataFrame:
    """A row per run (and output time), with a column for each species, peak or exponent of each measure."""
    inner = {"species", "peak", "exponent"}
    columns = {}
    for name, variable in result.data_vars.items():
        across = [dim for dim in variable.dims if dim in inner]
        for index in np.ndindex(*(result.sizes[dim] for dim in across)):
            part = variable.isel(dict(zip(across, index, strict=True)))
            words = [str(name), *(str(part[dim].item()) for dim in across)]
            columns["_".join(words)] = part.drop_vars(across)
    table = xr.Dataset(columns).to_dataframe(dim_order=[*result["status"].dims, *{"time"} & set(result.dims)])
    table = table.reset_index()
    return table[sorted(table.columns, key=lambda column: column in columns)]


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
    counts = {status.name.lower(): int((result["status"] == int(status)).sum()) for status in Status}
    runs, counts = sum(counts.values()), {name: count for name, count in counts.items() if count}
    if as_json:
        print(json.dumps({"runs": runs, "status": counts, "files": list(map(str, files)), **facts}))
    else:
        endings = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
        print(f"{runs:,} run{'s' * (runs > 1)}: {endings}")
        for name, values in facts.items():
            print(f"{name}: " + ", ".join(f"{key} = {value:.8g}" for key, value in values.items()))
        print(f"wrote {', '.join(map(str, files))}")
    return 0 if counts.get("success") else 1
