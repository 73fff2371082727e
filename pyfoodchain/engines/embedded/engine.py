"""Runs a batch through the compiled kernel, on threads."""

import threading
from typing import Any

import numpy as np

from pyfoodchain.engines.embedded.group import NEEDS_STIFF_METHOD, Design
from pyfoodchain.engines.embedded.kernel import Kernel, compile_kernel
from pyfoodchain.engines.embedded.lanes import bits_of
from pyfoodchain.engines.embedded.machine import cache_bytes, vector_width
from pyfoodchain.engines.interface import (
    RARE,
    STRETCH_BLOCKS,
    Arrays,
    Batch,
    PreciseRun,
    Progress,
    Status,
    available_threads,
    first_tangents,
)

_COMPILING = threading.Lock()
_STIFF_VOTES = 30
_MOST_GROUPS = 4
_OVERFILL = 1.25  # of the cache; a step does not touch every row
_COUNTERS = ("taken", "finished", "proceed")
_APART = 16  # integers between counters, so that each has a cache line of its own


class EmbeddedEngine:
    name = "embedded"
    concurrent = True

    def integrate(self, batch: Batch, threads: int | None = None, progress: Progress | None = None) -> Arrays:
        threads = threads or available_threads()
        result = _run(batch, batch.method == "stiff", threads, progress)
        again = np.flatnonzero(result["status"] == NEEDS_STIFF_METHOD)
        if len(again):
            for name, values in _run(batch.select(again), True, threads, progress).items():
                result[name][again] = values
        failed = result["status"] != Status.SUCCESS
        for name, values in result.items():
            if name not in ("status", "steps", "stiff", "reached", "trajectory"):
                values[failed] = np.nan
        return result

    def integrate_precisely(self, run: PreciseRun) -> Arrays:
        from pyfoodchain.engines.taylor import integrate_precisely

        return integrate_precisely(run)


def _run(batch: Batch, stiff: bool, threads: int, progress: Progress | None) -> Arrays:
    exponents = batch.exponents if "stretch" in batch.measures else 0
    relative, units = (bool(exponents) and rows is not None for rows in (batch.relative_tangents, batch.tangent_units))
    measures = batch.measures - {"final", "stretch"}
    narrow = batch.runs == 1 or batch.uneven
    design = Design(batch.system, stiff, measures, exponents, relative, units, vector_width(), narrow)
    with _COMPILING:  # or each thread of a Dask worker would compile the same kernel
        kernel = compile_kernel(design)
    inputs, outputs = _inputs(batch, design), _outputs(batch, design)
    slots = {
        "runs": bits_of(batch.runs),
        "rtol": bits_of(batch.rtol),
        "per_rtol": bits_of(1 / batch.rtol),
        "max_steps": bits_of(batch.max_steps),
        "max_peaks": bits_of(batch.max_peaks),
        "time_count": bits_of(0 if batch.times is None else batch.times.shape[1]),
        "stiff_votes": bits_of(_STIFF_VOTES if batch.method == "auto" else np.inf),
    }
    for name, array in (inputs | outputs).items():
        slots[name] = array.ctypes.data
        slots[f"{name}_stride"] = bits_of(array[0].size if len(array) > 1 else 0)
    _launch(kernel, slots, batch.runs, threads, progress, keep_alive=(inputs, outputs))
    if "peaks" in outputs:
        _unroll_rings(outputs)
    whole: Arrays = {"status": outputs["status"].astype(np.int8), "steps": outputs["steps"].astype(np.int64)}
    return outputs | whole | {"stiff": np.full(batch.runs, stiff)}


