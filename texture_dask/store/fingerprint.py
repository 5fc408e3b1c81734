"""Telling cheaply whether a source has changed."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from texture_dask.errors import InputError

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

Fingerprint = Callable[[Paths], str]

HASHED_WHOLE_BYTES = 2**27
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
    """Return a name that changes when the source changes, but not when it is moved.

    A small file or folder is known by its whole content, whatever its times. A large file is known
    by its size, its time and 16 probes, and a large folder by its files' names, sizes and times.
    """
    return _digest(paths, HASHED_WHOLE_BYTES, 10**9)  # Many copies keep only whole seconds.


def probed_fingerprint(paths: Paths) -> str:
    """Take every source as large, as release 0.1.0 did for the keys that it stored."""
    return _digest(paths, -1, 1000)


def _digest(paths: Paths, hashed_whole: int, nanoseconds: int) -> str:
    digest = hashlib.sha256()
    for path in existing_paths(paths):
        members = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
        if sum(member.stat().st_size for member in members) <= hashed_whole:
            for member in members:
                with member.open("rb") as stream:
                    content = hashlib.file_digest(stream, "sha256").digest()
                digest.update(os.fsencode(member.relative_to(path)) + content)
            continue
        if path.is_dir():
            for member in members:
                digest.update(
                    os.fsencode(member.relative_to(path)) + _size_and_time(member, nanoseconds)
                )
            continue
        digest.update(_size_and_time(path, nanoseconds))
        last = max(path.stat().st_size - _PROBE_BYTES, 0)
        with path.open("rb") as stream:
            for probe in range(_PROBES):
                stream.seek(last * probe // (_PROBES - 1))
                digest.update(stream.read(_PROBE_BYTES))
    return digest.hexdigest()[:16]


def _size_and_time(path: Path, nanoseconds: int) -> bytes:
    status = path.stat()
    return b"%d %d;" % (status.st_size, status.st_mtime_ns // nanoseconds)
