"""Every nonnegative equilibrium of a model, face by face."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from pyfoodchain.algebra.algebraic_points import AlgebraicPoint
from pyfoodchain.algebra.bounds_verdict import listed, point
from pyfoodchain.algebra.derivatives import Undefined, value_of
from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.algebra.equilibrium import Continuum, Equilibria, Equilibrium
from pyfoodchain.algebra.equilibrium_tables import face_text, faces_text
from pyfoodchain.algebra.exact_solutions import exact_solutions
from pyfoodchain.algebra.faces import Face, Faces
from pyfoodchain.algebra.limits import is_overrun, limit_on_face
from pyfoodchain.algebra.local_stability import Location, classify
from pyfoodchain.algebra.numerical_solutions import numerical_solutions
from pyfoodchain.algebra.polynomial_form import NotAlgebraic
from pyfoodchain.algebra.scalars import BITS, ZERO, Scalar, TooCostly, likely_sign, precision, to_double
from pyfoodchain.model.conservation import closed_system_note
from pyfoodchain.model.core import Model, contents_of, species_index
from pyfoodchain.model.poles import BEYOND_A_POLE, is_beyond_a_pole

TIME_LIMIT = 20.0
TOO_LARGE = "were too large for exact algebra"
# An easy face is solved exactly in less time than a search would take, so it is tried even after the time limit.
_LEAST_SECONDS = 0.02


def equilibria(model: Model, *, time_limit: float = TIME_LIMIT) -> Equilibria:
    """Every nonnegative equilibrium of an autonomous model, with its local stability.

    Each set of species that might coexist is solved in turn, with no search box and no starting guess. Equations made
    of arithmetic, roots, min, max and abs are solved exactly. Others, and those too large for exact algebra, are
    solved by Newton's method from many starts, and interval arithmetic then tries to rule out further solutions.

    Parameters
    ----------
    model
        At most 12 variables, and no dependence on time.
    time_limit
        Seconds of processor time to spend on proving the list complete. Faces that are left when it runs out still
        get a short numerical search.

    Returns
    -------
    A sequence of `Equilibrium`, whose ``complete`` is True only if it is proved that there are no others.
    """
    with precision(BITS):
        faces = Faces(model)
        found = _survey(faces, list(faces), time_limit)
    if any(item.dimension for item in found) and (note := closed_system_note(contents_of(model))):
        found = replace(found, notes=(*found.notes, note))
    if beyond := [point(item.state) for item in found if is_beyond_a_pole(model, item.state)]:
        which = listed(beyond) if len(beyond) <= 4 else f"{len(beyond)} of these, such as {beyond[0]},"
        found = replace(found, notes=(*found.notes, f"{which} lie{'s' * (len(beyond) == 1)} {BEYOND_A_POLE}."))
    return found


def face_equilibria(model: Model, present: Iterable[str], *, time_limit: float = TIME_LIMIT) -> Equilibria:
    """The equilibria at which exactly the variables named in `present` are positive, for any number of species."""
    chosen = sorted({species_index(model, name) for name in present})
    with precision(BITS):
        faces = Faces(model)
        return _survey(faces, [tuple(faces.system.state[k] for k in chosen)], time_limit)


@dataclass
class _Findings:
    points: list[tuple[Equilibrium, Location]] = field(default_factory=list)
    continua: list[tuple[Continuum, Callable[[Sequence[Scalar]], bool]]] = field(default_factory=list)
    unproved: list[Face] = field(default_factory=list)
    notes: dict[str, list[Face]] = field(default_factory=dict)

    def note(self, text: str, face: Face) -> None:
        self.notes.setdefault(text, []).append(face)


def _survey(faces: Faces, chosen: Sequence[Face], time_limit: float) -> Equilibria:
    budget, findings = Budget(checked_time_limit(time_limit)), _Findings()
    for done, face in enumerate(chosen):
        # One hard face may not starve the rest.
        _solve_face(faces, face, max(budget.left, 0) / min(len(chosen) - done, 4), findings)
    items = [_attached(item, location, findings) for item, location in findings.points]
    items += [_representative(continuum) for continuum, _ in findings.continua]
    species = tuple(x.name for x in faces.system.state)
    items.sort(key=lambda item: (len(item.present), list(map(species.index, item.present)), list(item.state)))
    notes = tuple(text.format(faces_text(map(_names, where))) for text, where in findings.notes.items())
    return Equilibria(species, tuple(items), tuple(map(_names, findings.unproved)), notes)


def _names(face: Face) -> tuple[str, ...]:
    return tuple(x.name for x in face)


_UNDEFINED = "The equations are undefined and have no limit {}, so no equilibrium is listed there."
_FALSE_SADDLE = (
    "The equations are not smooth near the saddle {}: a rare species' losses per head have no bound, so it can die out "
    "in finite time. Unlike a smooth saddle, it may be the end of a whole region of starts."
)


def _solve_face(faces: Faces, face: Face, seconds: float, findings: _Findings) -> None:
    balances = faces.balances(face)
    equations, regular = faces.restricted(balances, faces.absent(face))
    if not regular and not _limits_agree(faces, face, balances, equations, findings):
        return
    equations = [equation for equation in equations if equation != 0]
    budget = Budget(seconds)

    def state(values: Mapping[int, Scalar] | Sequence[Scalar]) -> list[Scalar]:
        return [values[face.index(x)] if x in face else ZERO for x in faces.system.state]

    def located(point: AlgebraicPoint) -> Location:
        return Location(state(point.enclosed), True, (lambda: state(point.exact)) if point.field else None)

    def add_continuum(
        samples: list[Location], dimension: int, defining: tuple[sp.Expr, ...], reaches: Callable[..., bool]
    ) -> None:
        def touches(target: Sequence[Scalar]) -> bool:
            try:
                return reaches([value for x, value in zip(faces.system.state, target, strict=True) if x in face])
            except TooCostly:
                return False

        if items := tuple(item for item, _ in _classified(faces, face, samples, findings)):
            findings.continua.append((Continuum(_names(face), dimension, defining, items), touches))

    try:
        points, families = exact_solutions(equations, face, faces.constants, Budget(max(seconds / 2, _LEAST_SECONDS)))
        locations = [located(point) for point in points]
        sampled = [[located(sample) for sample in family.samples] for family in families]
    except (NotAlgebraic, TooCostly) as obstacle:
        search = numerical_solutions(equations, face, faces.constants, budget)
        locations = [Location(state(values), proved) for values, proved in search.points]
        if curve := search.curve:
            plain = tuple(
                equation.xreplace({s: sp.Symbol(s.name) for s in equation.free_symbols}) for equation in equations
            )
            add_continuum([Location(state(v), False) for v in curve.samples], curve.dimension, plain, curve.reaches)
        if not search.complete:
            cause = "are not algebraic" if isinstance(obstacle, NotAlgebraic) else TOO_LARGE
            findings.unproved.append(face)
            findings.note(f"The equations {{}} {cause}. A numerical search was made, and may have missed some.", face)
    else:
        for family, samples in zip(families, sampled, strict=True):
            add_continuum(samples, len(family.free), family.equations(face), family.reaches)
    findings.points += _classified(faces, face, locations, findings)


def _limits_agree(
    faces: Faces, face: Face, balances: Sequence[sp.Expr], equations: Sequence[sp.Expr], findings: _Findings
) -> bool:
    """On a face where something divides by zero: whether `equations` are the limits of the model's own."""
    probe = faces.probe(face)
    limits = [limit_on_face(balance, probe, faces.constants) for balance in balances]
    if any(map(math.isnan, limits)):
        findings.note(_UNDEFINED, face)
        return False
    for limit, equation in zip(limits, equations, strict=True):
        value = (
            math.nan if equation is sp.nan else to_double(value_of(equation, {**faces.constants, **probe}, likely_sign))
        )
        if not math.isclose(limit, value, rel_tol=1e-9):
            findings.unproved.append(face)
            findings.note("The equations read 0/0 {}, and their limit was not searched.", face)
            return False
    return True


