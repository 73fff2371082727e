"""Variables that lack the form x' = x·f: nutrients, which are replenished, and stages, which vanish together."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import Field, decimal
from pyfoodchain.algebra.bounds_signs import Box, is_zero
from pyfoodchain.algebra.intervals import Enclosure, Floats, add, multiply, reciprocal
from pyfoodchain.model.blocks import irreducible_blocks
from pyfoodchain.model.growth_form import at_zeros

Group = tuple[int, ...]


def is_fed(field: Field, box: Box, k: int, sources: Iterable[int]) -> bool:
    """Whether a floor under each of the sources is proved to put one under variable k."""
    shares = sp.Mul(*(field.state[j] / box[field.state[j]][1] for j in sources))
    least = decimal(1e-30 * field.pace * field.scales[k], 1) * shares**2
    inflow = at_zeros(field.changes[k], field.state[k])
    # Cutting the box never ends where a square touches zero, and the inflow is no smaller with it.
    lesser = sp.Add(*(term for term in sp.Add.make_args(inflow) if not _is_square(term)))
    return any(field.proves_nonpositive(least - part, box) for part in dict.fromkeys([lesser, inflow]))


def _is_square(term: sp.Expr) -> bool:
    coefficient, rest = term.as_coeff_Mul()
    return bool(coefficient > 0 and rest.is_Pow and rest.base.is_Add and rest.exp.is_even)


def unfed(field: Field, box: Box, granted: Sequence[int] = ()) -> list[int]:
    """The variables that are not shown to be replenished while all populations, and those `granted`, are present."""
    waiting = [k for k in field.others if k not in granted]
    for _ in field.others:
        for k in list(waiting):
            if is_fed(field, box, k, set(range(field.size)) - set(waiting)):
                waiting.remove(k)
    return waiting


def stage_groups(field: Field, box: Box, suspects: Sequence[int]) -> list[Group]:
    """The sets of variables that act as one species: each feeds the others, and nothing else restores them."""
    if len(suspects) < 2:
        return []
    rest = set(range(field.size)) - set(suspects)
    feeds = np.array([[j != k and is_fed(field, box, k, {j, *rest}) for k in suspects] for j in suspects])
    groups = []
    for block in irreducible_blocks(feeds):
        group = tuple(suspects[k] for k in block.tolist())
        zeros = {field.state[k]: sp.S.Zero for k in group}
        changes = [field.changes[k] for k in group]
        if len(group) > 1 and all(not f.has(sp.Min, sp.Max, sp.Abs) and is_zero(f.xreplace(zeros)) for f in changes):
            groups.append(group)
    return groups


def growth_range(field: Field, group: Sequence[int], low: Floats, high: Floats) -> tuple[float, float]:
    """Limits on the growth rate of an absent group, whatever its make-up, at the equilibrium within these corners.

    When rare it obeys x' = A x. For any positive w, the sum w·x then grows at a rate between the extremes of (wA)/w.
    """
    size = len(group)
    ranges = Enclosure([field.changes[i].diff(field.state[j]) for i in group for j in group], field.state)(low, high)
    if not (ranges.defined.all() and np.isfinite(ranges.high - ranges.low).all()):
        return -np.inf, np.inf
    bottom, top = ranges.low.reshape(size, size), ranges.high.reshape(size, size)
    values, vectors = np.linalg.eig(top.T + 1e-9 * np.abs(top).max())
    weights = np.maximum(np.abs(vectors[:, np.argmax(values.real)]), 1e-100)
    sums = reduce(add, (multiply((w, w), (bottom[k], top[k])) for k, w in enumerate(weights)))
    rates = multiply(sums, reciprocal((weights, weights)))
    return float(rates[0].min()), float(rates[1].max())
