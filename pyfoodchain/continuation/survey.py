"""The search for every branch of equilibria in one parameter, and the events on them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyfoodchain.algebra.bounds_verdict import listed
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.equilibrium import Equilibria
from pyfoodchain.algebra.steady_states import TOO_LARGE, equilibria
from pyfoodchain.continuation.branches import BOUNDARY, INFINITY, SINGULAR, STEP_LIMIT, Followed, follow
from pyfoodchain.continuation.events import JUMP, classify, make_event
from pyfoodchain.continuation.field import FaceEquations, Field, Floats, Mask
from pyfoodchain.continuation.paths import correct
from pyfoodchain.continuation.results import Branch, Event
from pyfoodchain.continuation.seeds import scattered_equilibria
from pyfoodchain.continuation.tables import named
from pyfoodchain.model.conservation import closed_system_note
from pyfoodchain.model.core import contents_of

# Shares of the range, chosen to miss round values, at which models tend to be degenerate.
_FIRST_SAMPLES = (0.0731, 0.5172, 0.9419)
_EDGE_SAMPLES = (0.00031, 0.99967)
_MORE_SAMPLES = 12
# Seconds that one sample may spend on proving its list of equilibria complete.
_PROOF_TIME, _LONGER_PROOF_TIME = 0.15, 4.0
_MAY_BE_MISSING = "The equilibria at some sampled values were not proved complete, so a branch may be missing."
_SAME_EVENT = 2e-8
_SAME_DEGENERATE_EVENT = 1e-4
_SCATTERED_TRIES = 12

_ENDINGS = {
    BOUNDARY: ("reaches the boundary", "no simple invasion happens there"),
    INFINITY: ("runs off to infinity", "no eigenvalue need vanish, and the state is the last one computed"),
    SINGULAR: ("ends", "the equations are singular or undefined there"),
}


@dataclass
class Located:
    """An event, with the branch on which it was found."""

    event: Event
    branch: Followed

    @property
    def point(self) -> Floats:
        return np.append(self.event.state, self.event.value)


class Survey:
    """Branches come from the equilibria at sampled values, from the events on known branches, and from a scatter."""

    def __init__(self, field: Field, budget: Budget) -> None:
        self.field, self.budget = field, budget
        self.branches: list[Followed] = []
        self.marks: list[dict[float, Floats]] = []
        self.events: list[Located] = []
        self.notes: dict[str, None] = {}
        self._left_out: dict[str, dict[tuple[str, ...], None]] = {}
        self.sampled: list[float] = []
        self.sizes = np.empty((0, field.size))
        self.typical = np.ones(field.size + 1)
        self._switched, self._proof_time, self._may_extend = 0, _PROOF_TIME, True
        # Faces with a continuum at every value. A path there would wander over a sheet, steered by rounding.
        self._sheets: set[tuple[str, ...]] = set()

    def run(self) -> "Survey":
        self._sample(list(_FIRST_SAMPLES))
        # A branch that no event links to the others mostly leaves by an end of the range, perhaps from close by.
        self._follow(self._seeds(_EDGE_SAMPLES))
        self._scatter()
        for _ in range(_MORE_SAMPLES):
            if (fraction := self._widest_unsampled_gap()) is None or self.budget.left <= 0:
                break
            self._sample([fraction])
        for branch, marks in zip(self.branches, self.marks, strict=True):
            self._explain_end(branch, marks, 0)
            self._explain_end(branch, marks, -1)
        for cause, faces in self._left_out.items():
            which = listed(["-".join(face) or "extinction" for face in faces])
            self.notes[f"For a range of values the {which} {cause}. Those are left out."] = None
        if self.notes and (note := closed_system_note(contents_of(self.field.model))):
            self.notes[note] = None
        if self.budget.left <= 0:
            self.notes["The time limit ran out, so branches may be missing. Raise time_limit."] = None
        return self

    def results(self) -> tuple[Branch, ...]:
        found = [branch.result(marks) for branch, marks in zip(self.branches, self.marks, strict=True)]
        order = self.field.model.species.index
        return tuple(sorted(found, key=lambda b: (len(b.present), list(map(order, b.present)), b.values.min())))

    def _sample(self, fractions: list[float]) -> None:
        field, seeds = self.field, self._seeds(fractions)
        self.sampled += fractions
        self.sizes = np.vstack([self.sizes, *(seed[:-1] for seed, _ in seeds)])
        start = np.ones(field.size) if field.model.start is None else np.abs(field.model.start)
        sizes = [
            np.exp(np.log(column[column > 0]).mean()) if column.any() else fallback or 1.0
            for column, fallback in zip(self.sizes.T, start, strict=True)
        ]
        self.typical = np.append(sizes, field.axes.scale)
        self._follow(seeds)

    def _seeds(self, fractions: Sequence[float]) -> list[tuple[Floats, bool]]:
        """The equilibria at these shares of the range, and whether each is isolated."""
        seeds = []
        for fraction in fractions:
            value = short_decimal(self.field, fraction, min(1e-4, self._clearance(fraction) / 4))
            for item in self._equilibria(value):
                if item.dimension:
                    self._note_left_out(item.present, "equilibria are not isolated")
                    self._sheets.add(item.present)
                else:
                    seeds.append((np.append(item.state, value), item.isolated))
        return seeds

    def _follow(self, seeds: list[tuple[Floats, bool]]) -> None:
        for seed, alone in seeds:
            face = self.field.face_of(seed)
            if not alone and self.field.species_on(face) in self._sheets:
                continue
            if not self._add(face, seed):
                self._note_left_out(self.field.species_on(face), "equilibria include a multiple root")
        self._switch_branches()

    def _equilibria(self, value: Floats) -> Equilibria:
        """A list that is merely searched can lack a whole branch, so exact algebra gets longer while that helps."""
        model = self.field.model_at(value)
        found = equilibria(model, time_limit=self._proof_time)
        if _ran_short(found) and self._may_extend and self.budget.left > 0:
            self._may_extend = False
            longer = equilibria(model, time_limit=min(_LONGER_PROOF_TIME, self.budget.left / 4))
            if not _ran_short(longer):
                self._proof_time = _LONGER_PROOF_TIME
            found = max(longer, found, key=len)
        if _ran_short(found):
            self.notes[_MAY_BE_MISSING] = None
        return found

    def _event_fractions(self) -> Floats:
        return self.field.fraction(np.array([located.event.value for located in self.events]))

    def _clearance(self, fraction: float) -> float:
        return float(np.abs(self._event_fractions() - fraction).min(initial=min(fraction, 1 - fraction)))

    def _widest_unsampled_gap(self) -> float | None:
        """The number of equilibria is checked once between each two events that may change it."""
        changing = np.array([located.event.kind != "hopf" for located in self.events], dtype=bool)
        cuts = np.sort([0.0, *self._event_fractions()[changing], 1.0])
        gaps = [(b - a, a) for a, b in itertools.pairwise(cuts) if not any(a < x < b for x in self.sampled)]
        width, left = max(gaps, default=(0.0, 0.0))
        return left + 0.4817 * width if width > 1e-7 else None

    def _note_left_out(self, present: tuple[str, ...], cause: str) -> None:
        self._left_out.setdefault(cause, {})[present] = None

    def _on(self, face: Mask) -> list[Followed]:
        return [branch for branch in self.branches if (branch.equations.face == face).all()]

    def _is_known(self, face: Mask, point: Floats) -> bool:
        return any(branch.path.holds(branch.equations.coordinates(point)) for branch in self._on(face))

    def _add(self, face: Mask, point: Floats) -> bool:
        """Follow the branch through a point unless it is known. False if there is no regular branch."""
        if self._is_known(face, point) or self.budget.left <= 0:
            return True
        typical = self.typical[:-1]
        scale = 0.3 * np.where(point[:-1] > 0, np.minimum(typical, 100 * point[:-1]), typical)
        branch = follow(self.field, face, point, scale)
        if branch is None:
            return False
        if all(self._is_known(face, branch.point_at(share * branch.path.places[-1])) for share in (0.13, 0.47, 0.89)):
            return True
        self.branches.append(branch)
        self.marks.append({})
        if STEP_LIMIT in branch.ends:
            self.notes[f"A branch of {named(self.field.species_on(face), 'equilibria')} was {STEP_LIMIT}."] = None
        zeros = branch.zeros()
        while zeros:
            together = [zero for zero in zeros if zero.place - zeros[0].place < _SAME_EVENT]
            zeros = zeros[len(together) :]
            best = max(together, key=lambda zero: zero.crosses)
            found = branch.point_at(best.place)
            if self._inside(found[-1]):
                event = classify(branch, found, together, self.typical)
                if event.reason == JUMP and branch.keeps_type(best.place):
                    continue
                self.marks[-1][best.place] = self._record(Located(event, branch)).point
        return True

    def _inside(self, value: float, margin: float = 1e-9) -> bool:
        return bool(abs(self.field.fraction(np.array([value]))[0] - 0.5) < 0.5 - margin)

    def _distances(self, point: Floats) -> Floats:
        others = np.array([located.point for located in self.events]).reshape(-1, len(point))
        return (np.abs(others - point) / np.hypot(point, self.typical)).max(axis=1)

    def _record(self, new: Located) -> Located:
        for k in np.flatnonzero((distances := self._distances(new.point)) < _SAME_DEGENERATE_EVENT):
            old = self.events[k]
            if distances[k] < _SAME_EVENT or "degenerate" in (old.event.kind, new.event.kind):
                # The smaller face sees an invasion for what it is.
                if _rank(new) < _rank(old):
                    self.events[k] = new
                return self.events[k]
        self.events.append(new)
        return new

    def _switch_branches(self) -> None:
        """Follow the branch that leaves each invasion point, and those that leave it in turn."""
        while self._switched < len(self.events):
            located = self.events[self._switched]
            self._switched += 1
            event = located.event
            if event.sotomayor is None or event.kind not in ("transcritical", "pitchfork"):
                continue
            direction = np.append(event.sotomayor.right, 0.0)
            direction /= (np.abs(direction) / np.hypot(located.point, self.typical)).max()
            guess = located.point + 0.003 * direction
            face = located.branch.equations.face | np.isin(self.field.model.species, event.invaders)
            face = face | self.field.face_of(np.where(np.append(face, True), guess, 0.0))
            equations = FaceEquations(self.field, face, 0.3 * self.typical[:-1])
            normal = equations.coordinates(guess) - equations.coordinates(located.point)
            found = correct(equations, equations.coordinates(guess), normal / np.linalg.norm(normal))
            if (
                found is not None
                and (found[0][:-1] > 0).all()
                and self._inside((seed := equations.points(found[0]))[-1])
            ):
                self._add(face, seed)

    def _scatter(self) -> None:
        faces = [branch.equations.face for branch in self.branches]
        for face, points in scattered_equilibria(self.field, self.typical[:-1], faces):
            if self.field.species_on(face) in self._sheets:
                continue
            checked = 0
            for _ in range(_SCATTERED_TRIES):
                for branch in self._on(face)[checked:]:
                    points = points[branch.path.nearest(branch.equations.coordinates(points))[1] > 1e-3]
                    checked += 1
                if not len(points):
                    break
                self._add(face, points[0])
                points = points[1:]
        self._switch_branches()

    def _explain_end(self, branch: Followed, marks: dict[float, Floats], side: int) -> None:
        """An equilibrium that vanishes within the range does so at an event, if only a degenerate one."""
        point, end = branch.end_point(side), branch.ends[side]
        if end not in _ENDINGS or not self._inside(point[-1]):
            return
        distances = self._distances(point)
        if len(distances) and distances.min() < (1e-3 if end == BOUNDARY else _SAME_DEGENERATE_EVENT):
            marks[branch.path.places[side]] = self.events[distances.argmin()].point
        # A singular end is located less well than an event, and one at an end of the range must stay out.
        elif not branch.vertical and self._inside(point[-1], 1e-5):
            verb, reason = _ENDINGS[end]
            where = named(self.field.species_on(branch.equations.face), "equilibrium")
            self.events.append(Located(make_event(self.field, point, "", f"{where} {verb}", reason), branch))


def _ran_short(found: Equilibria) -> bool:
    return any(TOO_LARGE in note for note in found.notes)


def short_decimal(field: Field, fraction: float, tolerance: float) -> Floats:
    """Values near that share of the ranges. Exact algebra is faster on few digits."""
    values = field.at_fraction(fraction)
    for digits in range(4, 17):
        short = np.array([float(f"{value:.{digits}g}") for value in values])
        if np.abs(field.fraction(short) - fraction).max() < tolerance:
            return short
    return values


def _rank(located: Located) -> tuple[int, bool]:
    return int(located.branch.equations.face.sum()), located.branch.vertical
