"""The Julia text that describes one system to julia_env. All the stepping and measuring is there."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from pyfoodchain.engines.forcing import fastest_forcing
from pyfoodchain.model.growth_form import vanishing_order
from pyfoodchain.model.julia_code import PRELUDE, julia_function, julia_jacobian
from pyfoodchain.model.system import TIME, System


@lru_cache(maxsize=64)
def model_source(system: System) -> str:
    """What `Equations` and `PreciseRun` in julia_env read from a model's module."""
    rates = [change if rate is None else rate for change, rate in zip(system.field, system.rates, strict=True)]
    can_vanish = [0 < vanishing_order(change, x) < 1 for x, change in zip(system.state, system.field, strict=True)]
    boundaries = [*system.denominators, *system.kinks]
    constants = (
        f"const IS_POPULATION = {_flags(system.is_population)}\n"
        f"const IS_POOL = {_flags(system.is_pool)}\n"
        f"const IS_ROUNDED_POOL = {_flags(system.is_rounded_pool)}\n"
        f"const IS_DIVISOR = {_flags(system.is_divisor)}\n"
        f"const LIFE_CYCLES = Vector{{Int}}{[[i + 1 for i in stages] for stages in system.life_cycles]}\n"
        f"const CAN_VANISH = {_flags(can_vanish)}\n"
        f"const IS_AUTONOMOUS = {str(system.autonomous).lower()}\n"
        f"const HAS_RATIOS = {str(system.has_ratios).lower()}\n"
        f"const DENOMINATOR_COUNT = {len(system.denominators)}\n"
        f"const BOUNDARY_COUNT = {len(boundaries)}\n"
    )
    functions = {
        "field!": system.field,
        "rates!": rates,
        "slopes!": julia_jacobian(rates, system.state),
        "drift!": list(julia_jacobian(rates, [TIME])),
        "frequency!": [fastest_forcing(system)],
        "denominators!": system.denominators,
        "boundaries!": boundaries,
    }
    return "\n".join([PRELUDE, constants, *(julia_function(name, system, f) for name, f in functions.items())])


def decimals(values: Iterable[sp.Expr], bits: int) -> str:
    """Exact constants as text, with more digits than julia_env works to in a run of `bits` bits."""
    return " ".join(sp.sstr(value.evalf(bits // 2 + 30), full_prec=False) for value in values)


def _flags(values: Iterable[object]) -> str:
    return f"Bool[{', '.join('true' if value else 'false' for value in values)}]"
