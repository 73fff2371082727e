"""Permanence: whether every species, however rare at the start, ends above a floor that is the same for all starts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from pyfoodchain.algebra.boundedness import Bounds, absorbing_box, field_bounds
from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.bounds_verdict import formula, listed, number, point
from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.certificates import obstructions, runs
from pyfoodchain.certificates.averages import DEGREES
from pyfoodchain.certificates.boundary import BoundarySet, draws_positive_starts, equilibrium_sets
from pyfoodchain.certificates.invasion import (
    InvasionGraph,
    community_text,
    invasion_graph,
    positive_weights,
    proves_permanence,
)
from pyfoodchain.certificates.permanence_result import Permanence
from pyfoodchain.certificates.smoothness import is_smooth
from pyfoodchain.certificates.stages import stage_groups, unfed
from pyfoodchain.certificates.survey import Survey
from pyfoodchain.model.core import Model, parameter_array
from pyfoodchain.model.poles import SHORT_OF_POLES, true_poles

TIME_LIMIT = 20.0
_MOST_FACES_NAMED = 6
_SECONDS_FOR_CYCLES = 4.0


def permanence(model: Model, *, time_limit: float = TIME_LIMIT) -> Permanence:
    """Whether all species coexist from every positive start, with the weights that show it or the set that refutes it.

    Each face of the boundary is searched for invariant sets. Cycles are ruled out by a Dulac function, or else located
    and averaged over, while an auxiliary function bounds the invasion rates on all that the face may hold. Linear
    programming then finds the weights of an average Lyapunov function. Where a hypothesis cannot be proved, runs give
    numerical evidence, and ``proved`` is False.

    Parameters
    ----------
    model
        At most 12 variables, and no dependence on time.
    time_limit
        Seconds of processor time after which no new proof or run is begun.
    """
    budget = Budget(checked_time_limit(time_limit))
    with np.errstate(all="ignore"):
        field = Field(model, "permanence")
        found = field_bounds(field, budget)
        inquiry = Inquiry(field, found, equilibria(model, time_limit=max(budget.left / 2, 1e-3)), budget)
        result = inquiry.theorem()
        return inquiry.evidence() if result is None else inquiry.with_cycles(result)


def _may_be_circled(item: Equilibrium) -> bool:
    """Whether it repels in a plane of its own face."""
    own = np.isin(item.species, item.present)
    block = item.jacobian[np.ix_(own, own)]
    return bool(np.isfinite(block).all() and (np.linalg.eigvals(block).real > 0).sum() > 1)


class Inquiry:
    """The arguments for and against permanence, from the cheapest to the costliest."""

    def __init__(self, field: Field, bounds: Bounds, found: Equilibria, budget: Budget) -> None:
        self.field, self.bounds, self.equilibria, self.budget = field, bounds, found, budget
        self.box = absorbing_box(field, bounds)
        suspects = unfed(field, self.box) if self.box else []
        self.groups = stage_groups(field, self.box, suspects) if self.box else []
        staged = [k for group in self.groups for k in group]
        self.unfed = unfed(field, self.box, staged) if self.box and staged else suspects
        self.pairs = equilibrium_sets(field, self.equilibria, self.groups)
        ceilings = np.array([float(dict(self.bounds.domain).get(name, sp.oo)) for name in field.model.species])
        # The end of a continuum speaks for the whole of it, even from beyond the domain.
        self.sets = [s for s, item in self.pairs if not item.isolated or np.all(s.state <= ceilings * (1 + 1e-9))]
        lost = [k for k in field.others if any(entry.state[k] == 0 for entry in self.sets)]
        invaders = [k for k in lost if not self.box or any(entry.rates[k] > 0 for entry in self.sets)]
        self.members = field.names(sorted({*field.populations, *staged, *self.unfed, *invaders}))
        self.species = set(field.names(sum(self.groups, field.populations)))
        self.survey: Survey | None = None

    def theorem(self) -> Permanence | None:
        """A proof either way, if there is one."""
        result = self._refutation()
        return self._proof() if result is None else result

    def with_cycles(self, result: Permanence) -> Permanence:
        """A quick refutation needs no cycles, but the invasion graph does: a cycle may admit what its centre repels."""
        if self.survey is not None or self.bounds.positive is False:
            return result
        self._locate_likely_cycles()
        return replace(result, sets=tuple(self.sets), graph=self._graph())

    def _locate_likely_cycles(self) -> None:
        circled = (item.present for _, item in self.pairs if _may_be_circled(item))
        faces = dict.fromkeys(tuple(x for x in present if x in self.species) for present in circled)
        self._locate(list(faces), Budget(min(self.budget.left, _SECONDS_FOR_CYCLES)))

    def _graph(self) -> InvasionGraph:
        return invasion_graph(self.members, [(self._community(s), self._rates_with_followers(s)) for s in self.sets])

    def _result(self, holds: bool | None, proved: bool, reason: str, **certificate: Any) -> Permanence:
        faces = tuple(self.survey.faces.values()) if self.survey else ()
        result = Permanence(holds, proved, reason, self.bounds, tuple(self.sets), self._graph(), faces, **certificate)
        result = replace(result, stages=tuple(map(self.field.names, self.groups)))
        if holds and self.bounds.domain:
            reason += f" This covers only starts with {self.bounds.domain_text}: beyond, a denominator can vanish."
            return replace(result, proved=False, proved_within_domain=proved, reason=reason)
        return result

    def _community(self, entry: BoundarySet) -> tuple[str, ...]:
        return tuple(name for name in entry.present if name in self.members)

    def _rates(self, entry: BoundarySet) -> np.ndarray:
        return np.array([entry.invasion_rates.get(name, 0.0) for name in self.members])

    def _rates_with_followers(self, entry: BoundarySet) -> np.ndarray:
        """A class that an invader feeds, as the infected feed the recovered, comes in at the invader's rate."""
        field, rates = self.field, np.array(entry.rates, dtype=float)
        absent = np.array([name not in entry.present for name in field.model.species])
        if entry.kind == "equilibrium" and absent[list(field.others)].any():
            feeds = (field.system.jacobian_at(entry.state, parameter_array(field.model)) > 0) & absent & absent[:, None]
            for _ in field.others:
                fed = np.where(feeds & (rates > 0), rates, -np.inf).max(axis=1)
                rates = np.where(fed > 0, np.fmax(rates, fed), rates)
        raised = {
            name: rate for name, rate, gone in zip(field.model.species, rates, absent, strict=True) if gone and rate > 0
        }
        return np.array([raised.get(name, rate) for name, rate in zip(self.members, self._rates(entry), strict=True)])

    def _refutation(self) -> Permanence | None:
        field, bounds, growth = self.field, self.bounds, self.bounds.growth
        if bounds.positive is False:
            return self._result(False, True, bounds.reason.split(" Bounds are")[0])
        if growth and not growth.absent:
            return self._result(False, True, f"No bounded set attracts. {bounds.reason}", witness=growth.quantity)
        for entry, item in sorted(self.pairs, key=lambda pair: not pair[1].attracting):
            if draws_positive_starts(entry, item, field):
                lost = listed(list(entry.invasion_rates))
                how = "attracts all nearby solutions" if item.attracting else "is the limit of some positive solutions"
                reason = f"The boundary equilibrium {point(entry.state)} {how}: {lost} cannot invade it."
                return self._result(False, True, reason, witness=entry)
        inside = any(len(item.present) == field.size for item in self.equilibria)
        if not inside and field.model.species not in self.equilibria.unproved_faces:
            return self._result(False, True, "No equilibrium has all species present, and a permanent system has one.")
        if not self.box and not bounds.warnings and obstructions.keeps_volume(field):
            reason = (
                "The flow never shrinks volume in logarithmic coordinates, so no compact set attracts all solutions."
            )
            return self._result(False, True, reason)
        return None

    def _proof(self) -> Permanence | None:
        field = self.field
        if self.box is None or self.unfed or not is_smooth(field, self.bounds):
            return None
        if not field.populations and not self.groups:
            return self._result(True, True, "Solutions are bounded, and every variable is replenished at zero.")
        survey = self.survey = Survey(field, self.box, self.equilibria, self.sets, self.groups, self.budget)
        self._locate(survey.open_faces, self.budget)
        if self._uninvadable():
            return None
        # A proof that is slow to come seldom comes, and runs need the rest of the time.
        survey.budget = Budget(self.budget.left / 3)
        pools = survey.weighable_pools()
        for degree in DEGREES if survey.open_faces else DEGREES[:1]:
            survey.sharpen(degree, self.sets)
            ranges = survey.ranges()
            if weights := positive_weights(np.array([low for _, low, _ in ranges])):
                return self._by_weights(survey.names, weights, proved=True)
            if pools and (weights := positive_weights(np.array([row[1] for row in survey.ranges(pools)]))):
                names = [x for x in field.model.species if x in survey.names + field.names(pools)]
                return self._by_weights(names, weights, proved=True)
            if not self.groups and proves_permanence(survey.names, ranges):
                reason = "Every community on the boundary can be invaded, and the invasion graph has no cycle."
                return self._result(True, True, reason)
        return None if self.groups else self._attracting_boundary(survey, ranges)

    def _by_weights(self, names: Sequence[str], weights: Sequence[Any], proved: bool, caveat: str = "") -> Permanence:
        exponents = tuple(zip(names, weights, strict=True))
        shown = ", ".join(f"{name} {number(weight)}" for name, weight in exponents)
        reason = f"With the weights {shown}, the invasion rates have a positive sum on every boundary set"
        reason += "." if proved else f" that was found. {caveat}"
        reason += "".join(f" {listed(self.field.names(group))} invade as one species." for group in self.groups)
        return self._result(True, proved, reason, exponents=exponents)

    def _attracting_boundary(self, survey: Survey, ranges: obstructions.Ranges) -> Permanence | None:
        columns = [self.members.index(name) for name in survey.names]
        graph = invasion_graph(
            survey.names, [(survey.community(s.present), self._rates(s)[columns]) for s in self.sets]
        )
        if powers := obstructions.attracting_boundary(graph, ranges):
            product = sp.Mul(*(sp.Symbol(name) ** power for name, power in powers.items()))
            loop = next((loop for loop in graph.loops if set().union(*loop) == set(powers)), ())
            name = f"heteroclinic cycle through {listed([community_text(c) for c in loop])}" if loop else "boundary"
            reason = f"The {name} attracts: near it, {formula(product)} falls on average."
            return self._result(False, True, reason, witness=product)
        for loop in graph.loops:
            states = [item.exact_state for _, item in self.pairs if item.present in loop and item.exact_state]
            if (conserved := obstructions.first_integral(self.field, states)) is not None:
                reason = f"{formula(conserved)} is conserved, so solutions that start near the boundary stay near it."
                return self._result(False, True, reason, witness=conserved)
        return None

    def _locate(self, faces: list[tuple[str, ...]], budget: Budget) -> None:
        sizes = runs.extent(self.field, self.bounds)
        for present in faces:
            known = [entry for entry in self.sets if self.species.intersection(entry.present) == set(present)]
            self.sets += runs.sets_on_face(self.field, self.species - set(present), sizes, known, budget)

    def _uninvadable(self) -> BoundarySet | None:
        noise = {"cycle": 1e-7 * self.field.pace, "equilibrium": 0, "continuum": 0}
        for entry in self.sets:
            rates = [rate for name, rate in entry.invasion_rates.items() if name in self.members]
            if rates and all(rate < -noise.get(entry.kind, 1e-3 * self.field.pace) for rate in rates):
                return entry
        return None

    def evidence(self) -> Permanence:
        """What runs suggest, once `theorem` has found no proof."""
        field = self.field
        # Where no bound is proved either way, runs that all stay bounded are evidence for one.
        hopeful = bool(self.box or (self.bounds.holds is None and self.bounds.positive))
        if self.survey is None and hopeful:
            units = [*((k,) for k in field.populations), *self.groups]
            sizes = range(0 if field.others else 2, len(units))
            faces = [field.names(sum(chosen, ())) for size in sizes for chosen in combinations(units, size)]
            self._locate(faces, self.budget)
        elif self.survey is None:
            self._locate_likely_cycles()
        if entry := self._uninvadable():
            rates = ", ".join(f"{name} {rate:.3g}" for name, rate in entry.invasion_rates.items())
            reason = f"No absent species can invade the {entry.description}: the rates are {rates}."
            return self._result(False, False, reason, witness=entry)
        settled, all_settled, searched = False, True, self.budget.left > 0
        for result in runs.outcomes_from_inside(field, runs.extent(field, self.bounds), self.equilibria, self.budget):
            lost = result.kind == "heteroclinic" or len(result.survivors) < field.size
            if not self.box if result.kind == "unbounded" else lost and result.kind != "undecided":
                reason = f"Some positive starts {runs.outcome_text(result)}."
                return self._result(False, False, reason, witness=result)
            settled |= result.kind != "undecided"
            all_settled &= result.kind != "undecided"
        if not self.box and true_poles(field.model).any():
            seen = f"No run that starts {SHORT_OF_POLES} was seen to lose a species. " * settled
            return self._result(None, False, f"{seen}Solutions are not shown to be bounded. {self.bounds.reason}")
        if not self.box and not (hopeful and settled and all_settled and self.budget.left > 0):
            return self._result(None, False, f"Solutions are not shown to be bounded. {self.bounds.reason}")
        if not (searched and settled) and self.budget.left <= 0:
            return self._result(None, False, "The time limit passed before a proof or enough evidence was found.")
        if not settled:
            return self._result(None, False, "No proof was found, and no run could be classified.")
        verdict, chaotic = self._weigh_known_sets(), [entry for entry in self.sets if entry.kind == "chaos"]
        if verdict.holds and chaotic:
            reason = (
                f"Typical starts persist: every boundary set that was found can be invaded on average, and no run lost "
                f"a species. But the {chaotic[0].description} holds unstable cycles, and one of them may resist."
            )
            return self._result(None, False, reason)
        return verdict

    def _weigh_known_sets(self) -> Permanence:
        large = 1e6 * self.field.pace
        rates = np.array([self._rates(entry) for entry in self.sets]).reshape(len(self.sets), len(self.members))
        rates = np.nan_to_num(rates, nan=0, posinf=large, neginf=-large)
        if weights := positive_weights(rates):
            return self._by_weights(self.members, weights, proved=False, caveat=f"No run lost a species. {self._gap()}")
        items, slow = {id(entry): item for entry, item in self.pairs}, []
        for entry, row in zip(self.sets, rates, strict=True):
            if np.any(row > 0):
                continue
            item = items.get(id(entry))
            neutral = (row == 0) & [name not in entry.present for name in self.members]
            # With no other way out, an equilibrium that does not attract must be left along its centre manifold.
            leaves = item and item.isolated and item.attracting is False and not item.unstable_dimension
            if not (leaves and neutral.sum() == 1):
                reason = f"No invasion rate is known to be positive at the {entry.description}, so rates cannot decide."
                return self._result(None, False, reason)
            row[neutral] = 1e-3 * self.field.pace
            slow.append(f"At the {entry.description} the rate is zero, and invasion rests on terms of higher order.")
        graph = invasion_graph(self.members, list(zip(map(self._community, self.sets), rates, strict=True)))
        if not graph.loops or (slow and positive_weights(rates)):
            reason = "Every boundary set that was found can be invaded, and no run lost a species."
            return self._result(True, False, " ".join([reason, *(slow or [self._gap()])]))
        loop = listed([community_text(community) for community in graph.loops[0]])
        reason = f"The invasion graph has a cycle through {loop}, and no weights suit all boundary sets."
        return self._result(None, False, f"{reason} Yet no run was seen to lose a species.")

    def _gap(self) -> str:
        if not self.box:
            return "There is no proof, as solutions are not shown to be bounded, although every run was."
        if self.survey and not self.survey.open_faces:
            if pools := [name for name in self.members if name not in self.survey.names]:
                return f"There is no proof, as {listed(pools)} can be absent without having the form x' = x·f."
            return "There is no proof, as some invasion rates are zero or differ in sign within a face."
        if self.survey:
            faces = [community_text(face) for face in self.survey.open_faces]
            if len(faces) > _MOST_FACES_NAMED:
                return f"Other sets are not ruled out on {len(faces)} faces, such as {faces[-1]}."
            return f"It is not proved that {listed(faces)} hold{'s' * (len(faces) == 1)} no other set."
        if self.unfed:
            return f"There is no proof, as {listed(self.field.names(self.unfed))} may vanish without the form x' = x·f."
        return "There is no proof, as the equations are not smooth on the boundary."
