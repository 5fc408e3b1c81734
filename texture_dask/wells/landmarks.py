"""Where the holes that were tied to a run lie in its cube."""

from pathlib import Path

import pandas as pd

from texture_dask.geometry.axes import CUBE_DIMS


def well_places(run: Path) -> dict[str, tuple[float, float]]:
    """Return each hole's inline and crossline, halfway down its part within the survey."""
    paths = sorted(run.glob("wells*/samples.csv"), key=lambda path: path.stat().st_mtime)
    return {name: place for path in paths for name, place in _places(path).items()}


def _places(path: Path) -> dict[str, tuple[float, float]]:
    wanted = {"hole", *CUBE_DIMS}
    samples = pd.read_csv(path, usecols=wanted.__contains__, converters={"hole": str})
    if set(samples) != wanted:
        return {}
    middles = {name: rows.iloc[len(rows) // 2] for name, rows in samples.groupby("hole")}
    return {
        name.removeprefix("'"): (row["inline"], row["crossline"]) for name, row in middles.items()
    }
