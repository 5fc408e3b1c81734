"""The main job on the 72-million-voxel cube, from SEG-Y to report.

Run: python benchmarks/whole_run.py
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import dask
from harness import COMMAND, cpu_seconds, cube, labelled, local_site, show, watch, write_segy
from threadpoolctl import threadpool_limits

import texture_dask as td

ROUNDS = 2
"""Of each measurement; the quickest counts."""


def kernels_in_memory(values: object) -> dict[str, float]:
    """The CPU seconds of the same dip, GLCM and sweep on arrays in memory, in one thread."""
    seismic, held = labelled(values), {}
    with dask.config.set(scheduler="synchronous", num_workers=1), threadpool_limits(1):
        td.sweep(td.glcm(seismic[:8, :8], dip=td.dip(seismic[:8, :8])), 2)
        return {
            "dip": cpu_seconds(lambda: held.update(dip=td.dip(seismic).compute())),
            "GLCM": cpu_seconds(
                lambda: held.update(texture=td.glcm(seismic, dip=held["dip"]).compute())
            ),
            "sweep": cpu_seconds(lambda: td.sweep(held["texture"])),
        }


def wall_seconds(*arguments: object) -> float:
    started = time.monotonic()
    subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, check=True)
    return time.monotonic() - started


def main() -> None:
    values = cube()
    kernels = min((kernels_in_memory(values) for _ in range(ROUNDS)), key=lambda k: sum(k.values()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = write_segy(folder / "survey.sgy", values, values.shape)
        job = ("run", source, "-o", folder / "run", "--site")
        watch(*job, local_site(folder, 2), "--set", "region.inline=[1,16]")  # Compiles the rest.
        usage, stages = {}, {}
        for workers in (1, 2) * ROUNDS:
            shutil.rmtree(folder / "run")
            used = watch(*job, local_site(folder, workers))
            if used.wall <= usage.get(workers, used).wall:
                usage[workers], stages[workers] = used, td.open_run(folder / "run").timings
        rerun = wall_seconds(*job, local_site(folder, 2))

    one, two = usage[1], usage[2]
    for workers, timings in stages.items():
        listed = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in timings.items())
        print(
            f"{workers} worker(s), {usage[workers].wall:.1f} s: {listed}; "
            f"peak {usage[workers].memory / 1e9:.2f} GB"
        )
    print("in memory: " + ", ".join(f"{name} {seconds:.1f} s" for name, seconds in kernels.items()))
    in_memory = sum(kernels.values())
    show(
        "CPU time of the whole run",
        f"{two.cpu:.1f} s",
        f"kernels in memory {in_memory:.1f} s",
        two.cpu / in_memory,
    )
    show(
        "two workers, start to report",
        f"{two.wall:.1f} s",
        f"one worker {one.wall:.1f} s",
        one.wall / two.wall,
    )
    staged = {workers: sum(timings.values()) for workers, timings in stages.items()}
    show(
        "two workers, the stages alone",
        f"{staged[2]:.1f} s",
        f"one worker {staged[1]:.1f} s",
        staged[1] / staged[2],
    )
    print(
        f"--help {min(wall_seconds('--help') for _ in range(3)):.2f} s; "
        f"a finished run again {rerun:.1f} s"
    )


if __name__ == "__main__":
    main()
