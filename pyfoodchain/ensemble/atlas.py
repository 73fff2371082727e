"""The attractors known in each cell of a parameter grid, and their spread from cell to neighbouring cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.engines.interface import Arrays, Floats
from pyfoodchain.ensemble.likeness import (
    CHAOS,
    CYCLE,
    EQUILIBRIUM,
    UNDECIDED,
    alike,
    outlast_transients,
    regime_keys,
    rows_of,
)

Indices = NDArray[np.intp]
Runner = Callable[[Indices, Floats], Arrays]
"""The findings for these cells, from beside these states."""

MOST_IN_A_CELL = 6
_REGULAR = (EQUILIBRIUM, CYCLE)


class Atlas:
    """`found` has a row for each attractor, and `slots` (cells, MOST_IN_A_CELL) lists each cell's rows, padded with -1.

    The first rows, one per cell and perhaps undecided, are the outcomes of the map's own start. Besides the findings,
    a row has "carried": the state from which to seek the same outcome in the next cell.
    """

    def __init__(self, shape: tuple[int, ...], found: Arrays) -> None:
        self.shape, self.found = shape, found
        self.cell = np.arange(len(found["kind"]))
        self.slots = np.full((len(self.cell), MOST_IN_A_CELL), -1)
        self.slots[:, 0] = np.where(found["kind"] == UNDECIDED, -1, self.cell)

    def add(self, cells: Indices, found: Arrays) -> None:
        """Keep those of the findings that are new to their cells."""
        left = np.flatnonzero(found["kind"] != UNDECIDED)
        while len(left := left[~self._knows(cells[left], rows_of(found, left))]):
            chosen = left[np.unique(cells[left], return_index=True)[1]]
            rows = len(self.cell) + np.arange(len(chosen))
            self.slots[cells[chosen], (self.slots[cells[chosen]] < 0).argmax(axis=1)] = rows
            self.cell = np.append(self.cell, cells[chosen])
            self.found = {name: np.concatenate([old, found[name][chosen]]) for name, old in self.found.items()}
            left = np.setdiff1d(left, chosen)

    def _knows(self, cells: Indices, found: Arrays) -> Any:
        known = (self.slots[cells] >= 0).all(axis=1)
        for rows in self.slots[cells].T:
            if (rows >= 0).any():
                known |= (rows >= 0) & alike(rows_of(self.found, rows), found)
        return known

    def spread(self, run: Runner, run_briefly: Runner) -> None:
        """Carry each attractor into the neighbouring cells that have fewer of its regime, until none gains one.

        An equilibrium or cycle carried into a chaotic cell either holds at once or is gone, so it is run briefly.
        Only if it is then unsettled and still clear of that chaos, as after a period doubling, is it run in full.
        """
        tried = np.empty(0, dtype=np.intp)
        fresh = np.flatnonzero(self.slots.max(axis=1) >= 0)
        while len(fresh):
            rows = self.slots[fresh][self.slots[fresh] >= 0]
            rows, cells = self._neighbours(rows)
            keys, pairs = regime_keys(self.found), rows * len(self.slots) + cells
            here, there = (self._count(keys, rows, place) for place in (self.cell[rows], cells))
            chosen = np.flatnonzero((here > there) & ~np.isin(pairs, tried))
            # Of the neighbours that offer a cell its only attractor of a regime, one is enough.
            offers = np.column_stack([cells, keys[rows], np.where(here > 1, rows, -1)])[chosen]
            chosen = chosen[np.unique(offers, axis=0, return_index=True)[1]]
            tried = np.append(tried, pairs[chosen])
            if not len(chosen):
                return
            before, kinds, cells, rows = len(self.cell), self.found["kind"], cells[chosen], rows[chosen]
            brief = np.isin(kinds[rows], _REGULAR) & (kinds[cells] == CHAOS)
            if brief.any():
                found = run_briefly(cells[brief], self.found["carried"][rows[brief]])
                held = np.isin(found["kind"], _REGULAR)
                self.add(cells[brief][held], rows_of(found, held))
                low, high = (self.found[name][cells[brief]] for name in ("minimum", "maximum"))
                apart = (np.abs(found["state"] - (low + high) / 2) > high - low).any(axis=1)
                brief[brief] = held | ~apart
            if not brief.all():
                self.add(cells[~brief], run(cells[~brief], self.found["carried"][rows[~brief]]))
            fresh = np.unique(self.cell[before:])

    def _count(self, keys: Any, rows: Indices, cells: Indices) -> Any:
        """How many attractors in each cell have the regime of the matching row."""
        return sum((slot >= 0) & (keys[slot] == keys[rows]).all(axis=1) for slot in self.slots[cells].T)

    def _neighbours(self, rows: Indices) -> tuple[Indices, Indices]:
        place = np.array(np.unravel_index(self.cell[rows], self.shape)).T
        steps = np.vstack([np.eye(len(self.shape), dtype=int), -np.eye(len(self.shape), dtype=int)])
        moved = place[:, None] + steps
        inside = ((moved >= 0) & (moved < self.shape)).all(axis=2)
        return rows[np.nonzero(inside)[0]], np.asarray(np.ravel_multi_index(tuple(moved[inside].T), self.shape))

    def drop_transients(self, run: Runner) -> None:
        """Chaos that shares its cell with another attractor is followed on, and forgotten if it falls onto that."""
        shared = ((self.slots >= 0).sum(axis=1) > 1)[self.cell] & (self.found["kind"] == CHAOS)
        outlast_transients(self.found, shared, lambda rows, states: run(self.cell[rows], states))
        cells, own = self.cell, slice(len(self.slots))
        others = rows_of(self.found, slice(own.stop, None))
        vars(self).update(vars(Atlas(self.shape, rows_of(self.found, own))))
        self.add(cells[own.stop :], others)
