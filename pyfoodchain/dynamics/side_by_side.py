"""Two pieces of a batch at a time, so that the engine works on one while Python tests the other."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace

from pyfoodchain.dynamics.watching import Lab, Table
from pyfoodchain.engines.interface import available_threads

_FEWEST_TO_SPLIT = 32


def in_pieces(
    work: Callable[[Lab, Table], Table], lab: Lab, runs: Table, size: int
) -> Generator[tuple[int, Table], None, None]:
    """The number of runs in each piece of at most `size`, and what `work` makes of it."""
    threads = lab.threads or available_threads()
    paired = lab.engine.concurrent and threads % 2 == 0 and len(runs) >= _FEWEST_TO_SPLIT
    count = -(-len(runs) // size)
    count += paired * (count % 2)
    # Neighbours on a grid take a like time, so dealing them out in turn balances the pieces.
    pieces = [runs[k::count] for k in range(count)]
    if not paired:
        yield from ((len(piece), work(lab, piece)) for piece in pieces)
        return
    stopped = threading.Event()

    def stop_if_asked(_finished: float) -> None:
        if stopped.is_set():
            raise CancelledError

    half, pool = replace(lab, threads=threads // 2, heartbeat=stop_if_asked), ThreadPoolExecutor(2)
    try:
        for piece, future in [(piece, pool.submit(work, half, piece)) for piece in pieces]:
            while not wait([future], 0.1).done:  # a wait with no limit is deaf to Ctrl-C on Windows
                pass
            yield len(piece), future.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
