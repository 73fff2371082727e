"""``pyfoodchain simulate``"""

import argparse
from typing import Any

from pyfoodchain.cli.options import add_model_options, add_run_options, output_path, read_model, run_options
from pyfoodchain.cli.output import DATASET_SUFFIXES, report, write_dataset, write_picture
from pyfoodchain.dynamics.simulation import simulate


def add_parser(subparsers: Any) -> None:
    summary = "integrate a model, and draw its time series and phase portrait"
    parser = subparsers.add_parser("simulate", help=summary, description=summary)
    add_model_options(parser, "a .nc or .csv file (default: simulation.nc); the picture goes beside it")
    add_run_options(parser)
    parser.add_argument("--precision", type=int, metavar="BITS", help="integrate in extended precision")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    model, path = read_model(arguments), output_path(arguments, "simulation.nc", DATASET_SUFFIXES)
    result = simulate(model, precision=arguments.precision, **run_options(arguments))
    write_dataset(result, path)

    def draw() -> Any:
        from pyfoodchain.plot.trajectories import overview

        return overview(result)

    facts = {}
    if "start" not in result.dims and result["status"] == 0:
        facts["final"] = dict(zip(model.species, result["state"].values[-1].tolist(), strict=True))
    return report(result, [path, write_picture(draw, path)], arguments.json, **facts)
