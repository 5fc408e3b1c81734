"""Paths, JSON files, and writes that never leave half a file under its final name."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError

PARTIAL_SUFFIX = ".partial"

File = str | os.PathLike[str]
Files = File | Iterable[File]
Json = dict[str, Any]
"""A JSON object, as it is stored or printed."""


def as_paths(files: Files) -> list[Path]:
    """Return one file or several as a list of distinct paths."""
    several = [files] if isinstance(files, str | os.PathLike) else files
    return list(dict.fromkeys(Path(path).expanduser() for path in several))


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces `path` once the block has succeeded."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def existing_parent(path: Path) -> Path:
    """Return the nearest folder above `path` that exists."""
    return next((folder for folder in path.absolute().parents if folder.is_dir()), path)


def write_text(path: Path, text: str, *, private: bool = False) -> None:
    """Write a UTF-8 file, whole or not at all. Only its owner can read a `private` one."""
    with whole_file(path) as partial:
        if private:
            partial.touch(mode=0o600)
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object) -> None:
    """Write a JSON file, whole or not at all."""
    write_text(path, json.dumps(content, indent=1) + "\n")


def read_json(path: Path, newest_version: int) -> Json:
    """Read one of our JSON files, refusing a damaged one or one from a later release."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(content["format_version"])
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, or texture-dask did not write it. Restore it from a copy."
        ) from error
    check_format_version(path, version, newest_version)
    return content


def check_format_version(path: Path, version: int, newest_version: int) -> None:
    """Refuse what a later release stored."""
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and this texture-dask reads up to "
            f"{newest_version}. Upgrade texture-dask."
        )


def key_of(*settings: object) -> str:
    """Return a short name for JSON-able settings, which changes whenever they do."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
