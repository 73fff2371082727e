"""Chunks of a sweep as tasks on a Dask cluster."""

import pickle
import sys
import time
import uuid
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfoodchain._version import __version__
from pyfoodchain.engines.interface import Arrays, Progress
from pyfoodchain.ensemble.chunks import Chunks
from pyfoodchain.ensemble.grids import Grid
from pyfoodchain.ensemble.plan import Plan
from pyfoodchain.errors import BackendUnavailable, ModelError

if TYPE_CHECKING:
    from pyfoodchain.ensemble.chunk_files import ChunkFiles

# A backlog lets an adaptive cluster see that it should grow. It is bounded, as the scheduler holds it in memory.
_BACKLOG_TASKS, _BACKLOG_BYTES = 256, 2**26
_TASKS_PER_THREAD = 3
_SECONDS_BETWEEN_COUNTS = 2.0


def check_client(client: Any) -> None:
    distributed = sys.modules.get("distributed")  # whoever holds a client has imported it
    if distributed is None or not isinstance(client, distributed.Client):
        raise ModelError(
            f"client must be a dask.distributed.Client, not {type(client).__name__}. "
            "Make one with Client(cluster) or Client(address)."
        )
    if client.status in ("closing", "closed"):
        raise ModelError("The Dask client is closed. Make another.")
    if client.asynchronous:
        raise ModelError("The Dask client is asynchronous. Make one with asynchronous=False.")


def on_cluster(
    client: Any,
    plan: Plan,
    chunks: Chunks,
    numbers: Iterable[int],
    threads: int | None,
    progress: Progress | None,
    files: "ChunkFiles | None" = None,
) -> Generator[tuple[int, Arrays], None, None]:
    """Each chunk's number and arrays as it finishes. With `files`, workers write the arrays and return ``status``."""
    from distributed import KilledWorker, as_completed

    # The engine is chosen once, for the whole sweep: not by each worker for its own small part.
    solver = replace(plan.solver, backend=plan.engine.name)
    bare = replace(plan, grid=Grid({}, False), starts=np.empty(0), solver=solver)
    shared, name = pickle.dumps((bare, files, threads or 1)), f"sweep-{uuid.uuid4().hex}"

    def own_points(number: int) -> bytes:
        part = plan.part(chunks.region(number))
        return pickle.dumps((part.grid, part.starts))

    backlog = min(_BACKLOG_TASKS, _BACKLOG_BYTES // (len(shared) + len(own_points(0))))
    waiting, finished = iter(numbers), as_completed(loop=client.loop)
    running: dict[Any, int] = {}
    room, counted = 0, -np.inf
    try:
        while True:
            if time.monotonic() - counted > _SECONDS_BETWEEN_COUNTS:
                room, counted = max(2, backlog, _TASKS_PER_THREAD * sum(client.nthreads().values())), time.monotonic()
            for number in islice(waiting, max(0, room - len(running))):
                task = (__version__, shared, own_points(number), number)
                future = client.submit(_make_chunk, *task, key=(name, number))
                running[future] = number
                finished.add(future)
            if not running:
                return
            batch = finished.next_batch()
            for future, arrays in zip(batch, client.gather(batch), strict=True):
                number = running.pop(future)
                future.release()
                if progress:
                    progress(len(arrays["status"]))
                yield number, arrays
    except (KilledWorker, CancelledError) as error:
        advice = "What was finished is safe, and the same call takes up the rest." if files else "Use store= to resume."
        raise BackendUnavailable(f"The Dask cluster gave up on the sweep. {advice} Dask says: {error}") from error
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


@lru_cache(maxsize=4)
def _unpacked(shared: bytes) -> tuple[Plan, "ChunkFiles | None", int]:
    return pickle.loads(shared)


def _make_chunk(version: str, shared: bytes, points: bytes, number: int) -> Arrays:
    """What a worker runs. Compiled code stays in its process from one task to the next."""
    if version != __version__:
        raise ModelError(f"A worker has pyfoodchain {__version__} and the client has {version}. Install the same one.")
    bare, files, threads = _unpacked(shared)
    if files:
        files.require_session()
    grid, starts = pickle.loads(points)
    plan = replace(bare, grid=grid, starts=starts)
    arrays = plan.compute(np.arange(plan.runs), threads)
    if files is None:
        return arrays
    files.write(number, arrays)
    return {"status": arrays["status"]}
