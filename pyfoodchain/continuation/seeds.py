"""Starting points for branches that exist at none of the sampled parameter values."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from pyfoodchain.continuation.field import NEGLIGIBLE, TINY, Field, Floats, Mask
from pyfoodchain.continuation.paths import equilibrated, solve_each

_STARTS = 480
_ITERATIONS = 30
_ALL_FACES_UP_TO = 6
# Searched states lie within this many e-folds of the typical ones.
_REACH = 12.0


def _faces(field: Field, known: Iterable[Mask]) -> Mask:
    populations = np.flatnonzero(field.is_population)
    faces = [np.ones(field.size, dtype=bool), *known]
    for chosen in itertools.product((False, True), repeat=len(populations) * (len(populations) <= _ALL_FACES_UP_TO)):
        faces.append(~field.is_population)
        faces[-1][populations[: len(chosen)]] = chosen
    distinct = np.unique(faces, axis=0)
    return distinct[distinct.any(axis=1)]


def scattered_equilibria(field: Field, typical: Floats, known: Iterable[Mask]) -> Iterator[tuple[Mask, Floats]]:
    """Faces, with equilibria on them anywhere in the range, from Gauss-Newton steps that move the parameter too.

    Each step heads for the nearest point of a branch, so an isola attracts starts from afar however small it is.
    """
    n, faces = field.size, _faces(field, known)
    shares = 2.0 ** faces.sum(axis=1)
    owner = np.repeat(np.arange(len(faces)), np.ceil(_STARTS * shares / shares.sum()).astype(int))
    free, random = faces[owner], np.random.default_rng(0)
    logs = random.normal(size=free.shape) * random.choice([1.0, 3.0], size=(len(free), 1))
    axis = random.uniform(field.first, field.last, size=(len(free), 1))
    done, active = np.zeros(len(free), dtype=bool), np.arange(len(free))
    for _ in range(_ITERATIONS):
        on = free[active]
        state = np.where(on, typical * np.exp(logs[active]), TINY)
        balance, derivative = field.balances(np.hstack([state, field.axes.values(axis[active])]))
        derivative = derivative * np.hstack([state, field.axes.slopes(axis[active])])[:, None, :]
        derivative[..., :n] = np.where(on[:, None, :], derivative[..., :n], 0.0)
        rows, sizes = equilibrated(np.where(on[..., None], derivative, np.eye(n, n + 1)))
        residual = np.where(on, balance / sizes, 0.0)
        gram = rows @ rows.transpose(0, 2, 1) + 1e-14 * np.eye(n)
        step = -(solve_each(gram, residual)[:, None, :] @ rows)[:, 0]
        length = np.abs(step).max(axis=1)
        step /= np.maximum(length, 1.0)[:, None]
        logs[active] += step[:, :n]
        axis[active] = np.clip(axis[active] + step[:, n:], field.first, field.last)
        done[active] = (length < 1e-9) & (np.abs(residual).max(axis=1) < 1e-9)
        active = active[~done[active] & np.isfinite(length) & (np.abs(logs[active]).max(axis=1) < _REACH)]
        if not len(active):
            break
    points = np.hstack([np.where(free, typical * np.exp(logs), 0.0), field.axes.values(axis)])
    done &= np.abs(field.fraction(points[:, n:])[:, 0] - 0.5) < 0.5 - 1e-6
    done &= _has_a_limit(field, points, free)
    for k in np.unique(owner[done]):
        chosen = np.flatnonzero(done & (owner == k))
        yield faces[k], points[chosen[np.abs(logs[chosen]).max(axis=1).argsort()]]


def _has_a_limit(field: Field, points: Floats, free: Mask) -> Mask:
    """A term such as B/S balances wherever the stand-ins for B and S put it. A true equilibrium ignores their ratio."""
    n = field.size
    (even, slopes), (uneven, _) = (
        field.balances(np.hstack([np.where(free, points[:, :n], TINY * traces), points[:, n:]]))
        for traces in (1.0, 2.0 ** np.arange(n))
    )
    sizes = np.abs(np.where(free[:, None], slopes[..., :n] * points[:, None, :n], 0.0)).max(axis=2)
    return np.asarray(~(free & (np.abs(uneven - even) > 1e-9 * sizes + NEGLIGIBLE)).any(axis=1))
