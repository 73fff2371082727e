"""What every engine must do. The tests run these checks, and so does `pyfoodchain julia setup`.

Expected values are closed forms, published values, or SciPy's solutions.
"""

from collections.abc import Iterator

# Importing a module of checks adds them to CHECKS.
from pyfoodchain.engines.conformance import accuracy, guarantees, precision, stiffness, tangents  # noqa: F401
from pyfoodchain.engines.conformance.jobs import CHECKS, LOGISTIC, batch_of, precise_run_of
from pyfoodchain.engines.interface import Engine
from pyfoodchain.errors import BackendUnavailable

__all__ = ["CHECKS", "batch_of", "faults", "precise_run_of"]


def faults(engine: Engine) -> Iterator[tuple[str, str]]:
    """Each check's name, with what went wrong, or "" if it passed. An engine that cannot run at all raises."""
    engine.integrate(batch_of(LOGISTIC, [0.5], 1))
    for name, run_check in CHECKS.items():
        try:
            run_check(engine)
        except (AssertionError, LookupError, ValueError, BackendUnavailable) as fault:  # wrong values, names or shapes
            yield name, f"{type(fault).__name__}: {fault}"
        else:
            yield name, ""
