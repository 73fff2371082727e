"""``pyfoodchain reproduce``"""

import argparse
import json
import os
import re
import sys
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyfoodchain.cli.output import replacing, write_picture
from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.errors import ModelError
from pyfoodchain.model.names import free_name

if TYPE_CHECKING:
    from pyfoodchain.papers import Paper, Rows


def add_parser(subparsers: Any) -> None:
    summary = "check a paper's claims, and redraw its figures and tables"
    parser = subparsers.add_parser("reproduce", help=summary, description=summary)
    parser.add_argument(
        "paper",
        nargs="?",
        metavar="PAPER",
        help="a claims file, or alternative_food, cannibalism, competing_prey or pollution; by default these four",
    )
    parser.add_argument("--where", default="", metavar="PLACE", help="only that part of PAPER, such as 'Fig. 2'")
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a folder (default: reproduction, or none with --json)"
    )
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from pyfoodchain import papers
    from pyfoodchain.papers.contents import is_part_of

    if arguments.where and arguments.paper is None:
        raise ModelError("--where needs a PAPER.")
    chosen = [papers.read(name) for name in (papers.NAMES if arguments.paper is None else [arguments.paper])]
    out = arguments.out or (None if arguments.json else Path("reproduction"))
    if out is not None:
        _check_folder(out)
    progress, aside = False if arguments.quiet else None, sys.stderr if arguments.json else sys.stdout
    everything: list[papers.Row] = []
    for paper in chosen:
        places = [figure.where for figure in paper.figures] + [table.where for table in paper.tables]
        places = [where for where in places if is_part_of(where, arguments.where)]
        no_claims = places and not any(is_part_of(claim.where, arguments.where) for claim in paper.claims)
        rows = papers.Rows(()) if no_claims else papers.check(paper, arguments.where, progress=progress)
        everything += rows
        print("\n".join(textwrap.fill(line, 118) for line in repr(paper).splitlines()), file=aside)
        print(rows.summary if arguments.json else f"\n{rows!r}", file=aside)
        if out is not None:
            folder = out / _file_name(paper.name)
            _write(paper, rows, arguments.where, places, folder, progress)
            print(f"wrote {folder}", file=aside)
        print(file=aside)
    if arguments.json:
        print(json.dumps([row._asdict() for row in everything], indent=1))
    return 0


def _check_folder(path: Path) -> None:
    nearest = next(folder for folder in (path.absolute(), *path.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise ModelError(f"--out must be a folder, but {str(nearest)!r} is a file.")
    if not os.access(nearest, os.W_OK):
        raise ModelError(f"The folder {str(nearest)!r} cannot be written to.")


def _write(paper: "Paper", rows: "Rows", part: str, places: list[str], folder: Path, progress: bool | None) -> None:
    from pyfoodchain import papers

    folder.mkdir(parents=True, exist_ok=True)
    names = [f"claims_{_file_name(part)}" if part else "claims"]  # a part must not replace the whole
    _write_csv(rows.to_dataframe(), folder / f"{names[0]}.csv")
    with progress_bar(len(places), progress, paper.name, "figure") as advance:
        for where in places:
            names.append(free_name(_file_name(where), names))
            if where in dict(paper.tables):
                _write_csv(papers.table(paper, where), folder / f"{names[-1]}.csv")
            else:
                write_picture(partial(papers.draw, paper, where), folder / names[-1])
            if advance:
                advance(1)


def _file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text.lower()).strip("_")[:60] or "unnamed"


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    # A spreadsheet would run a cell that begins like a formula, and needs the byte-order mark to read UTF-8.
    with replacing(path) as temporary:
        table.replace(r"^(\s*[-=+@])", r"'\1", regex=True).to_csv(temporary, index=False, encoding="utf-8-sig")
