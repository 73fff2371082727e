"""A theorem is tested only where its conditions hold."""

from collections.abc import Sequence
from typing import Any

from pyfoodchain.algebra.equilibrium import Equilibrium
from pyfoodchain.model.core import Model
from pyfoodchain.papers.contents import Claim
from pyfoodchain.papers.formulas import Relation, Undecided
from pyfoodchain.papers.quantities import Quantities, equilibria_on


def quantities_at(claim: Claim, state: Any, home: Any = None, model: Model | None = None) -> Quantities:
    """`home` is the equilibrium that the claim is about; by default `state` itself."""
    chosen = {claim.at: state if home is None else home} if claim.at else {}
    return Quantities(model or claim.model, claim.points, state, claim.direction, chosen)


def failures(relations: Sequence[Relation], lookup: Quantities) -> str:
    """What each relation that fails reads; empty if all hold."""
    return "; ".join(relation.reading(lookup) for relation in relations if not relation.holds(lookup))


def require_given(claim: Claim) -> None:
    if failed := failures(claim.given, quantities_at(claim, claim.state)):
        raise Undecided(f"the conditions are not met: {failed}")


def subjects(claim: Claim) -> list[Equilibrium]:
    """The equilibria with the label `at` that meet the claim's conditions."""
    found = equilibria_on(claim.model, claim.points[claim.at])
    if not found:
        raise Undecided(f"{claim.at} does not exist here")
    failed = [failures(claim.given, quantities_at(claim, item.state)) for item in found]
    if all(failed):
        raise Undecided(f"the conditions are not met: {min(failed, key=len)}")
    return [item for item, failure in zip(found, failed, strict=True) if not failure]
