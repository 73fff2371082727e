"""Progress bars for terminals and notebooks."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pyfoodchain.engines.interface import Progress


@contextmanager
def progress_bar(total: int, show: bool | None, label: str, unit: str = "run") -> Iterator[Progress | None]:
    """Yields the function to call with each amount done. With `show` None, a slow job that is watched gets a bar."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield None
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm complains and falls back to text
        from tqdm.auto import tqdm
    with tqdm(total=total, desc=label, unit=unit, delay=0 if show else 0.5, leave=bool(show)) as bar:
        yield bar.update
