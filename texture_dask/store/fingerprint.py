"""Telling cheaply whether a source has changed."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from texture_dask.errors import InputError

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_PROBES = 16
_PROBE_BYTES = 4096


def existing_paths(paths: Paths) -> list[Path]:
    """Return one path or several as a list, and refuse any that is missing."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    listed = [Path(path).expanduser() for path in given]
    if not listed:
        raise InputError("No survey was named. Give the path of a SEG-Y file or a store.")
    for path in listed:
        if not os.path.exists(path):
            raise InputError(f"{path} does not exist. Check the path.")
        if not (path.is_file() or path.is_dir()) or not os.access(path, os.R_OK):
            raise InputError(f"{path} cannot be read. Check that it is a file you may read.")
    return listed


def fingerprint(paths: Paths) -> str:
    """Return a name that changes when the source changes, but not when it is moved."""
    digest = hashlib.sha256()
    for path in existing_paths(paths):
        if path.is_dir():
            for member in sorted(filter(Path.is_file, path.rglob("*"))):
                digest.update(os.fsencode(member.relative_to(path)) + _size_and_time(member))
            continue
        digest.update(_size_and_time(path))
        last = max(path.stat().st_size - _PROBE_BYTES, 0)
        with path.open("rb") as stream:
            for probe in range(_PROBES):
                stream.seek(last * probe // (_PROBES - 1))
                digest.update(stream.read(_PROBE_BYTES))
    return digest.hexdigest()[:16]


def _size_and_time(path: Path) -> bytes:
    status = path.stat()
    # Microseconds are as much as a move between the usual file systems keeps.
    return b"%d %d;" % (status.st_size, status.st_mtime_ns // 1000)
