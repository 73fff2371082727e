"""Claims that runs decide: limits at one setting, and basins."""

import numpy as np

from pyfoodchain.algebra.bounds_verdict import point
from pyfoodchain.papers.contents import Claim, Limit
from pyfoodchain.papers.endings import Ending, confirms, contradicts, endings, scattered, stable_equilibria, tally
from pyfoodchain.papers.formulas import Undecided
from pyfoodchain.papers.premises import quantities_at, subjects
from pyfoodchain.papers.rows import AGREES, DEGENERATE, DIFFERS, UNDECIDED, Finding

_CANDIDATES, _REGION_RUNS, _BASIN_RUNS = 20_000, 200, 500


def ends(claim: Claim) -> Finding:
    limits, (reached,), stable = claim.subject, endings(claim.model, claim.starts), stable_equilibria(claim.model)
    unseen = [item for item in stable if not any(_is_at(ending, item.state) for ending in reached)]
    computed = tally(reached, claim.points)
    computed += "".join(f"; {item.name(claim.points)} {item.details()} is stable but not reached" for item in unseen)
    seen = reached + unseen
    if contradicts(claim.reading, limits, reached, stable):
        verdict = DIFFERS
    elif not confirms(limits, seen) or (claim.reading != "exists" and any(e.kind == "undecided" for e in reached)):
        verdict = UNDECIDED
    else:
        verdict = DEGENERATE if any(e.neutral and any(map(e.matches, limits)) for e in seen) else AGREES
    return Finding(" + ".join(limit.text for limit in limits), computed, verdict)


def region(claim: Claim) -> Finding:
    """Every start that meets the relations ends at the equilibrium."""
    item = next((item for item in subjects(claim) if item.attracting), None)
    if item is None:
        raise Undecided(f"{claim.at} is not stable here")
    states = scattered(claim, _CANDIDATES)
    lookup = quantities_at(claim, states.T, item.state)
    inside = np.ones(len(states), dtype=bool)
    for relation in claim.subject:
        inside &= relation.holds(lookup)
    if not inside.any():
        raise Undecided(f"none of {_CANDIDATES:,} states in the box meets the inequalities")
    starts = states[inside][:_REGION_RUNS]
    (reached,) = endings(claim.model, starts)
    computed = f"{inside.mean():.2%} of the box meets the inequalities; there, {tally(reached, claim.points)}"
    misses = [k for k, ending in enumerate(reached) if ending.kind != "undecided" and not _is_at(ending, item.state)]
    if misses:
        computed, verdict = f"{computed}; the start {point(starts[misses[0]])} is one that misses", DIFFERS
    else:
        verdict = UNDECIDED if any(ending.kind == "undecided" for ending in reached) else AGREES
    return Finding(f"starts that meet the inequalities end at {claim.at}", f"{computed} (numerical evidence)", verdict)


def basin(claim: Claim) -> Finding:
    """The share of starts that end at the equilibrium grows, or shrinks, from one value to the other."""
    limit = Limit(claim.at, "equilibrium", claim.points[claim.at])
    both = endings(claim.model, scattered(claim, _BASIN_RUNS), {claim.vary: claim.over})
    before, after = (np.array([ending.matches(limit) for ending in reached]) for reached in both)
    gained, lost = (after & ~before).sum(), (before & ~after).sum()
    doubt = 2 * np.sqrt(gained + lost) + sum(ending.kind == "undecided" for reached in both for ending in reached)
    change = (gained - lost) * (1 if claim.subject == "grows" else -1)
    computed = (
        f"{before.mean():.1%} of {_BASIN_RUNS} starts at {claim.vary} = {claim.over[0]:g}, and {after.mean():.1%} at "
        f"{claim.over[1]:g}"
    )
    verdict = UNDECIDED if abs(change) <= doubt else AGREES if change > 0 else DIFFERS
    return Finding(f"the basin of {claim.at} {claim.subject}", computed, verdict)


def _is_at(ending: Ending, state: np.ndarray) -> bool:
    return ending.kind == "equilibrium" and np.allclose(ending.state, state, rtol=1e-4, atol=0)
