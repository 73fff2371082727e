"""Runs AUTO-07p (Debian's auto-07p, with gfortran) on a model, as a practised user would.

AUTO is told where each branch of equilibria starts and is given exact derivatives. It continues cycles from each Hopf
point and switches branches at their period doublings, one level deep.
"""

import os
import resource
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

import pyfoodchain as fc

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
KINDS = {
    "equilibria": {1: "transcritical", 2: "saddle-node", 3: "hopf"},
    "cycles": {5: "cycle-fold", 6: "cycle-transcritical", 7: "period-doubling", 8: "torus"},
}
_CONSTANTS = {"NCOL": 4, "IAD": 3, "IADS": 1, "ILP": 1, "ISP": 2, "ISW": 1, "JAC": 1, "MXBF": 0, "IID": 0, "IPLT": 0}
_CONSTANTS |= {"ITMX": 20, "ITNW": 7, "NWTN": 3, "NMX": 5000, "NPR": 5000}
_TOLERANCES = {"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7, "DSMIN": 1e-9}


@dataclass(frozen=True)
class Point:
    kind: str
    value: float
    label: int
    run: str


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fortran(model: fc.Model, name: str) -> str:
    state = [sp.Symbol(x) for x in model.species]
    fixed = {sp.Symbol(key): value for key, value in model.parameters.items() if key != name}
    slots = {x: sp.Symbol(f"U({k})") for k, x in enumerate(state, 1)} | {sp.Symbol(name): sp.Symbol("PAR(1)")}

    def line(target: str, expression: sp.Expr) -> str:
        code = sp.fcode(expression.subs(fixed).xreplace(slots), source_format="free", standard=95)
        return f"{target} = &\n{code}"

    changes = list(enumerate(model.equations.values(), 1))
    body = [line(f"F({i})", change) for i, change in changes] + ["IF (IJAC == 0) RETURN"]
    body += [line(f"DFDU({i},{j})", change.diff(x)) for i, change in changes for j, x in enumerate(state, 1)]
    body += ["IF (IJAC == 1) RETURN", *(line(f"DFDP({i},1)", c.diff(sp.Symbol(name))) for i, c in changes)]
    head = ["SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)", "INTEGER NDIM,ICP(*),IJAC"]
    head += ["DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)"]
    unused = [f"SUBROUTINE {routine}\nEND" for routine in ("STPNT", "BCND", "ICND", "FOPT", "PVLS")]
    return "\n".join([*head, *body, "END", *unused, ""])


class Auto:
    """The compiled program for one model and parameter, in a folder of its own."""

    def __init__(self, model: fc.Model, name: str, interval: tuple[float, float], folder: Path) -> None:
        self.size, self.interval, self.folder, self.runs = len(model.species), interval, folder, 0
        (folder / "model.f90").write_text(fortran(model, name))
        objects = sorted(map(str, LIBRARY.glob("*.o")))
        subprocess.run(["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "auto"], cwd=folder, check=True)

    def _run(self, family: str, **constants: Any) -> list[Point]:
        self.runs += 1
        run = f"run{self.runs}"
        settings = _CONSTANTS | _TOLERANCES | {"NDIM": self.size, "UZSTOP": {1: list(self.interval)}} | constants
        subprocess.run(
            [self.folder / "auto"],
            input="".join(f"{key} = {value!r}\n" for key, value in (settings | {"sv": run}).items()),
            cwd=self.folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=True,
            timeout=120,
        )
        points = []
        for row in map(str.split, (self.folder / f"b.{run}").read_text().splitlines()):
            if row and row[0] != "0" and (kind := KINDS[family].get(int(row[2]) % 10 * (int(row[2]) > 0))):
                lowest = min(map(float, row[6 : 6 + self.size]))
                points += [Point(kind, float(row[4]), int(row[3]), run)] * (lowest > -1e-6)
        return points

    def equilibria(self, value: float, state: list[float], step: float) -> list[Point]:
        """Both ways from one equilibrium."""
        start = {"IPS": 1, "IRS": 0, "ICP": [1], "PAR": {1: value}, "U": dict(enumerate(state, 1)), "DSMAX": step}
        return [point for way in (1, -1) for point in self._run("equilibria", DS=way * step / 10, **start)]

    def cycles(self, start: Point, intervals: int, step: float) -> list[Point]:
        """From a Hopf point or a period doubling, up to the first branch point, where it would turn back."""
        doubling = start.kind == "period-doubling"
        constants = {"IPS": 2, "ICP": [1, 11], "THL": {11: 0.0}, "s": start.run, "IRS": start.label}
        constants |= {"NTST": intervals * (1 + doubling), "ISW": -1 if doubling else 1, "DS": step / 10, "DSMAX": step}
        return self._run("cycles", STOP=["BP1"], **constants)
