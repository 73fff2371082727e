"""Food-chain models: type the equations, get the analysis."""

import lazy_loader as _lazy_loader

# Every program needs the core, so its import is not left to slow the first run. The rest loads when it is first used.
from pyfoodchain.ensemble import sweeps as _sweeps  # noqa: F401

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
