"""One branch of cycles: followed by pseudo-arclength steps, each on a mesh fitted afresh, until it ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.continuation.branches import CLOSED_LOOP, INFINITY, RANGE_END, STEP_LIMIT
from pyfoodchain.continuation.collocation import Orbit, corrected
from pyfoodchain.continuation.field import Floats, Mask
from pyfoodchain.continuation.floquet import Spectrum, invasion_jacobian, spectrum
from pyfoodchain.continuation.linearisation import Indices
from pyfoodchain.model.blocks import irreducible_blocks

HOPF = "Hopf point"
HALVING = "period doubling"
BOUNDARY_CYCLE = "joins a cycle with fewer species"
LONG_PERIOD = "the period grows without bound"
NO_CONVERGENCE = "not continued: Newton's method fails"
TIME_LIMIT = "not continued: the time limit ran out"
FAILURES = (NO_CONVERGENCE, TIME_LIMIT, STEP_LIMIT)

# A branch starts this far from the Hopf point or the cycle that it leaves, and ends when it comes within half of that.
FIRST_AMPLITUDE = 0.008
# Likewise for the logarithm of an invader's peak density over its typical one.
FIRST_LEVEL = -9.0
_LONGEST_STEP, _SHORTEST_STEP, _LARGEST_TURN = 0.35, 1e-7, 0.35
_MAX_STEPS = 500
# The mesh does not follow a kink of min or max, so an orbit that crosses one is less accurate.
_SAME_ORBIT, _SAME_KINKED_ORBIT = 1e-4, 5e-3


@dataclass(frozen=True)
class Station:
    """A computed orbit with the branch's unit tangent there. `absent` holds the blocks of variables off its face."""

    orbit: Orbit
    tangent: Floats
    absent: list[Indices]

    @classmethod
    def first(cls, orbit: Orbit, tangent: Floats) -> "Station":
        blocks = irreducible_blocks((invasion_jacobian(orbit) != 0).any(axis=(0, 1)))
        return cls(orbit, tangent, [block for block in blocks if not orbit.flow.face[block[0]]])

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum(self.orbit, self.absent)

    @cached_property
    def amplitude(self) -> float:
        return self._size(self.orbit.profile - self.orbit.mesh.mean(self.orbit.profile))

    @cached_property
    def asymmetry(self) -> float:
        """How far the orbit is from being two turns of a shorter one."""
        mesh, profile = self.orbit.mesh, self.orbit.profile
        return self._size(profile - mesh.evaluate(profile, mesh.times + 0.5)) / 2

    def _size(self, profile: Floats) -> float:
        return self.orbit.norm(np.append(profile, [0.0, 0.0]))

    @cached_property
    def signature(self) -> Floats:
        """Numbers that tell orbits apart whatever their phase and mesh."""
        mesh, profile = self.orbit.mesh, self.orbit.profile
        mean = mesh.mean(profile)
        spread = np.sqrt(mesh.mean((profile - mean) ** 2))
        # Near a period doubling only the slowest harmonic changes to first order.
        harmonic = np.abs(mesh.mean((profile - mean) * np.exp(2j * np.pi * mesh.times)[..., None]))
        return np.concatenate([self.orbit.vector[-2:], np.arcsinh([mean, spread, harmonic]).ravel()])

    @property
    def rare(self) -> Mask:
        """Which of the face's variables never rise far above the level at which invaders start."""
        return self.orbit.flow.logarithmic & (self.orbit.profile.max(axis=(0, 1)) < FIRST_LEVEL + 2)

    def remeshed(self) -> "Station":
        orbit = self.orbit.remeshed()
        tangent = self.orbit.carried(self.tangent, orbit.mesh)
        return Station(orbit, tangent / orbit.norm(tangent), self.absent)

    def advanced(self, change: Floats, normal: Floats | None = None) -> "Station | None":
        found = corrected(self.orbit.moved(change), self.orbit.metric * self.tangent if normal is None else normal)
        return None if found is None else Station(*found, self.absent)


@dataclass(frozen=True)
class Step:
    """From `start` to `end`, which share a mesh."""

    start: Station
    end: Station

    @cached_property
    def length(self) -> float:
        return float(self.start.orbit.metric * self.start.tangent @ (self.end.orbit.vector - self.start.orbit.vector))

    def at(self, share: float) -> Station | None:
        straight = self.length * self.start.tangent
        bend = self.end.orbit.vector - self.start.orbit.vector - straight
        return self.start.advanced(share * straight + share**2 * bend)

    def share_of(self, station: Station) -> float | None:
        """How far along this piece of the branch an orbit on the same face lies; None if it is not on it."""
        origin, chord = self.start.signature, self.end.signature - self.start.signature
        size, offset = chord @ chord + 1e-300, station.signature - origin
        target = float(offset @ chord / size)
        if not -0.1 < target < 1.1 or offset @ offset - target**2 * size > 0.1 * size + 1e-8:
            return None
        share, before, missed = target, float(target > 0.5), float(target > 0.5) - target
        for _ in range(6):
            if not -0.2 < share < 1.2 or (near := self.at(share)) is None:
                return None
            offset = near.signature - station.signature
            if np.abs(offset).max() < (_SAME_KINKED_ORBIT if station.orbit.flow.field.has_kinks else _SAME_ORBIT):
                return share
            miss = float(offset @ chord / size)
            if miss**2 * size < 0.01 * offset @ offset or miss == missed:
                return None
            share, before, missed = share - miss * (share - before) / (miss - missed), share, miss
        return None


