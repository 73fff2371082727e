"""Conclusions of theorems, each at one setting that meets the conditions."""

from pyfoodchain.algebra.boundedness import bounds
from pyfoodchain.algebra.bounds_verdict import Verdict, point
from pyfoodchain.certificates.global_attraction import global_stability
from pyfoodchain.certificates.persistence import permanence
from pyfoodchain.continuation.diagram import bifurcations
from pyfoodchain.continuation.results import Event
from pyfoodchain.papers.contents import Claim, Limit, Printed
from pyfoodchain.papers.endings import Ending, endings, tally
from pyfoodchain.papers.formulas import Relation, Undecided
from pyfoodchain.papers.premises import failures, quantities_at, require_given, subjects
from pyfoodchain.papers.rows import AGREES, DEGENERATE, DIFFERS, UNDECIDED, Finding

_ON_CYCLES = ("period-doubling", "cycle-fold", "torus", "cycle-transcritical")
EVENT_KINDS = ("transcritical", "pitchfork", "saddle-node", "hopf", *_ON_CYCLES)


def holds(claim: Claim) -> Finding:
    printed = ", ".join(dict.fromkeys(relation.name for relation in claim.subject))
    if not claim.at:
        require_given(claim)
    states = [item.state for item in subjects(claim)] if claim.at else [claim.state]
    places = ["" if state is None else f"at {claim.at or 'the state'} {point(state)}, " for state in states]
    for place, state in zip(places, states, strict=True):
        if failed := failures(claim.subject, quantities_at(claim, state)):
            return Finding(printed, place + failed, DIFFERS)
    lookup = quantities_at(claim, states[0])
    return Finding(printed, places[0] + "; ".join(relation.reading(lookup) for relation in claim.subject), AGREES)


def stability(claim: Claim) -> Finding:
    found = subjects(claim)
    fitting = {"unstable": lambda item: item.unstable_dimension > 0}.get(
        claim.subject, lambda item: item.stability == claim.subject
    )
    wrong = [item for item in found if not fitting(item)]
    item = next((item for item in wrong if not item.centre_dimension), (wrong or found)[0])
    parts = ", ".join(f"{part + 0.0:.3g}" for part in item.eigenvalues.real)
    computed = f"{point(item.state)}: {item.description}; the eigenvalues have real parts {parts}"
    doubtful = item.centre_dimension and not item.unstable_dimension
    verdict = AGREES if not wrong else DEGENERATE if doubtful else DIFFERS
    return Finding(f"{claim.at} is {claim.subject.replace('saddle', 'a saddle')}", computed, verdict)


def attracts(claim: Claim) -> Finding:
    """Global stability. One run that goes elsewhere refutes it; only a certificate proves it."""
    printed, item = f"{claim.at} attracts every positive start", subjects(claim)[0]
    (reached,) = endings(claim.model, claim.starts)
    runs, limit = tally(reached, claim.points), Limit(claim.at, "equilibrium", item.present)
    if any(ending.kind != "undecided" and not ending.matches(limit) for ending in reached):
        return Finding(printed, f"{runs} (numerical evidence)", DIFFERS)
    if not item.isolated:
        return Finding(printed, f"{claim.at} is no single point, and the end depends on the start: {runs}", DEGENERATE)
    answer = global_stability(claim.model, item)
    if answer.holds is False:
        return Finding(printed, _words(answer), DIFFERS)
    if not answer.holds and any(ending.kind == "undecided" for ending in reached):
        return Finding(printed, runs, UNDECIDED)
    computed = answer.headline if answer.holds else "no proof was found and no run goes elsewhere (numerical evidence)"
    return Finding(printed, f"{computed}; {runs}", DEGENERATE if item.centre_dimension else AGREES)


def system(claim: Claim) -> Finding:
    if claim.at:
        subjects(claim)
    else:
        require_given(claim)
    if claim.subject in ("permanent", "not permanent"):
        answer = permanence(claim.model)
        verdict = AGREES if answer.holds == (claim.subject == "permanent") else DIFFERS
        return Finding(claim.subject, _words(answer), UNDECIDED if answer.holds is None else verdict)
    (reached,) = endings(claim.model, claim.starts)
    return _positive(claim, reached) if claim.subject == "positive" else _bounded(claim, reached)


