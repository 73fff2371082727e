"""Claims about where runs end over a range of one parameter."""

from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np

from pyfoodchain.continuation.diagram import bifurcations
from pyfoodchain.papers.contents import Claim, Stretch
from pyfoodchain.papers.endings import Ending, confirms, contradicts, endings
from pyfoodchain.papers.rows import AGREES, DEGENERATE, DIFFERS, UNDECIDED, Finding

_PER_STRETCH, _HALVINGS, _SEARCHED, _MOST_PIECES = 15, 6, 150, 6
_LEAST_SETTLED = 0.8


class Scan:
    """The endings of the claim's starts, and the stable equilibria, at the values sampled so far."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.diagram = bifurcations(claim.model, claim.vary, claim.over)
        self.events = [e for e in self.diagram.events if e.eigenvalues is not None and e.eigenvalues.real.max() < 1e-6]
        self.reached: dict[float, list[Ending]] = {}

    def sample(self, values: Iterable[float]) -> None:
        if new := sorted(set(values) - set(self.reached)):
            found = endings(self.claim.model, self.claim.starts, {self.claim.vary: new})
            self.reached |= zip(new, found, strict=True)

    def stable(self, value: float) -> list[Ending]:
        found = []
        for branch in self.diagram.branches:
            for k in np.flatnonzero((branch.values[:-1] - value) * (branch.values[1:] - value) <= 0):
                if branch.stable[k : k + 2].any() and not branch.unstable_dimension[k : k + 2].any():
                    found.append(Ending("equilibrium", branch.present, branch.states[k]))
        return found

    def seen(self, value: float) -> list[Ending]:
        return self.reached[value] + self.stable(value)

    def names(self, found: list[Ending]) -> set[str]:
        return {ending.name(self.claim.points) for ending in found if ending.kind != "undecided"}

    def label(self, value: float) -> str:
        seen = self.names(self.seen(value))
        unreached = seen - self.names(self.reached[value]) if self.claim.reading == "reached" else set()
        aside = f" ({', '.join(sorted(unreached))} stable but not reached)" * bool(unreached)
        return " + ".join(sorted(seen - unreached)) + aside

    def settled(self) -> list[float]:
        return sorted(value for value, found in self.reached.items() if all(e.kind != "undecided" for e in found))

    def changes(self) -> list[tuple[float, float]]:
        return [(a, b) for a, b in pairwise(self.settled()) if self.label(a) != self.label(b)]

    def border(self, low: float, high: float) -> str:
        """Where the label changes: at the bifurcation between two neighbouring samples, if there is one."""
        for event in self.events:
            if abs(event.value - (low + high) / 2) <= 0.501 * (high - low):
                return f"{event.value:.4g} ({event.kind})"
        return f"about {(low + high) / 2:.3g}"

    def story(self, low: float, high: float) -> str:
        """The labels that occur from `low` to `high`, each with the whole range on which it was found."""
        values = self.settled()
        groups = [(label, list(group)) for label, group in groupby(values, self.label)]
        borders = [self.border(left[-1], right[0]) for (_, left), (_, right) in pairwise(groups)]
        borders = [*(f"{value:g}" for value in values[:1]), *borders, *(f"{value:g}" for value in values[-1:])]
        shown = [k for k, (_, group) in enumerate(groups) if group[0] <= high and group[-1] >= low]
        parts = [f"{groups[k][0]} to {borders[k + 1]}" for k in shown]
        if len(parts) > _MOST_PIECES:
            labels = ", or ".join(dict.fromkeys(groups[k][0] for k in shown[1:-1]))
            parts[1:-1] = [f"by turns {labels} to {borders[shown[-1]]}"]
        return f"from {borders[shown[0]]}: {', then '.join(parts)}" if shown else "no run settled"


def ranges(claim: Claim) -> list[Finding]:
    scan = Scan(claim)
    marks = [claim.over[0], *(event.value for event in scan.events), claim.over[1]]
    scan.sample([*claim.over, *((a + b) / 2 for a, b in pairwise(marks) if b - a > 1e-6 * abs(b))])
    scan.sample(value for stretch in claim.subject for value in _spread(*_core(claim, stretch), _PER_STRETCH))
    for _ in range(_HALVINGS):
        scan.sample((a + b) / 2 for a, b in scan.changes())
    return [_judge(scan, stretch) for stretch in claim.subject if stretch.limits]


def _core(claim: Claim, stretch: Stretch) -> tuple[float, float]:
    """The range without one last digit at each printed end, or its middle if nothing is left."""
    low = claim.over[0] if stretch.low is None else stretch.low.value + stretch.low.unit
    high = claim.over[1] if stretch.high is None else stretch.high.value - stretch.high.unit
    if low > high:
        low = high = ((stretch.low.value if stretch.low else low) + (stretch.high.value if stretch.high else high)) / 2
    return float(f"{low:.12g}"), float(f"{high:.12g}")


def _spread(low: float, high: float, count: int) -> list[float]:
    values = (np.geomspace if 0 < 100 * low < high else np.linspace)(low, high, count)
    return [low, *(float(f"{value:.12g}") for value in values[1:-1]), high]


def _judge(scan: Scan, stretch: Stretch) -> Finding:
    claim, limits = scan.claim, stretch.limits
    low, high = _core(claim, stretch)
    values = sorted(value for value in scan.reached if low <= value <= high)
    wrong = [v for v in values if contradicts(claim.reading, limits, scan.reached[v], scan.stable(v))]
    right = [value for value in values if confirms(limits, scan.seen(value))]
    computed = scan.story(low, high)
    if wrong:
        clear = [value for value in values if value not in wrong] or [low, high]
        verdict, witness = DIFFERS, max(wrong, key=lambda value: min(abs(value - other) for other in clear))
        computed += f". At {claim.vary} = {witness:.5g}: {scan.label(witness)}"
    elif len(right) < _LEAST_SETTLED * len(values):
        verdict = UNDECIDED
    elif all(any(e.neutral and any(map(e.matches, limits)) for e in scan.reached[value]) for value in right):
        verdict, computed = DEGENERATE, f"{computed}, with a zero eigenvalue throughout"
    else:
        verdict = AGREES
    if not wrong and len(right) < len(values):
        computed += f". Runs did not settle at {len(values) - len(right)} of {len(values)} values"
    span = f"{stretch.low.text} < " if stretch.low else ""
    span += claim.vary + (f" < {stretch.high.text}" if stretch.high else "")
    span = span if stretch.low or stretch.high else f"every {claim.vary}"
    return Finding(f"{' + '.join(limit.text for limit in limits)} for {span}", computed, verdict)


def somewhere(claim: Claim) -> Finding:
    """Each limit is reached at some value in the range."""
    values = _spread(*claim.over, _SEARCHED)
    found = endings(claim.model, claim.starts, {claim.vary: values})
    parts, missing = [], False
    for limit in claim.subject:
        hits = [value for value, reached in zip(values, found, strict=True) if confirms([limit], reached)]
        missing |= not hits
        parts.append(f"{limit.text} at {len(hits)}" + (f" (from {hits[0]:.3g} to {hits[-1]:.3g})" if hits else ""))
    computed = f"of {len(values)} values from {claim.over[0]:g} to {claim.over[1]:g}: {'; '.join(parts)}"
    settled = np.mean([all(ending.kind != "undecided" for ending in reached) for reached in found])
    if missing:
        names = dict.fromkeys(ending.name(claim.points) for reached in found for ending in reached)
        computed += f". Found: {'; '.join(names)} (numerical evidence)"
    verdict = AGREES if not missing else DIFFERS if settled >= _LEAST_SETTLED else UNDECIDED
    return Finding(f"{' + '.join(limit.text for limit in claim.subject)}, for some {claim.vary}", computed, verdict)
