"""Options that mean the same in every command."""

import argparse
import os
import warnings
from itertools import compress
from pathlib import Path
from typing import Any

from pyfoodchain import catalog
from pyfoodchain.dynamics.settings import METHODS
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL
from pyfoodchain.engines.selection import BACKENDS
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model, system_of
from pyfoodchain.model.files import load
from pyfoodchain.model.tables import read_table


def add_model_options(parser: argparse.ArgumentParser, out_help: str) -> None:
    names = ", ".join(catalog.__all__)
    parser.add_argument("model", metavar="MODEL", help=f"a model file, or one of: {names}")
    parser.add_argument("--parameter-set", metavar="NAME", help="one of the model's named parameter sets")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter; repeatable"
    )
    parser.add_argument("--start", help="0.8,0.7,0.6 or x=0.8,y=0.7 or a named start; by default the model's own")
    parser.add_argument("--out", type=Path, metavar="PATH", help=out_help)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-t", "--t", default="1000", metavar="END", help="the end time (default: %(default)s)")
    parser.add_argument("--transient", default="0", metavar="TIME", help="the time to leave out at the front")
    parser.add_argument("--starts", metavar="TABLE", help="a CSV, TSV or xlsx file with a start in each row")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet to read, if a workbook has several tables")
    parser.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark, if in doubt")
    parser.add_argument("--encoding", metavar="NAME", help="a table's code page, if it is not Unicode")
    parser.add_argument("--rtol", default=DEFAULT_RTOL, help="relative error per step (default: %(default)s)")
    parser.add_argument("--method", choices=METHODS, default="auto")
    parser.add_argument("--backend", choices=BACKENDS, default="auto")
    parser.add_argument("--max-steps", type=float, default=DEFAULT_MAX_STEPS, metavar="N", help="step limit of a run")


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `simulate` and `sweep` that `add_run_options` stands for."""
    options = {name: getattr(arguments, name) for name in ("t", "transient", "rtol", "method", "backend", "max_steps")}
    if arguments.starts is not None:
        if arguments.start is not None:
            raise ModelError("Give --start or --starts, not both.")
        options["start"] = given_table(arguments.starts, arguments)
    return options


def given_table(path: str, arguments: argparse.Namespace) -> Any:
    return read_table(path, sheet=arguments.sheet, decimal=arguments.decimal, encoding=arguments.encoding)


def read_model(arguments: argparse.Namespace) -> Model:
    """The model that `add_model_options` describes, with its parameters and start."""
    model = _find_model(arguments.model)
    if (name := arguments.parameter_set) is not None:
        if name not in model.parameter_sets:
            raise ModelError(f"The model has no parameter set {name!r}.{did_you_mean(name, model.parameter_sets)}")
        model = model.with_parameters(**model.parameter_sets[name])
    model = model.with_parameters(**dict(split_assignment(text, "--set NAME=VALUE") for text in arguments.set))
    if arguments.start is not None:
        model = model.with_start(_read_start(model, arguments.start))
    _warn_of_negative_densities(model)
    return model


def _warn_of_negative_densities(model: Model) -> None:
    """A negative population is refused. A stage or nutrient is known only by its signs, so it gets a warning."""
    if model.start is not None and (
        names := list(compress(model.species, system_of(model).is_density & (model.start < 0)))
    ):
        warnings.warn(
            f"The start is negative for {', '.join(names)}, which the equations treat as a density.", stacklevel=1
        )


def _find_model(name: str) -> Model:
    if name in catalog.__all__ and not os.path.isfile(name):
        return getattr(catalog, name)()
    if not os.path.exists(name):
        raise ModelError(f"{name!r} is neither a file nor a catalog model.{did_you_mean(name, catalog.__all__)}")
    return load(name)


def _read_start(model: Model, text: str) -> Any:
    if text in model.starts:
        return model.starts[text]
    if "=" not in text:
        return text.split(",")
    default = {} if model.start is None else dict(zip(model.species, model.start.tolist(), strict=True))
    return default | dict(split_assignment(part, "--start x=0.8,y=0.7") for part in text.split(","))


def split_assignment(text: str, form: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name.strip() and sign and value.strip()):
        raise ModelError(f"Expected {form}, but got {text!r}.")
    return name.strip(), value.strip()


def output_path(arguments: argparse.Namespace, default: str, suffixes: tuple[str, ...]) -> Path:
    """Where to write, checked before any work is done."""
    path: Path = arguments.out or Path(default)
    if path.suffix.lower() not in suffixes:
        raise ModelError(f"--out must end in {' or '.join(suffixes)}, but is {str(path)!r}.")
    if path.is_dir():
        raise ModelError(f"--out {str(path)!r} is a folder; give a file name.")
    for given in (getattr(arguments, name, None) for name in ("model", "starts", "table")):
        if given and path.exists() and os.path.exists(given) and path.samefile(given):
            raise ModelError(f"--out would overwrite the input file {given!r}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise ModelError(f"The folder {str(path.parent)!r} cannot be written to.")
    return path
