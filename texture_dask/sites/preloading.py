"""A process that loads the workers' libraries once, while the driver loads its own, and forks them.

Loading takes longer than a small survey does. This module loads nothing itself, so that a command
can start that process first of all.
"""

import atexit
import json
import os
import subprocess
import sys
from contextlib import suppress

from texture_dask.files import Json
from texture_dask.sites.environment import worker_environment

FORKING = "--fork"

_forking: list[subprocess.Popen[bytes]] = []


def worker_command(*options: str) -> list[str]:
    return [sys.executable, "-P", "-m", "texture_dask.sites.local_worker", *options, *sys.path]


def preload_workers() -> None:
    """Start the process, on the one system where forking after numpy has loaded is safe."""
    if sys.platform != "linux":
        return
    with suppress(OSError):  # Workers will then start in the usual way, and say what is wrong.
        process = subprocess.Popen(
            worker_command(FORKING),
            env=os.environ | worker_environment(1),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        _forking.append(process)
        atexit.register(stop_preloading)


def stop_preloading() -> None:
    while _forking:
        with _forking.pop() as process:
            process.kill()


def is_preloading() -> bool:
    return bool(_forking) and _forking[0].poll() is None


def fork_worker(orders: Json) -> int | None:
    """Return the new worker's process number, or None if there is no process to fork it from."""
    if is_preloading():
        requests, replies = _forking[0].stdin, _forking[0].stdout
        assert requests
        assert replies
        with suppress(OSError, ValueError):
            os.write(requests.fileno(), json.dumps(orders).encode() + b"\n")
            return int(replies.readline())
    return None
