"""What the driver and scheduler spend on each block, on a mock survey of 100,000 blocks.

Run: python benchmarks/scheduling.py [--blocks N]

The tasks are those of the refinement pass, which has the largest messages of the steps that are
repeated for every block, with a block of one voxel. The journal is written as in a run. The driver
is told that it has up to 2,400 threads, and this machine's workers stand in for them. The peers are
dask's own cost for a task that does nothing, and the graph that `map_overlap` would build for a
survey of that many chunks.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from harness import cpu_seconds, show

import texture_dask as td
from texture_dask.domains.model import Model, Scaling
from texture_dask.parallel import tasks
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.passes import Passes, add_up


def one_voxel(inlines: slice, crosslines: slice) -> np.ndarray:
    return np.zeros((4, 1, 1, 1), np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blocks", type=int, default=100_000)
    blocks = parser.parse_args().blocks
    random = np.random.default_rng(0)
    scaling = Scaling(*np.array([[0] * 4, [1] * 4, [0] * 4, [1] * 4], np.float32))
    model = Model(tuple("abcd"), scaling, {k: random.random((k, 4)) for k in range(2, 12)})
    graph_sizes = []

    with td.site("local") as client, tempfile.TemporaryDirectory() as folder:

        def note_graph(step: str, done: int, total: int) -> None:
            graph_sizes.append(len(client.cluster.scheduler.tasks))

        cases = (blocks // 100, 2), (blocks // 200, 240), (blocks // 10, 240), (blocks, 2400)
        client.gather(client.map(lambda _: model, range(10)))  # The workers load their libraries.
        for count, threads in cases:
            tasks._Workers.threads = lambda self, backlog, threads=threads: threads
            grid = BlockGrid((1, count, 1), (1, 1))
            passes = Passes(one_voxel, grid, Path(folder), str(count), note_graph)
            started = time.process_time()
            add_up(passes("refine", model.sum_members, None))
            cost = (time.process_time() - started) / count
            memory = psutil.Process().memory_info().rss / 1e6
            print(
                f"{count:>7,} blocks, {threads:>4} threads, "
                f"{tasks._batch_size(count, threads):>2} a task: "
                f"{1e3 * cost:.2f} ms of the driver's CPU a block, "
                f"and {memory:.0f} MB",
                flush=True,
            )
        waiting = cpu_seconds(lambda: [client.submit(abs, n).result() for n in range(500)]) / 500
        at_once = cpu_seconds(lambda: client.gather(client.map(abs, range(-5000, 0)))) / 5000
        print(f"Dask's empty task: {1e3 * waiting:.2f} ms alone, {1e3 * at_once:.2f} among 5,000")

    side = math.isqrt(blocks // 10)
    overlapped = da.zeros((8 * side, 8 * side), chunks=8).map_overlap(
        np.negative, 2, boundary="none"
    )
    per_chunk = (
        len(overlapped.__dask_optimize__(overlapped.dask, overlapped.__dask_keys__())) / side**2
    )
    whole = per_chunk * blocks
    show(
        "tasks that the scheduler holds",
        f"{max(graph_sizes)}",
        f"one graph {whole:,.0f}",
        whole / max(graph_sizes),
    )


if __name__ == "__main__":
    main()
