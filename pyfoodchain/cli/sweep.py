"""``pyfoodchain sweep``"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pyfoodchain.cli.options import (
    add_model_options,
    add_run_options,
    given_table,
    output_path,
    read_model,
    run_options,
    split_assignment,
)
from pyfoodchain.cli.output import DATASET_SUFFIXES, report, write_dataset, write_picture
from pyfoodchain.dynamics.datasets import require_memory
from pyfoodchain.dynamics.settings import real_number, whole_number
from pyfoodchain.engines.interface import Floats
from pyfoodchain.ensemble.plan import MEASURES
from pyfoodchain.ensemble.sweeps import sweep
from pyfoodchain.errors import BackendUnavailable, ModelError

_FORM = "--vary NAME=LOW:HIGH:COUNT, NAME=LOW:HIGH:COUNT:log or NAME=A,B,C"


def add_parser(subparsers: Any) -> None:
    summary = "run a model over a grid of parameters, and draw the result"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    add_model_options(
        parser, "a .nc or .csv file (default: sweep.nc, or none with --store); the picture goes beside it"
    )
    add_run_options(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH:COUNT",
        help="an axis of the grid (COUNT is 100 if left out; add :log for a log scale), or NAME=A,B,C; repeatable",
    )
    parser.add_argument("--table", metavar="TABLE", help="a CSV, TSV or xlsx file with a parameter set in each row")
    parser.add_argument(
        "--measure", action="append", metavar="NAME", help=f"repeatable (default: final); from {', '.join(MEASURES)}"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="by default, all cores")
    parser.add_argument("--store", metavar="FOLDER", help="write to Zarr as it goes; the same command resumes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster: its address or scheduler file")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    model, store = read_model(arguments), arguments.store
    path = output_path(arguments, "sweep.nc", DATASET_SUFFIXES) if store is None or arguments.out else None
    measures = [name.strip() for names in arguments.measure or ["final"] for name in names.split(",")]
    grid, options = _grid(arguments), run_options(arguments)
    with _client(arguments.scheduler) as client:
        result = sweep(model, grid, measures=measures, threads=arguments.threads, store=store, client=client, **options)
    files = [] if store is None else [Path(store)]
    if path is not None:
        if store is not None:
            require_memory(result.nbytes, "The store is finished; leave out --out.")
        write_dataset(result, path)
        files.append(path)

    def draw() -> Any:
        from pyfoodchain.plot.sweeps import overview

        return overview(result, measures)

    return report(result, [*files, write_picture(draw, path or _beside(store))], arguments.json)


def _beside(store: str) -> Path:
    folder = Path(store).expanduser()
    folder = folder if folder.name not in ("", "..") else folder.resolve()
    return folder if folder.suffix == ".zarr" else folder.with_name(f"{folder.name}.zarr")


@contextmanager
def _client(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise BackendUnavailable('--scheduler needs Dask. Run `pip install "pyfoodchain[dask]"`.') from None
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise ModelError(
            f"--scheduler needs an address such as tcp://HOST:8786, or a file that exists, not {scheduler!r}."
        )
    try:
        client = Client(scheduler_file=scheduler) if is_file else Client(scheduler)
    except (OSError, ValueError) as error:
        raise BackendUnavailable(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def _grid(arguments: argparse.Namespace) -> Any:
    if arguments.table is not None:
        if arguments.vary:
            raise ModelError("Give --vary or --table, not both.")
        return given_table(arguments.table, arguments)
    if not arguments.vary and arguments.starts is None:
        raise ModelError(f"The grid is empty. Give {_FORM}, or --table.")
    grid = {}
    for name, values in (split_assignment(text, _FORM) for text in arguments.vary):
        if name in grid:
            raise ModelError(f"--vary gives {name} twice.")
        grid[name] = _axis(name, values)
    return grid


def _axis(name: str, text: str) -> Floats:
    if ":" not in text:
        return np.array([real_number(value, f"A value of {name}") for value in text.split(",")])
    logarithmic = text.endswith(":log")
    parts = text.removesuffix(":log").split(":")
    if len(parts) not in (2, 3):
        raise ModelError(f"Expected {_FORM}, but got {name}={text}.")
    low, high, count = (real_number(part, f"The range of {name}") for part in [*parts, "100"][:3])
    if logarithmic and min(low, high) <= 0:
        raise ModelError(f"A log scale for {name} needs positive ends, not {low:g} and {high:g}.")
    spaced = np.geomspace if logarithmic else np.linspace
    return spaced(low, high, whole_number(count, f"The number of values of {name}", most=10**8))
