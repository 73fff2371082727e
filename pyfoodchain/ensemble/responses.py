"""A sweep seen as inputs and outputs, and what the global sensitivity indices share: failed runs and intervals."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from pyfoodchain.dynamics.datasets import labels
from pyfoodchain.dynamics.settings import real_number
from pyfoodchain.engines.interface import Floats, Status
from pyfoodchain.ensemble.grids import if_still_true
from pyfoodchain.errors import FailedRunsWarning, ModelError, did_you_mean

Indices = NDArray[np.intp]

_JACKKNIFE_GROUPS = 50
_NOISE = 100  # an output that varies by less than this many tolerances is constant


@dataclass(frozen=True)
class Responses:
    """`inputs` is (runs, parameters), and `outputs` (runs, outputs), with NaN for a run that failed."""

    names: tuple[str, ...]
    inputs: Floats
    outputs: Floats
    failed: NDArray[np.bool_]  # like outputs
    frame: xr.DataArray  # the labels of the outputs
    attributes: dict[str, Any]

    def varies(self, values: Floats) -> NDArray[np.bool_]:
        """For each column, whether it changes by more than the error of integration."""
        low, high = values.min(axis=0), values.max(axis=0)
        with np.errstate(invalid="ignore"):
            size = np.nan_to_num(np.maximum(np.abs(low), np.abs(high)), posinf=0)
            return high - low > _NOISE * self.attributes["rtol"] * size

    def dataset(self, call: str, confidence: float, variables: Mapping[str, NDArray[Any]]) -> xr.Dataset:
        """From arrays of shape (parameters, outputs), or (outputs,)."""
        dims, shape = self.frame.dims, self.frame.shape
        labelled = {
            name: (("parameter",) * (values.ndim - 1) + dims, values.reshape(values.shape[:-1] + shape))
            for name, values in {**variables, "runs_failed": self.failed.sum(axis=0)}.items()
        }
        coordinates = {"parameter": labels(self.names)} | {str(k): c.variable for k, c in self.frame.coords.items()}
        own = {"analysis": call, "confidence": confidence, "runs": len(self.inputs)}
        return xr.Dataset(labelled, coordinates, self.attributes | own)

    def warn_of_gaps(self, missing: NDArray[np.bool_], consequence: str) -> None:
        """`missing` marks the values that an index cannot use. An output that no run has needs no warning."""
        failed = int(self.failed.any(axis=1).sum())
        empty = int((missing & ~self.failed)[:, ~missing.all(axis=0)].any(axis=1).sum())
        causes = [f"{failed} failed"] * (failed > 0) + [f"{empty} have no value for the measure"] * (empty > 0)
        if causes:
            message = f"Of {len(self.inputs)} runs, {' and '.join(causes)}. {consequence}; see `runs_used`."
            warnings.warn(message, FailedRunsWarning if failed else RuntimeWarning, stacklevel=3)


def read_responses(result: Any, measure: Any) -> Responses:
    """The swept values that vary, and `measure`: a variable's name, a DataArray over the runs, or the first one."""
    if not (isinstance(result, xr.Dataset) and result.attrs.get("call") == "sweep" and "status" in result):
        raise ModelError("Sensitivity indices need the Dataset that sweep returns, with its status and attributes.")
    arguments = json.loads(result.attrs["arguments"])
    swept = {name: result[name] for name in arguments["grid"] if name in result.coords}
    varied = {name: column for name, column in swept.items() if column.min() < column.max()}
    if not varied:
        raise ModelError("No parameter varies in this sweep, so there is nothing to be sensitive to.")
    over = [dim for dim in result["status"].dims if any(dim in column.dims for column in varied.values())]
    name = arguments["measures"][0] if measure is None else measure
    values = _measure(result, name, over).transpose(*over, ...)
    frame = values.isel(dict.fromkeys(over, 0), drop=True)
    if "parameter" in frame.coords or "parameter" in frame.dims:
        raise ModelError("The indices use the name 'parameter' themselves. Rename it in the sweep.")
    runs = values.size // frame.size
    failed = (result["status"] != int(Status.SUCCESS)).variable.set_dims(dict(values.sizes)).values.reshape(runs, -1)
    outputs = np.where(failed, np.nan, values.values.reshape(runs, -1))
    sizes = {dim: result.sizes[dim] for dim in over}
    inputs = np.stack([column.variable.set_dims(sizes).values.ravel() for column in varied.values()], axis=1)
    arguments["sampling"] = if_still_true(arguments["sampling"], {key: c.values for key, c in swept.items()})
    own = {"arguments": json.dumps(arguments, ensure_ascii=False), "measure": name if isinstance(name, str) else ""}
    return Responses(tuple(varied), inputs, outputs, failed, frame, result.attrs | own)


def _measure(result: xr.Dataset, measure: Any, over: list[Any]) -> xr.DataArray:
    if isinstance(measure, str):
        if measure not in result.data_vars:
            hint = did_you_mean(measure, map(str, result.data_vars))
            raise ModelError(f"The result has no variable {measure!r}.{hint}")
        if len(result[measure].attrs.get("flag_values", ())) > 2:
            raise ModelError(f"{measure} holds codes, which have no order. Give a test, as in result.{measure} == 1.")
        return result[measure]
    if not isinstance(measure, xr.DataArray) or measure.dtype.kind not in "biuf" or not measure.size:
        raise ModelError(f"measure must be a variable's name, or a DataArray of numbers, not {measure!r:.60}.")
    status = result["status"]
    for dim, size in status.sizes.items():
        if measure.sizes.get(dim) != size:
            advice = "" if dim in over else " To look at a part of the sweep, select it in the result first."
            raise ModelError(f"The measure needs a value for each of the {size} along {dim!r}.{advice}")
    if any(name in measure.coords and not np.array_equal(measure[name], status[name]) for name in status.coords):
        raise ModelError("The measure comes from other runs than those of the result.")
    return measure


def read_confidence(confidence: Any) -> float:
    level = real_number(confidence, "confidence")
    if not 0 < level < 1:
        raise ModelError(f"confidence must lie between 0 and 1, as 0.95 does, not {level:g}.")
    return level


def alike_columns(usable: NDArray[np.bool_]) -> Iterator[tuple[Indices, Indices]]:
    """Sets of columns that can use the same rows, as (rows, columns)."""
    sets: dict[bytes, list[int]] = {}
    for k, column in enumerate(usable.T):
        sets.setdefault(np.packbits(column).tobytes(), []).append(k)
    for columns in sets.values():
        yield np.flatnonzero(usable[:, columns[0]]), np.array(columns)


def half_width(estimate: Callable[[Indices], Floats], count: int, confidence: float) -> Floats:
    """Half a confidence interval for `estimate(rows)`, by the jackknife that leaves out one group of rows at a time."""
    groups = min(count, _JACKKNIFE_GROUPS)
    # Shuffled, as a grid's or a Sobol sequence's own order is anything but random.
    member = np.random.default_rng(0).permutation(count) % groups
    replicates = np.array([estimate(np.flatnonzero(member != k)) for k in range(groups)])
    return stats.t.ppf((1 + confidence) / 2, groups - 1) * np.sqrt((groups - 1) * replicates.var(axis=0))
