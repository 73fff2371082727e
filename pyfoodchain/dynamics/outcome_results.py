"""What is said about where a run ends."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress
from typing import Any

import numpy as np

from pyfoodchain.dynamics.watching import LONGEST_LAG
from pyfoodchain.engines.interface import Arrays, Floats
from pyfoodchain.model.core import Model, system_of

KINDS = ("undecided", "equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unbounded")
"""In the order of their numbers in a Dataset."""


class Reason(IntEnum):
    """The evidence for a kind. The numbers are stored in users' files, so they never change."""

    BUDGET_SPENT = 0
    STABLE_EQUILIBRIUM = 1
    NEUTRAL_EQUILIBRIUM = 2
    STABLE_CYCLE = 3
    NEUTRAL_CYCLE = 4
    ZERO_EXPONENTS = 5
    POSITIVE_EXPONENT = 6
    DEEPENING_TROUGHS = 7
    BLOW_UP = 8
    STEADY_GROWTH = 9
    SINGULAR_FIELD = 10
    UNSTABLE_EQUILIBRIUM = 11
    APERIODIC_FORCING = 12
    RARE_SPECIES_IN_DOUBT = 13
    STAGES_TOO_RARE = 14
    NO_TEST_PASSED = 15
    COLLAPSE = 16
    FADED = 17
    STALLED = 18


COLLAPSE_TEXT = (
    "The run ends as a variable that the equations divide by falls to zero. For a population that is extinction; the "
    "equations do not say what follows."
)
_MEANINGS = {
    Reason.BUDGET_SPENT: (
        "undecided",
        f"The run had not settled, or closed within {LONGEST_LAG} peaks, when its budget ended. "
        "Raise max_steps to go on.",
    ),
    Reason.STABLE_EQUILIBRIUM: ("equilibrium", "The run closes in on an equilibrium at which all disturbances decay."),
    Reason.NEUTRAL_EQUILIBRIUM: (
        "equilibrium",
        "The run closes in on an equilibrium with an eigenvalue of zero real part: the approach may be slower than "
        "exponential, or the end point may depend on the start.",
    ),
    Reason.STABLE_CYCLE: ("cycle", "The run closes in on a closed orbit whose Floquet multipliers show it to attract."),
    Reason.NEUTRAL_CYCLE: (
        "cycle",
        "The orbit closes, but one direction across it neither attracts nor repels: another start may give another.",
    ),
    Reason.ZERO_EXPONENTS: ("torus", "The orbit neither closes nor settles, and nearby orbits keep their distance."),
    Reason.POSITIVE_EXPONENT: ("chaos", "The largest Lyapunov exponent is positive, and the motion keeps its range."),
    Reason.DEEPENING_TROUGHS: ("heteroclinic", "Species keep coming back, from troughs that deepen in step with time."),
    Reason.BLOW_UP: ("unbounded", "The run left every bound."),
    Reason.STEADY_GROWTH: ("unbounded", "A variable keeps growing, and no larger value would check it."),
    Reason.SINGULAR_FIELD: ("undecided", "The run ends at a point where the equations are singular or undefined."),
    Reason.UNSTABLE_EQUILIBRIUM: (
        "undecided",
        "The run rests on an unstable equilibrium, which a nearby start would leave. Move the start a little.",
    ),
    Reason.APERIODIC_FORCING: (
        "undecided",
        "The equations depend on time other than through sines and cosines of fixed frequency, so no stretch of the "
        "run tells what comes later.",
    ),
    Reason.RARE_SPECIES_IN_DOUBT: (
        "undecided",
        "A rare species had neither come back nor been shown lost when the budget ended. Raise max_steps to go on.",
    ),
    Reason.STAGES_TOO_RARE: (
        "undecided",
        "All stages of a population fell below 1e-100 of the start, where they are not resolved, and then grew again. "
        "No real population would come back from there.",
    ),
    Reason.NO_TEST_PASSED: (
        "undecided",
        "The run was followed for an immense time, and passed no test. The equations may be undefined or degenerate "
        "where it ends; more steps would not help.",
    ),
    Reason.COLLAPSE: ("undecided", COLLAPSE_TEXT),
    Reason.STALLED: (
        "undecided",
        "The run stalled, with steps too short to get anywhere. If the equations jump there, and push the state back "
        'onto the jump from both sides, try a smoother switch. Otherwise try method="stiff".',
    ),
    Reason.FADED: (
        "equilibrium",
        "The lost variables have shrunk by 25 powers of ten and are still falling, and any others are at rest. The "
        "equations read 0/0 there, so no eigenvalues confirm the loss.",
    ),
}
NEUTRAL_REASONS = (Reason.NEUTRAL_EQUILIBRIUM, Reason.NEUTRAL_CYCLE)
KIND_OF_REASON = np.array([KINDS.index(_MEANINGS[reason][0]) for reason in Reason], dtype=np.int8)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """Where a run ends. This is numerical evidence, never a proof.

    Attributes
    ----------
    kind
        "equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unbounded" or "undecided".
    survivors
        The variables that do not tend to zero. If undecided: all that were not exactly zero when the run stopped.
    state
        The equilibrium, or a point on the attractor, with lost species at zero; for a periodically forced model, at a
        whole number of forcing periods. If there is no attractor, the last state seen, which in an unbounded run
        may have no correct digit.
    period, peaks
        Of a cycle: its least period, and each species' number of maxima in one period. Otherwise None.
    minimum, maximum
        The range of each species on the attractor. In steady growth, the maximum of what grows is infinite.
    lyapunov
        The largest Lyapunov exponent; None if it was not found.
    invasion_rates
        The mean growth rate of each lost population; NaN for the other variables.
    neutral
        Whether the equilibrium or cycle has a direction that neither attracts nor repels to first order.
    time
        How long the run was followed.
    reason
        The evidence, in words.
    """

    model: Model
    kind: str
    survivors: tuple[str, ...]
    state: Floats
    period: float | None
    peaks: tuple[int, ...] | None
    minimum: Floats
    maximum: Floats
    lyapunov: float | None
    invasion_rates: Floats
    neutral: bool
    time: float
    reason: str

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())

    @property
    def species(self) -> tuple[str, ...]:
        return self.model.species

    @property
    def regime(self) -> str:
        """The kind and the survivors in words, such as "cycle of x, y"."""
        return regime_words(self.kind, self.survivors)

    @property
    def description(self) -> str:
        """One line, such as "cycle of x, y with period 41.05"."""
        words = ("neutral " if self.neutral else "") + self.regime
        if self.kind == "unbounded" and (overdrawn := system_of(self.model).overdrawn(self.state)):
            return f"{words}, with {', '.join(overdrawn)} below zero"
        if self.kind == "equilibrium" and self.survivors:
            return f"{words} at ({', '.join(f'{value:.6g}' for value in self.state)})"
        if self.period is not None:
            return f"{words} with period {self.period:.6g}"
        return f"{words} with largest exponent {self.lyapunov:.2g}" if self.kind == "chaos" else words

    def __repr__(self) -> str:
        return f"{self.description}\n{self.reason} (Numerical evidence, to t = {self.time:.3g}.)"

    def _repr_html_(self) -> str:
        first, second = map(html.escape, repr(self).split("\n"))
        return f"<p><b>{first}</b><br>{second}</p>"