def _inputs(batch: Batch, design: Design) -> Arrays:
    start = np.array(batch.start, dtype=float)
    rare = batch.system.is_population & (start > 0) & (start < RARE)
    start[rare] = np.log(start[rare])
    common = batch.system.is_population & (start < 0) & (start >= np.log(RARE))
    start[common] = np.exp(start[common])
    n, p = len(batch.system.state), len(batch.system.parameters)
    if start.shape[1:] != (n,) or batch.parameters.shape[1:] != (p,):
        raise ValueError(f"A batch of this system needs starts of shape (runs, {n}) and parameters of (runs, {p}).")
    arrays = {"start": start, "tangents": first_tangents(n, design.exponents)[None] if design.exponents else None}
    for name in ("parameters", "begin", "transient", "end", "times", "relative_tangents", "tangent_units"):
        arrays[name] = getattr(batch, name)
    return {name: np.ascontiguousarray(array, dtype=float) for name, array in arrays.items() if array is not None}


def _outputs(batch: Batch, design: Design) -> Arrays:
    n = len(batch.system.state)
    shapes: dict[str, tuple[int, ...]] = {"status": (), "steps": (), "reached": (), "final": (n,)}
    shapes |= dict.fromkeys(design.measures & {"minimum", "maximum", "average"}, (n,))
    if "trajectory" in design.measures:
        assert batch.times is not None
        shapes["trajectory"] = (batch.times.shape[1], n)
    if "peaks" in design.measures:
        shapes |= {"peaks": (n, batch.max_peaks), "peak_time": (n, batch.max_peaks), "peak_count": (n,)}
    if design.exponents:
        shapes |= {"stretch": (STRETCH_BLOCKS, design.exponents), "trough": (n,)}
    return {name: np.full((batch.runs, *shape), np.nan) for name, shape in shapes.items()}


def _unroll_rings(outputs: Arrays) -> None:
    capacity = outputs["peaks"].shape[-1]
    wrapped = outputs["peak_count"] > capacity
    order = (outputs["peak_count"][wrapped].astype(int)[:, None] + np.arange(capacity)) % capacity
    for name in ("peaks", "peak_time"):
        outputs[name][wrapped] = np.take_along_axis(outputs[name][wrapped], order, axis=-1)


def _launch(
    kernel: Kernel,
    slots: dict[str, int],
    runs: int,
    threads: int,
    progress: Progress | None,
    keep_alive: Any,
) -> None:
    """Run the kernel on worker threads, so that this one is free to report progress and to be interrupted."""
    width = kernel.lanes
    vectors = -(-runs // width)
    threads = min(threads, vectors)
    group_bytes = kernel.group_rows * width * 8
    groups = max(1, min(_MOST_GROUPS, int(_OVERFILL * cache_bytes()) // group_bytes, vectors // threads))
    counters = np.zeros((len(_COUNTERS) + threads, _APART), dtype=np.int64)
    _, finished, proceed = counters[: len(_COUNTERS)]
    proceed[0] = 1
    counters[len(_COUNTERS) :, 0] = -groups * width  # each thread's count of busy lanes rises to zero
    slots = slots | {name: counter.ctypes.data for name, counter in zip(_COUNTERS, counters, strict=False)}
    slots |= {"groups": groups, "group_rows": kernel.group_rows}
    memory = np.zeros((threads, groups * kernel.group_rows * width + width + 8 * _APART))
    alignment = 8 * width  # LLVM takes a vector to be aligned to its own size

    def work(thread: int, _arrays: Any) -> None:
        own = slots | {"busy": counters[len(_COUNTERS) + thread].ctypes.data}
        job = np.array([own[name] for name in kernel.slots], dtype=np.int64)
        address = memory[thread].ctypes.data
        kernel.code.run(address + -address % alignment, job.ctypes.data)

    workers = [threading.Thread(target=work, args=(k, keep_alive), daemon=True) for k in range(threads)]
    reported = 0
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            while True:
                worker.join(0.1)
                alive = worker.is_alive()
                if progress:
                    count = int(finished[0])
                    progress(count - reported)
                    reported = count
                if not alive:
                    break
    finally:
        proceed[0] = 0
