"""One worker of the local site: ``python -m texture_dask.sites.local_worker PATH...``.

It reads its orders, its key included, from standard input, and never outlives the driver. With
``--fork`` it loads what tasks will need, and then forks a worker for each line of orders.
"""

import asyncio
import gc
import importlib
import json
import logging
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

from texture_dask.files import Json
from texture_dask.sites.environment import collect_garbage_rarely
from texture_dask.sites.preloading import FORKING

_PRELOADED = (
    "texture_dask.sites.ports",
    "texture_dask.sites.tls",
    "texture_dask.pipeline.job",
    "texture_dask.views.report",
    "sklearn.cluster",
    "dask_ml.wrappers",
    "zarr",
)


def _exit_with_driver(pid: int, scratch: str) -> None:
    # Not by reading a pipe from it: on Windows, numpy cannot load while a thread does that.
    with suppress(psutil.NoSuchProcess):
        driver = psutil.Process(pid)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _work(options: Json) -> None:
    import dask.config

    from texture_dask.sites.ports import PrivateWorker
    from texture_dask.sites.tls import security_with

    watched = options.pop("driver"), options["local_directory"]
    threading.Thread(target=_exit_with_driver, args=watched, daemon=True).start()
    # At its usual 10 ms, dask's own profiler takes a fortieth of a worker's time.
    dask.config.set({"distributed.worker.profile.interval": "200ms"})
    logging.getLogger("distributed").setLevel(logging.WARNING)
    address, security = options.pop("address"), security_with(*options.pop("key"))
    options |= {"host": "127.0.0.1", "protocol": "tls"}
    async with PrivateWorker(address, nthreads=1, security=security, **options) as worker:
        await worker.finished()


def _fork_for_orders() -> Json:
    """Return only in a new worker, with its orders."""
    for module in _PRELOADED:
        importlib.import_module(module)
    gc.freeze()  # Or each worker's first collection would copy every page.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Ended workers need no waiting for.
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        orders = json.loads(line) | {"name": str(os.getpid())}
        with open(orders.pop("log"), "ab") as log:
            os.dup2(log.fileno(), sys.stdout.fileno())
            os.dup2(log.fileno(), sys.stderr.fileno())
        return orders
    os._exit(0)


def main() -> None:
    collect_garbage_rarely()
    is_forking = sys.argv[1] == FORKING
    sys.path[:] = sys.argv[1 + is_forking :]
    asyncio.run(
        _work(_fork_for_orders() if is_forking else json.loads(sys.stdin.read() or sys.exit()))
    )
    os._exit(0)  # A task that is still running must not delay this worker's replacement.


if __name__ == "__main__":
    main()
