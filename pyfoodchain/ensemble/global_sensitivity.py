"""Which of the swept values a measure depends on: partial rank correlations and Sobol indices."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from pyfoodchain.engines.interface import Floats
from pyfoodchain.ensemble.responses import Indices, alike_columns, half_width, read_confidence, read_responses
from pyfoodchain.errors import ModelError

_SPARE_RUNS = 8  # beyond one for each parameter
_FEWEST_BLOCKS = 8
_NEARLY_ONE = 1 - 1e-15


def prcc(result: xr.Dataset, measure: Any = None, *, confidence: float = 0.95) -> xr.Dataset:
    """The partial rank correlation of a measure with each swept value: its monotone effect, the others allowed for.

    Parameters
    ----------
    result
        A sweep, usually over a table from `sample`.
    measure
        A variable's name (by default the first measure), or any DataArray made from the result.
    confidence
        The level of the intervals.

    Returns
    -------
    xarray.Dataset
        ``prcc``, ``prcc_low``, ``prcc_high`` and ``p_value``, over ``parameter`` and the measure's own dimensions;
        ``r_squared``, which is low if the response is not monotone; ``runs_used`` and ``runs_failed``. A measure that
        is constant, or that too few runs have, gets NaN.
    """
    data, confidence = read_responses(result, measure), read_confidence(confidence)
    runs, size = data.inputs.shape
    if runs < size + _SPARE_RUNS:
        raise ModelError(f"PRCC for {size} parameters needs at least {size + _SPARE_RUNS} runs, not {runs}.")
    if not _independent(data.inputs):
        raise ModelError("Some swept values rise and fall together, so their effects cannot be told apart.")
    usable = ~np.isnan(data.outputs)
    data.warn_of_gaps(~usable, "They are left out, so the coefficients hold only for the rest")
    found = np.full((4, size, usable.shape[1]), np.nan)
    explained = np.full(usable.shape[1], np.nan)
    for rows, columns in alike_columns(usable):
        if len(rows) >= size + _SPARE_RUNS and _independent(data.inputs[rows]):
            outputs = data.outputs[np.ix_(rows, columns)]
            if (live := data.varies(outputs)).any():
                found[:, :, columns[live]], explained[columns[live]] = _prcc(
                    data.inputs[rows], outputs[:, live], confidence
                )
    variables = dict(zip(("prcc", "prcc_low", "prcc_high", "p_value"), found, strict=True))
    return data.dataset("prcc", confidence, variables | {"r_squared": explained, "runs_used": usable.sum(axis=0)})


def _centred_ranks(values: Floats) -> Floats:
    return stats.rankdata(values, axis=0) - (len(values) + 1) / 2


def _independent(inputs: Floats) -> bool:
    return bool(np.linalg.matrix_rank(_centred_ranks(inputs)) == inputs.shape[1])


def _partial_correlations(inputs: Floats, outputs: Floats) -> tuple[Floats, Floats]:
    """From one regression of ranks on ranks: the coefficients (inputs, outputs), and the share that it explains."""
    x, y = _centred_ranks(inputs), _centred_ranks(outputs)
    inverse = np.linalg.pinv(x.T @ x, hermitian=True)
    slopes = inverse @ (x.T @ y)
    total, residual = (y**2).sum(axis=0), ((y - x @ slopes) ** 2).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = slopes / np.sqrt(np.diag(inverse))[:, None]
        left = own**2 + residual  # what the other inputs leave unexplained; if nothing, this one has no effect
        return np.where(left > 1e-20 * total, own / np.sqrt(left), 0.0), 1 - residual / total


def _prcc(inputs: Floats, outputs: Floats, confidence: float) -> tuple[Floats, Floats]:
    def fisher_z(rows: Indices) -> Floats:
        return np.arctanh(_partial_correlations(inputs[rows], outputs[rows])[0].clip(-_NEARLY_ONE, _NEARLY_ONE))

    r, explained = _partial_correlations(inputs, outputs)
    z, half = fisher_z(np.arange(len(inputs))), half_width(fisher_z, len(inputs), confidence)
    freedom = len(inputs) - inputs.shape[1] - 1
    p_value = 2 * stats.t.sf(np.abs(np.sinh(z)) * np.sqrt(freedom), freedom)  # sinh z = r / sqrt(1 - r²)
    return np.array([r, np.minimum(r, np.tanh(z - half)), np.maximum(r, np.tanh(z + half)), p_value]), explained


def sobol_indices(result: xr.Dataset, measure: Any = None, *, confidence: float = 0.95) -> xr.Dataset:
    """The share of a measure's variance that each swept value causes: alone, and with all its interactions.

    `result` must be a sweep over ``sample(ranges, count, design="saltelli")``. The other arguments are those of `prcc`.

    Returns
    -------
    xarray.Dataset
        ``first_order`` and ``total_order``, each with ``_low`` and ``_high``, over ``parameter`` and the measure's own
        dimensions; ``runs_used`` and ``runs_failed``. A measure that is constant, or that too few runs have, gets NaN.
    """
    data, confidence = read_responses(result, measure), read_confidence(confidence)
    size = len(data.names)
    if not _is_saltelli(data.inputs):
        raise ModelError('Sobol indices need a sweep over the whole of fc.sample(ranges, count, design="saltelli").')
    pages = data.outputs.reshape(size + 2, -1, data.outputs.shape[1])
    if pages.shape[1] < _FEWEST_BLOCKS:
        raise ModelError(f"Sobol indices need a count of at least {_FEWEST_BLOCKS}, and usually 1024 or more.")
    usable = np.asarray(np.isfinite(pages).all(axis=0))
    consequence = f"Each is left out with the other {size + 1} of its block, which biases the indices"
    data.warn_of_gaps(~np.isfinite(data.outputs), consequence)
    found = np.full((2, 3, size, usable.shape[1]), np.nan)
    for rows, columns in alike_columns(usable):
        if len(rows) >= _FEWEST_BLOCKS:
            outputs = pages[:, rows][:, :, columns]
            if (live := data.varies(outputs[:2].reshape(-1, len(columns)))).any():
                found[..., columns[live]] = _sobol(outputs[:, :, live], confidence)
    variables = {
        f"{order}{end}": found[i, j]
        for i, order in enumerate(("first_order", "total_order"))
        for j, end in enumerate(("", "_low", "_high"))
    }
    return data.dataset("sobol_indices", confidence, variables | {"runs_used": (size + 2) * usable.sum(axis=0)})


def _is_saltelli(inputs: Floats) -> bool:
    size = inputs.shape[1]
    if len(inputs) % (size + 2):
        return False
    first, second, *mixed = inputs.reshape(size + 2, -1, size)
    follows = all(np.array_equal(page, np.where(np.arange(size) == k, second, first)) for k, page in enumerate(mixed))
    return follows and bool((first != second).any(axis=0).all())


def _sobol(pages: Floats, confidence: float) -> Floats:
    """(order, estimate or end, inputs, outputs), from the outputs on A, B and each mixture: (pages, rows, outputs)."""
    pages = pages / np.abs(pages).max(axis=(0, 1))  # squares of rare densities would underflow

    def estimate(rows: Indices) -> Floats:
        # The estimators of scipy.stats.sobol_indices, which itself takes only a power of two of rows.
        part = pages[:, rows]
        part -= part[:2].mean(axis=(0, 1))
        change = part[2:] - part[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([(part[1] * change).mean(axis=1), (change**2).mean(axis=1) / 2]) / part[:2].var(axis=(0, 1))

    count = pages.shape[1]
    value, half = estimate(np.arange(count)), half_width(estimate, count, confidence)
    return np.stack([value, value - half, value + half], axis=1)
