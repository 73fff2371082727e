"""The chunk files of a store. Any process may write any of them, with no coordination.

A file appears whole or not at all, ends in a checksum, and ``status`` appears last. The files are encoded here, as
Zarr's own writer does not wait for the disk before it gives a file its name.
"""

import math
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd
from numcodecs.checksum32 import CRC32C
from numpy.typing import NDArray

from pyfoodchain.engines.interface import Arrays, Progress, Status
from pyfoodchain.ensemble.chunks import Chunks, Tally, tally
from pyfoodchain.ensemble.variables import Variable
from pyfoodchain.errors import ModelError

COMPRESSION_LEVEL = 1


@dataclass(frozen=True)
class ChunkFiles:
    """`session` is a folder that exists only while the writer that made it holds the store."""

    path: Path
    chunks: Chunks
    variables: dict[str, Variable]
    inner_shapes: dict[str, tuple[int, ...]]
    session: Path

    def _file(self, name: str, number: int) -> Path:
        position = (*self.chunks.position(number), *(0 for _ in self.inner_shapes[name]))
        return self.path / name / ".".join(map(str, ("c", *position)))

    def _dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(self.variables[name].dtype).newbyteorder("<")

    def require_session(self) -> None:
        """Keeps a worker from writing where its sweep's store is not, or after that sweep has ended."""
        # Listing the parent first refreshes what an NFS client remembers of it.
        if not (self.session.parent.is_dir() and self.session.name in os.listdir(self.session.parent)):
            raise ModelError(
                f"A worker cannot see the store {str(self.path)!r} as this sweep opened it. Put the store on a file "
                "system that all workers share, under the same path, or leave out store=."
            )

    def write(self, number: int, arrays: Arrays) -> None:
        """Save one chunk, from arrays with a row for each of its runs."""
        try:
            for name in sorted(arrays, key=lambda name: name == "status"):
                shape = (self.chunks.size, *self.inner_shapes[name])
                whole = np.full(shape, self.variables[name].fill, self._dtype(name))
                whole[: len(arrays[name])] = arrays[name]
                self._put(
                    self._file(name, number), CRC32C(location="end").encode(Zstd(COMPRESSION_LEVEL).encode(whole))
                )
        except OSError as error:
            advice = "What was finished is safe, and the same call takes up the rest"
            raise OSError(error.errno, f"{error.strerror or error}. {advice}", str(self.path)) from error

    def _put(self, file: Path, content: Any) -> None:
        partial = self.session / uuid.uuid4().hex
        with open(partial, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())  # a full disk or quota may show only here, above all on NFS
        os.replace(partial, file)

    def _read(self, name: str, number: int) -> NDArray[Any] | None:
        """The values in a file, or None if it is missing or damaged."""
        try:
            content = Zstd().decode(CRC32C(location="end").decode(self._file(name, number).read_bytes()))
            values = np.frombuffer(content, self._dtype(name))
        except (FileNotFoundError, RuntimeError, ValueError):
            return None
        return values if values.size == self.chunks.size * math.prod(self.inner_shapes[name]) else None

    def survey(self, progress: Progress | None = None) -> tuple[set[int], Tally]:
        """The chunks that are finished and sound, and how their runs ended. Damaged ones become unfinished."""
        done, endings = set(), tally([])
        for key in os.listdir(self.path / "status"):
            letter, *position = key.split(".")
            if letter != "c" or len(position) != len(self.chunks.shape) or not all(map(str.isdecimal, position)):
                continue
            number = int(np.ravel_multi_index(tuple(map(int, position)), self.chunks.counts)) if position else 0
            runs, status = len(self.chunks.runs(number)), self._read("status", number)
            others = (self._read(name, number) for name in self.variables if name != "status")
            if status is None or Status.UNFINISHED in status[:runs] or any(values is None for values in others):
                self._file("status", number).unlink()
                continue
            done.add(number)
            endings += tally(status[:runs])
            if progress:
                progress(runs)
        return done, endings
