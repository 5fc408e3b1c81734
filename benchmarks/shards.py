"""Our coding of shards beside zarr's own pipeline and that of zarrs, at one codec and chunking.

Run: python benchmarks/shards.py
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from harness import cube, local_site, race, watch, write_segy

import texture_dask as td
from texture_dask.pipeline.runs import Run

PIPELINES = {
    "zarr": "zarr.core.codec_pipeline.BatchedCodecPipeline",
    "zarrs": "zarrs.ZarrsCodecPipeline",
}
TRAFFIC = {
    # For each store, the volumes that a published run writes, reads by block, and draws.
    ("seismic", "amplitude"): (1, 1, 3),
    ("dip", "inline_dip"): (2, 0, 2),
    ("attributes", "entropy"): (4, 8, 8),
    ("domains", "domain"): (1, 0, 12),
}


def read_planes(array: object) -> None:
    for axis in (-3, -2, -1):
        key = [0] * (array.ndim - 3) + [slice(None)] * 3
        key[axis] = array.shape[axis] // 2
        array[tuple(key)]


def seconds_of_one_volume(run: Run, stage: str, name: str) -> dict[str, np.ndarray]:
    """Return each coder's CPU seconds for those three uses. One shard stands for all in two."""
    ours = run.store(stage).arrays[name]
    region = tuple(slice(0, min(pair)) for pair in zip(ours.shard_shape, ours.shape, strict=True))
    values, arrays = ours[region], {"ours": ours}
    calls = {("ours", "write"): partial(ours.write_shard, (0,) * ours.ndim, values)}
    for coder, pipeline in PIPELINES.items():
        with zarr.config.set({"codec_pipeline.path": pipeline, "threading.max_workers": 1}):
            arrays[coder] = zarr.open_array(ours.folder, mode="r+")
        calls[coder, "write"] = partial(arrays[coder].__setitem__, region, values)
    for coder, array in arrays.items():
        calls[coder, "read"] = partial(array.__getitem__, region)
        calls[coder, "draw"] = partial(read_planes, array)
    best, shards = race(calls, 2), np.prod(ours.shape) / values.size
    return {
        one: np.array([shards * best[one, "write"], shards * best[one, "read"], best[one, "draw"]])
        for one in arrays
    }


def main() -> None:
    values = cube()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = write_segy(folder / "survey.sgy", values, values.shape)
        job = ("run", source, "-o", folder / "run", "--site", local_site(folder, 2))
        watch(*job, "--set", "region.inline=[1,16]")  # Compiles.
        whole, run = watch(*job).cpu, td.open_run(folder / "run")
        costs = [(seconds_of_one_volume(run, *key), times) for key, times in TRAFFIC.items()]
    totals = {coder: sum(one[coder] @ times for one, times in costs) for coder in costs[0][0]}
    print(f"The whole run takes {whole:.0f} s of CPU.")
    for coder, total in totals.items():
        print(f"{coder:<8}{total:6.1f} s, which adds {(total - totals['ours']) / whole:.0%}")


if __name__ == "__main__":
    main()
