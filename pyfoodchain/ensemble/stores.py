"""Making, checking, locking and opening the Zarr store of a sweep. docs/stores.md describes the format."""

import glob
import os
import shutil
import uuid
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec

from pyfoodchain._version import __version__
from pyfoodchain.dynamics.datasets import require_memory
from pyfoodchain.ensemble.chunk_files import COMPRESSION_LEVEL, ChunkFiles
from pyfoodchain.ensemble.chunks import Chunks
from pyfoodchain.ensemble.differences import differences
from pyfoodchain.ensemble.plan import Plan
from pyfoodchain.errors import ModelError

STORE_VERSION = 1
_MOST_RUNS = 10**12
_CHUNK_KEYS: Any = {"name": "default", "configuration": {"separator": "."}}
_UNTOUCHED = "Nothing in it was changed. Give another path for the store."


def open_result(path: Path) -> xr.Dataset:
    """A Zarr folder as a Dataset that reads values when they are asked for, with or without Dask."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        result = xr.open_zarr(path, chunks=None)
    result.encoding = {}  # drop_encoding loads the values in some releases of xarray
    result.attrs.pop("store_version", None)  # a copy made from the Dataset is no store
    for variable in result.variables.values():
        variable.encoding = {}
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    # Zarr gives text in a type that netCDF writers refuse.
    return result.assign_coords({name: c.astype(object) for name, c in result.coords.items() if c.dtype.kind == "T"})


@contextmanager
def writing(store: Any, plan: Plan) -> Iterator[ChunkFiles]:
    """The store for this plan, made if it is not there, and locked against other writers."""
    path = _checked_path(store)
    if plan.runs > _MOST_RUNS:
        raise ModelError(f"The grid has {plan.runs:,} runs, and a store holds at most {_MOST_RUNS:,}. Use fc.sample.")
    require_memory(3 * plan.runs_at_once * plan.bytes_per_run, "That is for one chunk. Keep less of each run.")
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _create(path, plan)
    chunks, written_by = _checked_contents(path, plan)
    # The lock and unfinished files go inside an array, where Zarr readers do not look for members.
    own = path / "status"
    shapes = {name: plan.inner_shape(name) for name in plan.variables}
    files = ChunkFiles(path, chunks, plan.variables, shapes, own / f"writing-{uuid.uuid4().hex}")
    if not os.access(own, os.W_OK):
        if len(files.survey()[0]) < chunks.count:
            raise ModelError(f"The store {str(path)!r} is unfinished, and cannot be written to. Resume a copy of it.")
        yield files
        return
    with _locked(own / "writer.lock", path):
        for leftover in (*own.glob("writing-*"), *path.parent.glob(f".{glob.escape(path.name)}.*.unborn")):
            shutil.rmtree(leftover, ignore_errors=True)
        if written_by != __version__ and len(list(own.glob("c*"))) < chunks.count:
            message = f"This store was begun by pyfoodchain {written_by} and goes on with {__version__}"
            warnings.warn(f"{message}, whose runs may differ within the tolerance.", RuntimeWarning, stacklevel=5)
        for name in plan.variables:
            (path / name).mkdir(exist_ok=True)
        files.session.mkdir()
        try:
            yield files
        finally:
            shutil.rmtree(files.session, ignore_errors=True)


def _checked_path(store: Any) -> Path:
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise ModelError(f"store must be the path of a folder, such as 'sweep.zarr', not {repr(store)[:60]}.")
    if "://" in str(store):
        raise ModelError(f"store must be a folder on a local or shared file system, not the address {store!r}.")
    return Path(store).expanduser().resolve()


@contextmanager
def _locked(file: Path, path: Path) -> Iterator[None]:
    """The system's own lock, which it drops when its holder dies."""
    lock = filelock.FileLock(file)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ModelError(
            f"Another sweep is writing to the store {str(path)!r}. Wait for it or stop it; meanwhile "
            "xarray.open_zarr shows what it has finished."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _create(path: Path, plan: Plan) -> None:
    """Lay the store out beside its place and then move it there, so that it never exists half made."""
    unborn = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.unborn")
    try:
        unborn.mkdir(parents=True)
        _lay_out(unborn, plan)
        for file in unborn.rglob("*"):
            if file.is_file():
                with open(file, "rb+") as stream:
                    os.fsync(stream.fileno())
        if path.exists():
            path.rmdir()
        unborn.rename(path)
    except OSError as error:
        if not (path / "zarr.json").exists():  # or else another writer was quicker
            raise OSError(error.errno, f"The store cannot be made: {error.strerror or error}", str(path)) from error
    finally:
        shutil.rmtree(unborn, ignore_errors=True)


def _lay_out(path: Path, plan: Plan) -> None:
    frame = xr.Dataset(coords=plan.coordinates(), attrs=plan.attributes() | {"store_version": STORE_VERSION})
    names = [*map(str, frame.coords), *plan.variables]
    spellings = Counter(name.casefold() for name in names)
    if (twins := [name for name in names if spellings[name.casefold()] > 1]) and _ignores_case(path):
        raise ModelError(f"This file system cannot keep {' and '.join(twins)} apart in a store. Rename one of them.")
    frame.to_zarr(path, mode="w", zarr_format=3, consolidated=False)
    group, chunks = zarr.open_group(path, mode="r+"), Chunks.for_plan(plan)
    for name, variable in plan.variables.items():
        group.create_array(
            name,
            shape=(*plan.sizes.values(), *plan.inner_shape(name)),
            chunks=(*chunks.shape, *plan.inner_shape(name)),
            dtype=variable.dtype,
            fill_value=variable.fill,
            serializer=BytesCodec(endian="little"),
            compressors=(ZstdCodec(level=COMPRESSION_LEVEL), Crc32cCodec()),
            chunk_key_encoding=_CHUNK_KEYS,
            dimension_names=(*plan.sizes, *variable.dims),
            attributes={key: np.asarray(value).tolist() for key, value in variable.attrs.items()},
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(str(path))


def _ignores_case(unborn: Path) -> bool:
    return unborn.with_suffix(".UNBORN").exists()


def _has_our_layout(array: Any) -> bool:
    return isinstance(array, zarr.Array) and array.metadata.to_dict().get("chunk_key_encoding") == _CHUNK_KEYS


def _checked_contents(path: Path, plan: Plan) -> tuple[Chunks, str]:
    """The chunks of a store that holds this very sweep, and the release that made it."""
    where = repr(str(path))
    if not (path / "zarr.json").is_file():
        raise ModelError(f"{where} is a {'folder' if path.is_dir() else 'file'} that is no sweep's store. {_UNTOUCHED}")
    try:
        group = zarr.open_group(path, mode="r")
        version = group.attrs.get("store_version")
        status: Any = group.get("status")
        # A copy made with to_zarr keeps the attributes, but not the layout.
        if version is None or (version == STORE_VERSION and not _has_our_layout(status)):
            raise ModelError(f"{where} holds Zarr data, but is no store written by sweep(store=...). {_UNTOUCHED}")
        if version != STORE_VERSION:
            raise ModelError(
                f"The store {where} has format version {version}, and this release knows version {STORE_VERSION}. "
                "Upgrade pyfoodchain to resume it."
            )
        stored = open_result(path)
        if found := differences(stored, plan):
            raise ModelError(f"The store {where} holds a different sweep: {'; '.join(found[:5])}. {_UNTOUCHED}")
        return Chunks(plan.sizes, status.chunks), stored.attrs["pyfoodchain_version"]
    except ModelError:
        raise
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        raise ModelError(f"The description in the store {where} cannot be read ({error!r}). {_UNTOUCHED}") from error
