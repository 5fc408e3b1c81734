"""Where the holes that were tied to a run lie in its cube."""

from pathlib import Path

import pandas as pd

from texture_dask.geometry.axes import CUBE_DIMS


def well_places(run: Path) -> dict[str, tuple[float, float]]:
    """Return each hole's inline and crossline, halfway down its part within the survey."""
    path = run / "wells" / "samples.csv"
    if not path.exists():
        return {}
    wanted = {"hole", *CUBE_DIMS}
    samples = pd.read_csv(path, usecols=wanted.__contains__, converters={"hole": str})
    if set(samples) != wanted:
        return {}
    middles = {name: rows.iloc[len(rows) // 2] for name, rows in samples.groupby("hole")}
    return {
        name.removeprefix("'"): (row["inline"], row["crossline"]) for name, row in middles.items()
    }
