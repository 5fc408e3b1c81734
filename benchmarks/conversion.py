"""SEG-Y to zarr, in MB of SEG-Y per CPU second: ours against segyio slabs into zarr, at one codec.

Run: python benchmarks/conversion.py [--inlines N] [--repeats N]

Both read the same file from the page cache, each with one working thread. Ours also detects
the layout, scans and keeps every header, checksums each chunk and syncs each file. Neither
compiles anything; imports are warmed up on a tiny file and left out. The kernel's time for
filling the page cache varies severalfold from run to run,
so they take turns, and the best counts.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import dask
import numpy as np
import segyio
import zarr
from harness import cpu_seconds
from scipy.ndimage import gaussian_filter

from texture_dask.survey.convert import convert

CROSSLINES, SAMPLES = 512, 1000
MUTED_SAMPLES = 30
SLAB_INLINES = 32
CASES = {
    "IBM float, by inline": (1, "inline"),
    "IEEE float, by inline": (5, "inline"),
    "IBM float, by crossline": (1, "crossline"),
    "IBM float, shuffled": (1, "shuffled"),
}


def write_survey(path: Path, inlines: int, code: int, order: str) -> None:
    """Write band-limited noise under a mute, which compresses as poorly as real floats do."""
    rng = np.random.default_rng(0)
    bins = np.array(list(np.ndindex(inlines, CROSSLINES)))
    if order == "crossline":
        bins = bins[np.argsort(bins[:, 1], kind="stable")]
    elif order == "shuffled":
        bins = rng.permutation(bins)
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = code, 4.0 * np.arange(SAMPLES), len(bins)
    with segyio.create(path, spec) as file:
        for trace, (row, column) in enumerate(bins.tolist()):
            if trace % CROSSLINES == 0:
                section = gaussian_filter(rng.standard_normal((CROSSLINES, SAMPLES), "f4"), 1.5)
                section[:, :MUTED_SAMPLES] = 0
            position = {181: 600_000 + 25 * column, 185: 7_000_000 + 25 * row}
            file.header[trace] = {1: trace + 1, 189: row + 1, 193: column + 1} | position
            file.trace[trace] = section[trace % CROSSLINES]


def segyio_slabs(path: Path, store: Path) -> None:
    """Copy slabs of whole lines in file order, each one row of zarr chunks."""
    with segyio.open(path) as file:
        shape = (len(file.fast), file.tracecount // len(file.fast), SAMPLES)
        codec = zarr.codecs.BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
        chunks = (SLAB_INLINES, 128, 250)
        array = zarr.create_array(store, shape=shape, chunks=chunks, dtype="f4", compressors=codec)
        for first in range(0, shape[0], SLAB_INLINES):
            slab = file.trace.raw[first * shape[1] : (first + SLAB_INLINES) * shape[1]]
            array[first : first + SLAB_INLINES] = slab.reshape(-1, *shape[1:])


def measure(converter: Callable[[Path, Path], object], path: Path) -> tuple[float, float]:
    """Return the rate in MB per CPU second, and the store's size as a share of the file's."""
    store = path.with_suffix(".zarr")
    seconds = cpu_seconds(lambda: converter(path, store))
    stored = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    shutil.rmtree(store)
    return path.stat().st_size / 1e6 / seconds, stored / path.stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--inlines", type=int, default=192)
    parser.add_argument("--repeats", type=int, default=6)
    arguments = parser.parse_args()
    dask.config.set(num_workers=1)
    zarr.config.set({"threading.max_workers": 1})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.sgy"
        write_survey(path, 2, 1, "inline")
        for converter in (convert, segyio_slabs):
            measure(converter, path)

        print(f"{arguments.inlines} x {CROSSLINES} x {SAMPLES}, in MB per CPU second")
        for name, (code, order) in CASES.items():
            write_survey(path, arguments.inlines, code, order)
            both = (convert,) if order == "shuffled" else (convert, segyio_slabs)
            rounds = [[measure(one, path) for one in both] for _ in range(arguments.repeats)]
            (ours, our_size), *others = map(max, zip(*rounds, strict=True))
            line = f"{name:24} ours {ours:4.0f} (store {our_size:.0%} of the file)"
            if not others:
                print(f"{line}  segyio cannot place these traces")
                continue
            ((peer, peer_size),) = others
            print(f"{line}  segyio {peer:4.0f} ({peer_size:.0%})  ratio {ours / peer:.2f}")


if __name__ == "__main__":
    main()
