"""Time and memory to carry a horizon of millions of picks to a survey, beside pandas reading it."""

import resource
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.survey.horizons import horizon_at_traces

SIDES = (1000, 2237)
CASES = (
    "pandas.read_csv",
    "100 traces between picks",
    "40,000 traces between picks",
    "a pick on every trace",
)


def write_horizon(path: Path, side: int) -> None:
    with path.open("w") as file:
        for inline in range(side):
            file.write("".join(f"{inline} {x} {1000 + (inline + x) % 900}\n" for x in range(side)))


def measure(case: str, path: Path, side: int) -> tuple[float, float]:
    """Return the CPU seconds and the peak GB of one case, in a process of its own."""
    numbers = {
        "100 traces between picks": np.linspace(0.5, side - 1.5, 10),
        "40,000 traces between picks": side / 3 + np.arange(200) * 1.3,
    }.get(case, np.arange(side))
    survey = xr.Dataset(coords={"inline": numbers, "crossline": numbers, "time": [0.0, 2000.0]})
    started = time.process_time()
    if case == "pandas.read_csv":
        pd.read_csv(path, sep=" ", header=None)
    else:
        assert np.isfinite(horizon_at_traces(path, survey)).all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started, peak / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for side in SIDES:
            write_horizon(path := Path(folder, "horizon.txt"), side)
            print(f"{side**2:,} picks, {path.stat().st_size / 1e6:.0f} MB")
            peer = None
            for case in CASES:
                with get_context("spawn").Pool(1) as pool:
                    seconds, peak = pool.apply(measure, (case, path, side))
                peer = peer or seconds
                print(f"  {case:<30}{seconds:6.1f} s{peak:6.2f} GB   ratio {seconds / peer:.1f}")


if __name__ == "__main__":
    main()
