"""Workers on this machine, as subprocesses of a `SpecCluster`.

A `LocalCluster` would run the user's script again in each worker, and pass Ctrl-C on to them.
"""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
from distributed import SpecCluster
from distributed.deploy import ProcessInterface

from texture_dask.sites.environment import worker_environment
from texture_dask.sites.ports import PrivateScheduler
from texture_dask.sites.profiles import LocalSite
from texture_dask.sites.supervisor import ATTEMPTS, Supervisor
from texture_dask.sites.tls import new_key, security_with


def spawn(command: list[Any], environment: dict[str, str], log: Path) -> subprocess.Popen[bytes]:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
        return subprocess.Popen(command, env=environment, process_group=0, **streams)


class Subprocess(ProcessInterface):
    """A process that brings workers. It may read `orders` and the scheduler's address as JSON."""

    def __init__(
        self,
        scheduler: str,
        name: int,
        start: Callable[[], subprocess.Popen[bytes]],
        log: Path,
        orders: dict[str, Any] | None = None,
        id: str | None = None,
    ) -> None:
        super().__init__()
        self._process = start()
        self.id, self.log = id or str(self._process.pid), log
        assert self._process.stdin
        with suppress(BrokenPipeError), self._process.stdin as pipe:
            if orders:
                pipe.write(json.dumps(orders | {"address": scheduler, "name": self.id}).encode())

    @property
    def state(self) -> str:
        return "running" if self._process.poll() is None else "ended"

    async def close(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            await asyncio.to_thread(self._process.wait, 10)
        self._process.kill()
        self._process.wait()
        await super().close()


@contextmanager
def local_cluster(site: LocalSite, folder: Path | None, token: str | None) -> Iterator[Supervisor]:
    root = dask.config.get("temporary-directory", None)
    with tempfile.TemporaryDirectory("", "texture-dask-", root, True) as scratch:
        # At its usual 10 ms, dask's own profiler takes a fortieth of a worker's time.
        seldom = {"worker": {"profile": {"interval": "200ms"}}}
        own = dask.config.merge(dask.config.get("distributed"), seldom)
        config = dask.config.serialize({"distributed": own})
        environment = os.environ | worker_environment(1) | {"DASK_INTERNAL_INHERIT_CONFIG": config}
        command = [sys.executable, "-P", "-m", "texture_dask.sites.local_worker", *sys.path]
        log = (folder or Path(scratch)) / "logs" / "local-workers.log"
        # These import their libraries while the scheduler starts.
        early = [spawn(command, environment, log) for _ in range(site.workers)]
        key = new_key()
        orders = {"key": key, "memory_limit": site.memory_per_worker, "local_directory": scratch}
        worker = {
            "start": lambda: early.pop() if early else spawn(command, environment, log),
            "log": log,
            "orders": orders | {"driver": os.getpid()},
        }
        security = security_with(*key)
        options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
        options |= {"token": token, "security": security, "protocol": "tls"}
        cluster = SpecCluster(
            scheduler={"cls": PrivateScheduler, "options": options},
            worker={"cls": Subprocess, "options": worker},
            security=security,
        )
        with closing(cluster):
            supervisor: Any = cluster.adapt(Supervisor, site.workers, site.workers, site=site)
            cluster.sync(supervisor.adapt)
            while (count := len(cluster.scheduler.workers)) < site.workers:
                if supervisor.fault:
                    raise supervisor.fault
                if count and supervisor.failed_starts >= ATTEMPTS:
                    break
                time.sleep(0.02)
            yield supervisor
