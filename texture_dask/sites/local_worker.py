"""One worker of the local site: ``python -m texture_dask.sites.local_worker``.

It reads its orders, keys included, from standard input, and exits when that closes. The driver
holds the other end, so no worker outlives it, however it dies.
"""

import asyncio
import json
import logging
import os
import shutil
import sys
import threading
from typing import Any

from texture_dask.sites.environment import collect_garbage_rarely


def _exit_with_driver(scratch: str) -> None:
    sys.stdin.read()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _work(address: str, security: dict[str, Any], options: dict[str, Any]) -> None:
    from distributed import Security, Worker

    logging.getLogger("distributed").setLevel(logging.WARNING)
    async with Worker(
        address,
        nthreads=1,
        host="127.0.0.1",
        protocol="tls",
        security=Security(**security),
        dashboard_address="127.0.0.1:0",
        **options,
    ) as worker:
        await worker.finished()


def main() -> None:
    collect_garbage_rarely()
    orders = json.loads(sys.stdin.readline() or sys.exit())
    sys.path[:] = orders["path"]
    scratch = orders["options"]["local_directory"]
    threading.Thread(target=_exit_with_driver, args=[scratch], daemon=True).start()
    asyncio.run(_work(orders["address"], orders["security"], orders["options"]))
    os._exit(0)  # A task that is still running must not delay this worker's replacement.


if __name__ == "__main__":
    main()
