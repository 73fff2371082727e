"""Bifurcation diagrams beside AUTO-07p's: processor time, and how well the events agree.

The work differs in AUTO's favour: it is handed a point on every branch of equilibria, searches for nothing, and
classifies nothing. Its compile time is shown apart. Our first call includes all that is derived from the equations.
"matched" counts our events that AUTO also locates to 1e-6, and "gap" is the largest difference among those.
With --events, every event is listed beside AUTO's nearest of its kind.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from auto_peer import LIBRARY, Auto, Point, child_seconds

import pyfoodchain as fc
from pyfoodchain.continuation.diagram import bifurcations
from pyfoodchain.continuation.results import Diagram

# The model, the parameter, its range, and the longest step at which AUTO steps over no event.
CASES = [
    (fc.catalog.hastings_powell(), "b1", (2, 2.6), 0.05),
    (fc.catalog.alternative_food(), "w10", (0.02, 0.1), 0.01),
    (fc.catalog.cannibalism(), "K1", (0.1, 2), 0.05),
    (fc.catalog.competing_prey("set2"), "m3", (0.1, 3), 0.05),
    (fc.catalog.pollution(), "mu13", (0.01, 0.3), 0.05),
]
INTERVALS = 100
TARGETS = {False: 1, True: 15}


def auto_events(auto: Auto, diagram: Diagram, step: float, cycles: bool) -> list[Point]:
    points = []
    for branch in diagram.branches:
        k = len(branch.values) // 3
        points += auto.equilibria(float(branch.values[k]), branch.states[k].tolist(), step)
    for kind in ("hopf", "period-doubling") if cycles else ():
        for start in {round(point.value, 6): point for point in points if point.kind == kind}.values():
            points += auto.cycles(start, INTERVALS, step)
    return points


def main() -> None:
    if not LIBRARY.is_dir():
        sys.exit("AUTO-07p was not found. Install it with gfortran, or set AUTO_DIR.")
    print(f"{'model':24}{'cycles':>7}{'target':>8}{'ours':>8}{'AUTO':>8}{'compile':>9}{'AUTO/ours':>11}  matched  gap")
    for model, name, interval, step in CASES:
        with tempfile.TemporaryDirectory() as folder:
            before = child_seconds()
            auto = Auto(model, name, interval, Path(folder))
            compiling = child_seconds() - before
            for cycles, target in TARGETS.items():
                began, before = time.process_time(), child_seconds()
                diagram = bifurcations(model, name, interval, cycles=cycles)
                ours = time.process_time() - began
                points = auto_events(auto, diagram, step, cycles)
                peer = child_seconds() - before
                nearest = [
                    min((p.value for p in points if p.kind == e.kind), key=lambda v: abs(v - e.value), default=np.nan)
                    for e in diagram.events
                ]
                gaps = np.abs(np.array(nearest) - [event.value for event in diagram.events])
                close = gaps[gaps < 1e-6]
                times = f"{target:7}s{ours:7.2f}s{peer:7.2f}s{compiling:8.2f}s{peer / ours:11.2f}"
                agreement = f"{len(close):2} of {len(gaps):2}  {close.max(initial=0):.0e}"
                print(f"{model.name + ' ' + name:24}{cycles!s:>7}{times} {agreement}")
                if cycles and "--events" in sys.argv:
                    for event, value in zip(diagram.events, nearest, strict=True):
                        print(f"    {event.kind:20}{event.value:16.10f}{value:16.10f}")


if __name__ == "__main__":
    main()
