"""The program that runs in the Julia process. It is run as a file, so that no other native library loads before Julia.

Each request on standard input is a pickled (function, source, arguments, options): a function of julia_env, and the
text of the module that is its first argument. Each reply is ("done", arrays) or ("failed", message).
"""

import os
import pickle
import sys
from functools import lru_cache
from importlib import import_module
from typing import Any, BinaryIO


def _private_channel() -> tuple[BinaryIO, BinaryIO]:
    """Take over standard input and output, so that nothing Julia prints or asks for can reach the protocol."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def serve() -> None:
    requests, replies = _private_channel()
    import_module("diffeqpy.ode")
    juliacall = import_module("juliacall")
    package = juliacall.Main.seval("import FoodChainRuns; FoodChainRuns")

    # Defining a module in one call and using it in the next keeps it visible to the running Julia code.
    @lru_cache(maxsize=64)
    def module_of(source: str) -> Any:
        module = juliacall.newmodule("Model")
        module.seval(source)
        return module

    while True:
        try:
            function, source, arguments, options = pickle.load(requests)
        except EOFError:
            return
        reply: tuple[str, Any]
        try:
            results = getattr(package, function)(module_of(source), *arguments, **options)
            reply = "done", {name: array.to_numpy(order="C") for name, array in results}
        except Exception as error:  # a JuliaError holds Julia objects, so only its text can travel
            reply = "failed", f"{type(error).__name__}: {error}"
        sys.stderr.flush()
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
