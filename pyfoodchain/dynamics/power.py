"""Power spectra of one run."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import labels, provenance, require_memory, status_attributes, warn_of_failures
from pyfoodchain.dynamics.settings import Solver, read_window, whole_number
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, densities
from pyfoodchain.model.core import Model, parameter_array, state_array, system_of


def power_spectrum(
    model: Model,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    *,
    segments: int = 8,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """How each species' variance is spread over frequency, by Welch's method with Hann windows that overlap by half.

    The run is sampled evenly, at least twice for each step that the integrator takes.

    Parameters
    ----------
    segments
        How many windows to average: more give a smoother spectrum, and fewer a sharper one. The other arguments are
        those of `simulate`, with one start.

    Returns
    -------
    xarray.Dataset
        ``power(frequency, species)``, a one-sided density over cycles per unit of time; and ``status``.
    """
    from scipy.signal import welch

    system, solver, window = system_of(model), Solver(rtol, method, backend, max_steps), read_window(t, transient)
    segments, engine = whole_number(segments, "segments", most=10**4), solver.engine(1)
    batch = solver.batch(system, parameter_array(model), state_array(model, start), window.end, window.transient)
    steps = int(engine.integrate(batch)["steps"][0])
    half = 2 ** max(8, int(np.ceil(np.log2(2 * steps / (segments + 1) + 1))))
    require_memory(48 * half * (segments + 1) * len(model.species), "Ask for a shorter run.")
    times, spacing = np.linspace(window.transient, window.end, half * (segments + 1), endpoint=False, retstep=True)
    seen = engine.integrate(replace(batch, measures=frozenset({"trajectory"}), times=times[None]))
    frequency, power = welch(densities(system, seen["trajectory"][0]), 1 / spacing, nperseg=2 * half, axis=0)
    warn_of_failures(np.bincount(seen["status"]))
    arguments = {"t": window.end, "transient": window.transient, "segments": segments}
    return xr.Dataset(
        {"power": (("frequency", "species"), power), "status": ((), seen["status"][0], status_attributes())},
        {"frequency": frequency, "species": labels(model.species)},
        provenance("power_spectrum", model, solver, engine.name, batch.start[0], None, **arguments),
    )
