"""Extended precision without Julia: a Taylor method on python-flint."""

from pyfoodchain.engines.taylor.integration import integrate_precisely

__all__ = ["integrate_precisely"]
