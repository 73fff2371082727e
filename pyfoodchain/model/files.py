"""Models in files."""

import os
from pathlib import Path

from pyfoodchain.model.core import Model


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    return Model.parse(Path(path).read_text(encoding="utf-8-sig"))
