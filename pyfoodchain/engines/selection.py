"""Which engine takes a run."""

from pyfoodchain.engines.interface import Engine
from pyfoodchain.errors import ModelError, did_you_mean

BACKENDS = ("auto", "embedded", "julia")
KINDS = ("single", "ensemble", "stiff", "precise")


def choose_engine(backend: str, kind: str) -> Engine:
    """The engine that `backend` names. "auto" is Julia only for the kinds of run that `julia setup` gave to it."""
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise ModelError(
            f"backend must be 'auto', 'embedded' or 'julia', not {backend!r}.{did_you_mean(backend, BACKENDS)}"
        )
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}.")

    from pyfoodchain.engines.julia.installation import delegated_kinds, verified_installation

    if backend == "julia" or (backend == "auto" and kind != "single" and kind in delegated_kinds()):
        installation = verified_installation()
        from pyfoodchain.engines.julia.engine import shared_engine

        return shared_engine(installation)

    from pyfoodchain.engines.embedded.engine import EmbeddedEngine

    return EmbeddedEngine()