def walk(first: Station, budget: Budget) -> tuple[list[Step], str]:
    """The steps from `first` along its tangent, and why they end."""
    field = first.orbit.flow.field
    low, high = field.first[0], field.last[0]
    steps: list[Step] = []
    stations, start, length = [first], first, 0.02
    bend = np.zeros_like(first.tangent)
    while len(steps) < _MAX_STEPS:
        if budget.left <= 0:
            return steps, TIME_LIMIT
        if length < _SHORTEST_STEP:
            return steps, LONG_PERIOD if _period_diverges(stations, 1000) else NO_CONVERGENCE
        # A step must not carry the orbit through a Hopf point or a period doubling and out on the other side.
        room = 0.6 * min(stations[-1].amplitude, stations[-1].asymmetry)
        length = min(length, _LONGEST_STEP, room, (high - low) / 25 / (abs(start.tangent[-1]) + 1e-300))
        end = start.advanced(length * start.tangent + length**2 / 2 * bend)
        strain = np.inf if end is None else _strain(start, end, stations[-1], length)
        if end is None or not strain < 1:
            length, bend = length / 2.5, bend * (end is not None)
            continue
        if not low <= end.orbit.axis <= high:
            share = (np.clip(end.orbit.axis, low, high) - start.orbit.axis) / (end.orbit.axis - start.orbit.axis)
            last = start.advanced(share * (end.orbit.vector - start.orbit.vector), start.orbit.along_axis)
            if last is None:
                length /= 2.5
                continue
            return steps + [Step(start, last)] * bool(share > 1e-9), RANGE_END
        steps.append(Step(start, end))
        stations.append(end)
        if reason := _ending(stations):
            return steps, reason
        if len(steps) > 5 and (back := steps[-1].share_of(first)) and (last := steps[-1].at(back)) and back > 0:
            return [*steps[:-1], Step(start, last)], CLOSED_LOOP
        start, turn = end.remeshed(), end.tangent - start.tangent
        bend = end.orbit.carried(turn / length, start.orbit.mesh)
        length *= min(1.8, 0.7 / max(strain, 0.1))
    return steps, STEP_LIMIT


def _strain(start: Station, end: Station, before: Station, length: float) -> float:
    """The step's length over the longest that keeps the branch straight and its multipliers in sight."""
    drift = (end.orbit.vector - start.orbit.vector) / length - start.tangent
    turn = max(start.orbit.norm(end.tangent - start.tangent), start.orbit.norm(drift)) / _LARGEST_TURN
    clear = end.spectrum.noise + before.spectrum.noise < 1e-3
    jump = np.nan_to_num(np.abs(end.spectrum.tests - before.spectrum.tests)[clear]).max(initial=0.0)
    return max(turn, min(jump / 0.8, length / 0.02))


def _ending(stations: list[Station]) -> str | None:
    before, last = stations[-2:]
    if last.amplitude < min(FIRST_AMPLITUDE / 2, before.amplitude):
        return HOPF
    if last.asymmetry < min(FIRST_AMPLITUDE / 2, before.asymmetry, last.amplitude / 4):
        return HALVING
    peaks, earlier = (station.orbit.profile.max(axis=(0, 1)) for station in (last, before))
    if abs(last.tangent[-1]) < 1e-4:
        if (last.rare & (peaks < np.minimum(FIRST_LEVEL - 2, earlier - 0.1))).any():
            return BOUNDARY_CYCLE
        if (last.orbit.flow.densities(peaks) > 1e9 * last.orbit.flow.typical).any():
            return INFINITY
    return LONG_PERIOD if _period_diverges(stations) else None


def _period_diverges(stations: list[Station], leniency: float = 1.0) -> bool:
    """The period grows while the parameter stands still.

    So it does in a canard explosion, for a while. There the orbit does not come to rest near an equilibrium.
    """
    orbit, field = stations[-1].orbit, stations[-1].orbit.flow.field
    periods, axes = np.array([(station.orbit.period, station.orbit.axis) for station in stations]).T
    shorter = np.flatnonzero(periods < orbit.period / 1.3)
    if not len(shorter):
        return False
    reach = min(1.0, field.last[0] - field.first[0])
    drift = np.ptp(axes[shorter[-1] :]) / reach / leniency
    if drift < 1e-3 and orbit.period > 300 * periods.min():
        return True
    # Near a loop through a saddle-focus the branch folds for ever, in swings that close in on one value.
    folds = np.flatnonzero(np.diff(np.sign([station.tangent[-1] for station in stations])))[-4:]
    swings = np.abs(np.diff(axes[folds])) / reach
    winds = len(folds) == 4 and (np.diff(periods[folds]) > 0).all() and (np.diff(swings) < 0).all()
    if drift > 1e-5 and not (winds and swings[-1] < 0.02 and folds[-1] == len(stations) - 2):
        return False
    densities = orbit.flow.densities(orbit.profile)
    speed = orbit.flow(orbit.profile, orbit.axis)[0] * np.where(orbit.flow.logarithmic, densities, orbit.flow.typical)
    resting = (np.abs(speed) * orbit.period < 0.1 * np.ptp(densities, axis=(0, 1))).all(axis=-1, keepdims=True)
    return bool(orbit.mesh.mean(resting)[0] > 0.15)
