"""Running calls in processes of their own, so that one that hangs or crashes can be given up.

Workers are fresh interpreters that never import the caller's main module. Unlike multiprocessing, that needs no
``__main__`` guard, and is the same in scripts, notebooks and threads on every platform.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import IO, Any, NamedTuple, cast

import psutil

from pyfoodchain.errors import ModelError
from pyfoodchain.reporting.document import Status

_STARTUP_LIMIT = 300.0
_POLL = 0.2
_READY, _GONE = "ready", "gone"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# Loading libraries is a worker's largest cost, and the collector would search their objects again and again.
_LEAN_START = "import gc, sys; gc.set_threshold(200_000)"


class Ending(NamedTuple):
    """How a call ended. `value` is its result if that is "done", and else the reason."""

    status: Status
    value: Any


class _Worker:
    def __init__(self, mail: queue.SimpleQueue[tuple["_Worker", Any]]) -> None:
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if isinstance(path, str))
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"{_LEAN_START}; from {__name__} import serve; serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths, "MPLBACKEND": "Agg"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.requests, self.replies = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        self.key: Hashable = None
        self.message, self.deadline = b"", 0.0
        self.listener = threading.Thread(target=self._listen, args=(mail,), daemon=True)
        self.listener.start()

    def _listen(self, mail: queue.SimpleQueue[tuple["_Worker", Any]]) -> None:
        try:
            while True:
                mail.put((self, pickle.load(self.replies)))
        except Exception:  # the pipe has closed, perhaps in the middle of a reply
            mail.put((self, _GONE))

    def begin(self, time_limit: float) -> None:
        message, self.message, self.deadline = self.message, b"", time.monotonic() + time_limit
        with suppress(OSError):  # the listener reports a process that has died
            self.requests.write(message)
            self.requests.flush()

    def last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.log.seek(0)
        lines = self.log.read().decode(errors="replace").strip().splitlines()
        return f"Its process ended with code {self.process.returncode}{f': {lines[-1][:300]}' if lines else '.'}"

    def stop(self) -> None:
        descendants = []
        if self.process.poll() is None:
            with suppress(psutil.Error):
                descendants = psutil.Process(self.process.pid).children(recursive=True)
        for process in (self.process, *descendants):
            with suppress(psutil.Error, OSError):
                process.kill()
        self.process.wait()
        self.listener.join()
        for stream in (self.requests, self.replies, self.log):
            with suppress(OSError):
                stream.close()


class Workers:
    """Up to `size` calls at a time, each killed after `time_limit` seconds by the clock. Use it in a `with`."""

    def __init__(self, size: int, time_limit: float) -> None:
        self.size, self.time_limit = size, time_limit
        self._mail: queue.SimpleQueue[tuple[_Worker, Any]] = queue.SimpleQueue()
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._busy + self._idle:
            worker.stop()

    @property
    def running(self) -> list[Any]:
        return [worker.key for worker in self._busy]

    def submit(self, key: Hashable, call: Callable[[], Any]) -> None:
        """Begin a picklable call. There must be fewer than `size` running."""
        message, ready = pickle.dumps(call), bool(self._idle)
        worker = self._idle.pop() if ready else _Worker(self._mail)
        self._busy.append(worker)
        worker.key, worker.message, worker.deadline = key, message, time.monotonic() + _STARTUP_LIMIT
        if ready:
            worker.begin(self.time_limit)

    def wait(self) -> tuple[Any, Ending]:
        """The key and the ending of the next call to end."""
        while True:
            try:
                # Short waits, since Ctrl-C does not break a long one on Windows.
                worker, reply = self._mail.get(timeout=_POLL)
            except queue.Empty:
                for worker in self._busy:
                    if time.monotonic() > worker.deadline:
                        reason = f"It was stopped after {self.time_limit:g} s; a larger time limit gives it longer."
                        return self._abandon(worker, Ending("timed out", reason))
                continue
            if worker in self._idle:  # it has died between calls
                self._idle.remove(worker)
                worker.stop()
            elif worker not in self._busy:
                continue
            elif isinstance(reply, Ending):
                self._busy.remove(worker)
                self._idle.append(worker)
                return worker.key, reply
            elif reply == _READY:
                worker.begin(self.time_limit)
            else:
                return self._abandon(worker, Ending("failed", worker.last_words()))

    def _abandon(self, worker: _Worker, ending: Ending) -> tuple[Any, Ending]:
        worker.stop()
        self._busy.remove(worker)
        return worker.key, ending


def serve(parent: int) -> None:
    """The life of a worker: answer each call that arrives."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a library prints or reads must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(psutil.Process(parent),), daemon=True).start()
    reply = pickle.dumps(_READY)
    while True:
        replies.write(reply)
        replies.flush()
        if not requests.peek(1):
            return
        call = pickle.load(requests)
        try:
            reply = pickle.dumps(Ending("done", call()))
        except ModelError as error:
            reply = pickle.dumps(Ending("refused", str(error)))
        except Exception as error:
            reply = pickle.dumps(Ending("failed", f"{type(error).__name__}: {str(error)[:500]}"))


def _end_with(parent: psutil.Process) -> None:
    """A caller that is killed cannot stop its workers, so they watch it."""
    with suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL)
    os._exit(1)
