"""The engine interface, on top of the Julia process."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.engines.interface import Arrays, Batch, PreciseRun, Progress, available_threads, first_tangents
from pyfoodchain.engines.julia.installation import Installation
from pyfoodchain.engines.julia.process import JuliaProcess
from pyfoodchain.engines.julia.source import decimals, model_source

_TYPES: dict[str, type] = {"status": np.int8, "steps": np.int64, "stiff": np.bool_}
# A batch goes over in parts, so that progress can be shown.
_PARTS = 50
_LEAST_RUNS_PER_THREAD = 16


class JuliaEngine:
    name = "julia"
    concurrent = False

    def __init__(self, installation: Installation) -> None:
        self._process = JuliaProcess(installation)

    def integrate(self, batch: Batch, threads: int | None = None, progress: Progress | None = None) -> Arrays:
        threads = threads or available_threads()
        size = max(-(-batch.runs // _PARTS), _LEAST_RUNS_PER_THREAD * threads)
        parts = []
        for first in range(0, batch.runs, size):
            rows = np.arange(first, min(first + size, batch.runs))
            parts.append(self._integrate_part(batch.select(rows), threads))
            if progress is not None:
                progress(len(rows))
        return _typed({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def _integrate_part(self, batch: Batch, threads: int) -> Arrays:
        def each_run(array: NDArray[Any], kind: type = float) -> NDArray[Any]:
            return np.array(np.broadcast_to(array, (batch.runs, *array.shape[1:])), dtype=kind, order="C")

        options: dict[str, Any] = {}
        if "trajectory" in batch.measures and batch.times is not None and batch.times.size:
            options["times"] = each_run(batch.times)
        if "stretch" in batch.measures and batch.exponents:
            options["exponents"] = int(batch.exponents)
            options["first_tangents"] = first_tangents(len(batch.system.state), batch.exponents).ravel()
            if batch.relative_tangents is not None:
                options["relative_tangents"] = each_run(batch.relative_tangents, bool)
            if batch.tangent_units is not None:
                options["tangent_units"] = each_run(batch.tangent_units)
        return self._process.call(
            "integrate",
            model_source(batch.system),
            # An array with no columns has no memory for Julia to wrap.
            each_run(batch.parameters if batch.parameters.size else np.zeros((1, 1))),
            each_run(batch.start),
            np.column_stack([each_run(times) for times in (batch.begin, batch.transient, batch.end)]),
            measures=tuple(sorted(batch.measures)),
            rtol=float(batch.rtol),
            method=batch.method,
            max_steps=int(batch.max_steps),
            max_peaks=int(batch.max_peaks),
            threads=int(threads),
            **options,
        )

    def integrate_precisely(self, run: PreciseRun) -> Arrays:
        source, bits = model_source(run.system), int(run.bits)
        numbers = (decimals(values, bits) for values in (run.parameters, run.start, run.times))
        return _typed(self._process.call("integrate_precisely", source, *numbers, bits, int(run.max_steps)))

    def close(self) -> None:
        """End the Julia process. A later call starts another."""
        self._process.close()


def _typed(results: Arrays) -> Arrays:
    return {name: array.astype(_TYPES.get(name, float), copy=False) for name, array in results.items()}


@cache
def shared_engine(installation: Installation) -> JuliaEngine:
    """Julia takes long to start and compile, so all calls share one process."""
    return JuliaEngine(installation)
