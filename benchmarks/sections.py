"""The time and bytes to show an inline, a crossline and a slice of a billion voxels.

Run: python benchmarks/sections.py [--side N] [--folder DIR]

It writes about 4 GB to a temporary folder, and removes it. Ours is the viewer's own drawing, up to
the image that goes to the browser. The peer is plain xarray reading the same amplitudes from the
same store, and drawing nothing. Before each cold reading, the store leaves the page cache. Linux.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from bokeh.document import Document

import texture_dask as td
from texture_dask.parallel.blocks import Block
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.synthetic.hard_rock import hard_rock_survey
from texture_dask.views.address import Address
from texture_dask.views.planes import Plane
from texture_dask.views.results import ArrayResults
from texture_dask.views.section_panel import Display, SectionPanel

DIMS = ("inline", "crossline", "depth")
K = 7
HEADINGS = ("cold s", "warm s", "CPU s", "MB read", "peer CPU", "ratio")


def build(path: Path, side: int) -> ArrayResults:
    """Tile a small survey and its domains, so that the store compresses as a real one does."""
    small = hard_rock_survey((64, 64, side))["amplitude"][12:52, 12:52]
    sweep = td.sweep(td.glcm(small), K)
    tiles = {"amplitude": small.values, "domains": sweep.labels().values}

    def tile(block: Block) -> Computed:
        rows, columns = (np.arange(part.start, part.stop) % 40 for part in block.traces)
        return Computed({name: values[np.ix_(rows, columns)] for name, values in tiles.items()})

    frame = xr.Dataset(coords={dim: np.arange(side) for dim in DIMS})
    variables = {name: Variable(DIMS, values.dtype.name) for name, values in tiles.items()}
    store = Store.prepare(path, frame, variables, key="benchmark")
    store.fill(tile, step="write")
    return ArrayResults(sweep, dict(store.dataset(chunked=False)))


def evict(folder: Path) -> None:
    for path in folder.rglob("*"):
        descriptor = os.open(path, os.O_RDONLY)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)


def measure(action: Callable[[], object]) -> np.ndarray:
    """Return the seconds taken, the CPU seconds, and the megabytes read."""

    def counters() -> np.ndarray:
        read = psutil.Process().io_counters().read_chars
        return np.array([time.perf_counter(), time.process_time(), read / 1e6])

    before = counters()
    action()
    return counters() - before


def show(
    panel: SectionPanel, run: ArrayResults, dim: str, index: int, name: str, phase: bool
) -> None:
    panel.show(Plane(run, dim, index), Display(name, K, tuple(range(1, K + 1)), phase))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        path, middle = Path(folder) / "survey.zarr", arguments.side // 2
        run = build(path, arguments.side)
        plain = xr.open_zarr(path, chunks=None)["amplitude"]
        for name in ("amplitude", "domains"):  # Imports are left out.
            show(SectionPanel(Address(Document())), run, "inline", 0, name, True)
        print(f"{arguments.side**3:,} voxels".ljust(30) + "".join(f"{h:>10}" for h in HEADINGS))
        for dim in DIMS:
            for name, phase in (("amplitude", False), ("domains", False), ("domains", True)):
                evict(path)
                cold, warm = (
                    measure(
                        partial(
                            show, SectionPanel(Address(Document())), run, dim, middle, name, phase
                        )
                    )
                    for _ in range(2)
                )
                figures = [cold[0], *warm]
                if name == "amplitude":
                    peer = measure(plain.isel({dim: middle}).load)[1]
                    figures += [peer, peer / warm[1]]
                label = f"{dim}, {name}{' with phase' * phase}"
                print(f"{label:<30}" + "".join(f"{n:10.2f}" for n in figures), flush=True)


if __name__ == "__main__":
    main()
