"""The errors and warnings that users meet."""

import difflib
from collections.abc import Iterable

# Ends a warning about a dataset. A report, which shows no dataset, leaves it off.
SEE_STATUS = " They hold NaN; see `status`."


class ModelError(ValueError):
    """Something is wrong with a model, or with the values or settings given for it."""


class BackendUnavailable(RuntimeError):
    """The engine that was asked for cannot run on this machine."""


class FailedRunsWarning(RuntimeWarning):
    """Some runs did not reach their end; ``status`` says why."""


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    wanted = str(name)[:100]
    near = [choice for choice in choices if choice.lower() == wanted.lower()]
    near = near or difflib.get_close_matches(wanted, choices, n=1, cutoff=0.5)
    if near:
        return f" Did you mean {near[0]!r}?"
    if not choices:
        return ""
    return f" Choose from {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."
