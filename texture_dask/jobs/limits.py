"""Limits on this process under which a job would hang instead of failing."""

import ctypes
import platform

import psutil

from texture_dask.errors import RunError

_LEAST_ADDRESS_SPACE = 3 * 10**9
_LEAST_FREE = 2**28
_M_ARENA_MAX = -8


def check_address_space() -> None:
    """Out of address space, OpenBLAS retries for ever, and threads die before they can say so."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    if limit == psutil.RLIM_INFINITY:
        return
    if platform.libc_ver()[0] == "glibc":  # It would reserve 64 MB or more for each thread.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    needed = max(_LEAST_ADDRESS_SPACE, process.memory_info().vms + _LEAST_FREE)
    if limit < needed:
        raise RunError(
            f"`ulimit -v` allows {limit / 1e9:.1f} GB of address space, and a run needs "
            f"{needed / 1e9:.1f} GB or more, though it fills far less. Raise the limit, or queue "
            "the run with submit."
        )
