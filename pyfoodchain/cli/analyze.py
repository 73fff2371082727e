"""``pyfoodchain analyze``"""

import argparse
import os
import shutil
import sys
import warnings
from dataclasses import replace
from typing import Any

from pyfoodchain.cli.options import add_model_options, output_path, read_model, split_assignment
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import contents_of, model_of
from pyfoodchain.reporting.as_text import WIDTH, Terminal
from pyfoodchain.reporting.document import Document

_FORM = "--vary NAME=LOW:HIGH, --vary NAME or --vary all"


def add_parser(subparsers: Any) -> None:
    summary = "write the whole study of a model: bounds, equilibria, permanence, attractors and bifurcations"
    parser = subparsers.add_parser("analyze", help=summary, description=summary)
    add_model_options(parser, "a .html, .tex or .json file (default: report.html, or none with --json)")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="study a parameter over a range; NAME alone is from half to twice its value; or 'all'; repeatable",
    )
    parser.add_argument(
        "--total", metavar="VALUE", help="hold a closed system's conserved sum at this value, or at that of its 'start'"
    )
    parser.add_argument("--no-cycles", action="store_true", help="leave cycles out of the bifurcation diagrams")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each part (default: 120)")
    parser.add_argument("--threads", type=int, metavar="N", help="parts to run at once; by default one per core")
    parser.add_argument("--seed", type=int, default=0, help="of the search for attractors (default: %(default)s)")
    parser.add_argument("--full", action="store_true", help="print long formulas and tables too")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from pyfoodchain.reporting.writing import SUFFIXES, TIME_LIMIT, document_of, report

    model = read_model(arguments)
    if arguments.total is not None:
        model = model.with_total(None if arguments.total == "start" else arguments.total)
    if not model.name:
        model = model_of(replace(contents_of(model), name=os.path.basename(arguments.model)))
    vary = _ranges(arguments.vary, list(model.parameters))
    path = None if arguments.json and arguments.out is None else output_path(arguments, "report.html", SUFFIXES)
    result = report(
        model,
        path,
        vary=vary,
        cycles=not arguments.no_cycles,
        time_limit=TIME_LIMIT if arguments.time_limit is None else arguments.time_limit,
        threads=arguments.threads,
        seed=arguments.seed,
        progress=False if arguments.quiet else None,
    )
    if result.unfinished:
        warnings.warn(f"The report lacks {'; '.join(result.unfinished)}.", stacklevel=1)
    print(result.to_json() if arguments.json else _text(document_of(result), arguments.full))
    if path is not None:
        print(f"wrote {path}", file=sys.stderr if arguments.json else sys.stdout)
    return 0


def _text(document: Document, full: bool) -> str:
    """The opening sentences come again at the end, which is all that a terminal still shows."""
    watched = sys.stdout.isatty()
    # The classic Windows console prints colour codes as they are.
    capable = "WT_SESSION" in os.environ or os.environ.get("TERM", "dumb") != "dumb"
    colour = watched and capable and not os.environ.get("NO_COLOR")
    width = min(max(shutil.get_terminal_size().columns - 1, 60), 130) if watched else WIDTH
    terminal = Terminal(width, colour, full, "see the report file, or add --full")
    return "\n".join(
        [terminal.document(document), "", *terminal.title("In short", "="), terminal.summary(document), ""]
    )


def _ranges(requests: list[str], parameters: list[str]) -> dict[str, Any]:
    ranges: dict[str, Any] = {}
    everything = "all" in requests and "all" not in parameters
    for request in (request for request in requests if not (everything and request == "all")):
        name, text = split_assignment(request, _FORM) if "=" in request else (request.strip(), None)
        if text is not None and text.count(":") != 1:
            raise ModelError(f"Expected {_FORM}, but got {request!r}.")
        if name in ranges:
            raise ModelError(f"--vary gives {name} twice.")
        ranges[name] = text and tuple(text.split(":"))
    return dict.fromkeys(parameters if everything else ()) | ranges