def _classified(
    faces: Faces, face: Face, locations: Sequence[Location], findings: _Findings
) -> list[tuple[Equilibrium, Location]]:
    """The solutions at which the absent populations' equations vanish too, if only in the limit."""

    def vanishes(change: sp.Expr, point: Mapping[sp.Symbol, Scalar]) -> bool:
        try:
            return not likely_sign(value_of(change, {**faces.constants, **point}, likely_sign))
        except Undefined:
            return limit_on_face(change, point, faces.constants) == 0

    kept = []
    for location in locations:
        item = classify(faces.system, faces.field, faces.constants, location)
        point = dict(zip(faces.system.state, location.enclosed, strict=True))
        absent = [change for x, change in zip(point, faces.field, strict=True) if x not in face]
        if (item.proved and not faces.has_powers) or all(vanishes(change, point) for change in absent):
            kept.append((item, location))
            if item.stability == "saddle" and any(
                x not in face and is_overrun(change, x, point, faces.constants) for x, change in faces.rough.items()
            ):
                findings.note(_FALSE_SADDLE, face)
        else:
            findings.note(_UNDEFINED, face)
    return kept


def _attached(item: Equilibrium, location: Location, findings: _Findings) -> Equilibrium:
    """Marks a point at which a continuum on a larger face ends."""
    if item.stability == "non-hyperbolic":
        for continuum, touches in findings.continua:
            if set(item.present) < set(continuum.present) and touches(location.enclosed):
                reason = f"It is an end of the equilibria {face_text(continuum.present)}."
                return replace(item, continuum=continuum, attracting=False, reason=reason)
    return item


def _representative(continuum: Continuum) -> Equilibrium:
    """The sample that stands for a continuum: of those that are least unstable, the nearest to the middle."""
    reason = "No point of a continuum attracts all its neighbours."
    samples = tuple(replace(s, attracting=False, reason=reason) for s in continuum.samples)
    least = min(sample.unstable_dimension for sample in samples)
    best = [sample for sample in samples if sample.unstable_dimension == least]
    if least:
        reason += " It is unstable at every point sampled."
    elif all(sample.centre_dimension == continuum.dimension and sample.shape for sample in best):
        reason += " The set attracts " + ("at every point sampled." if len(best) == len(samples) else "in part only.")
    middle = min(best, key=lambda sample: abs(samples.index(sample) - len(samples) // 2))
    return replace(middle, continuum=replace(continuum, samples=samples), reason=reason)
