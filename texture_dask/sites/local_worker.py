"""One worker of the local site: ``python -m texture_dask.sites.local_worker PATH...``.

It reads its orders, its key included, from standard input, and never outlives the driver.
"""

import asyncio
import json
import logging
import os
import shutil
import sys
import threading
import time
from contextlib import suppress

import psutil

from texture_dask.sites.environment import collect_garbage_rarely


def _exit_with_driver(pid: int, scratch: str) -> None:
    # Not by reading a pipe from it: on Windows, numpy cannot load while a thread does that.
    with suppress(psutil.NoSuchProcess):
        driver = psutil.Process(pid)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _work() -> None:
    from texture_dask.sites.ports import PrivateWorker
    from texture_dask.sites.tls import security_with

    options = json.loads(sys.stdin.read() or sys.exit())
    watched = options.pop("driver"), options["local_directory"]
    threading.Thread(target=_exit_with_driver, args=watched, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.WARNING)
    address, security = options.pop("address"), security_with(*options.pop("key"))
    options |= {"host": "127.0.0.1", "protocol": "tls"}
    async with PrivateWorker(address, nthreads=1, security=security, **options) as worker:
        await worker.finished()


def main() -> None:
    collect_garbage_rarely()
    sys.path[:] = sys.argv[1:]
    asyncio.run(_work())
    os._exit(0)  # A task that is still running must not delay this worker's replacement.


if __name__ == "__main__":
    main()
