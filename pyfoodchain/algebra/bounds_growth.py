"""Proofs that no bounded region absorbs all solutions: a quantity that, once large, never falls."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy as sp

from pyfoodchain.algebra.bounds_field import (
    UNDEFINED,
    Field,
    combination,
    decimal,
    linear_programme,
    plain,
    simple_fraction,
)
from pyfoodchain.algebra.bounds_signs import Box, corners, is_zero
from pyfoodchain.algebra.bounds_verdict import formula, listed, number
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Enclosure
from pyfoodchain.algebra.substitution import substituted


@dataclass(frozen=True, repr=False)
class Growth:
    """While the variables named in `absent` are zero, `quantity` never falls once it has reached `threshold`.

    If `strict`, it rises without limit. `derivative` is its rate of change there.
    """

    quantity: sp.Expr
    derivative: sp.Expr
    threshold: sp.Rational
    absent: tuple[str, ...]
    strict: bool

    def __repr__(self) -> str:
        where = f"Without {listed(self.absent)}, " if self.absent else "In every solution, "
        once = f" once it exceeds {number(self.threshold)}" if self.threshold else ""
        verb = "grows without bound" if self.strict else "never falls, however large it is,"
        return f"{where}{formula(self.quantity)} {verb}{once}".rstrip(",") + "."


def find_growth(field: Field, domain: Box, suspects: Sequence[int], budget: Budget) -> Growth | None:
    """Strict growth is preferred to mere lack of decay, and the whole orthant to a face of it."""
    weak = None
    for box in _faces(field, domain, suspects):
        if budget.left <= 0:
            break
        zeros = {x: sp.S.Zero for x, (_, high) in box.items() if high == 0}
        changes = [substituted(change, zeros) for change in field.changes]
        if any(change.has(*UNDEFINED) for change in changes):
            continue
        if not all(is_zero(changes[k]) for k in field.others if field.state[k] in zeros):
            continue
        absent = tuple(x.name for x in zeros)
        # A solution that stops where the equations are undefined would not grow for ever.
        if not Enclosure(changes, field.state)(*corners(box)).defined.all():
            continue
        free = [k for k in suspects if field.state[k] not in zeros]
        for found in _single(field, box, changes, free, absent), _joint(field, box, changes, free, absent):
            for growth in found:
                if growth.strict:
                    return weak if weak and growth.absent and not weak.absent else growth
                weak = weak or growth
    return weak


def _faces(field: Field, domain: Box, suspects: Sequence[int]) -> Iterator[Box]:
    """The whole domain, its faces with few populations, and then all that one variable alone gives rise to."""
    populations = [k for k in field.populations if k in suspects]
    small = [face for size in (0, 1, 2) for face in combinations(populations, size)]
    yield from (field.face(domain, present) for present in dict.fromkeys([field.populations, *small]))
    others = set(field.names(field.others))
    for absent in dict.fromkeys(tuple(field.system.absent_at(np.eye(field.size)[k])) for k in suspects):
        if others.intersection(absent):
            yield {x: (sp.S.Zero, sp.S.Zero) if x.name in absent else side for x, side in domain.items()}


def _single(
    field: Field, box: Box, changes: Sequence[sp.Expr], suspects: Sequence[int], absent: tuple[str, ...]
) -> Iterator[Growth]:
    for k in suspects:
        x, scale = field.state[k], field.scales[k]
        points = np.repeat(field.samples(box, 100)[None], 60, axis=0)
        levels = np.geomspace(1e-3 * scale, 1e7 * scale, 60)
        points[..., k] = levels[:, None]
        falling = np.flatnonzero((field.at(points)[..., k] < 0).any(axis=1))
        if falling.size and falling[-1] > 55:
            continue
        level = decimal(levels[falling[-1] + 2] if falling.size else scale, 2, math.ceil)
        above, margin = box | {x: (level, sp.oo)}, decimal(1e-12 * field.pace, 1)
        if field.proves_nonpositive(margin * x - changes[k], box):
            yield Growth(plain(x), plain(changes[k]), sp.S.Zero, absent, True)
        elif field.proves_nonpositive(-changes[k], above):
            strict = field.proves_nonpositive(margin * level - changes[k], above)
            threshold = level if strict or not field.proves_nonpositive(-changes[k], box) else sp.S.Zero
            yield Growth(plain(x), plain(changes[k]), threshold, absent, strict)


def _joint(
    field: Field, box: Box, changes: Sequence[sp.Expr], suspects: Sequence[int], absent: tuple[str, ...]
) -> Iterator[Growth]:
    """A product of powers of populations, as for mutualists, or a weighted sum, as for stages."""
    if len(suspects) < 2:
        return
    points = field.samples(box, 300 * len(suspects))
    points[:, suspects] = np.maximum(points[:, suspects], 1e-9 * field.scales[suspects])
    values = field.at(points)[:, suspects] / field.pace
    state, margin = [field.state[k] for k in suspects], decimal(1e-12 * field.pace, 1)
    own = [changes[k] for k in suspects]
    if set(suspects) <= set(field.populations) and (powers := _balance(values / points[:, suspects], 1.0)):
        rate = combination(powers, [change / x for change, x in zip(own, state, strict=True)])
        if field.proves_nonpositive(margin - rate, box):
            product = sp.Mul(*(x**power for x, power in zip(state, powers, strict=True)))
            yield Growth(plain(product), plain(product * rate), sp.S.Zero, absent, True)
    sizes = (points / field.scales)[:, suspects].sum(axis=1)
    if weights := _balance(values / field.scales[suspects], sizes, field.scales[suspects]):
        total, change = combination(weights, state), combination(weights, own)
        if field.proves_nonpositive(-change, box):
            strict = not is_zero(change) and field.proves_nonpositive(margin * total - change, box)
            yield Growth(plain(total), sp.S.Zero if is_zero(change) else plain(change), sp.S.Zero, absent, strict)


def _balance(gains: np.ndarray, sizes: np.ndarray | float, units: np.ndarray | float = 1.0) -> list[sp.Rational] | None:
    """Nonnegative weights that make the weighted gain as large a share of the size as it can be."""
    count = gains.shape[1]
    rows = np.column_stack([-gains, np.broadcast_to(sizes, len(gains))])
    ranges = [*[(0, 1)] * count, (-1e-9, 1)]
    found = linear_programme([*[0] * count, -1], rows, 0, ranges, A_eq=[[*[1] * count, 0]], b_eq=[1])
    if found is None:
        return None
    weights = np.where(found[:-1] > 1e-9, found[:-1], 0) / units
    return [simple_fraction(weight / weights.max(), 1e-5) for weight in weights]
