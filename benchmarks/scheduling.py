"""The real driver and scheduler on a survey of 1 TB, with thousands of simulated worker threads.

Run: python benchmarks/scheduling.py [--sites 10x24 100x24 ...]   (workers x threads each)

The workers are dask's own, all in one other process, and talk TLS. Their threads are timers: a task
gives back what a real one would, when that would have ended. The driver's code and its journals are
a run's. That one process does the talking of thousands, so a pass's wall time here means nothing.

Then `plan`'s model, which takes a task's cost from here, gives the efficiency of whole runs.
"""

import argparse
import asyncio
import logging
import math
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import Executor, Future
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import dask
import numpy as np
import psutil
import xarray as xr
from distributed import Client, SpecCluster
from harness import cpu_seconds

import texture_dask as td
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.passes import EarlyPass, Passes, add_up
from texture_dask.sites.environment import collect_garbage_rarely
from texture_dask.sites.ports import PrivateScheduler, PrivateWorker
from texture_dask.sites.tls import new_key, security_with
from texture_dask.store import stores
from texture_dask.store.layout import Variable

SHAPE, DIMS = (9000, 9000, 3000), ("inline", "crossline", "time")
CENTROIDS = sum(range(2, 31))
WORK_SECONDS = 10
"""What each pass would take if the driver and the scheduler cost nothing."""


class Timers(Executor):
    """Runs a task at once, and hands its result over after the seconds that it has `spent`."""

    spent = 0.0

    def submit(self, function, /, *arguments, **options):
        Timers.spent, future = 0.0, Future()
        result = function(*arguments, **options)
        asyncio.get_running_loop().call_later(Timers.spent, future.set_result, result)
        return future


def totals(seconds, *_):
    import scheduling  # Not this module's copy, which travels with the task.

    scheduling.Timers.spent += seconds
    return {"sums": np.ones((CENTROIDS, 5), np.int64)}


def one_voxel(inlines, crosslines):
    return np.zeros((4, 1, 1, 1), np.float32)


@dataclass(frozen=True)
class Unwritten(stores.Store):
    def _compute_shard(self, compute, measure, beside, item):
        files = {name: [10**8, time.time_ns(), 2**31] for name in self.arrays}
        record = {"shards": files, "note": {"clipped": 10**4, "live": 10**7}}
        return stores._Written([record], [], [compute()], list(range(9 * item[0], 9 * item[0] + 9)))


def fill(folder, variables, threads):
    frame = xr.Dataset(coords={dim: np.arange(n) for dim, n in zip(DIMS, SHAPE, strict=True)})
    layout = {f"variable_{n}": Variable(DIMS, "float32") for n in range(variables)}
    real = stores.Store.prepare(folder / "s.zarr", frame, layout, key="mock")
    store = Unwritten(*(getattr(real, field.name) for field in fields(real)))
    early = EarlyPass(Passes(None, store.grid, folder).journal("scores", None), None, add_up)
    work = partial(totals, seconds_each(len(store.shards), threads))
    store.fill(work, step="fill", early=early)


def reduce(folder, threads):
    grid = BlockGrid.of(SHAPE)
    measure = partial(totals, seconds_each(len(grid), threads))
    assert Passes(one_voxel, grid, folder)("reduce", measure, None)["sums"][0, 0] == len(grid)


def seconds_each(items, threads):
    return WORK_SECONDS / math.ceil(items / threads)


def simulate(address, security, workers, threads, folder):
    from scheduling import Timers

    async def serve():
        options = {"nthreads": threads, "security": security, "memory_limit": 0}
        options |= {"host": "127.0.0.1", "protocol": "tls", "local_directory": folder}
        started = [
            await PrivateWorker(address, executor=Timers(), **options) for _ in range(workers)
        ]
        await started[0].finished()

    collect_garbage_rarely()
    logging.disable(logging.ERROR)
    # A real worker's watch on itself has a core of its own.
    seldom = ("admin.system-monitor.interval", "admin.tick.interval", "admin.tick.cycle")
    dask.config.set({f"distributed.{name}": "1h" for name in seldom})
    dask.config.set({"distributed.worker.profile.enabled": False})
    asyncio.run(serve())


def measure(workers, threads, folder):
    security = security_with(*new_key())
    options = {"host": "127.0.0.1", "port": 0, "token": None, "protocol": "tls"}
    scheduler = {"cls": PrivateScheduler, "options": options | {"security": security}}
    with SpecCluster(scheduler=scheduler, security=security) as cluster, Client(cluster) as client:
        arguments = client.scheduler.address, security, workers, threads, folder
        site = multiprocessing.get_context("spawn").Process(target=simulate, args=arguments)
        site.start()
        try:
            client.wait_for_workers(workers, timeout=900)
            for name, step in PASSES.items():
                with tempfile.TemporaryDirectory(dir=folder) as own:
                    cpu = cpu_seconds(partial(step, Path(own), threads=workers * threads))
                print(
                    f"{workers:>5} x {threads:<3} {name:<24} driver {cpu:4.1f} s of CPU, "
                    f"{psutil.Process().memory_info().rss / 1e6:.0f} MB",
                    flush=True,
                )
        finally:
            site.kill()


PASSES = {"a store of 14 variables": partial(fill, variables=14), "a sum over blocks": reduce}


def model(folder):
    (site := folder / "cray.yaml").write_text("scheduler: pbs\ncores: 24\nmemory: 60GB\njobs: 100")
    for preset in ("facies", "published", "units"):
        for ks in ("2-30", "2-11"):
            plan = td.plan(shape=SHAPE, site=site, preset=preset, settings={"domains.k": ks})
            print(
                f"{preset}, k = {ks}: {plan['core_hours']:.0f} core-hours, "
                f"{plan['wall_seconds']:.0f} s on 2,400 cores, {plan['efficiency']:.0%} used, "
                f"{plan['useful_nodes']} useful nodes, {plan['files'] + plan['folders']:,} files, "
                f"{sum(plan['disk'].values()) / 1e12:.1f} TB"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", nargs="*", default=["10x24", "30x24", "100x24"])
    collect_garbage_rarely()
    logging.disable(logging.ERROR)
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder:
        for site in parser.parse_args().sites:
            measure(*map(int, site.split("x")), Path(folder))
        model(Path(folder))


if __name__ == "__main__":
    main()
