"""The Julia process, seen from Python. It starts at the first call, and again after a crash or Ctrl-C."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import IO, Any

from pyfoodchain.engines.interface import Arrays
from pyfoodchain.engines.julia.installation import Installation
from pyfoodchain.errors import BackendUnavailable

# Waits are cut into pieces of this many seconds, because on Windows Ctrl-C does not end one.
_PATIENCE = 0.1
_MOST_TEXT = 3000
_WAY_OUT = 'Use backend="embedded", or run `pyfoodchain julia setup` to check the installation.'


def clean_environment() -> dict[str, str]:
    """Our environment without the settings that a user made for another use of Julia from Python."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON_JULIACALL_", "PYTHON_JULIAPKG_"))}
    return kept | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path if path)}


def _worker_environment(installation: Installation) -> dict[str, str]:
    return clean_environment() | {
        # Given both of these, juliacall resolves and downloads nothing.
        "PYTHON_JULIACALL_EXE": installation.executable,
        "PYTHON_JULIACALL_PROJECT": installation.project,
        # diffeqpy installs Julia if it finds none on the path, and adds any package that it cannot import.
        "PATH": os.pathsep.join([str(Path(installation.executable).parent), os.environ.get("PATH", "")]),
        "JULIA_PKG_OFFLINE": "true",
        "PYTHON_JULIACALL_THREADS": "auto",
        # Julia's garbage collector stops threads by a signal, which is fatal unless Julia handles it.
        "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
        "PYTHON_JULIACALL_STARTUP_FILE": "no",
    }


class _Worker:
    def __init__(self, installation: Installation) -> None:
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `end`)
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=_worker_environment(installation),
            # A Ctrl-C that is meant for other work must not end an idle Julia.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.end = weakref.finalize(self, _end, self.process, self.log)

    def exchange(self, request: bytes) -> tuple[str, Any]:
        answer: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=lambda: answer.put(self._converse(request)), daemon=True).start()
        while True:
            with contextlib.suppress(queue.Empty):
                return answer.get(timeout=_PATIENCE)

    def _converse(self, request: bytes) -> tuple[str, Any]:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except Exception:  # a reply that was cut short can fail in many ways
            return "lost", None

    def last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.log.seek(max(0, self.log.seek(0, os.SEEK_END) - _MOST_TEXT))
        output = self.log.read().decode(errors="replace").strip()
        return f"exit code {self.process.returncode}" + (f", after printing:\n{output}" if output else "")


def _end(process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
    process.kill()
    process.wait()
    for stream in (process.stdin, process.stdout, log):
        with contextlib.suppress(OSError):
            assert stream is not None
            stream.close()


class JuliaProcess:
    """Calls into julia_env, one at a time, from any thread."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._worker: _Worker | None = None
        self._turn = threading.Lock()

    def call(self, function: str, source: str, *arguments: Any, **options: Any) -> Arrays:
        request = pickle.dumps((function, source, arguments, options))
        while not self._turn.acquire(timeout=_PATIENCE):
            pass
        try:
            if self._worker is None or self._worker.process.poll() is not None:
                self._worker = _Worker(self._installation)
            outcome, content = self._worker.exchange(request)
            if outcome == "lost":
                raise BackendUnavailable(
                    f"The Julia process stopped with {self._worker.last_words()}\n"
                    f"Python is unharmed, and the next call starts Julia again. {_WAY_OUT}"
                )
        except BaseException as error:
            self.close()
            if isinstance(error, KeyboardInterrupt):
                error.add_note("The Julia process was stopped. The next call starts it again.")
            raise
        finally:
            self._turn.release()
        if outcome == "failed":
            raise BackendUnavailable(f"Julia could not make this run. {_WAY_OUT}\n{content[:_MOST_TEXT]}")
        return content

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            worker.end()
