"""What all result Datasets share: labels, run status, and the record of how they were made."""

import inspect
import json
import math
import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from pyfoodchain._version import __version__
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import Status
from pyfoodchain.errors import SEE_STATUS, FailedRunsWarning, ModelError
from pyfoodchain.model.core import Model, system_of
from pyfoodchain.model.system import System

FORMAT_VERSION = 1

FAILURES = {
    Status.BLOW_UP: "blew up",
    Status.SINGULAR_OR_UNDEFINED_FIELD: "met a singular or undefined field",
    Status.STEP_LIMIT: "hit the step limit (max_steps)",
    Status.UNFINISHED: "did not finish",
    Status.STAGES_TOO_RARE: "had stages that came back from below 1e-100 of the start, where they are not resolved",
}


def labels(names: Any) -> NDArray[np.object_]:
    """Text for a coordinate. Zarr has no standard for numpy's fixed-width strings, so these are objects."""
    return np.array(list(names), dtype=object)


def flag_attributes(meanings: list[str], long_name: str) -> dict[str, Any]:
    """CF attributes for a small integer whose values count through `meanings`."""
    values = np.arange(len(meanings), dtype=np.int8)
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(meanings)}


def status_attributes() -> dict[str, Any]:
    return flag_attributes([status.name.lower() for status in Status], "how the run ended")


def provenance(
    call: str, model: Model, solver: Solver, engine: str, start: Any, seed: Any = None, **arguments: Any
) -> dict[str, Any]:
    """Attributes from which `call` can be made again. `arguments` are its others, apart from the coordinates."""
    return {
        "format_version": FORMAT_VERSION,
        "pyfoodchain_version": __version__,
        "call": call,
        "model": model.to_text(),
        "equations": _printed_equations(system_of(model)),
        "parameters": _json(dict(model.parameters)),
        "start": _json(start),
        "engine": engine,
        "method": solver.method,
        "rtol": solver.rtol,
        "max_steps": solver.max_steps,
        "seed": _json(seed),
        "arguments": _json(arguments),
    }


@lru_cache(maxsize=64)
def _printed_equations(system: System) -> str:
    """Printing them takes longer than a small sweep."""
    return _json({str(x): str(change) for x, change in zip(system.state, system.field, strict=True)})


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))


def warn_of_failures(counts: Mapping[int, int] | NDArray[np.integer], detail: str = "") -> None:
    """One warning for all failed runs. `counts` is indexed by status, as from `np.bincount`."""
    by_status = dict(counts) if isinstance(counts, Mapping) else dict(enumerate(counts.tolist()))
    causes = [f"{by_status[status]} {words}" for status, words in FAILURES.items() if by_status.get(status)]
    if causes:
        total = sum(by_status.values())
        message = f"{total - by_status.get(0, 0)} of {total} runs failed: {', '.join(causes)}{detail}."
        warn_user(message + SEE_STATUS, FailedRunsWarning)


def warn_user(message: str, category: type[Warning]) -> None:
    """Points at the user's own call."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level + 1)


def require_memory(size: int, advice: str) -> None:
    """Refuse a result of `size` bytes that would not fit."""
    available = psutil.virtual_memory().available
    if size > 0.8 * available:
        raise ModelError(f"The result would take {_bytes(size)} of memory, and {_bytes(available)} is free. {advice}")


def _bytes(size: int) -> str:
    power = min(int(math.log10(max(size, 1)) / 3), 6)
    return f"{size / 1000**power:,.1f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB')[power]}"
