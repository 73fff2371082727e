"""The command line. Each command is a module with an ``add_parser`` that names the function to run."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from pyfoodchain._version import __version__
from pyfoodchain.cli import analyze, julia, reproduce, simulate, sweep
from pyfoodchain.errors import BackendUnavailable, ModelError

_COMMANDS = (analyze, simulate, sweep, reproduce, julia)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="pyfoodchain", description="Analyse, simulate and sweep food-chain models.")
    parser.add_argument("--version", action="version", version=f"pyfoodchain {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(subparsers)
    arguments = parser.parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console must not choke on a Greek name
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return int(arguments.run(arguments))
    except (ModelError, BackendUnavailable) as error:
        _say("error", error)
        return 2
    except BrokenPipeError:
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except KeyboardInterrupt:
        print("pyfoodchain: interrupted", file=sys.stderr)
        return 130


def _say(kind: str, message: object) -> None:
    print(f"pyfoodchain: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)
