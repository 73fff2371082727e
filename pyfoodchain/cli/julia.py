"""`pyfoodchain julia setup` and `pyfoodchain julia status`."""

import argparse
import sys
from typing import Any

from pyfoodchain.errors import BackendUnavailable


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("julia", help="set up the Julia engine", description="The optional Julia engine.")
    actions = parser.add_subparsers(dest="action", required=True)
    summary = "install Julia and its solvers (a large download), check them, and time both engines"
    actions.add_parser("setup", help=summary, description=summary).set_defaults(run=_setup)
    summary = "say whether the Julia engine can run, and which runs go to it"
    actions.add_parser("status", help=summary, description=summary).set_defaults(run=_status)


def _setup(args: argparse.Namespace) -> int:
    from pyfoodchain.engines import conformance
    from pyfoodchain.engines.julia import installation, preparation
    from pyfoodchain.engines.julia.engine import shared_engine
    from pyfoodchain.engines.selection import choose_engine

    try:
        if installation.has_bridge():
            print(f"Installing in {installation.home()}. The first time, this takes many minutes.", flush=True)
        installed = preparation.install()
        julia = shared_engine(installed)
        print("Conformance checks:", flush=True)
        failed = 0
        for name, fault in conformance.faults(julia):
            print(f"  {'FAILED' if fault else 'ok':6} {name.replace('_', ' ')}", flush=True)
            if fault:
                print(fault, file=sys.stderr, flush=True)
                failed += 1
        if failed:
            print(f"{failed} of {len(conformance.CHECKS)} checks failed. All runs stay with the embedded engine.")
            return 1

        print(f"{'Seconds for':12}{'embedded':>10}{'julia':>10}")
        engines = [choose_engine("embedded", "single"), julia]
        seconds = {}
        for kind, job in preparation.trial_jobs().items():
            seconds[kind] = {engine.name: preparation.seconds_for(job, engine) for engine in engines}
            print(f"  {kind:10}{seconds[kind]['embedded']:10.3f}{seconds[kind]['julia']:10.3f}", flush=True)
        preparation.approve(installed, seconds)
    except (BackendUnavailable, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return _status(args)


def _status(args: argparse.Namespace) -> int:
    from pyfoodchain.engines.julia.installation import verified_installation

    try:
        installed = verified_installation()
    except BackendUnavailable as error:
        print(error, file=sys.stderr)
        return 1
    print(f'The Julia engine is ready for backend="julia", with {installed.executable}.')
    if installed.delegated:
        print(f'backend="auto" sends these kinds of run to Julia: {", ".join(installed.delegated)}.')
    else:
        print('backend="auto" keeps every run embedded, which was faster on this machine.')
    return 0