def regime_words(kind: str, survivors: Sequence[str]) -> str:
    """A kind and its survivors, as legends and tables name them."""
    if kind in ("undecided", "unbounded"):
        return kind
    if not survivors:
        return "extinction"
    return f"{'heteroclinic cycle' if kind == 'heteroclinic' else kind} of {', '.join(survivors)}"


def outcome_fields(model: Model, found: Arrays, run: int, start: Floats | None = None) -> dict[str, Any]:
    """The arguments of `Outcome` for one run of a classified batch."""
    reason = Reason(found["reason"][run])
    kind, words = _MEANINGS[reason]
    absent = [] if start is None else system_of(model).absent_at(start)
    if absent and kind not in ("undecided", "unbounded"):
        words += f" That holds without {', '.join(absent)}, which the start lacks and which might invade."
    if overdrawn := system_of(model).overdrawn(found["state"][run]):
        words += f" A fixed loss took {', '.join(overdrawn)} below zero: for a population, that is extinction."
    elif kind == "unbounded" and (found["state"][run] < 0).any():
        # Which ones is not said: a state so far out has few correct digits.
        words += " Some variables went below zero."
    elif start is not None and kind != "unbounded":
        dipped = found["dipped"][run] & (start >= 0) & ~(found["minimum"][run] < 0)
        if dipped.any():
            words += f" On the way, {', '.join(compress(model.species, dipped))} went below zero."
    if growing := list(compress(model.species, np.isposinf(found["maximum"][run]))):
        words = words.replace("A variable keeps", f"{', '.join(growing)} keep{'s' * (len(growing) == 1)}")
        words = words.replace("check it", "check them") if len(growing) > 1 else words
    exponent = float(found["exponent"][run])
    return {
        "model": model,
        "kind": kind,
        "survivors": tuple(name for name, alive in zip(model.species, found["survivors"][run], strict=True) if alive),
        "period": float(found["period"][run]) if kind == "cycle" else None,
        "peaks": tuple(int(count) for count in found["peaks"][run]) if kind == "cycle" else None,
        "lyapunov": None if np.isnan(exponent) else exponent,
        "neutral": reason in NEUTRAL_REASONS,
        "time": float(found["time"][run]),
        "reason": words,
        **{name: found[name][run].copy() for name in ("state", "minimum", "maximum", "invasion_rates")},
    }
