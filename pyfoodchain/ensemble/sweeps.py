"""Parameter sweeps."""

import math
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import require_memory, warn_of_failures
from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.dynamics.settings import Solver, read_starts, read_window, thread_count, whole_number
from pyfoodchain.dynamics.spectra import exponent_count
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Arrays, Progress, available_threads
from pyfoodchain.ensemble.chunks import Chunks, Tally, tally
from pyfoodchain.ensemble.cluster import check_client, on_cluster
from pyfoodchain.ensemble.grids import read_grid
from pyfoodchain.ensemble.plan import Plan, read_measures, taken_names
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model

if TYPE_CHECKING:
    from pyfoodchain.ensemble.chunk_files import ChunkFiles

# The work in hand, which a kill would lose: a share of the time spent so far, within these bounds.
_SHARE_AT_RISK, _SECONDS_AT_RISK = 0.05, (0.5, 30.0)
_RUNS_PER_THREAD = 32  # fewer would leave vector lanes empty


def sweep(
    model: Model,
    grid: Any,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    measures: Any = ("final",),
    threads: int | None = None,
    store: Any = None,
    client: Any = None,
    progress: bool | None = None,
    *,
    exponents: int | None = None,
    max_peaks: int = 64,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Run the model for every point of a grid, and keep some measures of each run.

    Parameters
    ----------
    grid
        A mapping from parameter to values: their product, with a dimension each. Or a table with a row per run (a
        DataFrame, a list of dicts, or a CSV, TSV or xlsx file): dimension ``run``. Columns of words are kept as
        labels. A species' name varies its start. `sample` and `log_grid` make grids from ranges.
    start, t, transient, rtol, method, backend, max_steps
        As for `simulate`. Measures cover the time from `transient` to `t`.
    measures
        Any of "final", "minimum", "maximum", "average", "log_final", "log_minimum", "trajectory", "peaks",
        "lyapunov" and "outcome". The last chooses its own run length, and needs no `t`.
    threads
        By default all cores, or with `client` one for each task. The result is the same to the last bit for any number.
    store
        A folder to write the result to as Zarr, chunk by chunk; it is then returned lazily. If the sweep is cut
        short in any way, the same call takes it up again.
    client
        A ``dask.distributed.Client`` whose workers make the runs. With `store`, they must all see that folder.
    progress
        Whether to show a bar; by default, in terminals and notebooks.
    exponents
        How many Lyapunov exponents to find; by default all.
    max_peaks
        How many of each species' last peaks to keep.

    Returns
    -------
    xarray.Dataset
        The measures, and ``status``. A failed run holds NaN and never stops the others; one warning counts them.
    """
    measures = read_measures(measures)
    points = read_grid(model, grid, taken_names(measures))
    swept = {name: 0.0 for name in model.species if name in points.columns}  # the grid replaces these zeros
    if isinstance(start, Mapping) or (start is None and model.start is None and swept):
        start = swept | dict(start or {})
    plan = Plan(
        model,
        points,
        read_starts(model, start),
        None if measures == ("outcome",) and t is None else read_window(t, transient),
        measures,
        Solver(rtol, method, backend, max_steps),
        exponent_count(model, exponents),
        whole_number(max_peaks, "max_peaks", most=10**7),
    )
    if not points.columns and not plan.sizes:
        raise ModelError("The grid is empty. Give values for a parameter, or several starts; for one run use simulate.")
    threads = thread_count(threads)
    if client is not None:
        check_client(client)
    if store is None:
        result, endings = _in_memory(plan, threads, client, progress)
    else:
        result, endings = _on_disk(plan, store, threads, client, progress)
    warn_of_failures(endings)
    return result


def _in_memory(plan: Plan, threads: int | None, client: Any, progress: bool | None) -> tuple[xr.Dataset, Tally]:
    require_memory(plan.runs * plan.bytes_per_run, "Write it to disk with store=, or ask for less.")
    arrays = {name: np.empty((plan.runs, *plan.inner_shape(name)), v.dtype) for name, v in plan.variables.items()}
    endings = tally([])
    with progress_bar(plan.runs, progress, "sweep") as advance:
        if client is None:
            chunks = Chunks.of_size(plan.sizes, plan.runs_at_once)
            parts = ((k, plan.compute(chunks.runs(k), threads, advance)) for k in range(chunks.count))
        else:
            chunks = Chunks.for_plan(plan)
            parts = on_cluster(client, plan, chunks, range(chunks.count), threads, advance)
        with closing(parts):
            for number, part in parts:
                endings += tally(part["status"])
                for name, values in part.items():
                    arrays[name][chunks.span(number)] = values
    return plan.dataset(arrays), endings


def _on_disk(
    plan: Plan, path: Any, threads: int | None, client: Any, progress: bool | None
) -> tuple[xr.Dataset, Tally]:
    from pyfoodchain.ensemble.stores import open_result, writing

    with writing(path, plan) as files, progress_bar(plan.runs, progress, "sweep") as advance:
        done, endings = files.survey(advance)
        missing = (number for number in range(files.chunks.count) if number not in done)
        if client is None:
            parts = _written_here(plan, files, missing, threads, advance)
        else:
            parts = on_cluster(client, plan, files.chunks, missing, threads, advance, files)
        with closing(parts):
            for _, part in parts:
                endings += tally(part["status"])
    stored = open_result(files.path)
    # Zarr forgets the order of the variables.
    variables = {name: stored[name].variable for name in plan.variables}
    return xr.Dataset(variables, {name: stored[name].variable for name in plan.coordinates()}, stored.attrs), endings


def _written_here(
    plan: Plan, files: "ChunkFiles", numbers: Iterator[int], threads: int | None, advance: Progress | None
) -> Generator[tuple[int, Arrays], None, None]:
    """Chunks are computed several at a time, as cores fall idle at the end of a batch, and saved during the next."""
    chunks, opened = files.chunks, time.monotonic()
    most = max(1, plan.runs_at_once // chunks.size)
    together = fewest = min(most, math.ceil(_RUNS_PER_THREAD * (threads or available_threads()) / chunks.size))
    with ThreadPoolExecutor(1) as writer:
        saving: list[Future[None]] = []
        while group := list(islice(numbers, together)):
            began, runs = time.monotonic(), [chunks.runs(number) for number in group]
            arrays, first = plan.compute(np.concatenate(runs), threads, advance), 0
            while saving:
                saving.pop().result()
            for number, own in zip(group, runs, strict=True):
                part = {name: values[first : first + len(own)] for name, values in arrays.items()}
                saving.append(writer.submit(files.write, number, part))
                first += len(own)
                yield number, part
            now = time.monotonic()
            at_risk = np.clip(_SHARE_AT_RISK * (now - opened), *_SECONDS_AT_RISK)
            together = max(fewest, min(int(len(group) * at_risk / (now - began + 1e-6)), 2 * len(group), most))
        while saving:
            saving.pop().result()
