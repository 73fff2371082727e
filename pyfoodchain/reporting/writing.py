"""`report`: the whole analysis of a model, written to a file."""

import hashlib
import os
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyfoodchain.algebra.elimination import checked_time_limit
from pyfoodchain.continuation.ranges import Vary, parameter_ranges
from pyfoodchain.dynamics.settings import thread_count, whole_number
from pyfoodchain.engines.interface import available_threads
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model
from pyfoodchain.model.decoding import FilePath, as_path
from pyfoodchain.reporting import as_html, as_json, as_latex, as_text
from pyfoodchain.reporting.contents import parts_of, run_parts, summary_of, unfinished
from pyfoodchain.reporting.document import Document, Section, plain
from pyfoodchain.reporting.parts.description import equations
from pyfoodchain.reporting.study import Study
from pyfoodchain.reporting.workers import Workers

TIME_LIMIT = 120.0
_IMAGE_FORMATS = {".html": "svg", ".htm": "svg", ".tex": "pdf", ".json": None}
SUFFIXES = tuple(_IMAGE_FORMATS)
# Each worker is an interpreter with numpy and sympy loaded, and a report has few parts.
_MOST_WORKERS = 8


@dataclass(frozen=True, repr=False)
class Report:
    """What `report` returns. It prints as its opening sentences; in a notebook, all of one with no file is shown."""

    _document: Document
    path: Path | None

    @property
    def summary(self) -> tuple[tuple[str, str], ...]:
        """The opening sentences, each as (text, standing). The standing is "proved", "numerical" or "undecided"."""
        return tuple((plain(sentence.text), str(sentence.standing)) for sentence in self._document.summary)

    @property
    def unfinished(self) -> tuple[str, ...]:
        """The parts that failed or timed out."""
        return unfinished(self._document.sections)

    def to_text(self, *, full: bool = False) -> str:
        """The report as plain text, without its figures. Long formulas and tables appear only with `full`."""
        return as_text.Terminal(full=full).document(self._document)

    def to_json(self) -> str:
        return as_json.document_json(self._document)

    def __repr__(self) -> str:
        return as_text.Terminal().summary(self._document)

    def _repr_html_(self) -> str:
        return as_html.fragment_html(self._document if self.path is None else replace(self._document, sections=()))


def report(
    model: Model,
    path: FilePath | None = None,
    *,
    vary: Vary = None,
    start: Any = None,
    cycles: bool = True,
    time_limit: float = TIME_LIMIT,
    threads: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Report:
    """Analyse a model as a paper would, and write it all to one file.

    Each statement is marked proved, numerical or undecided. Each part runs in a separate process; one that fails, does
    not apply or overruns its time is reported as such, and the others still appear.

    Parameters
    ----------
    path
        The suffix picks the format: .html (one self-contained page), .tex (its figures go in a folder beside it) or
        .json. With None, nothing is written.
    vary
        The parameters to vary: a mapping from name to (low, high), a name or a list of them, or "all". Where no range
        is given, it is from half to twice the parameter's value.
    start
        The start of the sample run; by default the model's, or a typical state if it has none.
    cycles
        Whether bifurcation diagrams follow cycles as well as equilibria.
    time_limit
        Seconds by the clock after which a part is stopped.
    threads
        How many parts run at once; by default one for each core, up to 8.
    seed
        Of the search for attractors.
    progress
        Whether to show a progress bar; by default, in terminals and notebooks.
    """
    ranges, time_limit = parameter_ranges(model, vary), checked_time_limit(time_limit)
    model = model if start is None else model.with_start(start)
    size, seed = thread_count(threads) or min(available_threads(), _MOST_WORKERS), whole_number(seed, "seed", least=0)
    if not isinstance(cycles, bool | np.bool_):
        raise ModelError(f"cycles must be True or False, not {cycles!r}.")
    file = None if path is None else _writable(as_path(path))
    # With half the time, an analysis that watches its own budget returns what it has before it is stopped.
    images = _IMAGE_FORMATS[file.suffix.lower()] if file else "svg"
    study = Study(model, seed, bool(cycles), time_limit / 2, images, None if threads is None else 1)
    sections = [Section("model", "The model", findings=equations(model))]
    with Workers(size, time_limit) as workers:
        sections += run_parts(parts_of(ranges, study.cycles), study, workers, progress)
    settings = {"vary": ranges, "cycles": study.cycles, "time_limit": time_limit, "seed": seed}
    title = f"Analysis of {model.name or 'a food-chain model'}"
    document = Document(title, (*model.species, *model.parameters), summary_of(sections), tuple(sections), settings)
    if file is not None:
        write_document(document, file)
    return Report(document, file)


def _writable(file: Path) -> Path:
    """Checked before any work is done."""
    if file.suffix.lower() not in SUFFIXES:
        raise ModelError(f"A report's name must end in .html, .tex or .json, but it is {str(file)!r}.")
    try:
        if file.is_dir():
            raise ModelError(f"{str(file)!r} is a folder; give a file name.")
        file.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=file.parent).close()
    except OSError as error:
        raise ModelError(f"Cannot write {str(file)!r}: {error.strerror}.") from None
    return file


def write_document(document: Document, file: Path) -> None:
    """An older report stays whole until the new one is complete."""
    files: dict[Path, bytes] = {}
    if file.suffix.lower() == ".tex":
        folder = file.with_name(_figure_folder(file.stem))
        text, figures = as_latex.document_latex(document, folder.name)
        files = {folder / name: image for name, image in figures.items()}
    else:
        text = (as_json.document_json if file.suffix.lower() == ".json" else as_html.document_html)(document)
    files[file] = text.encode()
    with tempfile.TemporaryDirectory(prefix=".report-", dir=file.parent) as staging:
        for k, content in enumerate(files.values()):
            Path(staging, str(k)).write_bytes(content)
        for k, target in enumerate(files):
            target.parent.mkdir(exist_ok=True)
            os.replace(Path(staging, str(k)), target)


def document_of(report: Report) -> Document:
    return report._document


def _figure_folder(stem: str) -> str:
    """A name that LaTeX can read, and that differs between reports."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", stem)
    return f"{safe}-figures" if safe == stem else f"figures-{hashlib.sha256(os.fsencode(stem)).hexdigest()[:8]}"
