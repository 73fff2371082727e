"""Global stability: whether one equilibrium is stable and attracts every solution with all species present."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from pyfoodchain.algebra.boundedness import Bounds, absorbing_box, field_bounds
from pyfoodchain.algebra.bounds_field import Field, plain
from pyfoodchain.algebra.bounds_signs import corners
from pyfoodchain.algebra.bounds_verdict import Table, Verdict, formula, number, point
from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.certificates import runs
from pyfoodchain.certificates.basin import Basin, proved_basin
from pyfoodchain.certificates.boundary import draws_positive_starts, equilibrium_sets
from pyfoodchain.certificates.dulac import dulac_function
from pyfoodchain.certificates.persistence import Inquiry
from pyfoodchain.certificates.slopes import Centre
from pyfoodchain.certificates.smoothness import is_smooth
from pyfoodchain.certificates.trapping import trapping_box
from pyfoodchain.certificates.volterra import VolterraFamily
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, state_array
from pyfoodchain.model.poles import BEYOND_A_POLE, is_beyond_a_pole

TIME_LIMIT = 20.0
_NEARNESS = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class GlobalStability(Verdict):
    """The answer of `global_stability`. It `holds` if `equilibrium` is stable and attracts every positive start.

    Attributes
    ----------
    function, derivative
        The Lyapunov function V and V', in sympy. An irrational coordinate of the equilibrium is the symbol ``x*``.
    weights
        The weight of each variable's term in V, by name.
    region
        (name, low, high) for each variable: a box that all positive solutions enter, and on which V' ≤ 0 is proved.
    dulac
        For two variables, the Dulac function of a proof that needs no Lyapunov function.
    witness
        What refutes the claim: another equilibrium, or the outcome of a run.
    basin
        If the claim is not proved but the equilibrium is stable, a proved part of its basin.
    """

    equilibrium: Equilibrium
    bounds: Bounds
    function: sp.Expr | None = None
    derivative: sp.Expr | None = None
    coefficients: tuple[float, ...] = ()
    region: tuple[tuple[str, float, float], ...] = ()
    dulac: sp.Expr | None = None
    witness: Any = None
    basin: Basin | None = None
    proved_within_domain: bool = False

    _claims: ClassVar = ("Globally stable", "Not globally stable", "Global stability: undecided")

    @property
    def weights(self) -> dict[str, float] | None:
        return dict(zip(self.equilibrium.species, self.coefficients, strict=False)) or None

    def _standing(self) -> str:
        return f"proved only for {self.bounds.domain_text}" if self.proved_within_domain else super()._standing()

    def paragraphs(self) -> list[str]:
        return [self.reason, *([f"Its basin is proved to hold {self.basin}."] if self.basin else [])]

    def tables(self) -> list[Table]:
        rows = [
            (name, number(home), number(weight), f"{number(low)} to {number(high)}")
            for (name, low, high), home, weight in zip(
                self.region, self.equilibrium.state, self.coefficients, strict=False
            )
        ]
        return [Table("Lyapunov function", [("variable", "equilibrium", "weight", "range"), *rows])] if rows else []


def global_stability(model: Model, equilibrium: Any = None, *, time_limit: float = TIME_LIMIT) -> GlobalStability:
    """Whether an equilibrium is stable and attracts every start at which all species are present.

    Comparison arguments narrow the absorbing region. Linear programming then proposes the weights of a Lyapunov
    function, with Volterra terms for present species and linear terms for absent ones, and interval arithmetic proves
    that it falls throughout the region. Where that fails, another attractor is sought, and part of the basin proved.

    Parameters
    ----------
    model
        At most 12 variables, and no dependence on time.
    equilibrium
        An item of ``fc.equilibria(model)``, or a state within 2% of one. By default, the stable equilibrium with the
        most species.
    time_limit
        Seconds of processor time after which no new proof or run is begun.
    """
    budget = Budget(checked_time_limit(time_limit))
    field = Field(model, "global stability")
    found = equilibria(model, time_limit=time_limit / 3)
    with np.errstate(all="ignore"):
        item = _chosen(field, found, equilibrium)
        return _decide(field, found, GlobalStability(None, False, "", item, field_bounds(field, budget)), budget)


def _chosen(field: Field, found: Equilibria, wanted: Any) -> Equilibrium:
    if not len(found):
        raise ModelError("The model has no nonnegative equilibrium whose stability could be studied.")
    if wanted is None:
        near = [item for item in found if not is_beyond_a_pole(field.model, item.state)]
        return max(near or found, key=lambda item: (bool(item.attracting), item.attracting is None, len(item.present)))
    is_item = isinstance(wanted, Equilibrium)
    state = state_array(field.model, wanted.state if is_item else wanted)
    distances = [_distance(field, item.state, state) for item in found]
    nearest = found[int(np.argmin(distances))]
    if min(distances) > 1e-9 and (continuum := _on_continuum(field, found, state)):
        return continuum
    if min(distances) <= (1e-9 if is_item else _NEARNESS):
        return nearest
    raise ModelError(
        f"{point(state)} is not an equilibrium of this model; the nearest is {point(nearest.state)}. "
        "Pass an item of fc.equilibria(model), found with the same parameters."
    )


def _distance(field: Field, home: np.ndarray, state: np.ndarray) -> float:
    return float(np.max(np.abs(home - state) / np.maximum(np.abs(home), field.scales)))


def _on_continuum(field: Field, found: Equilibria, state: np.ndarray) -> Equilibrium | None:
    present = field.names(np.flatnonzero(state))
    if np.all(np.abs(field.at(state)) <= 1e-9 * field.pace * np.maximum(state, field.scales)):
        return next((item for item in found if item.dimension and item.present == present), None)
    return None


def _decide(field: Field, found: Equilibria, result: GlobalStability, budget: Budget) -> GlobalStability:
    item, bounds = result.equilibrium, result.bounds
    name = f"The equilibrium {point(item.state)}"
    if not item.isolated:
        reason = f"{name} lies on a continuum of equilibria, and its neighbours there never move."
        return replace(result, holds=False, proved=item.proved, reason=reason)
    if item.attracting is False:
        return replace(result, holds=False, proved=item.proved, reason=f"{name} is not locally stable. {item.reason}")
    centre = Centre(field, item) if item.enclosure else None
    refuted = next(_refutations(field, found, result), None)
    if refuted is None and centre and (proof := _proof(centre, result, budget)) is not None:
        return proof
    # A solution that leaves the orthant breaks permanence, but may still come back to the equilibrium.
    if refuted is None and len(item.present) == field.size and bounds.positive:
        answer = _by_permanence(field, found, result, budget)
        if answer is not None and answer.holds:
            return answer
        refuted = answer
    stays_positive = bool(bounds.positive) and not (bounds.domain and field.others)
    basin = proved_basin(centre, item.jacobian, stays_positive, budget) if centre else None
    if refuted is not None:
        return replace(refuted, basin=basin)
    result, arrivals = replace(result, basin=basin), 0
    for outcome in runs.outcomes_from_inside(field, runs.extent(field, bounds), found, budget):
        if outcome.kind == "equilibrium":
            # A slow run may stop short, so it counts only if it ends nearer to another equilibrium.
            nearest = min(found, key=lambda other: _distance(field, other.state, np.asarray(outcome.state)))
            if nearest is item and _distance(field, item.state, np.asarray(outcome.state)) < 0.2:
                arrivals += 1
                continue
        if outcome.kind != "undecided" and not (outcome.kind == "unbounded" and bounds.holds):
            reason = f"{name} does not attract all positive starts: some {runs.outcome_text(outcome)}."
            return replace(result, holds=False, reason=reason, witness=outcome)
    seen = f"{arrivals} runs tend to {point(item.state)} and none was seen to miss it"
    lead = seen if arrivals else f"No run could be followed to its end, at {point(item.state)} or elsewhere"
    return replace(result, reason=f"{lead}. There is no proof, as {_obstacle(field, result, budget)}.")


def _by_permanence(field: Field, found: Equilibria, result: GlobalStability, budget: Budget) -> GlobalStability | None:
    """Global stability inside needs permanence. In the plane it follows from permanence and the lack of cycles."""
    item, inquiry = result.equilibrium, Inquiry(field, result.bounds, found, budget)
    permanent = inquiry.theorem()
    if permanent is None or not permanent.proved:
        return None
    if not permanent.holds:
        reason = f"The equilibrium {point(item.state)} does not attract all positive starts. {permanent.reason}"
        return replace(result, holds=False, proved=True, reason=reason, witness=permanent.witness)
    alone = found.complete and sum(len(other.present) == field.size for other in found) == 1
    if field.size != 2 or not (alone and item.attracting and item.proved and inquiry.box):
        return None
    if (function := dulac_function(field, inquiry.box)) is None:
        return None
    reason = (
        f"The system is permanent, {point(item.state)} is its only interior equilibrium and is stable, and the Dulac "
        f"function {formula(function)} rules out cycles (Poincaré-Bendixson)."
    )
    return replace(result, holds=True, proved=True, reason=reason, dulac=function)


def _obstacle(field: Field, result: GlobalStability, budget: Budget) -> str:
    if budget.left <= 0:
        return "the time limit has passed"
    if result.bounds.bound is None:
        return "solutions are not shown to be bounded"
    if not is_smooth(field, result.bounds):
        return "the equations are not smooth on the boundary"
    return "no Lyapunov function of Volterra's kind was found"


def _refutations(field: Field, found: Equilibria, result: GlobalStability) -> Iterator[GlobalStability]:
    item, bounds = result.equilibrium, result.bounds
    refuted = replace(result, holds=False, proved=True)
    name = f"The equilibrium {point(item.state)} does not attract all positive starts"
    rivals = [other for entry, other in equilibrium_sets(field, found) if draws_positive_starts(entry, other, field)]
    rivals += [other for other in found if len(other.present) == field.size and other.enclosure]
    for other in sorted((other for other in rivals if other is not item), key=lambda other: not other.attracting):
        how = "is stable too" if other.attracting else "is the limit of some"
        how += " (it is unstable, so typical starts may miss it)" * bool(other.unstable_dimension)
        how += f", though it lies {BEYOND_A_POLE}" * is_beyond_a_pole(field.model, other.state)
        yield replace(refuted, reason=f"{name}: the equilibrium {point(other.state)} {how}.", witness=other)
    if bounds.growth and not bounds.growth.absent:
        yield replace(refuted, reason=f"{name}. {bounds.reason}", witness=bounds.growth)


def _proof(centre: Centre, result: GlobalStability, budget: Budget) -> GlobalStability | None:
    field, bounds, item = centre.field, result.bounds, result.equilibrium
    box = absorbing_box(field, bounds)
    if box is None or not is_smooth(field, bounds) or np.any(centre.high > corners(box)[1]):
        return None
    low, high = trapping_box(field, *corners(box), item.state)
    pools = [k for k in field.others if low[k] > 0]
    for logarithmic in dict.fromkeys([(), tuple(pools)]):
        family = VolterraFamily(centre, logarithmic)
        for weights in family.proposals(low, high):
            if budget.left <= 0 or not (method := family.falls(weights, low, high, budget)):
                continue
            reason = f"All positive solutions enter a box on which a Lyapunov function for {point(item.state)} " + (
                "falls." if method == "strict" else "never rises, and no other orbit keeps it constant (LaSalle)."
            )
            if bounds.domain:
                reason += f" This covers only starts with {bounds.domain_text}: beyond, a denominator can vanish."
            return replace(
                result,
                holds=True,
                proved=not bounds.domain,
                proved_within_domain=bool(bounds.domain),
                reason=reason,
                function=plain(family.function(weights)),
                derivative=plain(family.derivative(weights)),
                coefficients=tuple(family.values(weights).tolist()),
                region=tuple(zip(item.species, low.tolist(), high.tolist(), strict=True)),
            )
    return None