def _positive(claim: Claim, reached: list[Ending]) -> Finding:
    printed = "positive solutions exist and stay positive"
    for start, ending in zip(claim.starts, reached, strict=True):
        if ending.kind == "pole":
            return Finding(printed, f"the run from {point(start)} ends at a pole, near {point(ending.state)}", DIFFERS)
    positive = bounds(claim.model).positive
    if positive is None:
        raise Undecided("positivity is neither proved nor refuted")
    computed = "no solution leaves the orthant (proved)" if positive else "some solutions leave the orthant (proved)"
    return Finding(printed, computed, AGREES if positive else DIFFERS)


def _bounded(claim: Claim, reached: list[Ending]) -> Finding:
    printed, answer = "one bounded region absorbs all solutions", bounds(claim.model)
    if answer.holds is False:
        return Finding(printed, _words(answer), DIFFERS)
    for start, ending in zip(claim.starts, reached, strict=True):
        if ending.kind == "unbounded":
            return Finding(printed, f"the run from {point(start)} grows without bound (numerical evidence)", DIFFERS)
        settled = ending.kind not in ("undecided", "pole")
        if settled and (failed := failures(claim.finally_, quantities_at(claim, ending.state))):
            return Finding(printed, f"on the attractor reached from {point(start)}, {failed}", DIFFERS)
    if answer.bound is None:
        raise Undecided("no run grows without bound, but no bound is proved")
    limits = ", ".join(f"{name} ≤ {limit:.4g}" for name, limit in answer.upper.items())
    met = "; the printed bounds hold where the runs end" * bool(claim.finally_)
    return Finding(printed, f"{answer.headline}; in the end {limits}{met}", AGREES)


def _words(answer: Verdict) -> str:
    return f"{answer.headline}. {answer.reason}"


def bifurcation(claim: Claim) -> Finding:
    """An event of the claimed kind, on the claimed equilibrium, at the claimed value, where the conditions hold."""
    printed = claim.subject + f" of {claim.at}" * bool(claim.at)
    if claim.value is not None:
        printed += f" at {claim.vary} = {claim.value.text if isinstance(claim.value, Printed) else claim.value.name}"
    cycles = claim.subject in _ON_CYCLES
    diagram = bifurcations(claim.model, claim.vary, claim.over, cycles=cycles)
    events = [e for e in diagram.events if e.on_cycle == cycles and e.present == claim.points.get(claim.at, e.present)]
    unmet = [_failures_at(claim, event, claim.given) for event in events]
    if events and all(unmet):
        raise Undecided(f"the conditions are met at no bifurcation: {min(unmet, key=len)}")
    events = [event for event, failed in zip(events, unmet, strict=True) if not failed]
    placed = [event for event in events if _is_placed(claim, event)]
    for kind, verdict in ((claim.subject, AGREES), ("degenerate", DEGENERATE)):
        if event := next((event for event in placed if event.kind == kind), None):
            return Finding(printed, _event_words(claim, event), verdict)
    computed = "; ".join(_event_words(claim, event) for event in placed or events)
    nothing = f"no such bifurcation for {claim.vary} from {claim.over[0]:g} to {claim.over[1]:g}"
    complete = all(branch.complete for branch in (diagram.cycles if cycles else diagram.branches))
    # A threshold that depends on the state may never be met within the range, and then the theorem says nothing.
    unsure = (not placed and not complete) or (not events and isinstance(claim.value, Relation))
    return Finding(printed, computed or nothing, UNDECIDED if unsure else DIFFERS)


def _failures_at(claim: Claim, event: Event, relations: tuple[Relation, ...]) -> str:
    model = claim.model.with_parameters(**{claim.vary: event.value})
    return failures(relations, quantities_at(claim, event.state, model=model))


def _is_placed(claim: Claim, event: Event) -> bool:
    if isinstance(claim.value, Printed):
        return claim.value.admits(event.value)
    return claim.value is None or not _failures_at(claim, event, (claim.value,))


def _event_words(claim: Claim, event: Event) -> str:
    words = f"{event.kind} at {claim.vary} = {event.value:.6g}, " + (event.reason or f"at {point(event.state)}")
    if isinstance(claim.value, Relation) and (failed := _failures_at(claim, event, (claim.value,))):
        return f"{words}, where the formula{failed.removeprefix(claim.value.name)}"
    return words
