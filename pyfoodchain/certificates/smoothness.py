"""The hypotheses that the theorems on permanence and global stability put on the equations themselves."""

import numpy as np
import sympy as sp

from pyfoodchain.algebra.boundedness import Bounds, absorbing_box
from pyfoodchain.algebra.bounds_domain import ON_BOUNDARY
from pyfoodchain.algebra.bounds_field import UNDEFINED, Field
from pyfoodchain.algebra.bounds_signs import corners
from pyfoodchain.algebra.intervals import Enclosure, bisect
from pyfoodchain.model.growth_form import at_zeros


def rates_when_rare(field: Field) -> dict[int, sp.Expr]:
    """Each population's per-capita rate where it is absent. If that reads 0/0, it is the slope of x' there."""
    found = {}
    for k in field.populations:
        x = field.state[k]
        rate = at_zeros(field.rates[k], x)
        found[k] = at_zeros(field.changes[k].diff(x), x) if rate.has(*UNDEFINED) else rate
    return found


def is_smooth(field: Field, found: Bounds) -> bool:
    """Whether it is proved that the field is Lipschitz, and each per-capita rate continuous, up to the boundary."""
    box = absorbing_box(field, found)
    if box is None or any(ON_BOUNDARY in warning for warning in found.warnings):
        return False
    slopes = [change.diff(x) for change in field.changes for x in field.state if change.has(x)]
    # A root must not end a species on its way to the absorbing box either.
    roots = {p for slope in slopes for p in slope.atoms(sp.Pow) if p.exp.is_negative and not p.exp.is_Integer}
    if not Enclosure(list(roots), field.state)(*corners(field.orthant)).defined.all():
        return False
    rare = rates_when_rare(field)
    # A kink that touches a face, as in min(x, y)/x, makes the rate jump there.
    kinks = [
        1 / at_zeros(kink.args[0], field.state[k])
        for k in field.populations
        if at_zeros(field.rates[k], field.state[k]).has(*UNDEFINED)
        for kink in field.changes[k].diff(field.state[k]).atoms(sp.Heaviside, sp.sign)
    ]
    enclosure = Enclosure([*field.changes, *slopes, *rare.values(), *kinks], field.state)
    low, high = (corner[None] for corner in corners(box))
    widths = high[0]
    for _ in range(40):
        ranges = enclosure(low, high)
        unsure = ~(ranges.defined & np.isfinite(ranges.low) & np.isfinite(ranges.high)).all(axis=1)
        if not unsure.any() or unsure.sum() > 2000:
            break
        low, high = bisect(low[unsure], high[unsure], widths)
    return not unsure.any()
