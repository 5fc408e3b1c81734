"""How every kernel is compiled, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.serialize import dumps

from texture_dask.files import whole_file

_config: Any = numba.config  # Its settings are made at import, where type checkers cannot see them.

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

VECTOR = 32
"""The float64 values that one turn of an unrolled, vectorised loop takes. A loop whose length is
not a multiple of this ends in scalar turns, which can cost as much as all the rest."""


def whole_vectors(length: int) -> int:
    return length + -length % VECTOR


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the result for later processes.

    There is no fastmath: it would drop the NaN checks, and let the order of a sum depend on where
    a chunk starts.
    """
    folder = cache_folder()
    users_folder = _config.CACHE_DIR
    _config.CACHE_DIR = str(folder)  # Numba reads this once, as it decorates.
    try:
        compiled: Any = numba.njit(function, cache=bool(folder), nogil=True, **_OPTIONS)
    finally:
        _config.CACHE_DIR = users_folder
    if folder and hasattr(getattr(compiled, "_cache", None), "_cache_file"):
        module = function.__module__.rpartition(".")[2]
        compiled._cache._cache_file = _FilePerSignature(folder, f"{module}.{function.__name__}")
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel into its callers, so that its vectors stay in registers.

    It counts no references to arrays, which would take atomic operations in the caller's innermost
    loop. So it must neither make an array nor return one.
    """
    options: Any = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(function, **options)


class _FilePerSignature:
    """Stands in for numba's index of cached code.

    That numbers its files as they come, so two workers that compile different signatures at once
    can take the same number, and later load each other's code.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, code: Any) -> None:
        # A full or vanished cache costs only time.
        with contextlib.suppress(OSError), whole_file(self._path(key)) as partial:
            partial.write_bytes(dumps(code))

    def flush(self) -> None:
        """Nothing goes stale: the folder is named after the sources."""

    def _path(self, key: Any) -> Path:
        signature = hashlib.sha256(repr(key[0]).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{signature}.nbc"


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder that only processes which compile alike will share."""
    for root in _cache_roots():
        folder = root / _compilation_name()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> list[Path]:
    chosen = [os.environ.get(name) for name in ("TEXTURE_DASK_CACHE", "NUMBA_CACHE_DIR")]
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(root) for root in chosen if root] + [Path(users_cache) / "texture-dask"]
    return roots + _private_temporary_folder()


def _private_temporary_folder() -> list[Path]:
    """Cached code is executed, so a folder in /tmp serves only if nobody else can write to it."""
    if not hasattr(os, "getuid"):
        return []
    folder = Path(tempfile.gettempdir()) / f"texture-dask-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return []
    return [folder] if status.st_uid == os.getuid() and not status.st_mode & 0o077 else []


def _compilation_name() -> str:
    """Name the CPU, the compiler and the sources.

    Numba's own key ignores bounds checking, and misses an edit to a kernel that another file's
    kernel calls.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    features = llvmlite.binding.get_host_cpu_features().flatten()
    options = (_config.BOUNDSCHECK, _config.CPU_NAME, _config.CPU_FEATURES)
    digest.update(repr((features, options, numba.__version__, sys.version)).encode())
    cpu = llvmlite.binding.get_host_cpu_name()
    return f"{platform.machine()}-{cpu}-{digest.hexdigest()[:12]}"
