"""What the benchmarks share: a survey, timers, and a watch on a command's processes."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from texture_dask.synthetic.hard_rock import hard_rock_survey

COMMAND = [sys.executable, "-m", "texture_dask"]


def cube() -> np.ndarray:
    """The 72-million-voxel F3 cube if TEXTURE_DASK_TEST_DATA has it, else synthetic data."""
    path = Path(os.environ.get("TEXTURE_DASK_TEST_DATA", ""), "f3/f3_benchmark_int8.npz")
    if path.exists():
        return np.load(path)["amplitude"]
    print("TEXTURE_DASK_TEST_DATA has no F3 cube, so this is synthetic data of its size.")
    small = np.nan_to_num(hard_rock_survey()["amplitude"].values[12:-12, 20:-20]) / 25
    return mirrored(small.clip(-127, 127).astype(np.int8), *map(np.arange, (401, 701, 255)))


def mirrored(values: np.ndarray, *indices: np.ndarray) -> np.ndarray:
    """Index an array as if it went on for ever in mirror images."""
    for axis, (index, size) in enumerate(zip(indices, values.shape, strict=True)):
        folded = index % (2 * size)
        values = values.take(np.minimum(folded, 2 * size - 1 - folded), axis)
    return values


def labelled(values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values.astype(np.float32), dims=("inline", "crossline", "time"))


def write_segy(path: Path, values: np.ndarray, shape: tuple[int, int, int]) -> Path:
    """Write `values`, mirrored out to `shape`, as 16-bit SEG-Y, one inline at a time."""
    header = np.zeros(1800, ">i2")
    header[[1608, 1610, 1612]] = 4000, shape[2], 3
    traces = np.zeros(shape[1], [("header", ">i4", 60), ("samples", ">i2", shape[2])])
    with path.open("wb") as file:
        file.write(header.tobytes())
        for inline in range(shape[0]):
            traces["header"][:, 47], traces["header"][:, 48] = inline + 1, np.arange(shape[1]) + 1
            traces["header"][:, 45:47] = 500_000 + 25 * traces["header"][:, 47:49]
            section = mirrored(values, np.array([inline]), *map(np.arange, shape[1:]))[0]
            traces["samples"] = 2 * section.astype(np.int16) + 1  # Odd, so that none is a mute.
            file.write(traces.tobytes())
    return path


def cpu_seconds(function: Callable[[], object]) -> float:
    started = time.process_time()
    function()
    return time.process_time() - started


def race(functions: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Return each function's best CPU time. They take turns, so a busy spell favours none.

    A quick one runs again within its turn: at first it pays for memory that the system took back.
    """
    times: dict[str, list[float]] = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            times[name].append(first := cpu_seconds(function))
            times[name] += [cpu_seconds(function) for _ in range(2 * (first < 3))]
    return {name: min(seconds) for name, seconds in times.items()}


def show(what: str, ours: str, peer: str, ratio: float) -> None:
    print(f"{what:<44}{ours:>16}{peer:>30}   ratio {ratio:.2f}", flush=True)


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    memory: int
    """The peak of all processes' resident memory together."""
    worker_memory: int


def watch(*arguments: object, cache: Path | None = None, checkout: Path | None = None) -> Usage:
    """Run a texture-dask command, by default this checkout's, and measure it and its workers."""
    environment = os.environ | ({"TEXTURE_DASK_CACHE": str(cache)} if cache else {})
    environment |= {"PYTHONPATH": str(checkout.resolve())} if checkout else {}
    started, cpu = time.monotonic(), {}
    line = [*COMMAND, *map(str, arguments)]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = psutil.Popen(line, env=environment, cwd=checkout, **streams)
    memory = worker_memory = 0
    while True:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            family = [process, *process.children(recursive=True)]
            cpu |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
            worker_memory = max([worker_memory, *(one.memory_info().rss for one in family[1:])])
            # Pages that forked workers share count once.
            rollups = (Path(f"/proc/{one.pid}/smaps_rollup").read_text() for one in family)
            memory = max(
                memory, sum(1024 * int(text.split("Pss:")[1].split()[0]) for text in rollups)
            )
        with contextlib.suppress(subprocess.TimeoutExpired):
            errors = process.communicate(timeout=1)[1]
            break
    if process.returncode:
        sys.exit(errors.decode())
    return Usage(time.monotonic() - started, sum(cpu.values()), memory, worker_memory)


def local_site(folder: Path, workers: int) -> Path:
    path = folder / f"local-{workers}.yaml"
    path.write_text(f"scheduler: local\nworkers: {workers}\n")
    return path
