"""One pass over every trace header, in parallel, and kept for the next time."""

import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import segyio

from texture_dask.files import key_of, whole_file
from texture_dask.formats.segy.formats import FORMATS
from texture_dask.formats.segy.headers import (
    FILE_HEADER_BYTES,
    FORMAT,
    TEXT_BYTES,
    TRACE_FIELDS,
    TRACE_HEADER_BYTES,
    Field,
)
from texture_dask.formats.segy.layout import Layout, read_bytes
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.store.fingerprint import fingerprint

FORMAT_VERSION = 1
TASK_BYTES = 2**27
_HEADERS_AT_ONCE = 4096
# From here on, revisions of the standard and of segyio differ over the widths of fields.
_FIRST_DISPUTED_BYTE = 219

Columns = dict[Field, np.ndarray]


def scan_headers(
    layout: Layout, fields: list[Field], cache: Path | None, progress: Progress | None
) -> Columns:
    """Return the fields' values for every trace. A constant field takes no memory."""
    fields = sorted(set(fields))
    if cache is None:
        columns = _scan(layout, fields, progress)
    else:
        path = cache / f"scan-{scan_key(layout, fields)}.npz"
        columns = _load(path, fields)
        if not columns:
            columns = _scan(layout, fields, progress)
            _save(path, columns)
    return {field: np.broadcast_to(values, layout.count) for field, values in columns.items()}


def scan_key(layout: Layout, *choices: object) -> str:
    """Name a scan of this file, as it is now."""
    place = (layout.order, layout.start, layout.trace_bytes)
    return key_of(FORMAT_VERSION, fingerprint(layout.path), place, *choices)


def cut(layout: Layout, size: int) -> list[range]:
    """Cut the traces into shares."""
    return [range(layout.count)[start : start + size] for start in range(0, layout.count, size)]


def _scan(layout: Layout, fields: list[Field], progress: Progress | None) -> Columns:
    shares = cut(layout, max(TASK_BYTES // layout.trace_bytes, 1))
    read = partial(read_fields, layout, fields)
    parts = dict(run_tasks(read, shares, step="scan headers", total=len(shares), progress=progress))
    columns = {}
    for field in fields:
        pieces = [parts[share].pop(field) for share in shares]
        if all(len(piece) == 1 and piece == pieces[0] for piece in pieces):
            columns[field] = pieces[0]
        else:
            columns[field] = np.concatenate(list(map(np.broadcast_to, pieces, map(len, shares))))
    return columns


def read_fields(layout: Layout, fields: list[Field], share: range) -> Columns:
    """Return the fields' values in a share, or just one of a field that is constant there."""
    columns = read_with_segyio(layout, fields, share)
    columns |= read_directly(layout, [field for field in fields if field not in columns], share)
    return {field: v[:1].copy() if (v == v[0]).all() else v for field, v in columns.items()}


def read_with_segyio(layout: Layout, fields: list[Field], share: range) -> Columns:
    """Return the standard's integer fields; none if segyio refuses or misreads the file."""
    endian = "big" if layout.order == ">" else "little"
    code = FORMAT.read(read_bytes(layout.path, 0, FILE_HEADER_BYTES), layout.order)
    if code != layout.sample_format or FORMATS[layout.sample_format].width == 3:
        return {}  # It would warn, and guess.
    try:
        file = segyio.open(layout.path, ignore_geometry=True, endian=endian)
    except (OSError, RuntimeError, ValueError, IndexError):
        return {}
    with file:
        start = FILE_HEADER_BYTES + TEXT_BYTES * file.ext_headers
        ours = layout.start, layout.count, layout.samples, layout.size, TRACE_HEADER_BYTES
        theirs = start, file.tracecount, len(file.samples), layout.path.stat().st_size
        # Unmapped, it asks the system for each field of each trace, which is 15 times slower.
        if ours != (*theirs, layout.header_bytes) or layout.remainder or not file.mmap():
            return {}
        return {
            field: file.attributes(field.byte)[share.start : share.stop].astype(field.kind)
            for field in fields
            if field in TRACE_FIELDS and field.byte < _FIRST_DISPUTED_BYTE
        }


def read_directly(layout: Layout, fields: list[Field], share: range) -> Columns:
    """Return any fields, from the headers' bytes."""
    parts: dict[Field, list[np.ndarray]] = {field: [] for field in fields}
    for first in range(share.start, share.stop, _HEADERS_AT_ONCE) if fields else ():
        headers = layout.read_headers(np.arange(first, min(first + _HEADERS_AT_ONCE, share.stop)))
        for field, values in parts.items():
            values.append(field.read(headers, layout.order))
    return {field: np.concatenate(values) for field, values in parts.items()}


def _name(field: Field) -> str:
    return f"{field.kind}_at_{field.byte}"


def _save(path: Path, columns: Mapping[Field, np.ndarray]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    named = {_name(field): values for field, values in columns.items()}
    with whole_file(path) as partial_path, partial_path.open("wb") as stream:
        np.savez(stream, allow_pickle=False, format_version=FORMAT_VERSION, **named)


def _load(path: Path, fields: list[Field]) -> Columns:
    """Return nothing for a scan that is absent or fails its checksums."""
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            return {field: stored[_name(field)] for field in fields}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return {}
