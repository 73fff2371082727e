"""A sweep cut into chunks. Each is at once a box of the result's arrays and an unbroken stretch of run numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.engines.interface import Status
from pyfoodchain.ensemble.plan import Plan

Tally = NDArray[np.intp]

# Runs that take a core a second or so, for a model of _USUAL_SPECIES up to _USUAL_END.
_USUAL_RUNS = {"outcome": 512, "lyapunov": 1024}
_USUAL_PLAIN_RUNS = 8192
_USUAL_SPECIES, _USUAL_END = 3, 2000
_FEWEST_CHUNKS, _MOST_CHUNKS = 16, 1024
_FEWEST_RUNS, _FEWEST_OUTCOMES = 16, 128  # any batch of outcomes costs as much as some fifty runs more


def tally(status: Any) -> Tally:
    """How many runs ended with each status."""
    return np.bincount(np.asarray(status, dtype=np.intp).ravel(), minlength=len(Status))


@dataclass(frozen=True)
class Chunks:
    """Boxes of `shape`, numbered in C order, over dimensions of these `sizes`. Boxes at the far edge are cut short."""

    sizes: dict[str, int]
    shape: tuple[int, ...]

    @classmethod
    def of_size(cls, sizes: Mapping[str, int], most: int) -> "Chunks":
        """Even chunks of at most this many runs: whole in the last dimensions, one thick in the first."""
        shape: list[int] = []
        for size in reversed(list(sizes.values())):
            pieces = -(-size // most)
            shape.insert(0, -(-size // pieces))
            most = max(1, most // size)
        return cls(dict(sizes), tuple(shape))

    @classmethod
    def for_plan(cls, plan: Plan) -> "Chunks":
        """Enough chunks to share out and to lose little in a crash, and few enough to cost nothing.

        No clock is consulted, so the same sweep always gives the same files.
        """
        usual: float = min(_USUAL_RUNS.get(name, _USUAL_PLAIN_RUNS) for name in plan.measures)
        usual *= min(1, _USUAL_SPECIES / len(plan.model.species))
        if plan.window:
            usual *= min(1, _USUAL_END / plan.window.end)
        fewest = _FEWEST_OUTCOMES if "outcome" in plan.measures else _FEWEST_RUNS
        wanted = max(min(usual, plan.runs / _FEWEST_CHUNKS), plan.runs / _MOST_CHUNKS, fewest)
        return cls.of_size(plan.sizes, min(math.ceil(wanted), plan.runs_at_once))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-size // step) for size, step in zip(self.sizes.values(), self.shape, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.counts)

    @property
    def size(self) -> int:
        """The runs in a whole chunk."""
        return math.prod(self.shape)

    def position(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.counts)))

    def region(self, number: int) -> dict[str, slice]:
        along = zip(self.sizes.items(), self.shape, self.position(number), strict=True)
        return {dim: slice(k * step, min((k + 1) * step, size)) for (dim, size), step, k in along}

    def span(self, number: int) -> slice:
        """The numbers of the chunk's runs."""
        first, length = 0, 1
        for dim, part in self.region(number).items():
            first, length = first * self.sizes[dim] + part.start, length * (part.stop - part.start)
        return slice(first, first + length)

    def runs(self, number: int) -> NDArray[np.intp]:
        span = self.span(number)
        return np.arange(span.start, span.stop)
