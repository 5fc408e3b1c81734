"""From any source to our seismic store."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from texture_dask.errors import DataWarning, InputError
from texture_dask.files import existing_parent, key_of
from texture_dask.formats.segy.headers import TRACE_HEADER_BYTES
from texture_dask.geometry.options import SegyOptions, validated
from texture_dask.geometry.traces import blank_outside
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.passes import EarlyPass
from texture_dask.parallel.tasks import Progress
from texture_dask.store.fingerprint import Paths, existing_paths, fingerprint, probed_fingerprint
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store, is_store
from texture_dask.survey.sources import Reading, Source, held_source, open_source


def convert(
    file: Paths,
    store: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Path:
    """Convert a survey to a sharded zarr store, in parallel and without loss.

    An interrupted conversion carries on where it stopped, and a finished one is not repeated.

    Parameters
    ----------
    file : path or list of paths
        Anything that `open_seismic` takes.
    store : path
        The store to make. Nothing that texture-dask did not make is ever replaced.
    overwrite : bool
        Replace a store that was made from another source, or with other options.
    progress : callable, optional
        Called with a step's name, the tasks done and their total.
    **options
        How to read the file, such as ``inline_byte=9``; see `SegyOptions`.

    Returns
    -------
    pathlib.Path
        The store, for `open_seismic` or `xarray.open_zarr`.

    Examples
    --------
    >>> store = td.convert(source, "survey.zarr")
    >>> td.open_seismic(store).shape
    (48, 96, 128)
    """
    settings = validated(SegyOptions, options)
    path = Path(store).expanduser()
    for source in existing_paths(file):
        if path.resolve().is_relative_to(source.resolve()) or source.resolve().is_relative_to(
            path.resolve()
        ):
            raise InputError(f"{path} overlaps the source, {source}. Choose another name.")
    changed = settings.model_dump(exclude_defaults=True)
    key = key_of("convert", probed_fingerprint(file), changed)
    if overwrite or not Store.find(path, key):
        key = key_of("convert", fingerprint(file), changed)
    if is_store(path) and not (overwrite or Store.find(path, key)):
        raise InputError(
            f"{path} was made from another source or with other options. Choose another name, or "
            "replace it with --overwrite (overwrite=True in Python)."
        )
    if not is_store(path) and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and texture-dask did not make it. Choose another name.")
    opened = open_source(file, settings, scratch=existing_parent(path), progress=progress)
    write_seismic(opened, path, key=key, progress=progress)
    return path


def store_survey(array: xr.DataArray, folder: Path) -> Path:
    """Write a user's array in a folder of its own for its content, so that workers can read it."""
    key = tokenize(array)
    path = folder / key[:12] / f"{re.sub(r'[^A-Za-z0-9_-]', '_', str(array.name or 'survey'))}.zarr"
    source = held_source(array, SegyOptions())
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_seismic(source, path, key=key).path


def write_seismic(
    source: Source,
    path: Path,
    *,
    key: str,
    chunk_traces: tuple[int, int] | None = None,
    progress: Progress | None = None,
    early: EarlyPass | None = None,
) -> Store:
    """Write the blocks of `source` that the store at `path`, made under `key`, still lacks."""
    lateral = source.dims[:-1]
    variables = {
        "amplitude": Variable(source.dims, "float32"),
        "trace_mask": Variable(lateral, "bool", {"long_name": "a trace exists"}),
        "live_range": Variable(
            (*lateral, "bound"),
            "int32",
            {"long_name": "first sample that is not muted, and the one after the last"},
            {"bound": 2},
        ),
    }
    if source.reader.has_headers:
        variables["trace_header"] = Variable(
            (*lateral, "header_byte"),
            "uint8",
            {"long_name": "SEG-Y trace header, big-endian"},
            {"header_byte": TRACE_HEADER_BYTES},
        )
    store = Store.prepare(
        path, source.tables, variables, key=key, chunk_traces=chunk_traces, progress=progress
    )
    if store.fill(
        _convert_block,
        step="convert",
        early=early,
        progress=progress,
        describe=lambda shard: source.reading(*shard.traces),
    ):
        _warn_of_changes(source, sample_counts(store))
    return store


def sample_counts(store: Store) -> dict[str, int]:
    """Count a seismic store's live traces, its null samples and its rounded samples."""
    notes = store.notes()
    return {name: sum(note[name] for note in notes) for name in notes[0]}


def _convert_block(block: Block, shard: Reading) -> Computed:
    traces = shard.of(block)
    values = {
        "amplitude": traces.samples,
        "trace_mask": traces.present,
        "live_range": traces.live_range,
    }
    if traces.headers is not None:
        values["trace_header"] = traces.headers
    live = int((traces.live_range[..., 1] > traces.live_range[..., 0]).sum())
    note = {"live_traces": live, "null_samples": traces.nulls, "rounded_samples": traces.rounded}
    return Computed(values, note, lambda: blank_outside(traces.samples, traces.live_range)[None])


def _warn_of_changes(source: Source, counts: dict[str, int]) -> None:
    changes = {
        "null_samples": "are null, infinite or as large as 1e30, and count as no data",
        "rounded_samples": "have more digits than float32 holds, and are rounded",
    }
    for name, change in changes.items():
        if counts[name]:
            message = f"{source.name}: {counts[name]} samples {change}."
            warnings.warn(message, DataWarning, stacklevel=4)
