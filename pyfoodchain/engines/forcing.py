"""At rest, an error estimate is blind to a pulse that falls inside a step. So forcing limits the step's length."""

import sympy as sp

from pyfoodchain.model.system import TIME, System


def fastest_forcing(system: System) -> sp.Expr:
    """The highest constant frequency of a sine or cosine of time; 0 if there is none."""
    paces = [wave.args[0].diff(TIME) for wave in sp.Tuple(*system.field).atoms(sp.sin, sp.cos)]
    return sp.Max(0, *(abs(pace) for pace in paces if not pace.has(TIME, *system.state)))
